//! A straight flight of stairs, in the odometry frame.

use crate::geometry::{Pose, Vec2, bearing, unrotate, wrap};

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
}

impl Flight {
    /// The ground this many metres beyond each end still looks steep, because of the flight.
    pub const APRON: f64 = 0.3;
    /// Metres a second.
    pub const SPEED: f64 = 0.4;
    /// No plan turns farther than this many radians from straight up a flight: the feet of one
    /// pair would be on different treads.
    pub const MAX_SKEW: f64 = 0.35;

    /// A robot of this length is square to a flight from this many metres before it until as far after:
    /// while its end is within 5 cm of an apron.
    pub fn run_up(length: f64) -> f64 {
        0.5 * length + Self::APRON + 0.05
    }

    /// A point, as distances up the flight and to its left from its centre.
    pub fn local(&self, point: Vec2) -> Vec2 {
        unrotate(point - self.centre, self.axis)
    }

    /// Whether a point lies on the flight, grown by `margin` at its ends and at its sides.
    pub fn covers(&self, point: Vec2, margin: Vec2) -> bool {
        (self.half + margin - self.local(point).abs()).min() > 0.0
    }

    /// Whether a point lies on the flight, or on the run-up to either end for a robot of this length.
    pub fn covers_with_run_up(&self, point: Vec2, length: f64) -> bool {
        self.covers(point, Vec2::new(Self::run_up(length), 0.0))
    }

    /// The height of that plane at a point on the flight or its aprons.
    pub fn height_at(&self, point: Vec2) -> Option<f32> {
        let along = self.local(point).x.clamp(-self.half.x, self.half.x + 0.5 * Self::APRON);
        self.covers(point, Vec2::new(Self::APRON, 0.0)).then_some((self.height + self.slope * along) as f32)
    }

    /// Radians from facing straight up it, for a robot of this length with a foot on it; else zero.
    pub fn skew(&self, pose: Pose, length: f64) -> f64 {
        let is_on = self.covers(pose.position, Vec2::new(0.25 * length, 0.0));
        if is_on { wrap(pose.heading - bearing(self.axis)).abs() } else { 0.0 }
    }
}

/// A flight that is being taken.
#[derive(Clone, Copy)]
pub(crate) struct Passage {
    pub flight: Flight,
    /// The robot faces up the flight whichever way it goes, since going down forwards may end in a
    /// fall. It faces down only to look from the top, or because it was found so, and then it gets
    /// no lower.
    pub faces_down: bool,
    /// The robot's [`Flight::run_up`].
    pub run_up: f64,
}

impl Passage {
    pub fn heading(&self) -> f64 {
        bearing(if self.faces_down { -self.flight.axis } else { self.flight.axis })
    }

    /// The part of a motion, in the odometry frame, that is allowed.
    pub fn allowed(&self, motion: Vec2) -> Vec2 {
        let downward = if self.faces_down { motion.dot(&self.flight.axis).min(0.0) } else { 0.0 };
        motion - self.flight.axis * downward
    }
}
