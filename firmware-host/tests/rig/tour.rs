use step_core::Goal;
use step_hal::link::ToStack;
use step_tools::sim::Solid;

use super::Robot;

/// Farther apart than the map is wide, so that it keeps scrolling.
const CORNERS: [[f64; 2]; 4] = [[30.0, 0.0], [30.0, 30.0], [0.0, 30.0], [0.0, 0.0]];

/// Endless laps of a square, with a post in the way on each side.
pub struct Tour {
    pub metres: f64,
    leg: usize,
}

impl Tour {
    pub fn new(robot: &mut Robot) -> Self {
        let posts = [[12.0, 0.2], [29.7, 15.0], [18.0, 30.3], [0.1, 9.0]];
        robot.world.solids.extend(posts.map(|centre| Solid::post(centre, 0.4, 1.2)));
        robot.go_to(CORNERS[0][0], CORNERS[0][1]);
        Self { metres: 0.0, leg: 0 }
    }

    pub fn step(&mut self, robot: &mut Robot) {
        let distance = |[x, y, _]: [f64; 3], to: &[f64]| (x - to[0]).hypot(y - to[1]);
        let before = robot.base.place();
        robot.step();
        self.metres += distance(robot.base.place(), &before);
        if distance(robot.base.place(), &CORNERS[self.leg]) < 1.0 {
            self.leg = (self.leg + 1) % CORNERS.len();
            let [x, y] = CORNERS[self.leg];
            robot.send(&ToStack::Goal(Goal { x, y, yaw: None, tolerance: 0.3 }));
        }
    }
}

/// A benchmark's length: its first argument that is a number.
pub fn seconds_from_arguments(default: u64) -> u64 {
    std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(default)
}
