//! `stepctl bench`.

use std::io::{self, Write};

use clap::ValueEnum;
use serde_json::{Map, Value, json};
use step_tools::progress;
use step_tools::sim::{Mission, Workload};
use step_tools::timings::Timings;

use super::values;

const EXAMPLES: &str = "\
Times are CPU milliseconds of the stack alone, without the simulator. `packet` decodes one packet,
`cycle` is a whole planning step, and `control` is a control step. Use a release build.

Examples:
  stepctl bench
  stepctl bench --case maze --case clutter --seconds 30 --json";

/// Time each stage, on ordinary missions and on inputs built to exhaust its budgets
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Run only this case; may be repeated
    #[arg(long, value_enum)]
    case: Vec<Workload>,
    /// Simulated seconds of each case
    #[arg(long, default_value_t = 10.0, value_parser = values::seconds)]
    seconds: f64,
    /// Print the figures as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let workloads = if args.case.is_empty() { Workload::value_variants() } else { &args.case };
    let mut out = io::stdout().lock();
    let mut cases = Vec::new();
    for workload in workloads {
        let name = workload.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
        let (timings, seconds) = measure(*workload, args.seconds)?;
        let load = timings.total().as_secs_f64() / seconds;
        if args.json {
            let stages: Map<String, Value> =
                timings.summaries().map(|(stage, summary)| (stage.into(), json!(summary))).collect();
            cases.push(json!({ "name": name, "seconds": seconds, "core_share": load, "stages_ms": stages }));
            continue;
        }
        writeln!(out, "{name}: {:.1} % of one core over {seconds:.1} s", 100.0 * load)?;
        writeln!(out, "  {:<12}{:>9}{:>9}{:>9}", "ms", "median", "99 %", "maximum")?;
        for (stage, times) in timings.summaries() {
            writeln!(out, "  {stage:<12}{:>9.3}{:>9.3}{:>9.3}", times.median, times.p99, times.max)?;
        }
    }
    if args.json {
        writeln!(out, "{}", json!({ "cases": cases }))?;
    }
    Ok(())
}

/// Drives to and fro between the start and the goal, so that the planners never rest.
fn measure(workload: Workload, seconds: f64) -> anyhow::Result<(Timings, f64)> {
    let scenario = workload.scenario();
    let mut ends = scenario.goal.into_iter().chain([[scenario.start[0], scenario.start[1]]]).cycle().skip(1);
    let mut storage = Vec::new();
    let mut mission = Mission::new(scenario, &mut storage)?;
    let spinner = progress::spinner("simulated");
    let mut had_arrived = false;
    while mission.time() < seconds {
        let has_arrived = mission.step().state == step_core::State::Arrived;
        if has_arrived
            && !had_arrived
            && let Some(end) = ends.next()
        {
            mission.go_to(end)?;
        }
        had_arrived = has_arrived;
        spinner.set_position(mission.time() as u64);
    }
    spinner.finish_and_clear();
    Ok((mission.pipeline.timings().clone(), mission.time()))
}
