//! The planning step: points -> estimator -> perception -> map -> risk -> route -> mpc.
//!
//! [`Planner::plan`] is the whole of it, and [`stages`] has each line.
//! Every stage after the estimator works in the map frame. [`view`] gives the results in the odometry frame.
//!
//! The two steps share no state: each plan brings the controller its pose. The SQP's workspace is on the
//! call stack while this step runs.

mod report;
mod stages;
#[cfg(test)]
mod tests;
mod view;

use crate::arena::Arena;
use crate::config::{Config, ConfigError, Robot};
use crate::estimator::Estimator;
use crate::gait::Gaits;
use crate::gait::slip::SlipModel;
use crate::input::{Input, InputError, Point, PoseDeviation, require};
use crate::map::Map;
use crate::movers::Movers;
use crate::mpc::Mpc;
use crate::output::Stage;
use crate::perception::Perception;
use crate::plan::{Plan, Release};
use crate::proximity::Proximity;
use crate::risk::{Application, RiskLayer, RiskMap};
use crate::route::Router;
use crate::stairs::Stairs;
use crate::storage::arena_for;
use crate::supervisor::Supervisor;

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
        self.map.invalidate_risk();
    }

    /// Predicts slip with a model, in place of the robot's own estimates.
    pub fn set_slip_model(&mut self, model: &'a SlipModel) {
        self.gaits.set_slip_model(model);
    }

    /// Takes an input. The controller must be given the same ones, in the same order.
    pub fn handle(&mut self, input: &Input) -> Result<(), InputError> {
        input.validate()?;
        match input {
            Input::Odometry(odometry) => self.estimator.add_pose(odometry),
            Input::Goal(goal) => {
                self.estimator.accept_frames();
                self.supervisor.set_goal(Some(*goal));
                self.gaits.note_new_goal();
            }
            Input::MoveGoal(goal) => self.supervisor.move_goal(*goal),
            Input::Stop => self.supervisor.set_goal(None),
            Input::Alpha(alpha) => self.supervisor.set_alpha((*alpha).into()),
            Input::Correction(correction) => self.close_loop(&correction.keyframes),
            Input::Legs(legs) => self.gaits.note_legs(legs),
            Input::PoseDeviation(deviation) => self.pose_deviation = *deviation,
            Input::Crouch(depth) => self.gaits.note_crouch((*depth).into()),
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
        // A sensor that sends whole clouds sends nothing more until its next.
        let hurry = !core::mem::take(&mut self.has_points);
        let fix = self.localise(hurry);
        finished(Stage::Estimation);
        (0..self.perception.sensors()).for_each(|sensor| self.map_sensor(sensor, hurry, finished));
        self.check_senses(release.now_ns, fix.as_ref());
        if let Some(fix) = &fix {
            let release = &release.completed(fix, self.plan.fault);
            self.find_stairs(release);
            self.assess_risk(release);
            finished(Stage::Risk);
            self.find_route(release, fix);
            self.choose_gait(release);
            self.supervise(release, fix);
            finished(Stage::Route);
            self.plan_motion(release, fix);
            self.gather_hazards(release);
            finished(Stage::Mpc);
        }
        self.report(release, fix)
    }
}
