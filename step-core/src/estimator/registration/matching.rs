//! Compares a scan with the map: one Gauss-Newton step's worth of evidence.
//!
//! A point at `arm` from the body, fired a share s of the way between two poses, lies a distance r
//! from its plane of normal n. Nudging the poses by a and b changes r by
//! `[n, arm × n] · ((1 - s) a + s b)`.

use nalgebra::{Matrix6, SMatrix, SVector, Vector3, Vector6};
use wide::f32x4;

use super::degeneracy::{Geometry, Observability};
use super::scan::Scan;
use super::surfaces::Surfaces;
use crate::estimator::motion::{Motion, Pose, Screw};

/// Added to every plane's variance, for the map's own error and the range noise, in square metres.
const BASE_VARIANCE: f32 = 1e-4;
/// Points on one plane share its error, so each counts for less than its own variance suggests.
const INDEPENDENCE: f32 = 0.3;

/// A neighbour lies on a plane if it is within this many metres, plus this share of its distance.
const NEIGHBOUR_NOISE: f32 = 0.05;
const NEIGHBOUR_SLOPE: f32 = 0.2;

/// The quadratic cost `x·(information x) / 2 + gradient·x` of nudging both ends of a motion.
#[derive(Default)]
pub(in crate::estimator) struct Evidence {
    pub information: SMatrix<f64, 12, 12>,
    pub gradient: SVector<f64, 12>,
}

impl Evidence {
    pub fn scale(&mut self, weight: f64) {
        self.information *= weight;
        self.gradient *= weight;
    }

    /// Adds a measurement of the motion itself, which now exceeds it by `excess`.
    pub fn add_relative(&mut self, information: &Matrix6<f64>, excess: &Screw) {
        for (row, column, sign) in [(0, 0, 1.0), (0, 6, -1.0), (6, 0, -1.0), (6, 6, 1.0)] {
            let mut block = self.information.fixed_view_mut::<6, 6>(row, column);
            block += information * sign;
        }
        let pull = information * excess;
        self.gradient += SVector::<f64, 12>::from_fn(|i, _| if i < 6 { -pull[i] } else { pull[i - 6] });
    }

    /// The information and the gradient of a nudge of both ends together.
    pub fn rigid(&self) -> (Matrix6<f64>, Screw) {
        let block = |row, column| self.information.fixed_view::<6, 6>(row, column);
        let information = block(0, 0) + block(0, 6) + block(6, 0) + block(6, 6);
        (information, self.gradient.fixed_rows::<6>(0) + self.gradient.fixed_rows::<6>(6))
    }

    /// The best such nudge. Where there is no evidence, it is zero.
    pub fn rigid_step(&self) -> Screw {
        let (information, gradient) = self.rigid();
        let damping = Matrix6::identity() * (1.0 + 1e-6 * information.trace());
        (information + damping).cholesky().map_or_else(Screw::zeros, |factor| -factor.solve(&gradient))
    }
}

/// How hard to look.
#[derive(Clone, Copy)]
pub(in crate::estimator) struct Effort {
    /// The most points to use.
    pub budget: usize,
    /// How far a point nearby may be misplaced, in metres. Twenty metres out, it is twice that.
    pub doubt: f32,
}

pub(in crate::estimator) struct Matcher<'m> {
    pub surfaces: &'m Surfaces<'m>,
    pub geometry: &'m Geometry,
    pub scan: Scan<'m>,
    /// Takes the scan's points into the rig frame.
    pub correction: Pose,
}

impl Matcher<'_> {
    /// The evidence on a motion between `ends`. Tells `observability`, if any, what was matched.
    pub fn compare(
        &self,
        ends: &[Pose; 2],
        effort: Effort,
        mut observability: Option<&mut Observability>,
    ) -> Evidence {
        let motion = Motion::new(&ends.map(|end| end * self.correction));
        let mut sums = Sums::default();
        for (index, (mark, share)) in self.scan.points(effort.budget).enumerate() {
            let (place, arm) = motion.place(mark.at, share);
            let ray = motion.direction(self.scan.ray(mark));
            let Some(contact) = self.surfaces.contact(&place, ray, mark.range, effort.doubt, index) else {
                continue;
            };
            observability.iter_mut().for_each(|observability| observability.near_planes += 1.0);
            let normal = Vector3::from(contact.plane.normal);
            // Two scan lines on different surfaces make a plane too, which travels with the sensor.
            // The point's neighbours lie only on a true one, and not on one that has since gone.
            let facing = motion.direction_in_body(&normal);
            let is_off =
                |way: Vector3<f32>| facing.dot(&way).abs() > NEIGHBOUR_NOISE + NEIGHBOUR_SLOPE * way.norm();
            if mark.neighbours.iter().any(|&way| is_off(way.into())) {
                continue;
            }
            let lever = arm.cross(&normal);
            let row = Vector6::new(normal.x, normal.y, normal.z, lever.x, lever.y, lever.z);

            // Geman-McClure weights: people and whatever else has moved count for next to nothing.
            let variance = contact.plane.variance + BASE_VARIANCE;
            let doubt = effort.doubt * (1.0 + 0.05 * mark.range);
            let tolerance = 16.0 * variance + doubt * doubt;
            let agreement = tolerance / (tolerance + contact.distance * contact.distance);
            let (sieved, firm) = self.geometry.sieve(&row, &arm, contact.plane.slack);
            if let Some(observability) = observability.as_deref_mut() {
                observability.candidates += 1.0;
                if agreement > 0.5 {
                    observability.add_inlier(&row, &arm, firm);
                    observability.walls.add(contact.plane);
                }
            }

            sums.add(&sieved, share, INDEPENDENCE * agreement * agreement / variance, contact.distance);
        }
        sums.evidence()
    }
}

/// The evidence of the points so far, four entries at a time. The information is symmetric, so each column is
/// summed only from the four that hold its diagonal.
#[derive(Default)]
struct Sums {
    information: [[f32x4; 3]; 12],
    gradient: [f32x4; 3],
}

impl Sums {
    #[inline(always)]
    fn add(&mut self, row: &Vector6<f32>, share: f32, weight: f32, distance: f32) {
        let ([a, b, c, d, e, f], rest) = (row.data.0[0], 1.0 - share);
        let both = [
            f32x4::from([a, b, c, d]) * rest,
            f32x4::from([e, f, a, b]) * f32x4::from([rest, rest, share, share]),
            f32x4::from([c, d, e, f]) * share,
        ];
        for (block, columns) in self.information.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            let weighed = both[block] * weight;
            self.gradient[block] += weighed * distance;
            for (column, factor) in columns.iter_mut().zip(weighed.to_array()) {
                (block..3).for_each(|four| column[four] += both[four] * factor);
            }
        }
    }

    fn evidence(&self) -> Evidence {
        let entry = |fours: &[f32x4; 3], index: usize| f64::from(fours[index / 4].as_array()[index % 4]);
        Evidence {
            information: SMatrix::from_fn(|row, column| {
                entry(&self.information[row.min(column)], row.max(column))
            }),
            gradient: SVector::from_fn(|row, _| entry(&self.gradient, row)),
        }
    }
}
