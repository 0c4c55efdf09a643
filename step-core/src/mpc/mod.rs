//! The kinodynamic planner: pick the best of a library, refine it by SQP, and stop if none is safe.
//!
//! A trajectory is safe if its roll-out keeps the hard margin from every obstacle, keeps within the limits
//! of tilt, and can be braked clear at any time at which the next plan might fail to come. Movers are discs
//! that grow with the CVaR of their prediction.

mod dynamics;
mod give_way;
mod library;
mod obstacles;
mod problem;
mod pure_pursuit;
mod risk_profile;
mod sqp;
#[cfg(test)]
mod tests;
mod tilt;

use dynamics::{Control, Dynamics, State, Trajectory, pose_of};
use library::Choice;
use obstacles::Obstacles;
pub(crate) use problem::SLOWEST;
use problem::{Limits, Problem};
pub(crate) use pure_pursuit::Course;
use pure_pursuit::PurePursuit;
use risk_profile::RiskProfile;
use sqp::Sqp;

use crate::arena::Arena;
use crate::config::{Config, Robot};
use crate::flight::Flight;
use crate::geometry::{Footprint, Twist, bearing, direction, unrotate};
use crate::movers::Mover;
use crate::plan::{HORIZON, Motion, Release, Sight};
use crate::random::Random;
use crate::route::{Surroundings, Travel};

/// The gap to obstacles that plans aim for where there is room, in metres.
const MARGIN: f64 = 0.12;
/// A pose with a deviation of more than this many metres widens that aim, and slows the robot.
const SOUND_POSE: f64 = 0.04;

/// What the supervisor wants done.
#[derive(Clone, Copy)]
pub(crate) enum Task<'p> {
    Stop,
    Follow(Course<'p>),
    /// Turn on the spot to a heading.
    Face(f64),
    /// Move like this, as far as is safe.
    Drive(Twist),
}

/// What else a plan depends on.
pub(crate) struct Conditions<'c, 'a> {
    pub release: &'c Release,
    pub surroundings: &'c Surroundings<'c>,
    pub travel: &'c mut Travel<'a>,
    /// As of the release's pose.
    pub movers: &'c [Mover],
    pub sight: Sight,
    /// The share of the top speed that the gait allows.
    pub pace: f64,
    /// The standard deviation of the pose that the plan starts from, in metres.
    pub doubt: f64,
}

pub(crate) struct Mpc<'a> {
    robot: Robot,
    dynamics: Dynamics,
    obstacles: Obstacles<'a>,
    sqp: Sqp,
    previous: [Control; HORIZON],
    /// Steps of the horizon that pass from one plan to the next.
    shift: f64,
    random: Random,
}

impl<'a> Mpc<'a> {
    pub const fn words(polygons: usize) -> usize {
        Obstacles::words(polygons)
    }

    pub fn new(config: &Config, arena: &mut Arena<'a>) -> Self {
        let dynamics = Dynamics::new(&config.robot);
        Self {
            robot: config.robot,
            dynamics,
            obstacles: Obstacles::new(config.capacity.polygons, &config.robot, arena),
            sqp: Sqp::new(),
            previous: [Control::zeros(); HORIZON],
            shift: config.timing.plan_period() / dynamics.dt,
            random: Random::new(),
        }
    }

    pub fn polygons(&self) -> usize {
        self.obstacles.count
    }

    #[cfg(not(target_os = "none"))]
    pub fn last_qp(&self) -> &[crate::qp::Stage] {
        &self.sqp.stages
    }

    pub fn plan(&mut self, task: Task<'_>, conditions: Conditions<'_, '_>) -> Motion {
        let Release { pose, twist, .. } = *conditions.release;
        let best = match task {
            Task::Stop => None,
            Task::Follow(course) => {
                let path = give_way::up_to_stop_line(
                    course.path,
                    &self.robot,
                    twist.velocity.norm(),
                    conditions.movers,
                );
                let task = if path.points.len() < 2 {
                    Task::Drive(Twist::default())
                } else {
                    Task::Follow(Course { path, ..course })
                };
                self.optimise(task, conditions)
            }
            _ => self.optimise(task, conditions),
        };
        self.previous = best.map_or([Control::zeros(); HORIZON], |best| best.controls);
        match best {
            Some(best) => Motion {
                dt: self.dynamics.dt,
                is_stop: false,
                stages: best.states.map(|x| (pose_of(&x), self.dynamics.twist(&x))),
            },
            None => Motion::stop(&self.robot, pose, twist, self.dynamics.dt),
        }
    }

