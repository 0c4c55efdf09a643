//! `stepctl demo`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::ensure;
use firmware_host::config::Preset;
use step_core::{Drive, State};
use step_tools::map_export::MapExport;
use step_tools::progress;
use step_tools::report::{Heading, Report};
use step_tools::sim::{Mission, Scene};

use super::values;

const EXAMPLES: &str = "\
Fails if the robot comes to harm or does not arrive, unless it rightly refuses stairs on wheels.
The report is written either way.

Examples:
  stepctl demo
  stepctl demo --scene meadow
  stepctl demo --scene cave --robot spot --seed 3 --alpha 0.5 --out cave";

/// Simulated seconds after which the run ends, in all and while blocked.
const TIME_LIMIT: f64 = 180.0;
const PATIENCE: f64 = 10.0;

/// Drive a simulated robot through the real stack, and write a report
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The kind of world
    #[arg(long, value_enum, default_value_t = Scene::Yard)]
    scene: Scene,
    /// The robot [default: spot for stairs, else husky]
    #[arg(long, value_enum)]
    robot: Option<Preset>,
    /// Sets the world's details and all noise
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The risk level, from 0 (plan on the mean) to below 1
    #[arg(long, value_name = "A", default_value_t = 0.9, value_parser = values::alpha)]
    alpha: f64,
    /// The folder for report.html
    #[arg(long, value_name = "DIR", default_value = "step-demo")]
    out: PathBuf,
    /// Also write the map there: map.png and map.yaml for Nav2, and GeoTIFF rasters
    #[arg(long)]
    map: bool,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let preset = args.robot.unwrap_or(if args.scene == Scene::Stairs { Preset::Spot } else { Preset::Husky });
    let robot = preset.robot();
    let mut scenario = args.scene.scenario(robot, args.seed);
    scenario.config.alpha = args.alpha;
    let mut report = Report::create(&args.out)?;
    let mut storage = Vec::new();
    let mut mission = Mission::new(scenario, &mut storage)?;

    let spinner = progress::spinner("simulated");
    let mut map = args.map.then(MapExport::default);
    let mut blocked_since = 0.0;
    mission.run_until(TIME_LIMIT, |mission| {
        report.observe(&mission.pipeline);
        map.iter_mut().for_each(|map| map.observe(&mission.pipeline));
        spinner.set_position(mission.time() as u64);
        if !matches!(mission.state(), State::Blocked | State::Halted) {
            blocked_since = mission.time();
        }
        mission.state() == State::Arrived || mission.time() - blocked_since > PATIENCE
    });
    spinner.finish_and_clear();

    let has_no_way = args.scene == Scene::Stairs && robot.drive != Drive::Legged;
    let (outcome, is_right) = match (mission.mishap(), mission.state()) {
        (Some(mishap), _) => (mishap.to_string(), false),
        (None, State::Arrived) => ("arrived".into(), true),
        (None, State::Blocked) => ("found no way".into(), has_no_way),
        (None, State::Halted) => ("halted".into(), false),
        (None, _) => ("ran out of time".into(), false),
    };
    let (seconds, metres) = (mission.time(), mission.travelled());
    let load = 100.0 * mission.pipeline.timings().total().as_secs_f64() / seconds;
    let heading = Heading {
        title: format!(
            "{preset:?} in the {} scene, seed {}",
            format!("{:?}", args.scene).to_lowercase(),
            args.seed
        ),
        facts: vec![
            ("Outcome", outcome.clone()),
            ("Time", format!("{seconds:.1} s")),
            ("Distance", format!("{metres:.1} m")),
            ("Alpha", args.alpha.to_string()),
            ("LiDARs", mission.lidars.len().to_string()),
            ("Load on one core", format!("{load:.1} %")),
        ],
        warnings: Vec::new(),
        opens_at: Some(seconds / 2.0),
    };
    let path = report.write(&mission.pipeline, heading)?;
    map.map_or(Ok(()), |map| map.write(&mission.pipeline, &args.out))?;
    let summary =
        format!("the robot {outcome} after {seconds:.1} s and {metres:.1} m; see {}", path.display());
    ensure!(is_right, summary);
    Ok(writeln!(io::stdout(), "{summary}")?)
}
