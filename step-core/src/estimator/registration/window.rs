//! The last few poses, a step apart, as the state of an iterated Kalman filter.
//!
//! The body moves steadily from each pose to the next. A step's points measure its two ends, and
//! through the covariance refine the poses before them. Errors are nudges, oldest pose first.

use nalgebra::{SMatrix, SVector};

use super::matching::Evidence;
use crate::arena::Arena;
use crate::estimator::motion::{Pose, Screw, coasted, difference, nudged, parts, screw, velocity_between};

/// Spans one turn at the usual 600 rpm.
pub(super) const POSES: usize = 5;
const SIZE: usize = 6 * POSES;
/// Where the errors of the last two poses begin.
const ENDS: usize = SIZE - 12;

/// What is newly mapped was placed by the window itself, so it is never farther from the map than
/// this many metres and radians, however long a motion has been hidden.
const MAX_DEVIATION: [f64; 2] = [0.02, 0.01];

type Covariance = SMatrix<f64, SIZE, SIZE>;

pub(super) struct Window<'a> {
    pub poses: [Pose; POSES],
    covariance: &'a mut Covariance,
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

impl<'a> Window<'a> {
    pub const WORDS: usize = Arena::words::<Covariance>(1);

    pub fn new(step: f64, arena: &mut Arena<'a>) -> Self {
        Self { poses: [Pose::identity(); POSES], covariance: &mut arena.take(1)[0], step }
    }

    /// Starts from a body that has coasted to `pose` at `velocity`, which has the given standard
    /// deviations. The pose may be as far off as that takes it in `lead` seconds.
    pub fn reset(&mut self, pose: &Pose, velocity: &Screw, deviation: &Screw, lead: f64) {
        let step = self.step;
        let ago = |index: usize| (POSES - 1 - index) as f64 * step;
        *self.covariance = SMatrix::from_fn(|row, column| {
            let variance = deviation[row % 6] * deviation[row % 6];
            if row % 6 == column % 6 {
                variance * (ago(row / 6) * ago(column / 6) + lead * lead)
            } else {
                0.0
            }
        });
        self.poses = core::array::from_fn(|index| coasted(pose, velocity, -ago(index)));
    }

    pub fn newest(&self) -> &Pose {
        &self.poses[POSES - 1]
    }

    /// The velocity over the newest step, in the body frame.
    pub fn newest_velocity(&self) -> Screw {
        velocity_between(&self.poses[POSES - 2], self.newest(), self.step)
    }

    /// Drops the oldest pose and predicts a new one. `acceleration` is a standard deviation, to which
    /// one that is `claimed`, in the body frame, adds doubt along itself.
    pub fn advance(&mut self, acceleration: &Screw, claimed: &Screw) {
        let velocity = self.newest_velocity();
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
        *self.covariance = shifted(&shifted(self.covariance));
        let ((linear, angular), attitude) = (parts(claimed), self.newest().rotation);
        let claimed = screw(attitude * linear, attitude * angular);
        for axis in 0..6 {
            let variance = acceleration[axis] * acceleration[axis] + claimed[axis] * claimed[axis];
            self.covariance[(SIZE - 6 + axis, SIZE - 6 + axis)] +=
                variance * (self.step * self.step) * (self.step * self.step);
        }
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
        self.nudge(&(links * update.weights));
        let covariance = *self.covariance - links * update.gain * links.transpose();
        *self.covariance = (covariance + covariance.transpose()) * 0.5;
    }

    fn nudge(&mut self, nudges: &SVector<f64, SIZE>) {
        for (index, pose) in self.poses.iter_mut().enumerate() {
            *pose = nudged(pose, &nudges.fixed_rows::<6>(6 * index).into_owned());
        }
    }

    /// The covariance of every error with that of the newest step's motion along `way`.
    fn motion_links(&self, way: &Screw) -> SVector<f64, SIZE> {
        (self.covariance.fixed_columns::<6>(ENDS + 6) - self.covariance.fixed_columns::<6>(ENDS)) * way
    }

    /// The variance of the newest step's motion along `way`.
    pub fn motion_variance(&self, way: &Screw) -> f64 {
        let links = self.motion_links(way);
        way.dot(&(links.fixed_rows::<6>(ENDS + 6) - links.fixed_rows::<6>(ENDS))).max(0.0)
    }

    /// Takes a measurement of that motion, which it now exceeds by `excess`.
    pub fn measure_motion(&mut self, way: &Screw, excess: f64, variance: f64) {
        let (links, total) = (self.motion_links(way), self.motion_variance(way) + variance);
        self.nudge(&(links * (-excess / total)));
        self.covariance.ger(-1.0 / total, &links, &links, 1.0);
    }

    /// Limits the doubt that all poses share.
    pub fn hold_to_map(&mut self) {
        for axis in 0..6 {
            let (links, most) = (
                self.covariance.column(axis).into_owned(),
                MAX_DEVIATION[axis / 3] * MAX_DEVIATION[axis / 3],
            );
            if links[axis] > most {
                self.covariance.ger((most / links[axis] - 1.0) / links[axis], &links, &links, 1.0);
            }
        }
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
        let mut storage = [0; Window::WORDS];
        let mut window = Window::new(step, &mut Arena::new(&mut storage, 0).unwrap());
        window.reset(&Pose::identity(), &Screw::zeros(), &Screw::repeat(1.0), step);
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

            window.advance(&Screw::repeat(accel), &Screw::zeros());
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