    /// The best safe trajectory, if there is one.
    fn optimise(&mut self, task: Task<'_>, conditions: Conditions<'_, '_>) -> Option<Trajectory> {
        let Conditions { release, surroundings, travel, movers, sight, pace, doubt } = conditions;
        self.dynamics.wheels = self.robot.wheels.map(|wheels| wheels.with_yaw_gain(release.yaw_gain));
        let (robot, dynamics, pose) = (&self.robot, &self.dynamics, release.pose);
        let start = dynamics.state(pose, release.twist);
        let (pace, aim) = (
            pace * (SOUND_POSE / doubt.max(1e-6)).clamp(0.5, 1.0),
            MARGIN + (doubt - SOUND_POSE).clamp(0.0, MARGIN),
        );
        let max_speed = robot.max_speed * pace * if sight.degraded { 0.5 } else { 1.0 };
        let limits = Limits {
            risk: surroundings.risk,
            max_speed,
            max_yaw_rate: robot.max_yaw_rate * release.yaw_gain.min(1.0),
            sight,
        };
        let reach = robot.max_speed * dynamics.dt * HORIZON as f64 + robot.turning_radius() + aim;
        let footprint = Footprint::new(robot, pose.position, direction(pose.heading));
        self.obstacles.gather(surroundings.risk, robot, &footprint, pose.position, reach);

        let pursuit = match task {
            Task::Follow(course) => Some(self.pursue(course, &start, &limits, surroundings, travel)),
            _ => None,
        };
        let follow = |caution: f64| {
            let (mut progress, mut along) = (0.0, [0.0; HORIZON]);
            let trajectory = Trajectory::roll_out(dynamics, start, |k, state| {
                let twist = match (&pursuit, task) {
                    (Some(pursuit), _) => pursuit.twist(state, &mut progress, caution, &limits, dynamics),
                    (None, Task::Face(heading)) => pure_pursuit::face(heading, state, &limits, dynamics),
                    (None, Task::Drive(twist)) => twist,
                    (None, _) => Twist::default(),
                };
                along[k] = progress;
                (dynamics.velocity_for(twist.within(dynamics.wheels)) - dynamics::velocity_of(state))
                    / dynamics.dt
            });
            (trajectory, along)
        };

        // The reference has the follower's timing and headings, but lies on the path itself.
        let (follower, along) = follow(1.0);
        let mut reference: [State; HORIZON] = core::array::from_fn(|k| follower.states[k + 1]);
        let least = travel.margin() + 0.005;
        let (mut margins, mut risks) = ([least; HORIZON], [RiskProfile::default(); HORIZON]);
        if let Task::Follow(Course { path, .. }) = task {
            for (k, state) in reference.iter_mut().enumerate() {
                let index = path.project(state.xy(), along[k]);
                let on_path = path.at(index);
                state.fixed_rows_mut::<2>(0).copy_from(&on_path);
                let way = path.at(index + 1.0) - path.at((index - 1.0).max(0.0));
                let way = way.try_normalize(1e-6).unwrap_or_default();
                risks[k] = RiskProfile::new(surroundings.risk, on_path, way);
                // Asking for more room than a gap has, at any part of the body, would make a wall of it.
                let (half, heading) = (0.5 * robot.length, direction(state[2]));
                let tail = on_path - heading * half.copysign(heading.dot(&way));
                let body = [tail, on_path, path.at(index + half / path.spacing)];
                let gap =
                    body.map(|point| travel.gap_at(surroundings, point)).into_iter().fold(f64::MAX, f64::min);
                margins[k] = (0.7 * gap).clamp(least, aim);
            }
        }
        let tilted = unrotate(surroundings.risk.gradient_at(pose.position).0, direction(pose.heading));
        let start_tilt = tilted.map(|slope| libm::atan(slope.abs())).into();
        let max_tilt = [robot.max_pitch_deg, robot.max_roll_deg].map(f64::to_radians);
        let problem = Problem {
            robot,
            dynamics,
            limits,
            obstacles: &self.obstacles,
            flights: surroundings.flights,
            movers,
            reference,
            margins,
            risks,
            max_tilt,
            start_tilt,
            max_skew: (surroundings.flights.iter().map(|flight| flight.skew(pose, robot.length) + 1e-6))
                .fold(Flight::MAX_SKEW, f64::max),
        };

        let mut choice = Choice::new(&problem, follower);
        let (previous, shift) = (&self.previous, self.shift);
        choice.offer_policy(|k, _| previous[k].lerp(previous.get(k + 1).unwrap_or(&Control::zeros()), shift));
        choice.offer(&follow(0.6).0);
        // A follower that clips an obstacle is often a better start than the safe stop that beats it.
        let mut daring = Choice::new(&problem, follower);
        choice.offer_stops();
        choice.offer_manoeuvres();
        choice.offer_perturbations(&mut self.random);
        self.sqp.refine(&problem, &mut choice);
        if daring.score.violation > 0.0
            && problem.tracking_cost(&choice.trajectory) > 2.0 * problem.tracking_cost(&follower) + 5.0
        {
            self.sqp.refine(&problem, &mut daring);
            choice.offer(&daring.trajectory);
        }
        (choice.score.violation == 0.0).then_some(choice.trajectory)
    }

    /// Decides whether to follow the course forwards or backwards.
    fn pursue<'p>(
        &self,
        course: Course<'p>,
        start: &State,
        limits: &Limits<'_>,
        surroundings: &Surroundings<'_>,
        travel: &mut Travel<'_>,
    ) -> PurePursuit<'p> {
        let (robot, pose) = (&self.robot, pose_of(start));
        let mut pursuit = PurePursuit::new(course, robot, limits, &self.dynamics, surroundings, travel);
        let turn = bearing(pose.local(pursuit.target(start, course.path.project(pose.position, 0.0), 1.0)));
        let is_hemmed_in = || {
            let turned = |step: u8| {
                Footprint::new(robot, pose.position, direction(pose.heading + turn * f64::from(step) / 12.0))
            };
            (1..=12).any(|step| self.obstacles.intrusion(&turned(step)) > 0.0)
        };
        // A path that is shorter than the robot is not worth turning round for.
        pursuit.is_reversing = turn.abs() > core::f64::consts::FRAC_PI_2
            && limits.sight.open[2]
            && (course.without_turning || course.path.length() < robot.length || is_hemmed_in());
        pursuit
    }
}
