//! The planning step: points -> estimator -> perception -> map -> risk -> route -> mpc.
//!
//! Every stage after the estimator works in the map frame. [`view`] gives the results in the odometry frame.

#[cfg(test)]
mod tests;
mod view;

use crate::arena::Arena;
use crate::config::{Config, ConfigError, Robot};
use crate::diagnosis::{Diagnosis, Hazard};
use crate::estimator::Estimator;
use crate::flight::Flight;
use crate::gait::Gaits;
use crate::gait::slip::SlipModel;
use crate::geometry::{Alignment, Vec2, direction, planar, rotate};
use crate::input::{Input, InputError, Keyframe, Point, PoseDeviation, require};
use crate::map::Map;
use crate::movers::{MAX_TRACKS, Movers};
use crate::mpc::{Conditions, Mpc};
use crate::output::{Reason, Stage};
use crate::perception::Perception;
use crate::plan::{Fix, Plan, Release};
use crate::proximity::Proximity;
use crate::risk::{Application, RiskLayer, RiskMap, Scene};
use crate::route::{Router, Survey};
use crate::stairs::Stairs;
use crate::storage::arena_for;
use crate::supervisor::{Situation, Supervisor};

/// Stairs are looked for once in this many planning steps.
const STAIRS_EVERY: u32 = 5;

/// A robot that stands still within this many metres of a mover is taken to be waiting for it.
const COMPANY_RANGE: f64 = 4.0;
/// The map holds a face if it has an obstacle within this many metres of it.
const MAPPED_WITHIN: f64 = 0.15;

/// The planning step: map to MPC.
pub struct Planner<'a> {
    robot: Robot,
    estimator: Estimator<'a>,
    proximity: Proximity,
    perception: Perception<'a>,
    map: Map<'a>,
    risk: RiskMap<'a>,
    application: Option<Application<'a>>,
    movers: Movers,
    stairs: Stairs,
    router: Router<'a>,
    supervisor: Supervisor,
    gaits: Gaits<'a>,
    mpc: Mpc<'a>,
    plan: Plan,
    steps: u32,
    /// What the pose source last said of itself.
    pose_deviation: PoseDeviation,
    /// Whether points have come since the last step.
    has_points: bool,
}

impl<'a> Planner<'a> {
    /// `storage` needs [`Capacity::words`](crate::Capacity::words) words.
    pub fn new(config: &Config, storage: &'a mut [u64]) -> Result<Self, ConfigError> {
        Ok(Self::build(config, &mut arena_for(config, storage)?))
    }

    /// It cannot fail and is not inlined, so the planner is built in place rather than copied there.
    #[inline(never)]
    pub(crate) fn build(config: &Config, arena: &mut Arena<'a>) -> Self {
        Self {
            robot: config.robot,
            estimator: Estimator::new(config, arena),
            proximity: Proximity::new(config),
            perception: Perception::new(config, arena),
            map: Map::new(config, arena),
            risk: RiskMap::new(config, arena),
            application: None,
            movers: Movers::default(),
            stairs: Stairs::new(&config.robot),
            router: Router::new(config, arena),
            supervisor: Supervisor::new(config),
            gaits: Gaits::new(config),
            mpc: Mpc::new(config, arena),
            plan: Plan::default(),
            steps: 0,
            pose_deviation: PoseDeviation::default(),
            has_points: false,
        }
    }

    /// Adds the application's own risk to the map.
    pub fn set_risk_layer(&mut self, layer: &'a dyn RiskLayer) {
        self.application = Some(Application { layer, alignment: self.estimator.alignment() });
        RiskMap::invalidate(self.map.changed);
    }

    /// Predicts slip with a model, in place of the robot's own estimates.
    pub fn set_slip_model(&mut self, model: &'a SlipModel) {
        self.gaits.slip.set_model(model);
    }

    /// Takes an input. The controller must be given the same ones, in the same order.
    pub fn handle(&mut self, input: &Input) -> Result<(), InputError> {
        input.validate()?;
        match input {
            Input::Odometry(odometry) => self.estimator.add_pose(odometry),
            Input::Goal(goal) => {
                self.estimator.accept_frames();
                self.supervisor.set_goal(Some(*goal));
                self.gaits.crouch.try_again();
            }
            Input::Stop => self.supervisor.set_goal(None),
            Input::Alpha(alpha) => self.supervisor.set_alpha((*alpha).into()),
            Input::Correction(correction) => self.close_loop(&correction.keyframes),
            Input::Legs(legs) => self.gaits.slip.observe(legs),
            Input::PoseDeviation(deviation) => self.pose_deviation = *deviation,
            Input::Crouch(depth) => self.gaits.crouch.report((*depth).into()),
            Input::Base(_) => {}
        }
        Ok(())
    }

