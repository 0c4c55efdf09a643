//! A level floor with tall round pillars, and a body that moves exactly as it is told.

use step_core::{Command, Robot};

/// The x, y and radius of each, in metres. The first stands in the straight way to either goal.
const PILLARS: [[f32; 3]; 5] =
    [[3.2, 0.1, 0.4], [5.0, -2.4, 0.5], [5.4, 2.9, 0.3], [6.8, 0.9, 0.25], [-2.5, 1.5, 0.6]];

/// The horizontal distance to the first pillar along a unit vector; infinite if there is none.
pub(crate) fn reach_of_pillar(from: [f32; 2], way: [f32; 2]) -> f32 {
    let hits = PILLARS.iter().filter_map(|&[x, y, radius]| {
        let (dx, dy) = (x - from[0], y - from[1]);
        let (along, aside) = (dx * way[0] + dy * way[1], dy * way[0] - dx * way[1]);
        (along > 0.0 && aside.abs() < radius).then(|| along - libm::sqrtf(radius * radius - aside * aside))
    });
    hits.fold(f32::INFINITY, f32::min)
}

/// The robot's true pose. It starts at the origin, facing along x.
#[derive(Clone, Copy, Default)]
pub(crate) struct Body {
    pub position: [f32; 2],
    pub heading: f32,
}

impl Body {
    /// Where it is after obeying a command for this many seconds.
    pub fn moved(self, command: &Command, seconds: f32) -> Self {
        let (sin, cos) = libm::sincosf(self.heading + 0.5 * seconds * command.yaw_rate);
        let [x, y] = self.position;
        Self {
            position: [
                x + seconds * (cos * command.vx - sin * command.vy),
                y + seconds * (sin * command.vx + cos * command.vy),
            ],
            heading: self.heading + seconds * command.yaw_rate,
        }
    }

    /// The distance from its footprint to the nearest pillar; negative in a collision.
    pub fn gap(&self, robot: &Robot) -> f32 {
        let (sin, cos) = libm::sincosf(self.heading);
        let gaps = PILLARS.iter().map(|&[x, y, radius]| {
            let (dx, dy) = (x - self.position[0], y - self.position[1]);
            let beyond = |offset: f32, size: f64| (offset.abs() - 0.5 * size as f32).max(0.0);
            let (along, aside) = (cos * dx + sin * dy, cos * dy - sin * dx);
            libm::hypotf(beyond(along, robot.length), beyond(aside, robot.width)) - radius
        });
        gaps.fold(f32::INFINITY, f32::min)
    }
}
