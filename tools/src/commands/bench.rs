//! `stepctl bench`.

use std::io::{self, Write};

use anyhow::Context;
use clap::ValueEnum;
use serde_json::{Map, Value, json};
use step_tools::bench::{Axis, Case, Load, Measured};
use step_tools::progress;

use super::values;

const EXAMPLES: &str = "\
Times are CPU milliseconds of the stack alone, without the simulator. `packet` decodes one packet,
`input` takes a pose, goal or loop closure, `cycle` is a whole planning step, and `control` is a
control step. Use a release build.

Examples:
  stepctl bench
  stepctl bench --case maze --case clutter --seconds 30 --json
  stepctl bench --growth";

/// Simulated seconds of a case, and of each size of `--growth`.
const CASE_SECONDS: f64 = 10.0;
const GROWTH_SECONDS: f64 = 1.0;

/// Time each stage, on ordinary missions and on inputs built to exhaust its budgets
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Run only this case; may be repeated
    #[arg(long, value_enum)]
    case: Vec<Case>,
    /// In place of the cases, raise the points, cells and horizon to ten times their defaults
    #[arg(long, conflicts_with = "case")]
    growth: bool,
    /// Simulated seconds of each run [default: 10, or 1 with --growth]
    #[arg(long, value_parser = values::seconds)]
    seconds: Option<f64>,
    /// Print the figures as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let (mut stdout, mut sink) = (io::stdout().lock(), io::sink());
    let tables: &mut dyn Write = if args.json { &mut sink } else { &mut stdout };
    let figures = if args.growth {
        json!({ "growth": time_growth(args.seconds.unwrap_or(GROWTH_SECONDS), tables)? })
    } else {
        let cases = if args.case.is_empty() { Case::value_variants() } else { &args.case };
        json!({ "cases": time_cases(cases, args.seconds.unwrap_or(CASE_SECONDS), tables)? })
    };
    if args.json {
        writeln!(stdout, "{figures}")?;
    }
    Ok(())
}

fn time_cases(cases: &[Case], seconds: f64, out: &mut dyn Write) -> anyhow::Result<Vec<Value>> {
    let mut figures = Vec::new();
    for case in cases {
        let (name, Measured { seconds, core_share, stages, used, .. }) =
            (case.name(), measure(case.load(), seconds)?);
        writeln!(out, "{name}: {:.1} % of one core over {seconds:.1} s", 100.0 * core_share)?;
        writeln!(
            out,
            "  at most {} expansions, {} polygons and {} QP iterations",
            used.expansions, used.polygons, used.qp_iterations
        )?;
        writeln!(out, "  {:<12}{:>9}{:>9}{:>9}", "ms", "median", "99 %", "maximum")?;
        for (stage, times) in &stages {
            writeln!(out, "  {stage:<12}{:>9.3}{:>9.3}{:>9.3}", times.median, times.p99, times.max)?;
        }
        let stages: Map<_, _> = stages.iter().map(|&(stage, times)| (stage.into(), json!(times))).collect();
        figures.push(json!({
            "name": name, "seconds": seconds, "core_share": core_share, "used": used, "stages_ms": stages
        }));
    }
    Ok(figures)
}

fn time_growth(seconds: f64, out: &mut dyn Write) -> anyhow::Result<Vec<Value>> {
    let mut figures = Vec::new();
    for axis in Axis::ALL {
        writeln!(out, "{:>9}{:>11}{:>8}{:>8}", axis.name(), "median ms", "size x", "cost x")?;
        let mut first = None;
        for size in axis.sizes() {
            let (count, stages) = (size.count, measure(size.load, seconds)?.stages);
            let (_, times) =
                stages.iter().find(|(name, _)| *name == axis.stage()).context("nothing was timed")?;
            let (first_count, first_ms) = *first.get_or_insert((count, times.median));
            let (larger, dearer) = (count as f64 / first_count as f64, times.median / first_ms);
            writeln!(out, "{count:>9}{:>11.3}{larger:>8.1}{dearer:>8.1}", times.median)?;
            figures.push(json!({ "axis": axis.name(), "count": count, "median_ms": times.median }));
        }
    }
    Ok(figures)
}

fn measure(load: Load, seconds: f64) -> anyhow::Result<Measured> {
    let spinner = progress::spinner("simulated");
    let measured = load.run(seconds, |_| {}, &mut |time| spinner.set_position(time as u64));
    spinner.finish_and_clear();
    measured
}
