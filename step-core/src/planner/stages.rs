//! The stages of the planning step, in their order. Each hands one module what it needs of the others.
//!
//! Those with large locals are never inlined, so that they share a microcontroller's call stack in turn.

use super::Planner;
use crate::flight::Flight;
use crate::geometry::Alignment;
use crate::input::Keyframe;
use crate::map::visibility;
use crate::movers::{MAX_TRACKS, Mover, Movers};
use crate::mpc::{Conditions, SLOWEST};
use crate::output::{Reason, Stage};
use crate::plan::{Fix, PLAN_TIMEOUT, Release};
use crate::risk::RiskInputs;
use crate::route::Surroundings;
use crate::stairs::Stairs;
use crate::supervisor::Situation;

/// Stairs are looked for once in this many planning steps.
const STAIRS_EVERY: u32 = 5;
/// The view must be this many times as long as a stop needs, since the thickest air is measured as about
/// half as thick: while the robot drives, and once it has halted for that.
const SPARE_SIGHT: [f64; 2] = [1.5, 3.0];
/// A robot that stands still within this many metres of a mover is taken to be waiting for it.
const COMPANY_RANGE: f64 = 4.0;

impl Planner<'_> {
    /// Brings the pose up to date, and has the map follow it.
    pub(super) fn localise(&mut self, hurry: bool) -> Option<Fix> {
        self.estimator.set_crouched(self.gaits.crouch().is_low());
        self.estimator.advance(hurry);
        let (changes, fix) = (self.estimator.take_changes(), self.estimator.fix()?);
        if changes.has_slipped {
            self.forget();
        }
        self.map.tilt(fix.odometry.pose().position, changes.tilt);
        if let Some(scroll) = self.map.follow(fix.odometry.position) {
            self.risk.scroll(&scroll, self.map.frame);
            self.router.forget_costs();
        }
        self.align(self.estimator.alignment());
        Some(fix)
    }

    /// Moves the goal and the application's zones to where the odometry frame now has them.
    fn align(&mut self, alignment: Alignment) {
        self.supervisor.align(&alignment);
        if self.application.as_mut().is_some_and(|application| application.follow(alignment, &self.map.frame))
        {
            self.map.outdate_risk();
        }
    }

    pub(super) fn map_sensor(&mut self, sensor: usize, all: bool, finished: &mut dyn FnMut(Stage)) {
        let sweep = self.perception.sweep(sensor, &self.estimator, all, self.gaits.crouch().depth() as f32);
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
            self.supervisor.note_vacated(sighting.vacated_places(sweep.eye.xy()));
        }
        finished(Stage::Map);
    }

    /// Finds what the sensors cover, and any reason not to drive on them or on the pose.
    pub(super) fn check_senses(&mut self, now_ns: u64, fix: Option<&Fix>) {
        let is_blinded = |fix: &Fix| {
            let needed = self.robot.sight_distance(SLOWEST);
            let spare = SPARE_SIGHT[usize::from(self.plan.fault == Some(Reason::PoorVisibility))];
            // Right at the body, echoes are left out as its own.
            self.router.look_ahead(fix.odometry.pose().position, 2.0 * needed).is_some_and(|ahead| {
                f64::from(visibility(self.map.extinction_near(ahead, 0.6 * needed))) < spare * needed
            })
        };
        self.plan.fault =
            self.estimator.fault(now_ns).or(fix.is_some_and(is_blinded).then_some(Reason::PoorVisibility));
        self.plan.sight = self.perception.sight(now_ns);
    }

    #[inline(never)]
    pub(super) fn find_stairs(&mut self, release: &Release) {
        self.steps = self.steps.wrapping_add(1);
        if self.robot.is_legged() && self.steps.is_multiple_of(STAIRS_EVERY) {
            let (known, run_up) = (self.stairs.flights().len(), Flight::run_up(self.robot.length));
            self.map.lend_backlog(|map, backlog| {
                self.stairs.detect(map, &self.risk, release.pose.position, |flight| {
                    backlog.rush_near(&map.frame, flight.centre, flight.half.norm() + run_up);
                });
            });
            if self.stairs.flights().len() > known {
                self.supervisor.note_new_stairs();
            }
        }
    }

    #[inline(never)]
    pub(super) fn assess_risk(&mut self, release: &Release) {
        if self.gaits.take_new_headroom() {
            self.map.invalidate_risk();
        }
        let (tolerance, is_on_route) = (self.supervisor.tolerance(), |tile| self.router.is_using(tile));
        self.map.lend_backlog(|map, backlog| {
            let inputs = RiskInputs {
                crouch_shortfall: self.gaits.crouch().shortfall(),
                map,
                robot: &self.robot,
                flights: self.stairs.flights(),
                application: self.application.as_ref(),
            };
            self.risk.update(inputs, backlog, tolerance, release.pose.position, is_on_route);
        });
    }

    #[inline(never)]
    pub(super) fn find_route(&mut self, release: &Release, fix: &Fix) {
        self.router.catch_up(&mut self.risk, self.supervisor.troubles(), fix.doubt(release.pose_ns));
        let surroundings = Surroundings { map: &self.map, risk: &self.risk, flights: self.stairs.flights() };
        self.router.update(&surroundings, release.pose.position, self.supervisor.destination());
    }

    pub(super) fn choose_gait(&mut self, release: &Release) {
        let surroundings = Surroundings { map: &self.map, risk: &self.risk, flights: self.stairs.flights() };
        self.gaits.update(release, self.router.path().ahead_of(release.pose.position), &surroundings);
    }

    #[inline(never)]
    pub(super) fn supervise(&mut self, release: &Release, fix: &Fix) {
        let is_near = |mover: Mover| (mover.position - release.pose.position).norm() < COMPANY_RANGE;
        self.supervisor.update(&Situation {
            pose: release.pose,
            commanded: release.twist,
            odometry: &fix.odometry,
            fault: release.fault,
            map: &self.map,
            risk: &self.risk,
            route_status: self.router.status(),
            route: self.router.path().ahead_of(release.pose.position),
            has_company: self.movers.at(release.pose_ns).any(is_near),
            flight: self.gaits.flight(),
            suspects: self.stairs.suspects(),
            awaits_crouch: self.gaits.crouch().is_awaited(),
        });
    }

    #[inline(never)]
    pub(super) fn plan_motion(&mut self, release: &Release, fix: &Fix) {
        let (route, travel) = self.router.path_and_costs();
        let (route, awaits_crouch) =
            (route.ahead_of(release.pose.position), self.gaits.crouch().is_awaited());
        let task = self.supervisor.task(release.pose, route, self.gaits.flight(), awaits_crouch);
        let conditions = Conditions {
            release,
            surroundings: &Surroundings { map: &self.map, risk: &self.risk, flights: self.stairs.flights() },
            travel,
            movers: &self.movers.at(release.pose_ns).collect::<heapless::Vec<_, MAX_TRACKS>>(),
            sight: self.plan.sight,
            pace: self.gaits.pace(),
            doubt: fix.doubt(release.pose_ns),
        };
        self.plan.motion = self.mpc.plan(task, conditions);
    }

    /// Gives the guard all that the robot could reach before it has braked on this plan.
    #[inline(never)]
    pub(super) fn gather_hazards(&mut self, release: &Release) {
        let robot = &self.robot;
        // The plan takes effect up to a tenth of a second from now, and may be followed until it is stale.
        let reach =
            robot.turning_radius() + (0.1 + PLAN_TIMEOUT) * robot.max_speed + robot.stopping_distance();
        let moving = self.movers.at(release.pose_ns).flat_map(|mover| mover.outline());
        self.plan.set_hazards(self.risk.outlines_near(release.pose.position, reach).chain(moving));
    }

    /// Starts the map afresh. The robot waits for a turn of its sensors, as at start-up.
    #[inline(never)]
    fn forget(&mut self) {
        self.risk.scroll(&self.map.forget(), self.map.frame);
        self.router.forget();
        self.perception.forget();
        (self.stairs, self.movers) = (Stairs::new(&self.robot), Movers::default());
    }

    /// The map moves only as far as it drifted with the outside poses. What is near the robot stays.
    pub(super) fn close_loop(&mut self, keyframes: &[Keyframe]) {
        if let Some(keyframes) = self.estimator.close_loop(keyframes, self.map.frame.resolution) {
            self.router.lend_scratch(|scratch| self.map.warp(&keyframes, scratch));
            self.map.invalidate_risk();
            self.router.forget();
        }
    }
}
