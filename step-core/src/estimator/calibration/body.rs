//! Where the body is, seen from the reference sensor, and how far the outside clock is off.
//!
//! Three kinds of evidence meet in one slow state:
//!
//! - Over a stretch of driving, the body must move as the outside poses say. That is the hand-eye
//!   equation, and gives the yaw, the lever arm and the clock offset.
//! - The ground that the sensor saw is the ground that the wheels later stand on. That gives the
//!   roll, the pitch and the height.
//! - Until it has driven, the floor around it stands in for that.

use nalgebra::{SMatrix, SVector, Vector3};

use super::floor::Fit;
use super::slow::{Scatter, Slow};
use super::{BOUNDS, TAPE, correction};
use crate::arena::Arena;
use crate::config::Robot;
use crate::estimator::motion::{Pose, Screw, coasted, velocity_between};
use crate::estimator::registration::Surfaces;
use crate::sensing::MAX_CLOCK_OFFSET;

/// The mount's shift and turn, then the clock offset.
type State = SVector<f64, 7>;
/// The clock offset's place in that.
const OFFSET: usize = 6;
/// Stamps are up to a tenth of a second off.
const OFFSET_DEVIATION: f64 = 0.07;
/// First guesses of the residuals' deviations: of a stretch, in metres and radians, and of the stance.
const STRETCH_NOISE: [f64; 2] = [0.01, 0.006];
const STANCE_NOISE: [f64; 2] = [0.01, 0.015];
/// Neighbouring stretches share errors, so each counts for less than one.
const INDEPENDENCE: f64 = 0.5;
/// An error is acted on once its square exceeds this many variances.
const SIGNIFICANT: f64 = 3.0;
/// The body is moved along the ground by at most this many metres. What seems to be more is more often
/// the centre about which a skid-steered base turns, or a localiser's own place, than a tape's error.
const MAX_LEVER: f64 = 0.03;
/// The wheels or feet, as shares of the footprint's length and width.
const STANCE: [f64; 2] = [0.3, 0.42];
/// A smaller velocity is the noise of the poses that it comes from, in metres or radians a second.
const STILL: f64 = 0.06;

/// One end of a stretch.
#[derive(Clone, Copy)]
pub(in crate::estimator) struct Waymark {
    pub rig: Pose,
    pub velocity: Screw,
    /// The estimated clock offset by which the rig's pose was looked up.
    pub offset: f64,
    /// The body's outside pose. Without one, only the lack of sideways motion is known.
    pub outside: Option<Pose>,
}

pub(super) struct Body<'a> {
    pub error: Slow<'a, 7>,
    /// The correction that is in use: of each error, only as much as stands out from its doubt. So a
    /// mount that was measured well is left alone.
    pub applied: Pose,
    position: Vector3<f64>,
    half_stance: [f64; 2],
    stretch_noise: [Scatter; 6],
    stance_noise: [Scatter; 3],
}

/// The cost of some residuals, as a quadratic about the present state.
#[derive(Default)]
struct Cost(SMatrix<f64, 7, 7>, State);

impl<'a> Body<'a> {
    pub const WORDS: usize = Slow::<7>::WORDS;

    pub fn new(robot: &Robot, position: Vector3<f64>, arena: &mut Arena<'a>) -> Self {
        Self {
            error: Slow::new(State::from_fn(|i, _| [TAPE[0], TAPE[1], OFFSET_DEVIATION][i / 3]), arena),
            applied: Pose::identity(),
            position,
            half_stance: [STANCE[0] * robot.length, STANCE[1] * robot.width],
            stretch_noise: core::array::from_fn(|axis| Scatter::new(STRETCH_NOISE[axis / 3])),
            stance_noise: [0, 1, 1].map(|kind| Scatter::new(STANCE_NOISE[kind])),
        }
    }

    /// Takes the rig frame to the body frame.
    pub fn correction(&self) -> Pose {
        self.correction_by(&self.error.value)
    }

    /// The same, as far as the mount may be blamed for it.
    pub fn bounded_correction(&self) -> Pose {
        self.correction_by(&bounded(self.error.value))
    }

    fn correction_by(&self, state: &State) -> Pose {
        correction(&state.fixed_rows::<6>(0).into_owned(), &self.position)
    }

    pub fn clock_offset(&self) -> f64 {
        self.error.value[OFFSET].clamp(-MAX_CLOCK_OFFSET, MAX_CLOCK_OFFSET)
    }

    /// Takes the floor around the robot. `up` is in the rig frame, if gravity is known.
    pub fn stand_amid(&mut self, floor: &Fit, up: Option<Vector3<f64>>) {
        let normal = (-floor.plane.xy()).push(1.0).normalize();
        // A floor that is level while the robot is not is not the one that it stands on.
        let lean = normal.xy().norm();
        let is_on_ramp = lean > TAPE[1] && up.is_some_and(|up| (up - normal).norm() < 0.5 * lean);
        let mut cost = Cost::default();
        if !is_on_ramp {
            let (residuals, rows) = self.linearise(|state| {
                let correction = self.correction_by(state);
                let (normal, point) = (
                    correction.rotation * normal,
                    correction * nalgebra::Point3::new(0.0, 0.0, floor.plane.z),
                );
                normal.xy().push(normal.dot(&point.coords))
            });
            for (axis, deviation) in floor.deviation.iter().enumerate() {
                cost.add(&rows.row(axis).transpose(), residuals[axis], 1.0 / (deviation * deviation));
            }
        }
        self.look(&cost);
    }

