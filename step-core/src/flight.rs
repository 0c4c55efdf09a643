//! A straight flight of stairs, in the odometry frame.

use crate::geometry::{Vec2, bearing, unrotate};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Flight {
    pub centre: Vec2,
    /// The unit vector up the flight.
    pub axis: Vec2,
    /// Half its length and half its width.
    pub half: Vec2,
    /// The plane through its steps: the height at its centre above the map's datum, and its gradient.
    pub height: f64,
    pub slope: f64,
    /// The heading to take it at: along the axis, or against it.
    pub heading: f64,
}

impl Flight {
    /// The ground this many metres beyond each end still looks steep, because of the flight.
    pub const APRON: f64 = 0.3;
    /// The robot is square to the flight from this many metres before it until as far after.
    pub const RUN_UP: f64 = 0.9;
    /// Metres a second.
    pub const SPEED: f64 = 0.4;

    /// A point, as distances up the flight and to its left from its centre.
    pub fn local(&self, point: Vec2) -> Vec2 {
        unrotate(point - self.centre, self.axis)
    }

    /// Whether a point lies on the flight, grown by `margin` at its ends and at its sides.
    pub fn covers(&self, point: Vec2, margin: Vec2) -> bool {
        (self.half + margin - self.local(point).abs()).min() > 0.0
    }

    /// The height of that plane at a point on the flight or its aprons.
    pub fn height_at(&self, point: Vec2) -> Option<f32> {
        let along = self.local(point).x.clamp(-self.half.x, self.half.x + 0.5 * Self::APRON);
        self.covers(point, Vec2::new(Self::APRON, 0.0)).then_some((self.height + self.slope * along) as f32)
    }

    /// The same flight, to be taken in the sense nearer to `way`.
    pub fn facing(&self, way: Vec2) -> Self {
        Self { heading: bearing(if way.dot(&self.axis) < 0.0 { -self.axis } else { self.axis }), ..*self }
    }
}
