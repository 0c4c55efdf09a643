//! The core in other firmware. Only `main` and the stand-in for a board use `std`.
//!
//! `cargo run -p step-core --example embed`

use core::error::Error;

use step_core::{Capacity, Command, Config, Goal, Input, Odometry, Point, Robot, Stack, State};

/// On a microcontroller, the storage is a `static` of this many words.
const WORDS: usize = Capacity::SMALL.words(1);

fn main() -> Result<(), Box<dyn Error>> {
    let mut config = Config::new(Robot::HUSKY);
    (config.capacity, config.resolution) = (Capacity::SMALL, 0.2);
    let mut storage = vec![0; WORDS];
    let mut stack = Stack::new(&config, &mut storage)?;
    stack.handle(&Input::Goal(Goal { x: 3.0, y: 0.0, yaw: None, tolerance: 0.3 }))?;

    let mut board = Board::default();
    while board.command.state != State::Arrived && board.now_ns < 30_000_000_000 {
        board.wait(config.timing.control_period_ns());
        stack.handle(&Input::Odometry(board.odometry()))?;
        stack.add_points(0, board.now_ns, &board.points())?;
        board.command = stack.step(board.now_ns);
    }
    println!("{:?} at x = {:.2} m after {} ms", board.command.state, board.x, board.now_ns / 1_000_000);
    if board.command.state == State::Arrived { Ok(()) } else { Err("the robot did not arrive".into()) }
}

/// Stands in for a timer, a pose source, a range sensor 0.8 m above a bare floor, and motors.
#[derive(Default)]
struct Board {
    now_ns: u64,
    x: f64,
    y: f64,
    heading: f64,
    command: Command,
}

impl Board {
    fn wait(&mut self, period_ns: u64) {
        let seconds = period_ns as f64 * 1e-9;
        self.now_ns += period_ns;
        self.x += seconds * f64::from(self.command.vx) * libm::cos(self.heading);
        self.y += seconds * f64::from(self.command.vx) * libm::sin(self.heading);
        self.heading += seconds * f64::from(self.command.yaw_rate);
    }

    fn odometry(&self) -> Odometry {
        let (sin, cos) = libm::sincosf(0.5 * self.heading as f32);
        Odometry {
            stamp_ns: self.now_ns,
            position: [self.x, self.y, 0.0],
            orientation: [0.0, 0.0, sin, cos],
            linear: [self.command.vx, 0.0, 0.0],
            angular: [0.0, 0.0, self.command.yaw_rate],
        }
    }

    /// One line of echoes from the floor, in the sensor's frame. The line turns like a radar's.
    fn points(&self) -> [Point; 32] {
        let (sin, cos) = libm::sincosf(self.now_ns as f32 * 1e-7);
        core::array::from_fn(|index| {
            let reach = 1.0 + 0.1 * index as f32;
            Point::echo([reach * cos, reach * sin, -0.8], 0, 40, Point::NO_RING)
        })
    }
}
