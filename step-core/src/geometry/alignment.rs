//! Where the map frame lies in the outside frame. Both are level, so it is a shift and a turn.

use nalgebra::{UnitQuaternion, Vector3};

use super::{Vec2, direction, rotate, unrotate};
use crate::input::{Goal, Odometry};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Alignment {
    /// One place near the robot, in the map frame and in the outside frame.
    pub inside: Vector3<f64>,
    pub outside: Vector3<f64>,
    /// What a heading in the outside frame exceeds the same in the map frame by.
    pub turn: f64,
}

impl Alignment {
    /// Takes places from the map frame to the outside frame.
    pub fn outward(&self) -> impl Fn(Vec2) -> Vec2 + Copy + use<> {
        let (inside, outside, axis) = (self.inside.xy(), self.outside.xy(), direction(self.turn));
        move |point| outside + rotate(point - inside, axis)
    }

    /// Takes places from the outside frame to the map frame.
    pub fn inward(&self) -> impl Fn(Vec2) -> Vec2 + Copy + use<> {
        let (inside, outside, axis) = (self.inside.xy(), self.outside.xy(), direction(self.turn));
        move |point| inside + unrotate(point - outside, axis)
    }

    /// What a height in the outside frame exceeds the same in the map frame by.
    pub fn lift(&self) -> f64 {
        self.outside.z - self.inside.z
    }

    pub fn inwards(&self, point: Vector3<f64>) -> Vector3<f64> {
        self.inward()(point.xy()).push(point.z - self.lift())
    }

    pub fn goal_inwards(&self, goal: &Goal) -> Goal {
        let place = self.inward()(Vec2::new(goal.x, goal.y));
        Goal { x: place.x, y: place.y, yaw: goal.yaw.map(|yaw| yaw - self.turn as f32), ..*goal }
    }

    pub fn odometry_outwards(&self, odometry: &Odometry) -> Odometry {
        let [x, y, z] = odometry.position;
        let attitude = UnitQuaternion::new(Vector3::z() * self.turn as f32) * odometry.attitude();
        let position = self.outward()(Vec2::new(x, y)).push(z + self.lift()).into();
        Odometry { position, orientation: attitude.coords.into(), ..*odometry }
    }

    /// The farthest that the two put a place within `radius` metres of the robot apart, about.
    pub fn distance_to(&self, other: &Self, radius: f64) -> f64 {
        let here = (other.outward()(self.inside.xy()) - self.outside.xy()).norm();
        here + radius * super::wrap(self.turn - other.turn).abs()
    }
}