    /// Takes a stretch of driving, of whose motion the `known` axes are known both ways, and the
    /// ground under its end, unless `ground` is none.
    pub fn drive(&mut self, [from, to]: [&Waymark; 2], known: [bool; 6], ground: Option<&Surfaces<'_>>) {
        let moved = from.outside.zip(to.outside).map_or_else(Pose::identity, |(from, to)| from.inv_mul(&to));
        let (residuals, rows) = self.linearise(|state| {
            let [from, to] = [from, to].map(|end| {
                // The other four are too noisy to say anything about time.
                let rate =
                    |axis: usize| if end.velocity[axis].abs() > STILL { end.velocity[axis] } else { 0.0 };
                let planar = Screw::new(rate(0), 0.0, 0.0, 0.0, 0.0, rate(5));
                let early = if end.outside.is_some() { end.offset - state[OFFSET] } else { 0.0 };
                coasted(&end.rig, &planar, early) * self.correction_by(state).inverse()
            });
            let identity = Pose::identity();
            velocity_between(&from, &to, 1.0) - velocity_between(&identity, &moved, 1.0)
        });
        let mut cost = Cost::default();
        for axis in (0..6).filter(|&axis| known[axis]) {
            cost.weigh(
                &rows.row(axis).transpose(),
                residuals[axis],
                &mut self.stretch_noise[axis],
                &self.error.variance,
            );
        }
        if let Some((residuals, rows)) = ground.and_then(|surfaces| self.stance(surfaces, &to.rig)) {
            for (axis, noise) in self.stance_noise.iter_mut().enumerate() {
                cost.weigh(&rows.row(axis).transpose(), residuals[axis], noise, &self.error.variance);
            }
        }
        self.error.keep();
        self.look(&cost);
    }

    fn look(&mut self, cost: &Cost) {
        self.error.look(cost.0, cost.1);
        let significant = |value: f64, variance: f64| {
            value * (1.0 - SIGNIFICANT * variance / (value * value).max(1e-12)).max(0.0)
        };
        self.applied =
            self.correction_by(&bounded(self.error.value.zip_map(&self.error.variance, significant)));
    }

    /// How high the wheels are above the ground that was seen there, and how they lean against it.
    fn stance(&self, surfaces: &Surfaces<'_>, rig: &Pose) -> Option<(Vector3<f64>, SMatrix<f64, 3, 7>)> {
        let [ahead, aside] = self.half_stance;
        let wheels = |state: &State| {
            let body = rig * self.correction_by(state).inverse();
            [[ahead, aside], [ahead, -aside], [-ahead, aside], [-ahead, -aside]]
                .map(|[x, y]| (body * nalgebra::Point3::new(x, y, 0.0)).coords)
        };
        let (places, up) = (wheels(&self.error.value), rig.rotation * Vector3::z());
        let mut planes = [(Vector3::zeros(), 0.0); 4];
        for (plane, place) in planes.iter_mut().zip(&places) {
            let contact = surfaces.footing(place)?;
            let (normal, distance) =
                (Vector3::from(contact.plane.normal).cast::<f64>(), f64::from(contact.distance));
            let upright = Some(normal.dot(&up))
                .filter(|cosine| cosine.abs() > 0.95 && distance.abs() < 2.0 * BOUNDS[0])?;
            *plane = (normal / upright, distance / upright);
        }
        Some(self.linearise(|state| {
            let moved = wheels(state);
            let [a, b, c, d] = [0, 1, 2, 3].map(|i| planes[i].1 + planes[i].0.dot(&(moved[i] - places[i])));
            0.25 * Vector3::new(a + b + c + d, (a - b + c - d) / aside, (a + b - c - d) / ahead)
        }))
    }

    /// Residuals at the present state, and their derivatives by forward differences.
    fn linearise<const N: usize>(
        &self,
        residuals: impl Fn(&State) -> SVector<f64, N>,
    ) -> (SVector<f64, N>, SMatrix<f64, N, 7>) {
        /// The step of the finite differences, in metres, radians or seconds: far less than a tape's error.
        const NUDGE: f64 = 1e-3;
        let here = residuals(&self.error.value);
        let columns: [_; 7] =
            core::array::from_fn(|i| (residuals(&(self.error.value + State::ith(i, NUDGE))) - here) / NUDGE);
        (here, SMatrix::from_columns(&columns))
    }
}

fn bounded(state: State) -> State {
    state.map_with_location(|i, _, value| if i < 2 { value.clamp(-MAX_LEVER, MAX_LEVER) } else { value })
}

impl Cost {
    fn add(&mut self, row: &State, residual: f64, weight: f64) {
        self.0 += row * row.transpose() * weight;
        self.1 += row * (residual * weight);
    }

    fn weigh(&mut self, row: &State, residual: f64, noise: &mut Scatter, variance: &State) {
        let weight = noise.weigh(residual * residual, row.component_mul(row).dot(variance));
        self.add(row, residual, INDEPENDENCE * weight);
    }
}
