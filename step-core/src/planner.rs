//! The planning step: points -> perception -> map -> risk -> route -> mpc.

use crate::arena::Arena;
use crate::config::{Config, ConfigError, Robot};
use crate::flight::Flight;
use crate::gait::Gaits;
use crate::gait::slip::SlipModel;
use crate::geometry::Vec2;
use crate::input::{Input, InputError, Keyframe, Odometry, Point, require};
use crate::map::{Map, MapFrame};
use crate::movers::{MAX_TRACKS, Movers};
use crate::mpc::{Conditions, Mpc};
use crate::output::{Layer, Stage};
use crate::perception::Perception;
use crate::plan::{Plan, Release};
use crate::risk::{RiskLayer, RiskMap, Scene};
use crate::route::{Router, Survey};
use crate::stairs::Stairs;
use crate::supervisor::{Situation, Supervisor};

/// Stairs are looked for once in this many planning steps.
const STAIRS_EVERY: u32 = 5;

/// A robot that stands still within this many metres of a mover is taken to be waiting for it.
const COMPANY_RANGE: f64 = 4.0;

/// The planning step: map to MPC.
pub struct Planner<'a> {
    robot: Robot,
    perception: Perception<'a>,
    map: Map<'a>,
    risk: RiskMap<'a>,
    application: Option<&'a dyn RiskLayer>,
    movers: Movers,
    stairs: Stairs,
    router: Router<'a>,
    supervisor: Supervisor,
    gaits: Gaits<'a>,
    mpc: Mpc<'a>,
    plan: Plan,
    steps: u32,
}

impl<'a> Planner<'a> {
    /// `storage` needs [`Capacity::words`](crate::Capacity::words) words.
    pub fn new(config: &Config, storage: &'a mut [u64]) -> Result<Self, ConfigError> {
        Ok(Self::build(config, &mut crate::storage::arena_for(config, storage)?))
    }

    /// It cannot fail and is not inlined, so the planner is built in place rather than copied there.
    #[inline(never)]
    pub(crate) fn build(config: &Config, arena: &mut Arena<'a>) -> Self {
        Self {
            robot: config.robot,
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
        }
    }

