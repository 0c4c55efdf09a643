//! The worst planning step that we know how to build. No real sensor could send these points.
//!
//! A legged robot stands in a lane between dense posts, inside a square wall. Its goal is just
//! outside, and the only gate is on the far side, so a search takes in nearly every cell and still
//! leaves the MPC a route to follow. The whole map has been seen, with a low roof over every cell
//! that is never seen again, so every sweep is asked whether the roof is still there. Before each
//! planning step every point buffer is filled, and a loop closure outdates all risks, costs and routes.

use fastrand::Rng;
use step_core::{Capacity, Config, Correction, Goal, Input, Keyframe, Odometry, Point, Robot};
use step_hal::vlp16::MAX_POINTS;

use super::{Measured, Used};
use crate::pipeline::Pipeline;
use crate::timings::Probe;

const START_NS: u64 = 10_000_000_000;
/// Heights in metres of the echoes from the roof, and from a wall or post. Three echoes confirm a solid.
const ROOF: [f64; 3] = [1.1, 1.15, 1.2];
const SOLID: [f64; 3] = [0.5, 0.6, 0.7];

pub(super) fn run(
    sensors: usize,
    capacity: Capacity,
    seconds: f64,
    probe: Probe,
    progress: &mut dyn FnMut(f64),
) -> anyhow::Result<Measured> {
    let mut config = Config::new(Robot::SPOT);
    config.sensors = std::iter::repeat_n(config.sensors[0].clone(), sensors).collect();
    config.capacity = capacity;
    // Waiting to be registered, the full buffers would be mapped one at a time between the steps.
    config.capacity.registration = false;
    let mut storage = Vec::new();
    let mut pipeline = Pipeline::new(&config, &mut storage)?;
    let site = Site::new(&config, pipeline.stack.planner().map_frame().side);

    // What goes straight to the stack is not timed.
    pipeline.stack.handle(&at_rest(START_NS))?;
    pipeline.stack.add_points(0, START_NS, &site.survey())?;
    pipeline.stack.step(START_NS);
    pipeline.probe = probe;

    let cloud = site.cloud(capacity.points);
    let period_ns = config.timing.control_period_ns();
    let (mut elapsed_ns, mut used) = (0, Used::default());
    while (elapsed_ns as f64) < seconds * 1e9 {
        progress(elapsed_ns as f64 * 1e-9);
        let has_planned = elapsed_ns == 0 || pipeline.planned().is_some();
        elapsed_ns += period_ns;
        let now_ns = START_NS + elapsed_ns;
        pipeline.handle(&at_rest(now_ns))?;
        if has_planned {
            // A new goal keeps the robot from finding that it is stuck.
            pipeline.handle(&site.goal())?;
            pipeline.handle(&loop_closure())?;
            for sensor in 0..sensors {
                cloud.chunks(MAX_POINTS).try_for_each(|points| pipeline.points(sensor, now_ns, points))?;
            }
        }
        pipeline.step(now_ns);
        used.note(&pipeline);
    }
    Ok(Measured::new(&pipeline, elapsed_ns as f64 * 1e-9, used))
}

fn at_rest(stamp_ns: u64) -> Input {
    let orientation = [0.0, 0.0, 0.0, 1.0];
    Input::Odometry(Odometry {
        stamp_ns,
        position: [0.0; 3],
        orientation,
        linear: [0.0; 3],
        angular: [0.0; 3],
    })
}

/// It bends only the path from before the start. So each cell is moved, but to where it was.
fn loop_closure() -> Input {
    let keyframe = |stamp_ns, x| Keyframe { stamp_ns, before: [0.0; 3], after: [x, 0.0, 0.0], turn: 0.0 };
    let keyframes = [keyframe(START_NS / 4, 0.5), keyframe(START_NS / 2, 0.0)].into_iter().collect();
    Input::Correction(Correction { keyframes })
}

/// The surroundings, laid out in cells from the robot.
struct Site {
    /// From the robot to the map's edge.
    half: i32,
    resolution: f64,
    sensor_height: f64,
}

impl Site {
    fn new(config: &Config, side: usize) -> Self {
        Self { half: side as i32 / 2, resolution: config.resolution, sensor_height: config.sensors[0].xyz[2] }
    }

    fn wall(&self) -> i32 {
        self.half * 3 / 4
    }

    fn goal(&self) -> Input {
        Input::Goal(Goal {
            x: f64::from(-self.wall() - 10) * self.resolution,
            y: 0.0,
            yaw: None,
            tolerance: 0.3,
        })
    }

    fn cells(&self) -> impl Iterator<Item = [i32; 2]> + use<> {
        let half = self.half;
        (-half..half).flat_map(move |y| (-half..half).map(move |x| [x, y]))
    }

    fn is_solid(&self, [x, y]: [i32; 2]) -> bool {
        let out = x.abs().max(y.abs());
        let is_wall = out == self.wall() && !(x > 0 && y.abs() < 8);
        let is_dense_post = out < 24 && y.abs() >= 5 && x % 2 == 0 && y % 2 != 0;
        // One of these for each four tiles gives every tile clearances to measure.
        let is_lone_post =
            out > 36 && (out - self.wall()).abs() > 12 && [x, y].map(|v| v.rem_euclid(32)) == [16; 2];
        is_wall || is_dense_post || is_lone_post
    }

    fn echo(&self, cell: [i32; 2], height: f64) -> Point {
        let [x, y] = cell.map(|v| (f64::from(v) + 0.5) * self.resolution);
        Point::echo([x, y, height - self.sensor_height].map(|v| v as f32), 0, 40, Point::NO_RING)
    }

    /// The floor and the roof of every cell.
    fn survey(&self) -> Vec<Point> {
        let column = |cell| [0.0].into_iter().chain(ROOF).map(move |height| self.echo(cell, height));
        self.cells().flat_map(column).collect()
    }

    /// Every wall and post, and for the rest the floor, in an order that defeats the caches.
    fn cloud(&self, points: usize) -> Vec<Point> {
        let mut rng = Rng::with_seed(0);
        let solids = self.cells().filter(|&cell| self.is_solid(cell));
        let floor =
            std::iter::repeat_with(|| self.echo([(); 2].map(|()| rng.i32(-self.half..self.half)), 0.0));
        solids
            .flat_map(|cell| SOLID.map(|height| self.echo(cell, height)))
            .chain(floor)
            .take(points)
            .collect()
    }
}
