//! LiDAR odometry: points in, poses out. It sits upstream of the stack, and shares no state with it.
//!
//! ```text
//! points -> feed -> matching -> window -> level -> poses
//!                    ^    ^      ^  |
//!           degeneracy    |  prior  |
//!                      surfaces <---+
//! ```
//!
//! Every 25 ms of points is matched to a map of planes, and corrects a short window of poses between
//! which each point has its own. Points enter the map as they leave the window.

mod acquire;
mod correction;
mod degeneracy;
mod feed;
mod level;
mod matching;
mod motion;
mod patch;
mod prior;
mod surfaces;
mod tracking;
mod window;

use heapless::Deque;
use nalgebra::Vector3;

use crate::arena::Arena;
use crate::config::{Config, ConfigError};
use crate::geometry::seconds;
use crate::input::{Input, InputError, Odometry, Point, PoseDeviation, require};
use acquire::Search;
use correction::correct;
use degeneracy::{Geometry, is_vertical};
use feed::{Feed, Span};
use level::Level;
use matching::Matcher;
use motion::{Motion, Pose, Screw, coasted, nudged, parts};
use prior::Prior;
use surfaces::Surfaces;
pub use tracking::Tracking;
use window::{POSES, Window};

/// From one pose to the next.
const STEP_NS: u64 = 25_000_000;
const STEP: f64 = STEP_NS as f64 * 1e-9;
/// The pose of the window that is given out: the newest with points on both sides.
const REPORTED: usize = POSES - 2;
/// A longer gap in the points, in seconds, or a clock that is set back further, loses the track.
const MAX_GAP: f64 = 0.25;
const MAX_SETBACK: f64 = 0.5;
/// So do this many steps without a pose to trust.
const MAX_DOUBTFUL_STEPS: u32 = 12;
/// Searches of the old map before a new one is begun.
const MAX_SEARCHES: u32 = 10;
/// What the odometer does with the next points.
#[expect(clippy::large_enum_variant, reason = "the core has no heap to box a window on")]
enum Phase {
    /// It will search with the two turns from this time on, once there are any points.
    Searching { from_ns: Option<u64>, failures: u32 },
    /// The window ends at this time.
    Following { window: Window, end_ns: u64, steps: usize, doubtful: u32 },
}

/// The last pose that was trusted, from which a search starts.
#[derive(Clone, Copy)]
struct Anchor {
    pose: Pose,
    velocity: Screw,
    by_prior: Option<Pose>,
}

/// Works out the body's pose from its LiDARs, for a robot with no localiser of its own.
///
/// Give it the same points as the stack, and the stack whatever it yields. The odometry frame is the
/// body frame at the first point, levelled. While there is no pose to trust it yields none, and the
/// stack halts.
///
/// ```
/// use step_core::{Config, Odometer, Point, Robot, Stack};
///
/// let config = Config::new(Robot::HUSKY);
/// let (mut own, mut stacks) = (vec![0; Odometer::WORDS], vec![0; config.capacity.words(1)]);
/// let (mut odometer, mut stack) = (Odometer::new(&config, &mut own)?, Stack::new(&config, &mut stacks)?);
///
/// let (stamp_ns, packet) = (1_000_000, [Point::echo([4.0, 0.0, -0.8], 0, 40, 2)]);
/// stack.add_points(0, stamp_ns, &packet)?;
/// odometer.add_points(0, stamp_ns, &packet)?;
/// while let Some(input) = odometer.poll() {
///     stack.handle(&input)?;
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Odometer<'a> {
    feed: Feed<'a>,
    surfaces: Surfaces<'a>,
    geometry: Geometry,
    prior: Prior,
    level: Level,
    phase: Phase,
    anchor: Option<Anchor>,
    tracking: Tracking,
    /// The standard deviation of the body's acceleration.
    agility: Screw,
    outbox: Deque<Input, 3>,
}

impl<'a> Odometer<'a> {
    /// Words of storage that it needs, whatever the sensors: 5.7 MB.
    pub const WORDS: usize = Feed::WORDS + Surfaces::WORDS;

