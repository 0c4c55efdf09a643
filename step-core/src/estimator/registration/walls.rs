//! Smooth walls are built plumb, so they tell which way is up.

use nalgebra::{Matrix2, Matrix3, UnitQuaternion, Vector2, Vector3};

use super::patch::Plane;

/// A wall leans less than this against the map, and its normal has less slack, in radians.
const MAX_LEAN: f32 = 0.12;
const MAX_SLACK: f32 = 0.09;
/// Walls that differ from plumb by more than this, in radians and the root mean square, are rock.
const MAX_DISAGREEMENT: f64 = 0.025;
/// A direction counts as measured from about this many matches on walls that face it.
const ENOUGH: f64 = 30.0;

/// The scatter of the normals of matches on upright, smooth planes.
#[derive(Clone, Default)]
pub(in crate::estimator) struct Walls(Matrix3<f32>);

impl Walls {
    pub fn merge(&mut self, other: &Self) {
        self.0 += other.0;
    }

    pub fn add(&mut self, plane: &Plane) {
        let normal = Vector3::from(plane.normal);
        if normal.z.abs() < MAX_LEAN && plane.slack < MAX_SLACK {
            self.0 += normal * normal.transpose();
        }
    }

    /// The x and y of the upward direction, once `turn` is applied; zero where walls do not tell.
    pub fn up(&self, turn: &UnitQuaternion<f64>) -> Vector2<f64> {
        let turn = turn.to_rotation_matrix().into_inner();
        let scatter = turn * self.0.cast() * turn.transpose();
        let (level, mixed) = (scatter.fixed_view::<2, 2>(0, 0), scatter.column(2).xy());
        let up = -(level + Matrix2::identity() * ENOUGH).try_inverse().unwrap_or_default() * mixed;
        let misfit = scatter.m33 + 2.0 * up.dot(&mixed) + up.dot(&(level * up));
        if misfit < MAX_DISAGREEMENT * MAX_DISAGREEMENT * scatter.trace() { up } else { Vector2::zeros() }
    }
}