    /// Takes a packet's worth of rays, in firing order; each fired `offset_ns` after `stamp_ns`.
    pub fn add_points(&mut self, sensor: usize, stamp_ns: u64, points: &[Point]) -> Result<(), InputError> {
        require(sensor < self.perception.sensors(), "no sensor has that index")?;
        // Later than that, a ray's time would overflow.
        let stamp_ns = stamp_ns.min(1 << 63);
        self.has_points = true;
        self.estimator.add_points(sensor, stamp_ns, points);
        self.proximity.add_points(sensor, stamp_ns, points);
        let mut rest = self.perception.accept(sensor, stamp_ns, points);
        // Each turn makes room in the buffer, so it takes at least one more point.
        while !rest.is_empty() {
            self.estimator.advance(false);
            let hurry = !self.perception.is_half_placeable(sensor, &self.estimator);
            self.localise(hurry);
            self.map_sensor(sensor, hurry, &mut |_| {});
            rest = self.perception.accept(sensor, stamp_ns, rest);
        }
        Ok(())
    }

    /// Runs one planning step, calling `finished` after each stage.
    pub fn plan(&mut self, release: &Release, finished: &mut dyn FnMut(Stage)) -> &Plan {
        self.steps = self.steps.wrapping_add(1);
        // A sensor that sends whole clouds sends nothing more until its next.
        let hurry = !core::mem::take(&mut self.has_points);
        let fix = self.localise(hurry);
        finished(Stage::Estimation);
        for sensor in 0..self.perception.sensors() {
            self.map_sensor(sensor, hurry, finished);
        }
        self.plan.sight = self.perception.sight(release.now_ns);
        self.plan.pose_fault = self.estimator.fault(release.now_ns);
        if let Some(fix) = &fix {
            let release = &release.completed(fix, self.plan.pose_fault);
            self.find_stairs(release.pose.position);
            self.assess_risk(release.pose.position);
            finished(Stage::Risk);
            self.plan_motion(release, fix, finished);
        }
        self.report(release, fix)
    }

    /// Brings the pose up to date, and has the map follow it.
    fn localise(&mut self, hurry: bool) -> Option<Fix> {
        self.estimator.set_crouched(self.gaits.crouch.is_low());
        self.estimator.advance(hurry);
        let (changes, fix) = (self.estimator.take_changes(), self.estimator.fix()?);
        if changes.has_slipped {
            self.forget();
        }
        self.map.tilt(fix.odometry.pose().position, changes.tilt);
        if let Some(scroll) = self.map.follow(fix.odometry.position) {
            self.risk.scroll(&scroll, self.map.frame);
            self.router.travel.forget();
        }
        self.align(self.estimator.alignment());
        Some(fix)
    }

    /// Moves the goal and the application's zones to where the odometry frame now has them.
    fn align(&mut self, alignment: Alignment) {
        self.supervisor.align(&alignment);
        if self.application.as_mut().is_some_and(|application| application.follow(alignment, &self.map.frame))
        {
            RiskMap::outdate(self.map.changed);
        }
    }

    fn map_sensor(&mut self, sensor: usize, all: bool, finished: &mut dyn FnMut(Stage)) {
        let sweep = self.perception.sweep(sensor, &self.estimator, all, self.gaits.crouch.depth() as f32);
        finished(Stage::Perception);
        if let Some(sweep) = sweep {
            let mut sighting = self.movers.expect(sweep.eye.xy(), sweep.stamp_ns);
            if self.estimator.is_registered() {
                self.map.update(sweep, sensor, self.estimator.deviation(sensor), &mut sighting);
            } else {
                self.map.follow_drift(sweep);
                self.map.update(sweep, sensor, self.pose_deviation, &mut sighting);
            }
            self.movers.update(&sighting, sweep.eye.xy(), sweep.stamp_ns);
        }
        finished(Stage::Map);
    }

    fn find_stairs(&mut self, position: Vec2) {
        if self.robot.is_legged() && self.steps.is_multiple_of(STAIRS_EVERY) {
            // The marks are lent out, so that the rest of the map can be read meanwhile.
            let changed = core::mem::take(&mut self.map.changed);
            let (frame, known) = (self.map.frame, self.stairs.flights().len());
            self.stairs.detect(&self.map, &self.risk, position, |flight| {
                RiskMap::invalidate_near(changed, &frame, flight.centre, flight.half.norm() + Flight::RUN_UP);
            });
            if self.stairs.flights().len() > known {
                self.supervisor.note_new_stairs();
            }
            self.map.changed = changed;
        }
    }

    fn assess_risk(&mut self, position: Vec2) {
        let changed = core::mem::take(&mut self.map.changed);
        if self.gaits.crouch.take_news() {
            RiskMap::invalidate(changed);
        }
        let scene = Scene {
            crouch_shortfall: self.gaits.crouch.shortfall(),
            map: &self.map,
            robot: &self.robot,
            flights: self.stairs.flights(),
            application: self.application.as_ref(),
        };
        self.risk.update(scene, changed, self.supervisor.tolerance(), position, |tile| {
            self.router.travel.is_using(tile)
        });
        self.map.changed = changed;
    }

