//! Sensors must agree where they overlap: one more sensor's mount, against the reference's map.
//!
//! Its points never enter that map, so its own error cannot confirm itself.

use nalgebra::{Matrix6, SymmetricEigen, Vector3};

use super::slow::{Scatter, Slow};
use super::{TAPE, correction};
use crate::arena::Arena;
use crate::estimator::motion::{Pose, Screw, screw};
use crate::estimator::registration::{Effort, Geometry, Matcher, Observability, Scan, Surfaces};

/// Points that are matched in each step.
const BUDGET: usize = 200;
/// How far a point may be misplaced, in metres: at first, and at the least.
const DOUBT: [f32; 2] = [0.25, 0.02];
/// The error that a whole look shares, from the reference's map and pose: metres and radians.
const SHARED: [f64; 2] = [0.005, 0.002];
/// A motion that moves the points off their planes by less, in the mean square, is seen only by the
/// noise of the planes' normals.
const UNSEEN: f64 = 0.003;
/// A typical point is this many metres away.
const ARM: f64 = 4.0;
/// Looks before the sensor is believed, and before one that has never agreed is given up.
const SETTLING: u32 = 3;
const PATIENCE: u32 = 8;
/// It agrees once this share of at least this many points near the map's planes lies on them.
const AGREEMENT: f32 = 0.25;
const ENOUGH: f32 = 60.0;
/// A sensor that looks the wrong way may still agree with some walls. So less than this share of its
/// points may lie this many metres, plus this share of their range, under the wheels.
const MAX_BURIED: f32 = 0.1;
const BURIED: [f32; 2] = [0.5, 0.25];

pub(super) struct Overlap<'a> {
    /// The shift of the mount along the rig's axes, and its turn about the sensor.
    pub error: Slow<'a, 6>,
    position: Vector3<f64>,
    /// The look that is under way.
    information: &'a mut Matrix6<f64>,
    gradient: Screw,
    observability: Observability,
    /// Its points that lie above the floor or on it, and those deep beneath.
    depths: [f32; 2],
    doubt: f32,
    /// By how much the looks scatter, against what they claim.
    scatter: Scatter,
    looks: u32,
    has_agreed: bool,
    /// Whether its points fit the map in no way that a small error explains, and never have.
    pub is_astray: bool,
}

impl<'a> Overlap<'a> {
    pub const WORDS: usize = Slow::<6>::WORDS + Arena::words::<Matrix6<f64>>(1);

    pub fn new(position: Vector3<f64>, arena: &mut Arena<'a>) -> Self {
        Self {
            error: Slow::new(screw(Vector3::repeat(TAPE[0]), Vector3::repeat(TAPE[1])), arena),
            position,
            information: &mut arena.take(1)[0],
            gradient: Screw::zeros(),
            observability: Observability::default(),
            depths: [0.0; 2],
            doubt: DOUBT[0],
            scatter: Scatter::new(1.0),
            looks: 0,
            has_agreed: false,
            is_astray: false,
        }
    }

    /// Takes points that were placed by the configured mount to where they belong in the rig frame.
    pub fn correction(&self) -> Pose {
        correction(&self.error.value, &self.position)
    }

    pub fn is_settled(&self) -> bool {
        self.looks >= SETTLING
    }

    /// Matches the points of one step, in which the rig moved between `ends`.
    pub fn add(&mut self, surfaces: &Surfaces<'_>, scan: Scan<'_>, ends: [Pose; 2]) {
        let matcher =
            Matcher { surfaces, geometry: &Geometry::default(), scan, correction: self.correction() };
        let effort = Effort { budget: BUDGET, doubt: self.doubt };
        let evidence = matcher.compare(&ends, effort, Some(&mut self.observability));
        for (mark, _) in scan.points(BUDGET).filter(|_| !self.has_agreed) {
            self.depths[usize::from(mark.at[2] < -BURIED[0] - BURIED[1] * mark.range)] += 1.0;
        }
        let (information, gradient) = evidence.rigid();
        let axes = ends[0].rotation.to_rotation_matrix().into_inner();
        let mut nudge = Matrix6::zeros();
        for (row, column, block) in [(0, 0, axes), (0, 3, axes * self.position.cross_matrix()), (3, 3, axes)]
        {
            nudge.fixed_view_mut::<3, 3>(row, column).copy_from(&block);
        }
        *self.information += nudge.transpose() * information * nudge;
        self.gradient += nudge.transpose() * gradient;
    }

    /// Ends a look, once the sensor has turned. With `has_moved`, it is from a new place.
    pub fn conclude(&mut self, has_moved: bool) {
        let observability = core::mem::take(&mut self.observability);
        let (information, gradient) =
            visible_part(core::mem::take(self.information), core::mem::take(&mut self.gradient));
        let shared = screw(Vector3::repeat(SHARED[0]), Vector3::repeat(SHARED[1])).map(|error| error * error);
        let shared = Matrix6::from_diagonal(&shared);
        let limit = (Matrix6::identity() + information * shared).try_inverse().unwrap_or_default();
        let (information, gradient) = (limit * information, limit * gradient);

        let mut weight = self.scatter.variance.recip();
        let freedoms = (information * shared).trace();
        if has_moved {
            self.error.keep();
            if freedoms > 1.0 {
                let explained = information.diagonal().dot(&self.error.variance) / 6.0;
                weight = self.scatter.weigh(gradient.dot(&(shared * gradient)) / freedoms, explained);
            }
        }
        let before = self.error.value;
        self.error.look(information * weight, gradient * weight);
        let change = self.error.value - before;
        let moved = (change.xyz().norm() + ARM * change.fixed_rows::<3>(3).norm()) as f32;
        self.doubt = (0.5 * self.doubt).max(moved).clamp(DOUBT[1], DOUBT[0]);
        self.looks = self.looks.saturating_add(1);
        let [above, beneath] = core::mem::take(&mut self.depths);
        let is_buried = beneath > MAX_BURIED * (above + beneath);
        let is_judged = self.looks >= PATIENCE && observability.near_planes > ENOUGH;
        let agrees = !is_buried && observability.inliers > AGREEMENT * observability.near_planes;
        self.has_agreed |= is_judged && agrees;
        self.is_astray = !self.has_agreed && (self.is_astray || is_buried || (is_judged && !agrees));
    }
}

/// Drops the false information along the motions that the points do not reveal.
fn visible_part(information: Matrix6<f64>, gradient: Screw) -> (Matrix6<f64>, Screw) {
    let scale = Matrix6::from_diagonal(&screw(Vector3::repeat(1.0), Vector3::repeat(ARM)));
    let unscale = Matrix6::from_diagonal(&scale.diagonal().map(f64::recip));
    let least = UNSEEN * information.fixed_view::<3, 3>(0, 0).trace();
    let Some(eigen) = SymmetricEigen::try_new((unscale * information * unscale).cast::<f32>(), 1e-6, 200)
    else {
        return Default::default();
    };
    let visible = eigen
        .eigenvectors
        .column_iter()
        .zip(&eigen.eigenvalues)
        .filter(|(_, value)| f64::from(**value) > least);
    let sieve: Matrix6<f32> = visible.map(|(vector, _)| vector * vector.transpose()).sum();
    let sieve = scale * sieve.cast::<f64>() * unscale;
    (sieve * information * sieve.transpose(), sieve * gradient)
}
