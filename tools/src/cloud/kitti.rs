//! KITTI's format: little-endian f32 x, y, z and intensity for each point, with no header.

use std::io::Read;

use anyhow::{Result, ensure};

use super::MOST_POINTS;
use super::table::{Column, Table};

const POINT_BYTES: usize = 16;

pub(super) fn read(file: impl Read) -> Result<Table> {
    let mut bytes = Vec::new();
    file.take((MOST_POINTS * POINT_BYTES + 1) as u64).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= MOST_POINTS * POINT_BYTES, "more than {MOST_POINTS} points");
    let (points, rest) = bytes.as_chunks::<POINT_BYTES>();
    ensure!(
        rest.is_empty(),
        "at byte {}: {} bytes are left over, but a point is four f32 (x, y, z, intensity)",
        bytes.len() - rest.len(),
        rest.len()
    );
    let columns = ["x", "y", "z", "intensity"].map(|name| Column { name: name.into(), is_float: true });
    let mut table = Table::new(&columns, points.len() as u64)?;
    let mut numbers = bytes.as_chunks().0.iter().map(|&number| f64::from(f32::from_le_bytes(number)));
    table.fill(|values| {
        values.extend(numbers.by_ref().take(columns.len()));
        Ok(())
    })?;
    Ok(table)
}
