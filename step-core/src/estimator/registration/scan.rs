//! The points that are registered, and the stretches of time that they are taken in.

use bytemuck::{Pod, Zeroable};
use nalgebra::Vector3;

/// Its multiples spread evenly over all values. A fixed stride could fall in step with the scan lines; the
/// golden ratio cannot.
pub(super) const GOLDEN: u32 = 0x9E37_79B9;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(in crate::estimator) struct Mark {
    /// In the body frame, by the sensor's configured mount.
    pub at: [f32; 3],
    /// From there to its neighbours along its scan line and across; zero where it has none.
    pub neighbours: [[f32; 3]; 2],
    /// From the sensor.
    pub range: f32,
    /// A bit for its scan line.
    pub lines: u32,
    /// The low bits of its firing time.
    pub(super) time_us: u32,
}

/// A stretch of time.
#[derive(Clone, Copy)]
pub(in crate::estimator) struct Span {
    pub from_ns: u64,
    pub length_ns: u64,
}

impl Span {
    pub fn end_ns(&self) -> u64 {
        self.from_ns + self.length_ns
    }

    pub fn seconds(&self) -> f64 {
        self.length_ns as f64 * 1e-9
    }

    pub fn next(&self) -> Self {
        Self { from_ns: self.end_ns(), ..*self }
    }

    pub(super) fn elapsed_us(&self, mark: &Mark) -> u32 {
        mark.time_us.wrapping_sub((self.from_ns / 1000) as u32)
    }

    pub(super) fn is_after(&self, mark: &Mark) -> bool {
        (self.elapsed_us(mark) as i32) < 0
    }

    pub(super) fn holds(&self, mark: &Mark) -> bool {
        u64::from(self.elapsed_us(mark)) < self.length_ns / 1000
    }
}

/// The points of one span.
#[derive(Clone, Copy)]
pub(in crate::estimator) struct Scan<'f> {
    pub(super) marks: &'f [Mark],
    pub(super) span: Span,
    /// The sensor, in the frame of the marks.
    pub(super) eye: Vector3<f32>,
}

impl Scan<'_> {
    /// From the sensor to a point.
    pub fn ray(&self, mark: &Mark) -> [f32; 3] {
        (Vector3::from(mark.at) - self.eye).into()
    }

    pub(super) fn len(&self) -> usize {
        self.marks.len()
    }

    /// At most `budget` points, evenly picked, each with its share of the way through the span.
    pub fn points(&self, budget: usize) -> impl Iterator<Item = (&Mark, f32)> {
        let per_us = 1000.0 / self.span.length_ns as f32;
        let limit = ((budget as u64) << 32) / self.marks.len().max(1) as u64;
        let picked = (0u32..).zip(self.marks).filter(move |(i, _)| u64::from(i.wrapping_mul(GOLDEN)) < limit);
        let within = picked.map(|(_, mark)| mark).filter(|mark| self.span.holds(mark));
        within.map(move |mark| (mark, self.span.elapsed_us(mark) as f32 * per_us))
    }
}
