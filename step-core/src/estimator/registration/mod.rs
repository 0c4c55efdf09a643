//! Registration: follows the rig through a map of planes that its reference sensor builds.
//!
//! ```text
//! points -> feed -> matching -> window -> track
//!                    ^    ^      ^  |
//!           degeneracy    |  prior  |
//!                      surfaces <---+
//! ```
//!
//! Every 25 ms of points is matched to the map, and corrects a short window of poses between which
//! each point has its own. Points enter the map as they leave the window.

mod acquire;
mod correction;
mod degeneracy;
mod feed;
mod matching;
mod patch;
mod scan;
mod surfaces;
mod walls;
mod window;

use acquire::Search;
use correction::{Expectation, Sampling};
use degeneracy::is_vertical;
pub(super) use degeneracy::{Geometry, Observability};
use feed::Feed;
pub(super) use matching::{Effort, Matcher};
use nalgebra::Vector3;
pub(super) use scan::{Scan, Span};
pub(super) use surfaces::Surfaces;
pub(super) use walls::Walls;
use window::{POSES, Window};

use super::Track;
use super::motion::{Motion, Pose, Screw, coasted, nudged};
use super::prior::Prior;
use crate::arena::Arena;
use crate::config::Config;
use crate::diagnosis::Tracking;
use crate::geometry::seconds;
use crate::input::Point;
use crate::sensing::REVISIT;

/// From one pose to the next.
pub(super) const STEP_NS: u64 = 25_000_000;
const STEP: f64 = STEP_NS as f64 * 1e-9;

/// A clock that is set back by more seconds loses the track, as a gap of over [`REVISIT`] in the points does.
const MAX_SETBACK: f64 = 0.5;
/// So do this many steps in which the points disagree with the map, or hide a motion with no prior.
const MAX_DOUBTFUL_STEPS: u32 = 12;
/// Searches of the old map before a new one is begun, where there is nothing else to go by.
const MAX_SEARCHES: u32 = 10;

/// What is done with the next points.
enum Phase {
    /// A search with the two turns from this time on, once there are any points.
    Searching { from_ns: Option<u64>, failures: u32 },
    /// The window ends at this time.
    Following { end_ns: u64, steps: usize, doubtful: u32 },
}

/// What one step has brought.
#[derive(Default)]
pub(super) struct Step {
    /// The time of the newest pose with points on both sides, if there is one to trust.
    pub settled_ns: Option<u64>,
    /// The points up to this time have entered the map.
    pub mapped_ns: Option<u64>,
    /// Whether the track begins here.
    pub is_first: bool,
    /// Whether nothing relates the track to what went before.
    pub has_slipped: bool,
    pub walls: Walls,
}

pub(super) struct Registration<'a> {
    pub feed: Feed<'a>,
    pub surfaces: Surfaces<'a>,
    pub tracking: Tracking,
    geometry: Geometry,
    window: Window<'a>,
    expectation: Expectation,
    phase: Phase,
    /// The last pose that was trusted, and its velocity. A search starts from there.
    anchor: Option<(Pose, Screw)>,
    /// Whether the outside poses are good enough to go on by while the points match nothing.
    trusts_prior: bool,
}

impl<'a> Registration<'a> {
    pub const fn words(sensors: usize) -> usize {
        Feed::words(sensors) + Surfaces::WORDS + Window::WORDS
    }

    pub fn new(config: &Config, trusts_prior: bool, arena: &mut Arena<'a>) -> Self {
        Self {
            feed: Feed::new(config, arena),
            surfaces: Surfaces::new(arena),
            tracking: Tracking::Starting,
            geometry: Geometry::default(),
            window: Window::new(STEP, arena),
            expectation: Expectation::new(&config.robot),
            phase: Phase::Searching { from_ns: None, failures: 0 },
            anchor: None,
            trusts_prior,
        }
    }

    /// Only buffers them.
    pub fn add_points(&mut self, sensor: usize, stamp_ns: u64, points: &[Point]) {
        let lead = self.feed.newest_ns().map_or(0.0, |newest_ns| seconds(newest_ns, stamp_ns));
        if !(-MAX_SETBACK..=REVISIT).contains(&lead) {
            self.feed.clear();
            (self.phase, self.tracking) =
                (Phase::Searching { from_ns: None, failures: 0 }, Tracking::Starting);
        }
        if let Phase::Searching { from_ns, .. } = &mut self.phase {
            from_ns.get_or_insert(stamp_ns);
        }
        self.feed.add(sensor, stamp_ns, points, self.has_points_to_spare());
    }

