//! The last few poses, a step apart, as the state of an iterated Kalman filter.
//!
//! The body moves steadily from each pose to the next. A step's points measure its two ends, and
//! through the covariance refine the poses before them. Errors are nudges, oldest pose first.

use nalgebra::{Matrix6, SMatrix, SVector};

use super::matching::Evidence;
use super::motion::{Pose, Screw, coasted, difference, nudged, velocity_between};

/// Spans one turn at the usual 600 rpm.
pub(super) const POSES: usize = 5;
const SIZE: usize = 6 * POSES;
/// Where the errors of the last two poses begin.
const ENDS: usize = SIZE - 12;

pub(super) struct Window {
    pub poses: [Pose; POSES],
    covariance: SMatrix<f64, SIZE, SIZE>,
    /// Seconds from one pose to the next.
    step: f64,
}

/// A correction of the window, as `covariance[.., ends] * weights`, that is still being refined.
#[derive(Default)]
pub(super) struct Update {
    weights: SVector<f64, 12>,
    /// What the ends' covariance loses, between two factors of itself.
    gain: SMatrix<f64, 12, 12>,
}

impl Window {
    /// A body that has coasted to `pose` at `velocity`, which has the given standard deviations.
    pub fn new(pose: &Pose, velocity: &Screw, deviation: &Screw, step: f64) -> Self {
        let ago = |index: usize| (POSES - 1 - index) as f64 * step;
        let covariance = SMatrix::from_fn(|row, column| {
            let variance = deviation[row % 6] * deviation[row % 6];
            if row % 6 == column % 6 {
                variance * (ago(row / 6) * ago(column / 6) + step * step)
            } else {
                0.0
            }
        });
        Self { poses: core::array::from_fn(|index| coasted(pose, velocity, -ago(index))), covariance, step }
    }

    /// Drops the oldest pose and predicts a new one. `acceleration` is a standard deviation.
    pub fn advance(&mut self, acceleration: &Screw) {
        let velocity = velocity_between(&self.poses[POSES - 2], &self.poses[POSES - 1], self.step);
        self.poses.rotate_left(1);
        self.poses[POSES - 1] = coasted(&self.poses[POSES - 2], &velocity, self.step);

        // The new error is twice the last, less the one before.
        let shifted = |of: &SMatrix<f64, SIZE, SIZE>| {
            SMatrix::<f64, SIZE, SIZE>::from_fn(|row, column| {
                if row < SIZE - 6 {
                    of[(column, row + 6)]
                } else {
                    2.0 * of[(column, row)] - of[(column, row - 6)]
                }
            })
        };
        self.covariance = shifted(&shifted(&self.covariance));
        let noise = acceleration * (self.step * self.step);
        let mut newest = self.covariance.fixed_view_mut::<6, 6>(SIZE - 6, SIZE - 6);
        newest += Matrix6::from_diagonal(&noise.component_mul(&noise));
    }

    /// The last two poses, as `update` would leave them.
    pub fn ends(&self, update: &Update) -> [Pose; 2] {
        let nudges = self.covariance.fixed_view::<12, 12>(ENDS, ENDS) * update.weights;
        [0, 1].map(|end| nudged(&self.poses[POSES - 2 + end], &nudges.fixed_rows::<6>(6 * end).into_owned()))
    }

    /// Improves `update` by evidence that was gathered at its [`ends`](Self::ends).
    pub fn refine(&self, update: &mut Update, evidence: &Evidence) {
        // With covariance P and information H, (I + H P) has an inverse even where they have none.
        let covariance = self.covariance.fixed_view::<12, 12>(ENDS, ENDS);
        let product = evidence.information * covariance;
        if let Some(inverse) = (product + SMatrix::<f64, 12, 12>::identity()).try_inverse() {
            update.weights = inverse * (product * update.weights - evidence.gradient);
            update.gain = inverse * evidence.information;
        }
    }

    pub fn apply(&mut self, update: &Update) {
        let links = self.covariance.fixed_columns::<12>(ENDS).into_owned();
        let nudges = links * update.weights;
        for (index, pose) in self.poses.iter_mut().enumerate() {
            *pose = nudged(pose, &nudges.fixed_rows::<6>(6 * index).into_owned());
        }
        let covariance = self.covariance - links * update.gain * links.transpose();
        self.covariance = (covariance + covariance.transpose()) * 0.5;
    }

    /// The standard deviations of one pose against the map.
    pub fn deviation(&self, index: usize) -> Screw {
        Screw::from_fn(|axis, _| libm::sqrt(self.covariance[(6 * index + axis, 6 * index + axis)].abs()))
    }

    /// The mean velocity over the whole window, in the body frame.
    pub fn velocity(&self) -> Screw {
        velocity_between(&self.poses[0], &self.poses[POSES - 1], (POSES - 1) as f64 * self.step)
    }

    /// By how much the motion between `ends` exceeds that at `velocity`.
    pub fn excess(&self, [from, to]: &[Pose; 2], velocity: &Screw) -> Screw {
        difference(&coasted(from, velocity, self.step), to)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Along one axis, the window must be the textbook filter of position and velocity.
    #[test]
    fn it_agrees_with_a_plain_kalman_filter() {
        let (step, accel, noise) = (0.025, 2.0, 0.01);
        let mut window = Window::new(&Pose::identity(), &Screw::zeros(), &Screw::repeat(1.0), step);
        let mut state = nalgebra::Vector2::zeros();
        let mut covariance = nalgebra::Matrix2::new(step * step, 0.0, 0.0, 1.0);
        let (transition, push) =
            (nalgebra::Matrix2::new(1.0, step, 0.0, 1.0), nalgebra::Vector2::new(step, 1.0));
        for index in 1..60 {
            let measured = libm::sin(f64::from(index) * 0.1);
            state = transition * state;
            covariance = transition * covariance * transition.transpose();
            covariance += push * push.transpose() * (accel * accel * step * step);
            let gain = covariance.column(0) / (covariance[(0, 0)] + noise * noise);
            state += gain * (measured - state.x);
            covariance -= gain * covariance.row(0);

            window.advance(&Screw::repeat(accel));
            let mut update = Update::default();
            for _ in 0..2 {
                let mut evidence = Evidence::default();
                evidence.information[(6, 6)] = 1.0 / (noise * noise);
                evidence.gradient[6] = (window.ends(&update)[1].translation.x - measured) / (noise * noise);
                window.refine(&mut update, &evidence);
            }
            window.apply(&update);
            assert!((window.poses[POSES - 1].translation.x - state.x).abs() < 1e-9);
            assert!((window.deviation(POSES - 1).x - libm::sqrt(covariance[(0, 0)])).abs() < 1e-9);
        }
    }
}