    /// Adds the application's own risk to the map.
    pub fn set_risk_layer(&mut self, layer: &'a dyn RiskLayer) {
        self.application = Some(layer);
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
            Input::Odometry(odometry) => {
                if let Some(jump) = self.perception.poses.jump_to(odometry) {
                    self.correct(&[jump]);
                } else if self.perception.poses.is_lost_at(odometry) {
                    self.forget();
                }
                self.perception.poses.push(odometry);
            }
            Input::Goal(goal) => {
                self.supervisor.set_goal(Some(*goal));
                self.gaits.crouch.try_again();
            }
            Input::Stop => self.supervisor.set_goal(None),
            Input::Alpha(alpha) => self.supervisor.set_alpha((*alpha).into()),
            Input::Correction(correction) => self.correct(&correction.keyframes),
            Input::Legs(legs) => self.gaits.slip.observe(legs),
            Input::PoseDeviation(deviation) => self.map.pose_deviation = *deviation,
            Input::Crouch(depth) => self.gaits.crouch.report((*depth).into()),
            Input::Base(_) => {}
        }
        Ok(())
    }

    /// Takes a packet's worth of rays, in firing order; each fired `offset_ns` after `stamp_ns`.
    pub fn add_points(&mut self, sensor: usize, stamp_ns: u64, points: &[Point]) -> Result<(), InputError> {
        require(sensor < self.perception.sensors(), "no sensor has that index")?;
        let mut rest = self.perception.accept(sensor, stamp_ns, points);
        // Each turn empties the buffer, so it takes at least one more point.
        while !rest.is_empty() {
            self.follow_robot();
            self.map_sensor(sensor, true, &mut |_| {});
            rest = self.perception.accept(sensor, stamp_ns, rest);
        }
        Ok(())
    }

    /// Runs one planning step, calling `finished` after each stage.
    pub fn plan(&mut self, release: &Release, finished: &mut dyn FnMut(Stage)) -> &Plan {
        self.steps = self.steps.wrapping_add(1);
        self.follow_robot();
        for sensor in 0..self.perception.sensors() {
            self.map_sensor(sensor, false, finished);
        }
        if let Some(&odometry) = self.perception.poses.newest() {
            self.assess_risk(release.pose.position);
            finished(Stage::Risk);
            self.plan_motion(release, &odometry, finished);
        }
        let plan = &mut self.plan;
        (plan.due_step, plan.mission) = (release.due_step, self.supervisor.mission);
        (plan.state, plan.reason) = self.supervisor.state();
        (plan.gait, plan.crouch) = (self.gaits.gait(), self.gaits.crouch.order() as f32);
        plan.sight = self.perception.sight(release.now_ns);
        plan
    }

    fn follow_robot(&mut self) {
        if let Some(scroll) =
            self.perception.poses.newest().and_then(|odometry| self.map.follow(odometry.position))
        {
            self.risk.scroll(&scroll, self.map.frame);
            self.router.travel.forget();
        }
    }

    fn map_sensor(&mut self, sensor: usize, all: bool, finished: &mut dyn FnMut(Stage)) {
        let sweep = self.perception.sweep(sensor, all, self.gaits.crouch.depth() as f32);
        finished(Stage::Perception);
        if let Some(sweep) = sweep {
            let mut sighting = self.movers.expect(sweep.eye.xy(), sweep.stamp_ns);
            self.map.update(sweep, &mut sighting);
            self.movers.update(&sighting, sweep.eye.xy(), sweep.stamp_ns);
        }
        finished(Stage::Map);
    }

    fn assess_risk(&mut self, position: Vec2) {
        // The marks are lent out, so that the rest of the map can be read meanwhile.
        let changed = core::mem::take(&mut self.map.changed);
        if self.robot.is_legged() && self.steps.is_multiple_of(STAIRS_EVERY) {
            let (frame, known) = (self.map.frame, self.stairs.flights().len());
            self.stairs.detect(&self.map, &self.risk, position, |flight| {
                RiskMap::invalidate_near(changed, &frame, flight.centre, flight.half.norm() + Flight::RUN_UP);
            });
            if self.stairs.flights().len() > known {
                self.supervisor.note_new_stairs();
            }
        }
        if self.gaits.crouch.take_news() {
            RiskMap::invalidate(changed);
        }
        let scene = Scene {
            map: &self.map,
            robot: &self.robot,
            flights: self.stairs.flights(),
            application: self.application,
            crouch_shortfall: self.gaits.crouch.shortfall(),
        };
        self.risk.update(scene, changed, self.supervisor.tolerance(), position, |tile| {
            self.router.travel.is_using(tile)
        });
        self.map.changed = changed;
    }

    fn plan_motion(&mut self, release: &Release, odometry: &Odometry, finished: &mut dyn FnMut(Stage)) {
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
            odometry,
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

        let (sight, pace) = (self.perception.sight(release.now_ns), self.gaits.pace());
        self.plan.motion = self
            .mpc
            .plan(self.supervisor.task(&now), Conditions { release, survey, travel, movers, sight, pace });
        let robot = &self.robot;
        let reach = robot.turning_radius() + 0.3 * robot.max_speed + robot.stopping_distance();
        let moving =
            movers.iter().map(|mover| [-0.7, 0.7].map(|side| mover.position.add_scalar(side * mover.radius)));
        self.plan.set_hazards(self.risk.obstacles_near(pose.position, reach).chain(moving));
        finished(Stage::Mpc);
    }

    /// Starts the map afresh. The robot waits for a turn of its sensors, as at start-up.
    fn forget(&mut self) {
        self.risk.scroll(&self.map.forget(), self.map.frame);
        self.router.forget();
        self.perception.forget();
        (self.stairs, self.movers) = (Stairs::new(&self.robot), Movers::default());
    }

    /// Moves everything that is remembered to match corrected poses.
    fn correct(&mut self, keyframes: &[Keyframe]) {
        let Some(latest) = keyframes.last() else { return };
        let origin = Vec2::from(self.map.frame.origin);
        self.perception.poses.correct(latest);
        if self.map.correct(keyframes, self.router.scratch) {
            RiskMap::invalidate(self.map.changed);
            self.risk.frame = self.map.frame;
            self.router.correct(Vec2::from(self.map.frame.origin) - origin, latest.turn.into());
            self.stairs.correct(latest);
            self.movers.correct(latest);
            self.supervisor.correct(latest);
        }
    }

    /// The newest plan.
    pub fn latest_plan(&self) -> &Plan {
        &self.plan
    }

    /// The route's points in the odometry frame; none without a route.
    pub fn route(&self) -> impl Iterator<Item = [f64; 2]> {
        self.router.points().iter().copied()
    }

    /// The obstacles that are moving: x, y and radius in the odometry frame, as last seen.
    pub fn movers(&self) -> impl Iterator<Item = [f64; 3]> {
        let now_ns = self.perception.poses.newest().map_or(0, |odometry| odometry.stamp_ns);
        self.movers.at(now_ns).map(|mover| mover.position.push(mover.radius).into())
    }

    /// How many flights of stairs are known. Only a legged robot looks for them.
    pub fn flights(&self) -> usize {
        self.stairs.flights().len()
    }

    /// The risk level in force: the mission's, or less while that allows no route.
    pub fn alpha(&self) -> f64 {
        self.supervisor.tolerance().alpha
    }

    /// Where the map lies now.
    pub fn map_frame(&self) -> MapFrame {
        self.map.frame
    }

    /// Copies a layer into `cells`, which should hold `side * side` values.
    pub fn read_layer(&self, layer: Layer, cells: &mut [f32]) {
        let (map, risk) = (&self.map, &self.risk);
        let scene = Scene {
            map,
            robot: &self.robot,
            flights: self.stairs.flights(),
            application: self.application,
            crouch_shortfall: self.gaits.crouch.shortfall(),
        };
        let absolute = |height: f32| (f64::from(height) + map.datum) as f32;
        let ground = |index: usize| Some(&map.ground[index]).filter(|ground| ground.is_seen());
        let value = |index: usize| match layer {
            Layer::Observed => Some(u8::from(map.is_observed(index)).into()),
            Layer::Height => ground(index).map(|ground| absolute(ground.height)),
            Layer::HeightDeviation => ground(index).map(|ground| libm::sqrtf(ground.variance_at(map.now_ms))),
            _ => map.overhead.get(&map.frame, index).map(|solid| absolute(solid.low)),
        };
        match layer {
            Layer::Cvar => risk.read_cvar(scene, cells),
            Layer::Mean(factor) => RiskMap::read_factor(scene, factor, true, cells),
            Layer::Deviation(factor) => RiskMap::read_factor(scene, factor, false, cells),
            _ => cells
                .iter_mut()
                .zip(0..map.frame.cells())
                .for_each(|(cell, index)| *cell = value(index).unwrap_or(f32::NAN)),
        }
    }

    /// The cells that the last search expanded, and the polygons that the MPC last held, for benchmarks.
    #[doc(hidden)]
    pub fn budgets_used(&self) -> [usize; 2] {
        [self.router.expansions, self.mpc.polygons()]
    }

    /// The QP that the MPC solved last, for reference tests and benchmarks.
    #[doc(hidden)]
    #[cfg(not(target_os = "none"))]
    pub fn last_qp(&self) -> &[crate::qp::Stage] {
        self.mpc.last_qp()
    }
}
