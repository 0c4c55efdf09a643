//! `stepctl config`.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use firmware_host::Config;
use firmware_host::config::{BaseKind, Preset, ros2_template, template};
use firmware_host::net::Key;

const EXAMPLES: &str = "\
Examples:
  stepctl config new husky --out robot.toml
  stepctl config new jackal --ros2 --out robot.toml
  stepctl config check robot.toml
  stepctl config key link.key";

/// Write or check a robot's config, or make a key for its link
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Write a commented config for a preset
    New {
        /// The robot to start from
        preset: Preset,
        /// For a robot whose sensor, odometry and base are on ROS 2
        #[arg(long)]
        ros2: bool,
        /// A new file to write [default: standard output]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// Check a config and the files that it names, and print what it comes to
    Check {
        /// The config
        file: PathBuf,
    },
    /// Write a random key for link.key_file
    Key {
        /// A new file, which only you can read
        file: PathBuf,
    },
}

pub fn run(args: Args) -> Result<()> {
    match args.action {
        Action::New { preset, ros2, out } => {
            let text = if ros2 { ros2_template(preset) } else { template(preset) };
            let Some(path) = out else { return Ok(io::stdout().write_all(text.as_bytes())?) };
            File::create_new(&path)
                .and_then(|mut file| file.write_all(text.as_bytes()))
                .with_context(|| path.display().to_string())
        }
        Action::Check { file } => check(&file),
        Action::Key { file } => Ok(Key::create(&file)?),
    }
}

fn check(path: &Path) -> Result<()> {
    let config = Config::load(path)?;
    let domain = config.ros2_domain().with_context(|| path.display().to_string())?;
    let key = config.link.key_file.as_deref().map(Key::load).transpose()?;
    for need in config.unmet_needs() {
        let _ = writeln!(io::stderr(), "warning: {need}");
    }
    let (core, robot) = (&config.core, &config.core.robot);
    let mut out = io::stdout().lock();
    writeln!(out, "The config is valid.")?;
    writeln!(
        out,
        "robot   {} x {} x {} m, up to {} m/s",
        robot.length, robot.width, robot.height, robot.max_speed
    )?;
    for (sensor, port) in core.sensors.iter().zip(&config.lidars) {
        let sender = port.sender.map_or("any sender".into(), |sender| sender.to_string());
        let source = config.topic_of(port).unwrap_or_else(|| format!("{} from {sender}", port.listen));
        if config.ros2.is_some() && !port.has_mount && (port.topic.is_some() || port.frame.is_some()) {
            writeln!(out, "lidar   {source}, where TF has it")?;
        } else {
            let [xyz, rpy_deg] = [sensor.xyz, sensor.rpy_deg].map(|values| values.map(|value| value as f32));
            writeln!(out, "lidar   {source}, at {xyz:?} m, {rpy_deg:?} deg")?;
        }
    }
    writeln!(
        out,
        "link    {}, {}",
        config.link.listen,
        if key.is_some() { "with a key" } else { "without a key" }
    )?;
    match config.base.kind {
        BaseKind::Link => writeln!(out, "base    link, to {}", config.base.address)?,
        kind => writeln!(out, "base    {kind:?}")?,
    }
    if let Some((ros2, domain)) = config.ros2.as_ref().zip(domain) {
        let access = if ros2.displays_only { "taking no orders" } else { "trusting all in its domain" };
        writeln!(out, "ros2    domain {domain} on {:?}, {access}", ros2.interfaces)?;
    }
    if let Some(live) = &config.live {
        writeln!(out, "live    ws://{}", live.listen)?;
    }
    let side = (16 * core.capacity.map_tiles) as f64 * core.resolution;
    writeln!(out, "map     {side:.1} m across, in cells of {} m; alpha {}", core.resolution, core.alpha)?;
    let (control_hz, plan_every) = (f64::from(core.timing.control_hz), f64::from(core.timing.plan_every));
    let allowed_ms = 1e3 * f64::from(core.timing.plan_delay) / control_hz;
    writeln!(
        out,
        "timing  control at {control_hz} Hz; plans at {:.1} Hz, given {allowed_ms:.0} ms",
        control_hz / plan_every
    )?;
    let record = config.record.path.as_ref().map_or("nothing".into(), |path| path.display().to_string());
    Ok(writeln!(out, "record  {record}")?)
}
