//! `stepctl replay`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use firmware_host::config::{Config, Storage};
use firmware_host::recording::Recording;
use step_core::{Goal, PoseFrame};
use step_tools::capture::Survey;
use step_tools::map_export::MapExport;
use step_tools::pipeline::Pipeline;
use step_tools::progress;
use step_tools::replay::{Figures, Poses, Replay};
use step_tools::report::{Heading, Report};

use super::capture_args::CaptureArgs;
use super::values;

const EXAMPLES: &str = "\
Without --height or --config, the robot is a Husky with one sensor: where a bag's TF has it, or else level
and 0.8 m up.

Examples:
  stepctl replay standing.pcap --height 0.8
  stepctl replay drive.pcap --config robot.toml --poses drive.tum --goal 8,-2 --out drive --json
  stepctl replay rosbag2_drive --topic /velodyne_points --map
  stepctl replay scans --height 0.8 --poses poses.csv
  stepctl replay run.mcap";

const GOAL_TOLERANCE: f32 = 0.3;

/// Run a capture, a ROS bag or a recording through the stack, and write a report
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    data: CaptureArgs,
    /// One level sensor, this many metres above the body's origin
    #[arg(long, value_name = "H", value_parser = values::height)]
    height: Option<f64>,
    /// The robot and its sensors, as step-host takes them
    #[arg(long, value_name = "FILE", conflicts_with = "height")]
    config: Option<PathBuf>,
    /// Where to plan to, in the frame of the poses
    #[arg(long, value_name = "X,Y", value_parser = values::place, allow_hyphen_values = true)]
    goal: Option<[f64; 2]>,
    /// The risk level, from 0 (plan on the mean) to below 1 [default: the config's, or 0.9]
    #[arg(long, value_name = "A", value_parser = values::alpha)]
    alpha: Option<f64>,
    /// The folder for report.html
    #[arg(long, value_name = "DIR", default_value = "step-replay")]
    out: PathBuf,
    /// Also write the map there: map.png and map.yaml for Nav2, and a TIFF for each layer
    #[arg(long)]
    map: bool,
    /// Print the figures as one JSON object
    #[arg(long)]
    json: bool,
}

/// What there is to play.
enum Source {
    Capture { surveys: Vec<Survey>, poses: Option<Poses> },
    Recording(Box<Recording>),
}

fn open(args: &Args) -> Result<(Config, Source)> {
    if args.data.is_recording() {
        let has_options = args.height.is_some()
            || args.config.is_some()
            || args.goal.is_some()
            || args.alpha.is_some()
            || args.data.has_options();
        let name = args.data.capture.display();
        ensure!(
            !has_options,
            "{name}: a recording brings its own config and inputs, so only --out, --map and --json apply"
        );
        let recording = Recording::open(&args.data.capture)?;
        return Ok((recording.config().clone(), Source::Recording(Box::new(recording))));
    }
    let mut config = match &args.config {
        Some(path) => Config::load(path)?,
        None => Config::parse(b"robot.preset = 'husky'")?,
    };
    if let Some(height) = args.height {
        config.core.sensors[0].xyz = [0.0, 0.0, height];
        config.lidars[0].has_mount = true;
    }
    config.core.alpha = args.alpha.unwrap_or(config.core.alpha);
    let (surveys, poses) = args.data.open(&mut config)?;
    // The stack is given poses either way. Those of LiDAR odometry are the body's.
    config.core.pose.frame = PoseFrame::Outside;
    if poses.is_none() {
        (config.core.pose.xyz, config.core.pose.rpy_deg, config.core.pose.clock_offset) = Default::default();
    }
    Ok((config, Source::Capture { surveys, poses }))
}

pub fn run(args: Args) -> Result<()> {
    let (config, source) = open(&args)?;
    let mut report = Report::create(&args.out)?;
    // A survey shows how far it has read.
    let is_recording = matches!(source, Source::Recording(_));
    let spinner = if is_recording { progress::spinner("replayed") } else { indicatif::ProgressBar::hidden() };
    let mut map = args.map.then(MapExport::default);
    let mut storage = Storage::default();
    let mut observe = |pipeline: &Pipeline| {
        spinner.set_position(report.observe(pipeline) as u64);
        map.iter_mut().for_each(|map| map.observe(pipeline));
    };
    let mut replay = Replay::new(Pipeline::around(config.stack(&mut storage)?, &config.core), &mut observe);
    let played = match source {
        Source::Capture { surveys, poses } => {
            let goal = args.goal.map(|[x, y]| Goal { x, y, yaw: None, tolerance: GOAL_TOLERANCE });
            replay.play_capture(surveys, poses.as_ref(), goal)?
        }
        Source::Recording(recording) => replay.play_recording(*recording)?,
    };
    let (figures, pipeline) = (replay.figures(&played), replay.into_pipeline());
    spinner.finish_and_clear();

    for warning in &played.warnings {
        let _ = writeln!(io::stderr(), "warning: {warning}");
    }
    let facts = facts(&figures, config.core.alpha);
    let title = args.data.capture.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let heading = Heading { title, facts: facts.clone(), warnings: played.warnings, opens_at: None };
    let path = report.write(&pipeline, heading)?;
    map.map_or(Ok(()), |map| map.write(&pipeline, &args.out))?;
    let mut out = io::stdout().lock();
    if args.json {
        return Ok(writeln!(out, "{}", serde_json::to_string(&figures)?)?);
    }
    for (name, value) in facts.into_iter().chain([("Report", path.display().to_string())]) {
        writeln!(out, "{name:<14}{value}")?;
    }
    Ok(())
}

fn facts(figures: &Figures, alpha: f64) -> Vec<(&'static str, String)> {
    vec![
        ("Packets", figures.packets.to_string()),
        ("Points", figures.points.to_string()),
        ("Travelled", format!("{:.1} m", figures.travelled_m)),
        ("Route", figures.route_m.map_or("none".into(), |length| format!("{length:.1} m"))),
        ("Alpha", alpha.to_string()),
        ("Lethal cells", format!("{:.1} %", 100.0 * figures.lethal_share)),
        ("CPU per scan", format!("{:.2} ms", figures.cpu_ms_per_scan)),
    ]
}
