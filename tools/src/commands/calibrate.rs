//! `stepctl calibrate`.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use firmware_host::Config;
use firmware_host::recording::Recording;
use step_tools::calibration::Calibrator;

use super::capture_args::CaptureArgs;

const EXAMPLES: &str = "\
Drive for 30 s over firm ground, among walls, trees or rocks: start, stop and turn both ways.

Examples:
  stepctl calibrate run.mcap --config robot.toml --out calibrated.toml
  stepctl calibrate drive.pcap --config robot.toml --poses drive.tum --json";

/// Find the LiDARs' mounts and the poses' clock offset from a drive, and write a corrected config
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    data: CaptureArgs,
    /// The robot, with its mounts as they were measured
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// A new file for the corrected config
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Print the findings as one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let mut config = Config::load(&args.config)?;
    if let Some(out) = &args.out {
        ensure!(
            out.symlink_metadata().is_err(),
            "{} exists already, and is never overwritten",
            out.display()
        );
    }
    let capture = (!args.data.is_recording()).then(|| args.data.open(&mut config)).transpose()?;
    let mut storage = Vec::new();
    let mut calibrator = Calibrator::new(&config.core, &mut storage)?;
    let warnings = if let Some((surveys, poses)) = capture {
        calibrator.play_capture(surveys, poses.as_ref())?
    } else {
        ensure!(!args.data.has_options(), "a recording brings its own sensors and poses");
        calibrator.play_recording(Recording::open(&args.data.capture)?)?
    };
    for warning in warnings {
        let _ = writeln!(io::stderr(), "warning: {warning}");
    }
    let findings = calibrator.findings()?;
    let shown = if args.json { serde_json::to_string(&findings)? } else { findings.to_string() };
    writeln!(io::stdout(), "{shown}")?;

    let Some(out) = &args.out else { return Ok(()) };
    ensure!(
        !findings.lidars.iter().any(|lidar| lidar.is_misplaced),
        "{} is not written, since a mount is too far off",
        out.display()
    );
    let text = findings.rewrite(&Config::read_text(&args.config)?)?;
    let file = OpenOptions::new().write(true).create_new(true).open(out);
    file.and_then(|mut file| file.write_all(text.as_bytes()))
        .with_context(|| format!("cannot write {}", out.display()))
}
