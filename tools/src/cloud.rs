//! KITTI-style point clouds: little-endian f32 x, y, z and intensity for each point, with no header.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use step_core::{Config, ConfigError, Robot, segment_ground, segment_words};

const POINT_BYTES: usize = 16;
/// Thirty turns of a 128-beam sensor.
const MOST_POINTS: usize = 8_000_000;

/// The positions in a `.bin` file.
pub fn read_cloud(path: &Path) -> Result<Vec<[f32; 3]>> {
    let name = path.display();
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take((MOST_POINTS * POINT_BYTES + 1) as u64).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {name}"))?;
    ensure!(bytes.len() <= MOST_POINTS * POINT_BYTES, "{name}: more than {MOST_POINTS} points");
    ensure!(!bytes.is_empty(), "{name}: the file is empty");
    let (points, rest) = bytes.as_chunks::<POINT_BYTES>();
    ensure!(
        rest.is_empty(),
        "{name}: at byte {}: {} bytes are left over, but a point is four f32 (x, y, z, intensity)",
        bytes.len() - rest.len(),
        rest.len()
    );
    let position =
        |point: &[u8; POINT_BYTES]| std::array::from_fn(|axis| f32::from_le_bytes(point.as_chunks().0[axis]));
    Ok(points.iter().map(position).collect())
}

/// Which points are ground, by the stack's segmenter and defaults, for a level sensor `height` metres up.
pub fn label_ground(cloud: &[[f32; 3]], height: f64) -> Result<Vec<bool>, ConfigError> {
    let mut storage = vec![0; segment_words(cloud.len())];
    let mut is_ground = vec![false; cloud.len()];
    segment_ground(&Config::new(Robot::HUSKY), cloud, height as f32, &mut storage, &mut is_ground)?;
    Ok(is_ground)
}