    fn plan_motion(&mut self, release: &Release, fix: &Fix, finished: &mut dyn FnMut(Stage)) {
        let (pose, flights, troubles) =
            (release.pose, self.stairs.flights(), self.supervisor.troubles.clone());
        self.router.catch_up(&mut self.risk, &troubles);
        let survey = &Survey { map: &self.map, risk: &self.risk, flights, troubles: &troubles };
        self.router.update(survey, pose.position, self.supervisor.destination());
        let (route_status, route, travel) = self.router.parts();
        let route = route.ahead_of(pose.position);
        self.gaits.update(release, route, survey);
        let (map, risk, flight) = (&self.map, &self.risk, self.gaits.flight);
        let movers = &self.movers.at(release.pose_ns).collect::<heapless::Vec<_, MAX_TRACKS>>();
        let has_company = movers.iter().any(|mover| (mover.position - pose.position).norm() < COMPANY_RANGE);
        let now = Situation {
            has_company,
            pose,
            commanded: release.twist,
            odometry: &fix.odometry,
            fault: release.fault,
            map,
            risk,
            route_status,
            route,
            flight,
            suspects: &self.stairs.suspects,
            awaits_crouch: self.gaits.crouch.is_awaited(),
        };
        self.supervisor.update(&now);
        finished(Stage::Route);

        let (sight, pace, doubt) = (self.plan.sight, self.gaits.pace(), fix.doubt(release.pose_ns));
        let conditions = Conditions { release, survey, travel, movers, sight, pace, doubt };
        self.plan.motion = self.mpc.plan(self.supervisor.task(&now), conditions);
        let robot = &self.robot;
        let reach = robot.turning_radius() + 0.3 * robot.max_speed + robot.stopping_distance();
        let moving =
            movers.iter().map(|mover| [-0.7, 0.7].map(|side| mover.position.add_scalar(side * mover.radius)));
        self.plan.set_hazards(self.risk.obstacles_near(pose.position, reach).chain(moving));
        finished(Stage::Mpc);
    }

    /// Completes the plan with what the controller and the operator need to know.
    fn report(&mut self, release: &Release, fix: Option<Fix>) -> &Plan {
        let (state, reason) = self.supervisor.state();
        let diagnosis = Diagnosis {
            reason,
            silent: self.perception.silent(release.now_ns),
            hazard: self.hazard(reason, release.pose.position),
            tracking: self.estimator.tracking(),
            calibration: self.estimator.calibration(),
        };
        let plan = &mut self.plan;
        (plan.due_step, plan.mission) = (release.due_step, self.supervisor.mission);
        (plan.state, plan.diagnosis) = (state, diagnosis);
        (plan.gait, plan.crouch) = (self.gaits.gait(), self.gaits.crouch.order() as f32);
        (plan.fix, plan.alignment) = (fix, self.estimator.alignment());
        plan.faces = self.proximity.faces(release.now_ns, |face| {
            self.estimator.body_at(face.stamp_ns(release.now_ns)).is_some_and(|body| {
                let body = planar(&body);
                let place = body.position + rotate(face.place(), direction(body.heading));
                self.risk.obstacles_near(place, MAPPED_WITHIN).next().is_some()
            })
        });
        plan
    }

    /// What stands in the way, or under the robot, if that is the `reason`.
    fn hazard(&self, reason: Reason, position: Vec2) -> Option<Hazard> {
        let way = match reason {
            Reason::NoRoute => [self.router.dead_end(), self.supervisor.destination()?.point],
            Reason::NoSafeMotion | Reason::OnLethalGround | Reason::RecoveryFailed => [position; 2],
            _ => return None,
        };
        let (factor, place) = self.risk.first_hazard(self.scene(), way, 2.0 * self.robot.turning_radius())?;
        Some(Hazard { factor, position: self.estimator.alignment().outward()(place).into() })
    }

    fn scene(&self) -> Scene<'_> {
        let (flights, application) = (self.stairs.flights(), self.application.as_ref());
        Scene {
            map: &self.map,
            robot: &self.robot,
            flights,
            application,
            crouch_shortfall: self.gaits.crouch.shortfall(),
        }
    }

    /// Starts the map afresh. The robot waits for a turn of its sensors, as at start-up.
    fn forget(&mut self) {
        self.risk.scroll(&self.map.forget(), self.map.frame);
        self.router.forget();
        self.perception.forget();
        (self.stairs, self.movers) = (Stairs::new(&self.robot), Movers::default());
    }

    /// The map moves only as far as it drifted with the outside poses. What is near the robot stays.
    fn close_loop(&mut self, keyframes: &[Keyframe]) {
        if let Some(keyframes) = self.estimator.close_loop(keyframes, self.map.frame.resolution) {
            self.map.warp(&keyframes, self.router.scratch);
            RiskMap::invalidate(self.map.changed);
            self.router.scratch.fill(0);
            self.router.forget();
        }
    }
}
