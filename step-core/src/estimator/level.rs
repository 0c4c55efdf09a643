//! Keeps the map frame level, though the frame of registration may lean.
//!
//! Gravity comes from the outside poses if they know it, and else from smooth walls, which are built
//! plumb. The ground is never taken for level: a long ramp would then vanish from the risk map.

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::motion::Pose;
use super::registration::Walls;
use crate::geometry::Vec2;

/// Corners and noise bias the walls' normals, so less tilt than this is left alone, in radians.
const WALL_BIAS: f64 = 0.02;
/// Gravity is averaged over this many outside poses, some 20 s, and walls over this many metres.
const GRAVITY_SAMPLES: f64 = 200.0;
const WALL_DISTANCE: f64 = 60.0;
/// The first walls are gathered over this many steps: the map takes two turns to match against.
const FIRST_STEPS: u32 = 16;
/// The map is turned once it leans by this many radians, since that takes a pass over its cells.
const MAX_LEAN: f64 = 0.003;

/// Up is `up - attitude (θ × z)` in the frame of registration, where θ is the error of the reference
/// sensor's mount. So what was averaged stays right as that becomes known.
pub(super) struct Level {
    /// Takes the frame of registration to the map frame.
    pub frame: Pose,
    up: Vector3<f64>,
    attitude: Matrix3<f64>,
    samples: f64,
    /// The walls of the first steps, and their count.
    first_walls: Option<(Walls, u32)>,
}

impl Default for Level {
    /// With no better word, the body was level at the start.
    fn default() -> Self {
        Self {
            frame: Pose::identity(),
            up: Vector3::z(),
            attitude: Matrix3::identity(),
            samples: 0.0,
            first_walls: Some(Default::default()),
        }
    }
}

impl Level {
    /// Starts from a rig that was placed by a pose that knows no gravity.
    pub fn begin(&mut self, rig: &Pose) {
        self.attitude = rig.rotation.to_rotation_matrix().into_inner();
    }

    /// Takes the rig's attitude, and the body's by a source that knows gravity.
    pub fn observe(&mut self, rig: &UnitQuaternion<f64>, body: &UnitQuaternion<f64>) {
        self.samples = (self.samples + 1.0).min(GRAVITY_SAMPLES);
        self.up += (rig * (body.inverse() * Vector3::z()) - self.up) / self.samples;
        self.attitude += (rig.to_rotation_matrix().into_inner() - self.attitude) / self.samples;
    }

    /// Takes the walls of one step, over `metres` of travel. They count only if nothing knows better:
    /// the first ones in full, if they lean clearly, and later ones a little.
    pub fn follow(&mut self, walls: &Walls, is_whole_turn: bool, metres: f64) {
        if let Some((first, steps)) = &mut self.first_walls {
            first.merge(walls);
            *steps += 1;
            let up = first.up(&self.frame.rotation);
            if is_whole_turn || *steps == FIRST_STEPS {
                self.first_walls = None;
                if self.samples == 0.0 && up.norm() > WALL_BIAS {
                    (self.up, self.attitude) =
                        (self.frame.rotation.inverse() * up.push(1.0), Matrix3::zeros());
                }
            }
        }
        if self.samples == 0.0 {
            let up = walls.up(&self.frame.rotation);
            let excess = (up - up.cap_magnitude(WALL_BIAS)) * (metres / WALL_DISTANCE);
            self.up += self.frame.rotation.inverse() * excess.push(0.0);
        }
    }

    /// Levels the frame if it leans, about the rig, which therefore stays where it is. Gives the
    /// gradient that this adds to all that has been mapped.
    pub fn right(&mut self, rig: &Pose, mount_error: &Vector3<f64>) -> Option<Vec2> {
        let up = self.frame.rotation * (self.up - self.attitude * mount_error.cross(&Vector3::z()));
        let axis = up.cross(&Vector3::z());
        let angle = libm::atan2(axis.norm(), up.z);
        (angle > MAX_LEAN).then(|| {
            let turn = UnitQuaternion::new(axis * (angle / axis.norm().max(1e-12)));
            self.frame.append_rotation_wrt_point_mut(&turn, &(self.frame * rig).translation.vector.into());
            self.frame.rotation.renormalize();
            up.xy() / up.z.max(0.5)
        })
    }
}