    /// An odometer for the robot and sensors of `config`. `storage` needs [`WORDS`](Self::WORDS) words.
    pub fn new(config: &Config, storage: &'a mut [u64]) -> Result<Self, ConfigError> {
        config.validate()?;
        let (robot, mut arena) = (&config.robot, Arena::new(storage, Self::WORDS)?);
        // Bumps and footfalls shake the body however gently it is driven.
        let (accel, rocking) = (robot.max_accel.max(1.5), if robot.is_legged() { 6.0 } else { 3.0 });
        Ok(Self {
            feed: Feed::new(config, &mut arena),
            surfaces: Surfaces::new(&mut arena),
            geometry: Geometry::default(),
            prior: Prior::new(robot),
            level: Level::default(),
            phase: Phase::Searching { from_ns: None, failures: 0 },
            anchor: None,
            tracking: Tracking::Starting,
            agility: Screw::new(accel, accel, accel, rocking, rocking, robot.max_yaw_accel.max(3.0)),
            outbox: Deque::new(),
        })
    }

    /// Takes a packet's worth of rays, in firing order; each fired `offset_ns` after `stamp_ns`.
    /// This only buffers them: the work is done in [`poll`](Self::poll).
    pub fn add_points(&mut self, sensor: usize, stamp_ns: u64, points: &[Point]) -> Result<(), InputError> {
        require(sensor < self.feed.sensors(), "points must come from one of the configured sensors")?;
        require(stamp_ns < 1 << 63, "a stamp must be below 2^63 ns")?;
        if points.is_empty() {
            return Ok(());
        }
        let lead = self.feed.newest_ns().map_or(0.0, |newest_ns| seconds(newest_ns, stamp_ns));
        if !(-MAX_SETBACK..=MAX_GAP).contains(&lead) {
            self.feed.clear();
            (self.phase, self.tracking) =
                (Phase::Searching { from_ns: None, failures: 0 }, Tracking::Starting);
        }
        if let Phase::Searching { from_ns, .. } = &mut self.phase {
            from_ns.get_or_insert(stamp_ns);
        }
        self.feed.add(sensor, stamp_ns, points);
        Ok(())
    }

    /// Takes the base's own odometry, in any frame, as a prior. One that never reports roll or pitch
    /// is taken for wheel encoders; any other also tells the direction of gravity.
    pub fn add_prior(&mut self, odometry: &Odometry) -> Result<(), InputError> {
        Input::Odometry(*odometry).validate().map(|()| self.prior.push(odometry))
    }

    /// Works through the buffered points, and yields the next input for the stack. Call it until it
    /// yields none, at least every 100 ms.
    ///
    /// Each [`Input::Odometry`] comes after its [`Input::PoseDeviation`]. An [`Input::Stop`] says that
    /// the track was lost for good: the frame has slipped, and the goal with it.
    pub fn poll(&mut self) -> Option<Input> {
        // Each pass uses up some of the buffered time, so this ends.
        while self.outbox.is_empty() && (self.search() || self.follow()) {}
        self.outbox.pop_front()
    }

    /// How it was doing at its last step.
    pub fn tracking(&self) -> Tracking {
        self.tracking
    }

    /// Looks for a pose to follow from, if that is due and two turns are in.
    fn search(&mut self) -> bool {
        let Phase::Searching { from_ns: Some(from_ns), failures } = self.phase else { return false };
        let turn = Span { from_ns, length_ns: self.feed.turn_ns() };
        let end_ns = turn.next().end_ns();
        if !self.feed.covers(turn.next()) {
            return false;
        }
        let (velocity, guesses) = (self.prior.velocity(end_ns).unwrap_or_default(), self.guesses(end_ns));
        let search = Search {
            surfaces: &mut self.surfaces,
            geometry: &mut self.geometry,
            feed: &self.feed,
            turn,
            velocity,
        };
        let is_new_map = self.anchor.is_none() || failures >= MAX_SEARCHES;
        let fix = if is_new_map { search.begin_map(guesses[0]) } else { search.find_in_map(&guesses) };
        if !self.assess(end_ns) {
            self.feed.drop_before(end_ns);
            self.phase = Phase::Searching { from_ns: Some(end_ns), failures: failures.saturating_add(1) };
            return true;
        }

        let deviation = Screw::new(0.3, 0.3, 0.3, 0.1, 0.1, 0.1);
        let window =
            Window::new(&coasted(&fix.pose, &fix.velocity, turn.seconds()), &fix.velocity, &deviation, STEP);
        if is_new_map {
            self.level.settle(&fix.pose, self.prior.up(end_ns), &fix.survey.walls);
            if self.anchor.is_some() {
                self.outbox.push_back(Input::Stop).ok();
            }
        }
        self.report(from_ns, &fix.pose, &fix.velocity, &window.deviation(REPORTED));
        self.feed.drop_before(turn.end_ns());
        self.phase = Phase::Following { window, end_ns: turn.end_ns(), steps: 0, doubtful: 0 };
        true
    }

