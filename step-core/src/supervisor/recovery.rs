//! The recovery behaviours. Each gives the MPC a task, so none drives into a known hazard.

use super::Situation;
use crate::config::Robot;
use crate::geometry::{Footprint, Pose, Twist, Vec2, direction};
use crate::mpc::{Course, Task};
use crate::risk::{LETHAL, RiskMap};
use crate::route::Path;

/// Metres a second, for every recovery: brisk enough to free wheels, and stopped within centimetres.
const SPEED: f64 = 0.3;
/// The trail has this many points, this many metres apart.
const TRAIL: usize = 48;
const SPACING: f64 = 0.1;
/// The figure of eight, back and then forth: signs of speed and yaw rate, each for `BEAT` seconds.
const WIGGLE: [(f64, f64); 4] = [(-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0), (1.0, 1.0)];
const BEAT: f64 = 1.0;
/// Figures that are tried before it gives up.
const WIGGLES: f64 = 3.0;
/// Moving this many metres shows that the robot is free.
const FREED: f64 = 0.25;
/// The lethal thresholds that an escape tries, each for `ESCAPE_TRY` seconds without motion.
const THRESHOLDS: [f32; 3] = [LETHAL, 0.7, 0.95];
const ESCAPE_TRY: f64 = 2.0;
/// Seconds after which backing out or escaping has failed.
const TIME_LIMIT: f64 = 25.0;

/// The way that the robot came, newest first.
#[derive(Clone, Default)]
pub(super) struct Trail(heapless::Vec<[f64; 2], TRAIL>);

impl Trail {
    pub fn extend(&mut self, position: Vec2) {
        let gap = self.0.first().map_or(f64::MAX, |&newest| (position - Vec2::from(newest)).norm());
        if gap > 10.0 * SPACING {
            self.0.clear();
        }
        if gap >= SPACING {
            self.0.truncate(TRAIL - 1);
            self.0.insert(0, position.into()).ok();
        }
    }

    /// Forgets the part that has been driven back along.
    pub fn rewind_to(&mut self, position: Vec2) {
        self.0.drain(..(self.path().project(position, 0.0) as usize).min(self.0.len()));
    }

    fn path(&self) -> Path<'_> {
        Path { points: &self.0, spacing: SPACING }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Behaviour {
    /// Back along the trail until the robot is level enough.
    Untilt,
    /// Back along the trail a little, to come at a tight place afresh.
    BackOff,
    Wiggle,
    /// In a straight line to nearby safe ground.
    Escape,
}

pub(super) enum Progress {
    Going,
    Succeeded,
    Failed,
}

pub(super) struct Recovery {
    pub behaviour: Behaviour,
    pub start: Pose,
    line: Trail,
    /// The tilt at the start, as a share of the limit.
    tilt_load: f64,
    elapsed: f64,
    /// Where it last got to, and the seconds since.
    reached: (Vec2, f64),
    /// An index into [`THRESHOLDS`].
    level: usize,
}

impl Recovery {
    pub fn new(behaviour: Behaviour, trail: &Trail, robot: &Robot, now: &Situation<'_>) -> Self {
        let line = if behaviour == Behaviour::Escape {
            escape_line(robot, now.risk, now.pose)
        } else {
            trail.clone()
        };
        Self {
            behaviour,
            start: now.pose,
            line,
            tilt_load: now.tilt_load(robot),
            elapsed: 0.0,
            reached: (now.pose.position, 0.0),
            level: 0,
        }
    }

    /// About where it has got to.
    pub fn position(&self) -> Vec2 {
        self.reached.0
    }

    pub fn threshold(&self) -> f32 {
        THRESHOLDS[self.level]
    }

