//! Writes simulated scans with their truth, for `tools/peers/segmentation.py`.
//!
//! `cargo run --example labelled_scans -- DIR` gives `DIR/TERRAIN_SEED.bin`, KITTI style, and `.label`, a
//! u32 for each point: 1 for ground and 2 for anything else. It prints each cloud's path and sensor height.

use std::fs;
use std::path::PathBuf;

use anyhow::Context;
use step_tools::sim::{LabelledScan, Truth};

const SEEDS: u64 = 5;

fn main() -> anyhow::Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).context("usage: labelled_scans DIR")?);
    fs::create_dir_all(&folder)?;
    for seed in 0..SEEDS {
        for scan in LabelledScan::all(seed) {
            let (mut cloud, mut labels) = (Vec::new(), Vec::new());
            for point in &scan.points {
                let values = point.position.into_iter().chain([f32::from(point.intensity) / 100.0]);
                cloud.extend(values.flat_map(f32::to_le_bytes));
                labels.extend(if point.truth == Truth::Ground { 1_u32 } else { 2 }.to_le_bytes());
            }
            let path = folder.join(format!("{}_{seed}.bin", scan.name));
            fs::write(&path, cloud)?;
            fs::write(path.with_extension("label"), labels)?;
            println!("{} {}", scan.height, path.display());
        }
    }
    Ok(())
}
