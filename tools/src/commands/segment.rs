//! `stepctl segment`.

use std::io::{self, Write};
use std::path::PathBuf;

use step_tools::cloud::{label_ground, read_cloud};

use super::values;

const EXAMPLES: &str = "\
Prints a line for each point, in the file's order: 1 for ground, else 0.

Examples:
  stepctl segment 000000.bin --height 1.73 > labels.txt
  stepctl segment scan.pcd --height 0.8";

/// Label the ground in a point cloud, with the stack's own segmenter
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A .pcd, a .ply, or a KITTI-style .bin: f32 x, y, z and intensity for each point
    cloud: PathBuf,
    /// The level sensor's height above the ground, in metres
    #[arg(long, value_name = "H", value_parser = values::height)]
    height: f64,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let labels = label_ground(&read_cloud(&args.cloud)?, args.height)?;
    let lines: String = labels.iter().map(|&is_ground| if is_ground { "1\n" } else { "0\n" }).collect();
    Ok(io::stdout().write_all(lines.as_bytes())?)
}
