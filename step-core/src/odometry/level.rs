//! Keeps the odometry frame level, though the odometer's map may lean.
//!
//! Gravity comes from the base if it knows it, and else from smooth walls, which are built plumb.
//! The ground is never taken for level: a long ramp would then vanish from the risk map.

use nalgebra::{Matrix2, Matrix3, UnitQuaternion, Vector2, Vector3};

use super::motion::Pose;
use super::patch::Plane;

/// A wall leans less than this against the map, and its normal has less slack, in radians.
const MAX_LEAN: f32 = 0.12;
const MAX_SLACK: f32 = 0.09;
/// Walls that differ from plumb by more than this, in radians and the root mean square, are rock.
const MAX_DISAGREEMENT: f64 = 0.025;
/// A direction counts as measured from about this many matches on walls that face it.
const ENOUGH: f64 = 30.0;
/// Corners and noise bias the walls' normals, so less tilt than this is left alone, in radians.
const DEAD_BAND: f64 = 0.02;
/// Tilt fades over this many seconds of gravity, or metres of walls. It is slow, so that the stack's
/// map stays in one piece.
const GRAVITY_TIME: f64 = 10.0;
const WALL_DISTANCE: f64 = 60.0;

/// The scatter of the normals of matches on upright, smooth planes.
#[derive(Clone, Default)]
pub(super) struct Walls(Matrix3<f32>);

impl Walls {
    pub fn add(&mut self, plane: &Plane) {
        let normal = Vector3::from(plane.normal);
        if normal.z.abs() < MAX_LEAN && plane.slack < MAX_SLACK {
            self.0 += normal * normal.transpose();
        }
    }

    /// The x and y of the upward direction, once `turn` is applied; zero where walls do not tell.
    fn up(&self, turn: &UnitQuaternion<f64>) -> Vector2<f64> {
        let turn = turn.to_rotation_matrix().into_inner();
        let scatter = turn * self.0.cast() * turn.transpose();
        let (level, mixed) = (scatter.fixed_view::<2, 2>(0, 0), scatter.column(2).xy());
        let up = -(level + Matrix2::identity() * ENOUGH).try_inverse().unwrap_or_default() * mixed;
        let misfit = scatter.m33 + 2.0 * up.dot(&mixed) + up.dot(&(level * up));
        if misfit < MAX_DISAGREEMENT * MAX_DISAGREEMENT * scatter.trace() { up } else { Vector2::zeros() }
    }
}

/// Takes the frame of the odometer's map to the odometry frame.
#[derive(Default)]
pub(super) struct Level(Pose);

impl Level {
    /// Levels the frame at once, about a body that has `gravity_up` in its own frame, if known.
    pub fn settle(&mut self, body: &Pose, gravity_up: Option<Vector3<f64>>, walls: &Walls) {
        let heading = |level: &Self| level.apply(body).rotation.euler_angles().2;
        let (before, by_walls) = (heading(self), walls.up(&self.0.rotation));
        match gravity_up {
            Some(up) => self.right(body, self.apply(body).rotation * up, 1.0),
            None if by_walls.norm() > DEAD_BAND => self.right(body, by_walls.push(1.0), 1.0),
            None => return,
        }
        self.turn(body, UnitQuaternion::new(Vector3::z() * (before - heading(self))));
    }

    /// Levels it a little, after a step of `seconds` and `metres`.
    pub fn follow(
        &mut self,
        body: &Pose,
        gravity_up: Option<Vector3<f64>>,
        walls: &Walls,
        [seconds, metres]: [f64; 2],
    ) {
        match gravity_up {
            Some(up) => self.right(body, self.apply(body).rotation * up, seconds / GRAVITY_TIME),
            None => {
                let up = walls.up(&self.0.rotation);
                self.right(body, (up - up.cap_magnitude(DEAD_BAND)).push(1.0), metres / WALL_DISTANCE);
            }
        }
    }

    pub fn apply(&self, body: &Pose) -> Pose {
        self.0 * body
    }

    /// Turns `up` a `share` of the way to the z axis.
    fn right(&mut self, body: &Pose, up: Vector3<f64>, share: f64) {
        let axis = up.cross(&Vector3::z());
        let angle = libm::atan2(axis.norm(), up.z);
        self.turn(body, UnitQuaternion::new(axis * (share * angle / axis.norm().max(1e-12))));
    }

    /// Turns the frame about the body, which therefore stays where it is.
    fn turn(&mut self, body: &Pose, by: UnitQuaternion<f64>) {
        self.0.append_rotation_wrt_point_mut(&by, &self.apply(body).translation.vector.into());
        self.0.rotation.renormalize();
    }
}