    /// Where the body may be after a loss, the likeliest first. It drove on until the stack halted it.
    fn guesses(&self, stamp_ns: u64) -> [Pose; 6] {
        let Some(Anchor { pose, velocity, by_prior }) = self.anchor else { return [Pose::identity(); 6] };
        let planar = Screw::new(velocity[0], velocity[1], 0.0, 0.0, 0.0, velocity[5]);
        let [at_once, braked, late] = [0.0, 0.6, 1.2].map(|time| coasted(&pose, &planar, time));
        let likeliest =
            by_prior.zip(self.prior.pose(stamp_ns)).map_or(braked, |(then, now)| pose * then.inv_mul(&now));
        let [left, right] = [0.35, -0.35].map(|turn| nudged(&likeliest, &Screw::ith(5, turn)));
        [likeliest, at_once, braked, late, left, right]
    }

    /// Moves the window on by a step, if there is one and the step's points are in.
    fn follow(&mut self) -> bool {
        let Phase::Following { window, end_ns, steps, .. } = &mut self.phase else { return false };
        let span = Span { from_ns: *end_ns, length_ns: STEP_NS };
        if !self.feed.covers(span) {
            return false;
        }
        if *steps >= POSES - 1 {
            let leaving = Span { from_ns: *end_ns - (POSES as u64 - 1) * STEP_NS, ..span };
            if self.geometry.is_matched() {
                self.surfaces
                    .add_scan(self.feed.scan(leaving), &Motion::new(&[window.poses[0], window.poses[1]]));
            }
            self.feed.drop_before(leaving.end_ns());
        }
        self.surfaces.age();
        window.advance(&self.agility);
        (*end_ns, *steps) = (span.end_ns(), steps.saturating_add(1));

        let matcher =
            Matcher { surfaces: &self.surfaces, geometry: &self.geometry, scan: self.feed.scan(span) };
        let survey = correct(window, &matcher, self.prior.velocity(span.from_ns));
        self.geometry.observe(&survey, STEP);
        let (pose, velocity, deviation) =
            (window.poses[REPORTED], window.velocity(), window.deviation(REPORTED));

        let is_trusted = self.assess(span.from_ns);
        if is_trusted {
            let step = [STEP, velocity.xyz().norm() * STEP];
            self.level.follow(&pose, self.prior.up(span.from_ns), &survey.walls, step);
            self.report(span.from_ns, &pose, &velocity, &deviation);
        }
        if let Phase::Following { doubtful, .. } = &mut self.phase {
            *doubtful = if is_trusted { 0 } else { *doubtful + 1 };
            if *doubtful > MAX_DOUBTFUL_STEPS {
                self.phase = Phase::Searching { from_ns: Some(span.end_ns()), failures: 0 };
            }
        }
        true
    }

    /// Judges the recent matches, and tells whether they give a pose to trust.
    fn assess(&mut self, stamp_ns: u64) -> bool {
        self.tracking = match (
            self.geometry.blind().find(|measure| !is_vertical(measure)),
            self.prior.velocity(stamp_ns),
        ) {
            _ if !self.geometry.is_matched() => Tracking::Unmatched,
            (None, _) => Tracking::Good,
            (Some(_), Some(_)) => Tracking::OnPrior,
            (Some(_), None) => Tracking::Degenerate,
        };
        matches!(self.tracking, Tracking::Good | Tracking::OnPrior)
    }

    fn report(&mut self, stamp_ns: u64, pose: &Pose, velocity: &Screw, deviation: &Screw) {
        let (levelled, (linear, angular)) = (self.level.apply(pose), parts(velocity));
        let deviation = Input::PoseDeviation(PoseDeviation {
            height: deviation[2].min(1.0) as f32,
            attitude: deviation[3].max(deviation[4]).min(1.0) as f32,
        });
        let odometry = Input::Odometry(Odometry {
            stamp_ns,
            position: levelled.translation.vector.into(),
            orientation: levelled.rotation.coords.cast().into(),
            linear: Vector3::cast(linear).into(),
            angular: Vector3::cast(angular).into(),
        });
        if odometry.validate().is_ok() {
            self.anchor =
                Some(Anchor { pose: *pose, velocity: *velocity, by_prior: self.prior.pose(stamp_ns) });
            self.outbox.extend([deviation, odometry]);
        }
    }
}
