//! The points of a file, whatever its format, in the layout of a ROS cloud.

use std::io::BufRead;

use anyhow::{Context, Result, ensure};
use firmware_host::ros2::Cloud;
use firmware_host::ros2::messages::{PointCloud2, PointField};

use super::MOST_POINTS;
use crate::text::{self, MAX_COLUMNS};

/// `PointField`'s codes. Whether a time is an integer tells its unit.
const FLOAT64: u8 = 8;
const INT64: u8 = 9;
const VALUE_BYTES: usize = 8;
const MOST_TEXT_BYTES: u64 = 4 << 30;

/// One number of each point, as the header declares it.
pub(super) struct Column {
    pub name: String,
    pub is_float: bool,
}

/// Only the columns that the stack can use are kept, x, y and z first.
pub(super) struct Table {
    pub message: PointCloud2,
    /// For each field of the message, its column in the file.
    kept: Vec<usize>,
    width: usize,
    promised: u64,
}

impl Table {
    /// A table for the `promised` points. Its memory grows only as they really come.
    pub fn new(columns: &[Column], promised: u64) -> Result<Self> {
        ensure!(
            promised <= MOST_POINTS as u64,
            "the header promises {promised} points; the limit is {MOST_POINTS}"
        );
        ensure!(columns.len() <= MAX_COLUMNS, "a point has more than the limit of {MAX_COLUMNS} values");
        // CloudCompare calls intensity `scalar_Intensity`.
        let names: Vec<_> =
            columns.iter().map(|column| column.name.to_lowercase().replace("scalar_", "")).collect();
        let find = |wanted: &str| names.iter().position(|name| name == wanted);
        let mut kept = Vec::new();
        for axis in ["x", "y", "z"] {
            let column = find(axis).filter(|&column| columns[column].is_float);
            kept.push(
                column.with_context(|| format!("the header has no field {axis} of a floating-point type"))?,
            );
        }
        kept.extend(Cloud::optional_fields().filter_map(find));
        let field = |(index, &column): (usize, &usize)| PointField {
            name: names[column].clone(),
            offset: (index * VALUE_BYTES) as u32,
            datatype: if columns[column].is_float { FLOAT64 } else { INT64 },
            count: 1,
        };
        let (fields, point_step) =
            (kept.iter().enumerate().map(field).collect(), (kept.len() * VALUE_BYTES) as u32);
        let message = PointCloud2 { height: 1, fields, point_step, ..PointCloud2::default() };
        Ok(Self { message, kept, width: columns.len(), promised })
    }

    /// Refuses a header that promises more than `bytes` can hold, at `least` bytes a point.
    pub fn check_room(&self, bytes: Option<u64>, least: usize) -> Result<()> {
        let (promised, needed) = (self.promised, self.promised * least as u64);
        let bytes = bytes.unwrap_or(needed);
        ensure!(
            needed <= bytes,
            "the header promises {promised} points, which need at least {needed} bytes, but only {bytes} follow: \
             the file is cut, or the header is wrong"
        );
        Ok(())
    }

    /// Takes the promised points from `next`, which adds a value for each column, or none at the file's end.
    pub fn fill(&mut self, mut next: impl FnMut(&mut Vec<f64>) -> Result<()>) -> Result<()> {
        let (mut values, promised) = (Vec::new(), self.promised);
        for point in 1..=promised {
            values.clear();
            next(&mut values).with_context(|| format!("point {point} of {promised}"))?;
            ensure!(!values.is_empty(), "the file is cut: it ends after {} of {promised} points", point - 1);
            ensure!(
                values.len() == self.width,
                "point {point} has {} values, not {}",
                values.len(),
                self.width
            );
            for (field, &column) in self.message.fields.iter().zip(&self.kept) {
                let value = values[column];
                let bytes = if field.datatype == FLOAT64 {
                    value.to_le_bytes()
                } else {
                    (value as i64).to_le_bytes()
                };
                self.message.data.extend(bytes);
            }
            self.message.width += 1;
        }
        Ok(())
    }

    /// Takes a point from each line of text after the first `skipped`. Gives whether any line is left.
    pub fn fill_from_text(&mut self, body: impl BufRead, skipped: usize) -> Result<bool> {
        let is_blank = |line: &String| line.trim_ascii().is_empty();
        let mut lines = text::lines(body, MOST_TEXT_BYTES).filter(|line| !line.as_ref().is_ok_and(is_blank));
        lines.by_ref().take(skipped).try_for_each(|line| line.map(drop))?;
        self.fill(|values| {
            for word in lines.next().transpose()?.unwrap_or_default().split_ascii_whitespace() {
                values.push(
                    word.parse()
                        .ok()
                        .with_context(|| format!("{:?} is not a number", text::start_of(word)))?,
                );
            }
            Ok(())
        })?;
        Ok(lines.next().is_some())
    }

    /// Refuses a header that promised too few points, as the rest would be lost unnoticed.
    pub fn check_end(&self, has_more: bool) -> Result<()> {
        ensure!(!has_more, "more data follows the {} points that the header promises", self.promised);
        Ok(())
    }

    pub fn positions(&self) -> Vec<[f32; 3]> {
        let position =
            |point: &[u8]| std::array::from_fn(|axis| f64::from_le_bytes(point.as_chunks().0[axis]) as f32);
        self.message.data.chunks_exact(self.message.point_step as usize).map(position).collect()
    }
}

/// Whether more than padding is left of binary data. PCL fills its files up to a whole page with zeros.
pub(super) fn has_more_data(body: impl BufRead) -> bool {
    body.bytes().map_while(Result::ok).any(|byte| !matches!(byte, 0 | b'\r' | b'\n'))
}
