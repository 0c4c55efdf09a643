//! Where a sensor sits, and which of its rays show the world: the range, mask and self filters.

use nalgebra::{Matrix3, Rotation3, Vector3};

use crate::config::{MAX_MASKS, Robot, Sensor};
use crate::geometry::direction;
use crate::input::Point;

/// Returns this near the robot's box are its own body, given the range noise.
const SELF_MARGIN: f32 = 0.05;

struct Wedge {
    middle: [f32; 2],
    cos_half_width: f32,
    range: f32,
}

pub(crate) struct Mounting {
    pub rotation: Matrix3<f32>,
    pub position: Vector3<f32>,
    /// The robot's half length, half width and height, with the margin.
    body: Vector3<f32>,
    /// No part of the body is farther from the sensor.
    body_range: f32,
    min_range: f32,
    max_range: f32,
    masks: heapless::Vec<Wedge, MAX_MASKS>,
}

impl Mounting {
    pub fn new(sensor: &Sensor, robot: &Robot) -> Self {
        let [roll, pitch, yaw] = sensor.rpy_deg.map(f64::to_radians);
        let position = Vector3::from(sensor.xyz).cast::<f32>();
        let body =
            Vector3::new(0.5 * robot.length, 0.5 * robot.width, robot.height).cast().add_scalar(SELF_MARGIN);
        let masks = sensor.masks.iter().map(|mask| {
            let span = mask.to_deg - mask.from_deg;
            let half_width =
                0.5 * (if span < 0.0 { span + 360.0 } else { span }).clamp(0.0, 360.0).to_radians();
            Wedge {
                middle: direction(mask.from_deg.to_radians() + half_width).cast::<f32>().into(),
                cos_half_width: libm::cos(half_width) as f32,
                range: mask.range as f32,
            }
        });
        Self {
            rotation: Rotation3::from_euler_angles(roll, pitch, yaw).into_inner().cast(),
            position,
            body,
            body_range: (body.xy() + position.xy().abs())
                .push((position.z + SELF_MARGIN).max(body.z - position.z))
                .norm(),
            min_range: sensor.min_range as f32,
            max_range: sensor.max_range as f32,
            masks: masks.collect(),
        }
    }

    /// A place in the sensor's frame, in the body's.
    pub fn to_body(&self, at: Vector3<f32>) -> Vector3<f32> {
        self.rotation * at + self.position
    }

    /// How far a place in the sensor's frame is above the sensor, along the body's z axis.
    #[inline(always)]
    pub fn lift(&self, [x, y, z]: [f32; 3]) -> f32 {
        self.rotation.m31 * x + self.rotation.m32 * y + self.rotation.m33 * z
    }

    /// Whether a ray of this length is of any use.
    #[inline(always)]
    pub fn admits(&self, point: &Point, range: f32) -> bool {
        // Each comparison is false for NaN, which is thereby dropped.
        let usable = if point.has_echo {
            (range >= self.min_range) & (range <= self.max_range) && !self.hits_body(point, range)
        } else {
            range > 0.5 && range < 2.0
        };
        usable && (self.masks.is_empty() || !self.is_masked(point, range))
    }

    fn hits_body(&self, point: &Point, range: f32) -> bool {
        range < self.body_range && {
            let at = self.to_body(point.position.into());
            (at.x.abs() < self.body.x) & (at.y.abs() < self.body.y) & (at.z < self.body.z)
        }
    }

    fn is_masked(&self, point: &Point, range: f32) -> bool {
        let [x, y, _] = point.position;
        self.masks.iter().any(|wedge| {
            (range < wedge.range || !point.has_echo)
                && x * wedge.middle[0] + y * wedge.middle[1]
                    >= wedge.cos_half_width * libm::sqrtf(x * x + y * y)
        })
    }
}