    /// Works through the next points, if they are in. In a `hurry`, any of a step's points will do.
    /// `correction` is that of the reference sensor's mount.
    #[inline(never)]
    pub fn step(
        &mut self,
        prior: &Prior<'_>,
        correction: &Pose,
        track: &mut Track,
        hurry: bool,
    ) -> Option<Step> {
        match self.phase {
            Phase::Searching { from_ns, failures } => {
                self.search(from_ns?, failures, prior, correction, track)
            }
            Phase::Following { end_ns, .. } => {
                let wanted = Span { from_ns: end_ns, length_ns: if hurry { 0 } else { STEP_NS } };
                self.feed.covers(self.feed.reference(), wanted).then(|| self.follow(prior, correction, track))
            }
        }
    }

    /// The standard deviations of the settled pose against the map, and of the rig's speed.
    pub fn deviation(&self) -> (Screw, f64) {
        let speed = |axis| libm::sqrt(self.window.motion_variance(&Screw::ith(axis, 1.0))) / STEP;
        (self.window.deviation(POSES - 2), speed(0).max(speed(1)))
    }

    pub fn is_matched(&self) -> bool {
        matches!(self.phase, Phase::Following { .. }) && self.geometry.is_matched()
    }

    /// Whether fewer points would show every motion too. Without outside poses, all are needed against drift.
    fn has_points_to_spare(&self) -> bool {
        self.trusts_prior && self.is_matched() && self.surfaces.is_grown() && self.geometry.is_ample()
    }

    /// For each axis of motion, whether the points show it. x and y go together, as do roll and pitch.
    pub fn seen_axes(&self) -> [bool; 6] {
        let is_seen = |axes: core::ops::Range<usize>| {
            let hidden =
                axes.map(|axis| self.geometry.hidden_part(&Screw::ith(axis, 1.0))[axis]).sum::<f64>();
            self.is_matched() && hidden < 0.1
        };
        [0..2, 0..2, 2..3, 3..5, 3..5, 5..6].map(is_seen)
    }

    /// The part of a motion in x, y and heading that the points would show.
    pub fn visible_part(&self, motion: Vector3<f64>) -> Vector3<f64> {
        let nudge = Screw::new(motion.x, motion.y, 0.0, 0.0, 0.0, motion.z);
        let visible = nudge - self.geometry.hidden_part(&nudge);
        if self.is_matched() { visible.xy().push(visible[5]) } else { Vector3::zeros() }
    }

    /// Looks for a pose to follow from.
    fn search(
        &mut self,
        from_ns: u64,
        failures: u32,
        prior: &Prior<'_>,
        correction: &Pose,
        track: &mut Track,
    ) -> Option<Step> {
        let sensor = self.feed.reference();
        let turn = Span { from_ns, length_ns: self.feed.turn_ns(sensor) };
        let velocity = prior.velocity(from_ns, from_ns + STEP_NS);
        let by_prior = prior.rig(from_ns).filter(|_| self.trusts_prior || prior.pair.is_some());
        let mut step = Step { is_first: self.anchor.is_none(), ..Step::default() };
        if let Some(pose) = by_prior.filter(|_| self.trusts_prior) {
            let lead = if step.is_first { STEP } else { REVISIT };
            self.begin(from_ns, &pose, &velocity.unwrap_or_default(), lead, track);
            return Some(Step { settled_ns: Some(from_ns), ..step });
        }
        if !self.feed.covers(sensor, turn.next()) {
            return None;
        }

        let end_ns = turn.next().end_ns();
        let may_carry_on = self.trusts_prior && prior.is_fresh(end_ns);
        let mut found = None;
        if !(self.trusts_prior && step.is_first) {
            let guesses = self.guesses(by_prior).map(|guess| guess * correction);
            let (surfaces, geometry, feed) = (&mut self.surfaces, &mut self.geometry, &self.feed);
            let search =
                Search { surfaces, geometry, feed, sensor, turn, velocity: velocity.unwrap_or_default() };
            let is_new_map = step.is_first || failures >= MAX_SEARCHES;
            let fix = if is_new_map { search.begin_map(guesses[0]) } else { search.find_in_map(&guesses) };
            step.has_slipped = is_new_map && !step.is_first;
            if self.assess(by_prior.is_some() || (is_new_map && prior.is_fresh(end_ns))) {
                (found, step.walls) =
                    (Some((fix.pose * correction.inverse(), fix.velocity)), fix.observability.walls);
            } else if may_carry_on {
                self.surfaces.clear();
                step.has_slipped = true;
                found = Some((guesses[0] * correction.inverse(), velocity.unwrap_or_default()));
            }
        }
        let Some((pose, velocity)) = found else {
            self.feed.drop_all_before(end_ns);
            self.phase = Phase::Searching { from_ns: Some(end_ns), failures: failures.saturating_add(1) };
            return Some(Step::default());
        };
        track.push(from_ns, pose);
        self.feed.drop_all_before(turn.end_ns());
        self.begin(turn.end_ns(), &coasted(&pose, &velocity, turn.seconds()), &velocity, STEP, track);
        Some(Step { settled_ns: Some(from_ns), ..step })
    }

