//! How high a frame of the robot is above the ground, by a cloud. TF seldom says: `base_link` is often
//! at the axles.
//!
//! The low points of the nearest cells are fitted with a plane, ever more strictly, so that walls and
//! plants drop out. The plane is read off under the frame's origin.

use std::collections::BTreeMap;

use nalgebra::{Matrix3, Point3, Vector3};

/// The side of a cell, and the horizontal ranges that count: nearer echoes may be of the robot. Metres.
const CELL: f64 = 0.4;
const RANGES: std::ops::Range<f64> = 0.8..25.0;
const MOST_CELLS: usize = 200;
const FEWEST_CELLS: usize = 12;
/// How far from the plane a cell may be in each round, in metres.
const GATES: [f64; 5] = [0.3, 0.2, 0.12, 0.08, 0.05];
/// Holds the plane level where the cells span too little to tilt it, in square metres.
const STIFFNESS: f64 = 5.0;
/// A frame this near the ground is taken to be on it.
const ON_GROUND: f64 = 0.02;

/// Metres from the ground up to the origin of the points' frame, whose z is the robot's.
pub(super) fn height_above_ground(points: impl Iterator<Item = Point3<f64>>) -> Option<f64> {
    let mut cells = BTreeMap::<_, Vec<Point3<f64>>>::new();
    for point in points.filter(|point| RANGES.contains(&point.xy().coords.norm()) && point.z.is_finite()) {
        cells.entry([point.x, point.y].map(|value| (value / CELL).floor() as i32)).or_default().push(point);
    }
    // Not the very lowest, which may be a reflection.
    let low = |mut cell: Vec<Point3<f64>>| {
        let rank = cell.len() / 10;
        *cell.select_nth_unstable_by(rank, |a, b| a.z.total_cmp(&b.z)).1
    };
    // What is well above the frame is no ground: `base_footprint` is the lowest frame that a robot has.
    let mut lows: Vec<_> = cells.into_values().map(low).filter(|low| low.z < 0.5).collect();
    lows.sort_by(|a, b| a.xy().coords.norm().total_cmp(&b.xy().coords.norm()));
    lows.truncate(MOST_CELLS);
    lows.sort_by(|a, b| a.z.total_cmp(&b.z));

    let mut plane = Vector3::new(0.0, 0.0, lows.get(lows.len() / 3)?.z);
    for gate in GATES {
        let (mut normal, mut moment) =
            (Matrix3::from_diagonal(&[STIFFNESS, STIFFNESS, 0.0].into()), Vector3::zeros());
        for low in &lows {
            let row = Vector3::new(low.x, low.y, 1.0);
            if (plane.dot(&row) - low.z).abs() < gate {
                normal += row * row.transpose();
                moment += row * low.z;
            }
        }
        if normal.m33 < FEWEST_CELLS.max(lows.len() / 5) as f64 {
            return None;
        }
        plane = normal.try_inverse()? * moment;
    }
    let height = if plane.z.abs() < ON_GROUND { 0.0 } else { (-plane.z * 1e3).round() / 1e3 };
    (-0.3..3.0).contains(&height).then_some(height)
}
