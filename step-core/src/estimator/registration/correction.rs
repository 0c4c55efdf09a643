//! One step of the filter: the points' evidence, iterated, and then the prior's.
//!
//! The prior comes last, so that it is judged against what the points have shown. Where they show a
//! motion, a prior that contradicts them counts for nothing. Where they do not, it carries on.

use nalgebra::{Matrix6, Vector3};

use super::STEP;
use super::degeneracy::{Observability, is_vertical};
use super::matching::{Effort, Matcher};
use super::scan::Scan;
use super::window::{Update, Window};
use crate::config::Robot;
use crate::estimator::motion::{Screw, screw};
use crate::sensing::OUTLIER;

/// The first iterations of one step.
const ROUGH: [Effort; 2] = [Effort { budget: 64, doubt: 0.15 }, Effort { budget: 64, doubt: 0.05 }];

/// The most points that the last iteration matches, and how many each of them stands for.
#[derive(Clone, Copy)]
pub(super) struct Sampling {
    pub budget: usize,
    pub weight: f32,
}

impl Sampling {
    /// Points on one plane share its error, so a few that stand for the rest say nearly as much.
    pub fn of(scan: &Scan<'_>, has_points_to_spare: bool) -> Self {
        /// The most points that one step matches: as a rule, and with points to spare.
        const ALL: usize = 1100;
        const FEW: usize = 400;
        match has_points_to_spare {
            true => Self { budget: FEW, weight: scan.len().clamp(FEW, ALL) as f32 / FEW as f32 },
            false => Self { budget: ALL, weight: 1.0 },
        }
    }
}

/// The standard deviation of the speed at which a ground robot leaves the ground, in metres a second.
const GROUNDED: f64 = 0.05;
/// The standard deviation of the prior's velocity, in metres or radians a second: at first, and at best.
const PRIOR_DEVIATION: [f64; 2] = [0.1, 0.03];
/// The steps over which that is measured.
const PRIOR_MEMORY: f64 = 40.0;

/// How the rig is expected to move, and how well the prior has foretold that.
pub(super) struct Expectation {
    /// The standard deviation of the rig's acceleration.
    agility: Screw,
    /// The variance of the prior's motion over one step, along and about the rig's axes.
    prior_variance: Screw,
}

impl Expectation {
    pub fn new(robot: &Robot) -> Self {
        // Bumps and footfalls shake the body however gently it is driven.
        let (accel, rocking) = (robot.max_accel.max(1.5), if robot.is_legged() { 6.0 } else { 4.0 });
        Self {
            agility: Screw::new(accel, accel, accel, rocking, rocking, robot.max_yaw_accel.max(3.0)),
            prior_variance: Screw::repeat(squared(PRIOR_DEVIATION[0] * STEP)),
        }
    }

    /// Moves the window on, and fits its newest step to the points and to the prior's velocity, of
    /// which roll and pitch count only if it `knows_gravity`.
    pub fn step(
        &mut self,
        window: &mut Window<'_>,
        matcher: &Matcher<'_>,
        prior: Option<Screw>,
        knows_gravity: bool,
        sampling: Sampling,
    ) -> Observability {
        let is_known = |axis: &usize| knows_gravity || !(3..5).contains(axis);
        // Whatever the prior claims may have happened, however suddenly.
        let mut claimed = prior.map_or_else(Screw::zeros, |prior| (prior - window.newest_velocity()) / STEP);
        (0..6).filter(|axis| !is_known(axis)).for_each(|axis| claimed[axis] = 0.0);
        window.advance(&self.agility, &claimed);
        let observability = match_points(window, matcher, prior.is_none(), sampling);
        if let Some(prior) = prior {
            (0..6).filter(is_known).for_each(|axis| self.follow_prior(window, &prior, axis));
            window.hold_to_map();
        }
        observability
    }

    fn follow_prior(&mut self, window: &mut Window<'_>, prior: &Screw, axis: usize) {
        let (way, none) = (window.newest().rotation * Vector3::ith(axis % 3, 1.0), Vector3::zeros());
        let way = if axis < 3 { screw(way, none) } else { screw(none, way) };
        let excess = way.dot(&window.excess(&window.ends(&Update::default()), prior));
        let (own, variance) = (window.motion_variance(&way), &mut self.prior_variance[axis]);
        let limit = OUTLIER * (own + *variance);
        window.measure_motion(&way, excess, *variance + (excess * excess - limit).max(0.0));
        let seen = (excess * excess).min(limit) - own;
        *variance = (*variance + (seen - *variance) / PRIOR_MEMORY).max(squared(PRIOR_DEVIATION[1] * STEP));
    }
}

fn squared(value: f64) -> f64 {
    value * value
}

fn match_points(
    window: &mut Window<'_>,
    matcher: &Matcher<'_>,
    is_alone: bool,
    sampling: Sampling,
) -> Observability {
    let vertical = matcher.geometry.blind().filter(|measure| is_alone && is_vertical(measure));
    let trust: Matrix6<f64> =
        vertical.map(|measure| measure * measure.transpose() / squared(GROUNDED * STEP)).sum();
    let mut grounded = window.velocity();
    grounded.z = 0.0;

    let (mut update, mut observability) = (Update::default(), Observability::default());
    let fine = Effort { budget: sampling.budget, doubt: 0.01 };
    for (iteration, effort) in ROUGH.into_iter().chain([fine]).enumerate() {
        let ends = window.ends(&update);
        let mut evidence =
            matcher.compare(&ends, effort, (iteration == ROUGH.len()).then_some(&mut observability));
        evidence.scale(sampling.weight.into());
        evidence.add_relative(&trust, &window.excess(&ends, &grounded));
        window.refine(&mut update, &evidence);
    }
    window.apply(&update);
    observability
}