    /// Starts to follow from a pose that was guessed `lead` seconds ahead.
    fn begin(&mut self, end_ns: u64, pose: &Pose, velocity: &Screw, lead: f64, track: &mut Track) {
        self.window.reset(pose, velocity, &Screw::new(0.3, 0.3, 0.3, 0.1, 0.1, 0.1), lead);
        track.push(end_ns, *pose);
        self.anchor = Some((*pose, *velocity));
        self.phase = Phase::Following { end_ns, steps: 0, doubtful: 0 };
    }

    /// Where the rig may be after a loss, the likeliest first. It drove on until the stack halted it.
    fn guesses(&self, by_prior: Option<Pose>) -> [Pose; 6] {
        let Some((pose, velocity)) = self.anchor else { return [Pose::identity(); 6] };
        let planar = Screw::new(velocity[0], velocity[1], 0.0, 0.0, 0.0, velocity[5]);
        let [at_once, braked, late] = [0.0, 0.6, 1.2].map(|time| coasted(&pose, &planar, time));
        let likeliest = by_prior.unwrap_or(braked);
        let [left, right] = [0.35, -0.35].map(|turn| nudged(&likeliest, &Screw::ith(5, turn)));
        [likeliest, at_once, braked, late, left, right]
    }

    /// Moves the window on by a step.
    fn follow(&mut self, prior: &Prior<'_>, correction: &Pose, track: &mut Track) -> Step {
        let Phase::Following { end_ns, steps, doubtful } = self.phase else { return Step::default() };
        let (sensor, span) = (self.feed.reference(), Span { from_ns: end_ns, length_ns: STEP_NS });
        let (may_carry_on, mut step) = (self.trusts_prior && prior.is_fresh(end_ns), Step::default());
        if steps >= POSES - 1 {
            let leaving = Span { from_ns: end_ns - (POSES as u64 - 1) * STEP_NS, ..span };
            let motion = Motion::new(&[0, 1].map(|end| self.window.poses[end] * correction));
            if may_carry_on && self.geometry.is_matched() && self.surfaces.is_grown() {
                self.surfaces.top_up(self.feed.scan(sensor, leaving), &motion);
            } else if may_carry_on || self.geometry.is_matched() {
                self.surfaces.add_scan(self.feed.scan(sensor, leaving), &motion);
            }
            step.mapped_ns = Some(leaving.end_ns());
        }
        self.surfaces.age();

        let scan = self.feed.scan(sensor, span);
        let sampling = Sampling::of(&scan, self.has_points_to_spare());
        let matcher =
            Matcher { surfaces: &self.surfaces, geometry: &self.geometry, scan, correction: *correction };
        let velocity = prior.velocity(span.from_ns, span.end_ns());

        let observability = self.expectation.step(
            &mut self.window,
            &matcher,
            velocity,
            prior.outside.knows_gravity,
            sampling,
        );
        self.geometry.observe(&observability, STEP, sampling.weight);

        let is_trusted = self.assess(prior.is_fresh(end_ns));
        if is_trusted || may_carry_on {
            for (back, pose) in self.window.poses.iter().rev().take(steps + 2).enumerate().rev() {
                track.push(span.end_ns() - back as u64 * STEP_NS, *pose);
            }
            self.anchor = Some((self.window.poses[POSES - 2], self.window.velocity()));
            (step.settled_ns, step.walls) = (Some(end_ns), observability.walls);
        }
        let is_doubtful = !is_trusted && (!may_carry_on || self.geometry.is_contradicted());
        let doubtful = if is_doubtful { doubtful + 1 } else { 0 };
        self.phase = Phase::Following { end_ns: span.end_ns(), steps: steps.saturating_add(1), doubtful };
        if doubtful > MAX_DOUBTFUL_STEPS && may_carry_on {
            self.forget();
        } else if doubtful > MAX_DOUBTFUL_STEPS {
            self.phase = Phase::Searching { from_ns: Some(span.end_ns()), failures: 0 };
        }
        step
    }

    /// Starts the map afresh, from the present pose.
    pub fn forget(&mut self) {
        self.surfaces.clear();
        self.geometry = Geometry::default();
    }

    /// Judges the recent matches, and tells whether they give a pose to trust.
    fn assess(&mut self, has_prior: bool) -> bool {
        self.tracking = match self.geometry.blind().find(|measure| !is_vertical(measure)) {
            _ if !self.geometry.is_matched() => Tracking::Unmatched,
            None => Tracking::Good,
            Some(_) if has_prior => Tracking::OnPrior,
            Some(_) => Tracking::Degenerate,
        };
        matches!(self.tracking, Tracking::Good | Tracking::OnPrior)
    }
}
