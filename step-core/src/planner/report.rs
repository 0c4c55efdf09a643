//! The end of the planning step: what the controller and the operator need to know beside the motion.

use super::Planner;
use crate::diagnosis::{Diagnosis, Hazard};
use crate::geometry::{Vec2, direction, planar, rotate};
use crate::output::Reason;
use crate::plan::{Fix, Plan, Release};

/// The map holds a face if it has an obstacle within this many metres of it.
const MAPPED_WITHIN: f64 = 0.15;

impl Planner<'_> {
    #[inline(never)]
    pub(super) fn report(&mut self, release: &Release, fix: Option<Fix>) -> &Plan {
        let (state, reason) = self.supervisor.state();
        let diagnosis = Diagnosis {
            reason,
            silent: self.perception.silent(release.now_ns),
            hazard: self.hazard(reason, release.pose.position),
            tracking: self.estimator.tracking(),
            calibration: self.estimator.calibration(),
        };
        let plan = &mut self.plan;
        (plan.due_step, plan.mission) = (release.due_step, self.supervisor.mission());
        (plan.state, plan.diagnosis) = (state, diagnosis);
        (plan.gait, plan.crouch) = (self.gaits.gait(), self.gaits.crouch().order() as f32);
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
        let (factor, place) =
            self.risk.first_hazard(self.risk_inputs(), way, 2.0 * self.robot.turning_radius())?;
        Some(Hazard { factor, position: self.estimator.alignment().outward()(place).into() })
    }
}