    pub fn advance(&mut self, robot: &Robot, now: &Situation<'_>, dt: f64) -> Progress {
        let position = now.odometry.pose().position;
        let moved_on = (position - self.reached.0).norm() > SPACING;
        self.reached = if moved_on { (position, 0.0) } else { (self.reached.0, self.reached.1 + dt) };
        self.elapsed += dt;
        let (moved, path) = ((position - self.start.position).norm(), self.line.path());
        let at_end = path.project(now.pose.position, 0.0) > path.end() - 1.0;
        let is_held = self.reached.1 > 2.0 * ESCAPE_TRY || self.elapsed > TIME_LIMIT;
        let (succeeded, failed) = match self.behaviour {
            // A fifth within the limit, so that it is not over it again at once.
            Behaviour::Untilt => (now.tilt_load(robot) < 0.8 && (moved > FREED || at_end), at_end || is_held),
            // Failing to back off is no fault: the robot is where it was, and is reported blocked.
            Behaviour::BackOff => {
                (moved > 0.6 * robot.length || at_end || self.reached.1 > ESCAPE_TRY, false)
            }
            Behaviour::Wiggle => (moved > FREED, self.elapsed > WIGGLES * BEAT * WIGGLE.len() as f64),
            Behaviour::Escape => {
                if self.reached.1 > ESCAPE_TRY && self.level + 1 < THRESHOLDS.len() {
                    (self.level, self.reached.1) = (self.level + 1, 0.0);
                }
                (at_end && !self.line.0.is_empty(), self.line.0.is_empty() || is_held)
            }
        };
        // The robot coasts a little farther before it backs out.
        let is_tipping = now.tilt_load(robot) > self.tilt_load.max(1.0) + 0.3;
        match (succeeded, failed || is_tipping) {
            (true, _) => Progress::Succeeded,
            (false, true) => Progress::Failed,
            (false, false) => Progress::Going,
        }
    }

    pub fn task(&self, robot: &Robot, pose: Pose) -> Task<'_> {
        let max_speed = SPEED.min(robot.max_speed);
        if self.behaviour == Behaviour::Wiggle {
            let (ahead, left) = WIGGLE[(self.elapsed / BEAT) as usize % WIGGLE.len()];
            return Task::Drive(Twist::new(ahead * max_speed, 0.0, left * 0.3 * robot.max_yaw_rate));
        }
        let path = self.line.path().ahead_of(pose.position);
        Task::Follow(Course { path, max_speed, without_turning: true, heading: None, flight: None })
    }
}

/// Whether any lethal cell lies under the robot.
pub(super) fn is_on_lethal(robot: &Robot, risk: &RiskMap<'_>, pose: Pose) -> bool {
    let footprint = Footprint::new(robot, pose.position, direction(pose.heading));
    risk.obstacles_near(pose.position, robot.turning_radius())
        .any(|[low, high]| footprint.covers(0.5 * (low + high), -0.03))
}

/// The straight line to a safe place that crosses the least lethal ground, and no certain hazard
/// but for what is under the robot now. Empty if there is none.
fn escape_line(robot: &Robot, risk: &RiskMap<'_>, pose: Pose) -> Trail {
    /// Directions that are tried.
    const BEARINGS: u8 = 16;
    let standing = Footprint::new(robot, pose.position, direction(pose.heading));
    // Lethal cells under the robot at a place; none if one of them is a certain hazard.
    let lethal_under = |footprint: Footprint, place: Vec2| {
        let cells = risk
            .marked_near(|marks| &marks.lethal, place, robot.turning_radius() + 0.1)
            .map(|[x, y]| y * risk.frame.side + x);
        let mut under =
            cells.filter(|&cell| footprint.covers(risk.frame.middle_of(cell), risk.frame.resolution));
        under.try_fold(0.0, |count, cell| {
            let is_new = !standing.covers(risk.frame.middle_of(cell), risk.frame.resolution);
            (!(is_new && risk.is(|marks| &marks.certain, cell))).then_some(count + 1.0)
        })
    };
    let along = |turn: f64| {
        let (way, mut crossed) = (direction(pose.heading + turn), 0.0);
        for step in (3..TRAIL).step_by(3) {
            let place = pose.position + way * (step as f64 * SPACING);
            let count = lethal_under(Footprint::new(robot, place, way), place)?;
            if count == 0.0 {
                // Straight ahead or back needs no turning on bad ground.
                return Some(((crossed + step as f64) * (1.0 + libm::sin(turn).abs()), way, step + 2));
            }
            crossed += count;
        }
        None
    };
    let options =
        (0..BEARINGS).filter_map(|i| along(core::f64::consts::TAU * f64::from(i) / f64::from(BEARINGS)));
    let Some((_, way, steps)) = options.min_by(|a, b| a.0.total_cmp(&b.0)) else { return Trail::default() };
    Trail(
        (0..=steps.min(TRAIL - 1))
            .map(|step| (pose.position + way * (step as f64 * SPACING)).into())
            .collect(),
    )
}
