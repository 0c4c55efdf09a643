//! The one estimator between the poses and the map. A pose is evidence, not truth.
//!
//! ```text
//! points --------> registration -> track -> level -> poses in the map frame
//!                       ^            |
//! outside poses -> prior             +-> calibration: mounts and the clock offset
//!        '---------------------------+-> agreement: faults -> frames: where the map frame lies
//! ```
//!
//! Everything after it works in the **map frame**, which the sensors keep consistent. Goals, zones and
//! outputs are in the **outside frame**, and an [`Alignment`] joins the two. Without the storage to
//! register, the track is the outside poses less their jumps.
//!
//! Registration goes by the **reference**: the working sensor that spins most nearly level. Another that is
//! found far from its configured mount is left out, as if it were lost. A loop closure moves the outside
//! frame, and bends the map only as far as that had to follow the outside poses.

mod agreement;
mod calibration;
mod frames;
mod history;
mod level;
mod motion;
mod odometer;
mod outside;
mod prior;
mod registration;

use agreement::{Agreement, Finding, Sample};
use calibration::{Calibrator, Waymark};
use frames::Frames;
use level::Level;
use motion::{Pose, Screw, coasted, parts, transferred, velocity_between};
use nalgebra::Vector3;
pub use odometer::Odometer;
use outside::Outside;
use prior::{Pair, Prior};
use registration::{Registration, STEP_NS, Step};

use crate::arena::Arena;
use crate::config::{Config, PoseFrame};
use crate::diagnosis::{Calibration, Tracking};
use crate::geometry::{Alignment, Vec2, later, planar, seconds};
use crate::input::{Keyframe, MAX_KEYFRAMES, Odometry, Point, PoseDeviation};
use crate::output::Reason;
use crate::plan::Fix;
use crate::sensing::POSE_TIMEOUT;

/// The rig's poses in the frame of registration.
type Track = history::History<40>;

/// The track is carried on for at most this many seconds to place a ray.
const MAX_COAST: f64 = 0.15;
/// Velocities are taken over this many seconds: one turn of the usual sensor.
const BASELINE: f64 = 0.1;
/// Outside poses are compared with the track at least this many seconds apart.
const COMPARE_EVERY: f64 = 0.09;
/// A track that has had no pose for this many seconds is given up on, for now.
const MAX_SILENCE: f64 = 0.3;

/// What has become of the map frame since it was last asked.
#[derive(Default)]
pub(crate) struct Changes {
    /// The gradient that levelling has added to all that was mapped, about the robot.
    pub tilt: Vec2,
    /// Whether nothing relates the poses to those before.
    pub has_slipped: bool,
}

pub(crate) struct Estimator<'a> {
    outside: Outside,
    registration: Option<Registration<'a>>,
    track: Track,
    /// The time of the newest pose that will hardly be refined any more.
    settled_ns: Option<u64>,
    calibrator: Calibrator<'a>,
    level: Level,
    agreement: Agreement,
    frames: Frames,
    pair: Option<Pair>,
    /// The stamp of the last outside pose that was compared.
    compared_ns: u64,
    /// With no outside frame, the rig's first pose, which defines one.
    origin: Option<Pose>,
    frame: PoseFrame,
    is_lost: bool,
    is_wheeled: bool,
    changes: Changes,
}

impl<'a> Estimator<'a> {
    pub const fn words(sensors: usize, registers: bool) -> usize {
        Calibrator::words(sensors, registers) + if registers { Registration::words(sensors) } else { 0 }
    }

    pub fn new(config: &Config, arena: &mut Arena<'a>) -> Self {
        let trusts_prior = config.pose.frame == PoseFrame::Outside;
        let registration =
            config.capacity.registration.then(|| Registration::new(config, trusts_prior, arena));
        Self {
            outside: Outside::new(config),
            calibrator: Calibrator::new(config, registration.as_ref().map(|it| it.feed.reference()), arena),
            registration,
            track: Track::default(),
            settled_ns: None,
            level: Level::default(),
            agreement: Agreement::new(config.robot.turning_radius()),
            frames: Frames::default(),
            pair: None,
            compared_ns: 0,
            origin: None,
            frame: config.pose.frame,
            is_lost: false,
            is_wheeled: !config.robot.is_legged(),
            changes: Changes::default(),
        }
    }

    /// Only buffers them: the work is done in [`advance`](Self::advance).
    pub fn add_points(&mut self, sensor: usize, stamp_ns: u64, points: &[Point]) {
        if let Some(registration) = self.registration.as_mut().filter(|_| !points.is_empty()) {
            registration.add_points(sensor, stamp_ns, points);
        }
    }

    pub fn add_pose(&mut self, odometry: &Odometry) {
        if self.outside.push(odometry) && self.registration.is_none() {
            self.follow_outside();
        }
    }

    /// Works through the buffered points. In a `hurry`, it does not wait for the rest of a step.
    pub fn advance(&mut self, hurry: bool) {
        // Each step uses up some of the buffered time, so this ends.
        while self.step(hurry) {}
        self.compare();
    }

    /// Takes the frames as they are now, as the giver of a new goal does.
    pub fn accept_frames(&mut self) {
        self.agreement.accept();
        self.is_lost = false;
    }

    pub fn set_crouched(&mut self, is_crouched: bool) {
        self.calibrator.is_crouched = is_crouched;
    }

    /// Takes in a loop closure. Gives the keyframes in the map frame if the map must follow them,
    /// because it drifted with the outside poses by more than `tolerance` metres.
    pub fn close_loop(
        &mut self,
        keyframes: &[Keyframe],
        tolerance: f64,
    ) -> Option<heapless::Vec<Keyframe, MAX_KEYFRAMES>> {
        let change = keyframes.last()?.isometry();
        self.outside.transform(&change);
        self.pair = self
            .pair
            .map(|Pair { outside: (stamp_ns, body), rig }| Pair { outside: (stamp_ns, change * body), rig });
        self.agreement.restart();
        self.calibrator.interrupt();
        let within = (self.frame == PoseFrame::Outside).then(|| self.frames.close_loop(keyframes))?;
        let has_moved =
            |key: &Keyframe| Vector3::from(key.before).metric_distance(&Vector3::from(key.after)) > tolerance;
        within.iter().any(has_moved).then(|| {
            self.registration.iter_mut().for_each(Registration::forget);
            within
        })
    }

    pub fn take_changes(&mut self) -> Changes {
        core::mem::take(&mut self.changes)
    }

    /// Rays up to this time can be placed without waiting for more.
    pub fn settled_ns(&self) -> Option<u64> {
        self.settled_ns
    }

    /// The body in the map frame.
    pub fn body_at(&self, stamp_ns: u64) -> Option<Pose> {
        let rig = self.track.at(stamp_ns).or_else(|| {
            let (newest_ns, newest) = self.track.newest()?;
            let ahead = Some(seconds(newest_ns, stamp_ns)).filter(|ahead| ahead.abs() <= MAX_COAST)?;
            Some(coasted(&newest, &self.velocity(newest_ns), ahead))
        })?;
        Some(self.body_of(&rig))
    }

    /// Takes a sensor's frame to the body frame.
    pub fn mount(&self, sensor: usize) -> Pose {
        self.calibrator.mount(sensor)
    }

    /// Whether a sensor's rays may be mapped. The reference's always agree with each other.
    pub fn believes(&self, sensor: usize) -> bool {
        sensor == self.reference()
            || (self.calibrator.is_settled(sensor) && !self.calibrator.is_misplaced(sensor))
    }

    /// Whether the points, rather than the outside poses, keep the map's heights consistent.
    pub fn is_registered(&self) -> bool {
        self.registration.as_ref().is_some_and(Registration::is_matched)
    }

    /// How well one sensor's rays are placed against what has been mapped.
    pub fn deviation(&self, sensor: usize) -> PoseDeviation {
        let registered = self.registration.as_ref().filter(|it| it.is_matched());
        let own = registered.map_or_else(Screw::zeros, |it| it.deviation().0);
        let [height, attitude] = self.calibrator.relative_deviation(sensor);
        PoseDeviation {
            height: libm::hypot(own[2], height).min(1.0) as f32,
            attitude: libm::hypot(own[3].max(own[4]), attitude).min(1.0) as f32,
        }
    }

    /// The newest word on the body: its settled pose, carried on by any newer outside poses.
    pub fn fix(&self) -> Option<Fix> {
        let prior = self.prior();
        let outside_ns = self.outside.newest().map(|(stamp_ns, _)| later(stamp_ns, -prior.offset));
        let settled = self.settled_ns.and_then(|stamp_ns| Some((stamp_ns, self.track.at(stamp_ns)?)));
        let carried = outside_ns
            .filter(|_| self.frame == PoseFrame::Outside && self.agreement.fault().is_none())
            .and_then(|to_ns| {
                let Some((from_ns, rig)) = settled else { return Some((to_ns, prior.rig(to_ns)?)) };
                let [from, to] = [from_ns, to_ns].map(|stamp_ns| later(stamp_ns, prior.offset));
                let by_motion = self.outside.motion(from, to).map(|motion| prior.carried(&rig, &motion));
                let by_pair = || prior.rig(to_ns).filter(|_| seconds(from_ns, to_ns) > MAX_SILENCE);
                Some((to_ns, by_motion.or_else(by_pair).filter(|_| to_ns > from_ns)?))
            });
        let (stamp_ns, rig) = carried.or(settled)?;
        let track_ns = self
            .track
            .newest()
            .map(|(newest_ns, _)| newest_ns)
            .filter(|&ns| seconds(ns, stamp_ns) < MAX_SILENCE);
        let velocity_ns = track_ns.unwrap_or(stamp_ns);
        let doubt =
            self.registration.as_ref().filter(|_| track_ns.is_some()).map_or(0.0, |it| it.deviation().1);
        let odometry = self.odometry(stamp_ns, &rig, &self.velocity(velocity_ns));
        Some(Fix { odometry, velocity_ns: later(velocity_ns, -0.5 * BASELINE), speed_deviation: doubt })
    }

    pub fn alignment(&self) -> Alignment {
        self.origin.map_or(self.frames.alignment, |origin| {
            let start = self.body_of(&origin);
            Alignment {
                inside: start.translation.vector,
                outside: Vector3::zeros(),
                turn: -planar(&start).heading,
            }
        })
    }

    /// Why the pose must not be driven on, if so.
    pub fn fault(&self, now_ns: u64) -> Option<Reason> {
        let is_silent = self.settled_ns.is_none_or(|settled_ns| seconds(settled_ns, now_ns) > MAX_SILENCE);
        let is_blind = matches!(self.tracking(), Tracking::Degenerate | Tracking::Unmatched);
        match self.frame {
            _ if self.calibrator.is_misplaced(self.reference()) => Some(Reason::SensorMisplaced),
            PoseFrame::Outside => self.agreement.fault(),
            PoseFrame::Own if self.is_lost => Some(Reason::PoseLost),
            PoseFrame::Own => (is_silent && is_blind).then_some(Reason::PoseUnobservable),
        }
    }

    pub fn tracking(&self) -> Tracking {
        self.registration.as_ref().map_or(Tracking::OnPrior, |it| it.tracking)
    }

    pub fn calibration(&self) -> Calibration {
        self.calibrator.report()
    }

    fn reference(&self) -> usize {
        self.registration.as_ref().map_or(0, |it| it.feed.reference())
    }

    fn prior(&self) -> Prior<'_> {
        Prior::new(&self.outside, &self.calibrator, self.pair)
    }

    fn body_of(&self, rig: &Pose) -> Pose {
        self.level.frame * rig * self.calibrator.rig_in_body().inverse()
    }

    fn odometry(&self, stamp_ns: u64, rig: &Pose, velocity: &Screw) -> Odometry {
        let (body, (linear, angular)) =
            (self.body_of(rig), parts(&transferred(velocity, &self.calibrator.rig_in_body())));
        Odometry {
            stamp_ns,
            position: body.translation.vector.into(),
            orientation: body.rotation.coords.cast().into(),
            linear: linear.cast().into(),
            angular: angular.cast().into(),
        }
    }

    /// The rig's mean velocity up to a time.
    fn velocity(&self, to_ns: u64) -> Screw {
        let from_ns = later(to_ns, -BASELINE);
        let ends = self.track.at(from_ns).zip(self.track.at(to_ns));
        let own = ends.map(|(from, to)| velocity_between(&from, &to, BASELINE));
        own.or_else(|| self.prior().velocity(from_ns, to_ns)).unwrap_or_default()
    }

    /// Gives false once the points have run out.
    fn step(&mut self, hurry: bool) -> bool {
        let correction = self.calibrator.correction(self.reference());
        let Some(registration) = &mut self.registration else { return false };
        let prior = Prior::new(&self.outside, &self.calibrator, self.pair);
        let Some(step) = registration.step(&prior, &correction, &mut self.track, hurry) else { return false };
        if let Some(mapped_ns) = step.mapped_ns {
            let known = self.outside.newest().filter(|_| self.outside.knows_gravity);
            let up = known.map(|(_, body)| body.rotation.inverse() * Vector3::z());
            self.calibrator.look(registration, &self.track, mapped_ns, up);
        }
        self.settle(&step);
        true
    }

    fn settle(&mut self, step: &Step) {
        let Some((stamp_ns, rig)) = step.settled_ns.and_then(|ns| Some((ns, self.track.at(ns)?))) else {
            return;
        };
        self.settled_ns = Some(stamp_ns);
        if step.is_first {
            self.origin = (self.frame == PoseFrame::Own).then_some(rig);
            self.level.begin(&rig);
            if let Some((_, body)) = self.outside.newest().filter(|_| self.outside.knows_gravity) {
                self.level.observe(&rig.rotation, &body.rotation);
            }
        }
        if step.has_slipped {
            (self.changes.has_slipped, self.is_lost) = (true, true);
            self.calibrator.interrupt();
        }
        let velocity = self.velocity(stamp_ns);
        self.compare();
        self.level.follow(
            &step.walls,
            step.is_first && self.origin.is_some(),
            velocity.xyz().norm() * seconds(0, STEP_NS),
        );
        if let Some(registration) = self.registration.as_ref().filter(|_| !self.outside.is_fresh(stamp_ns)) {
            // Wheels roll straight ahead, which shows the mount's yaw even with no other poses.
            let now = Waymark { rig, velocity, offset: 0.0, outside: None };
            self.calibrator.drive(
                registration,
                now,
                [false, self.is_wheeled, self.is_wheeled, false, false, false],
            );
        }
        self.keep_level(&rig);
    }

    fn keep_level(&mut self, rig: &Pose) {
        let mount_error = self.calibrator.rig_in_body().rotation.scaled_axis();
        self.changes.tilt += self.level.right(rig, &mount_error).unwrap_or_default();
    }

    /// Without registration, adds the newest outside motion to the track, unless that is a jump.
    fn follow_outside(&mut self) {
        let Some(outside @ (stamp_ns, body)) = self.outside.newest() else { return };
        let rig = self.pair.map_or(body, |pair| {
            let elapsed = seconds(pair.outside.0, stamp_ns);
            let motion = self.outside.motion_since(&pair.outside, &outside);
            let carried = motion.map(|motion| self.prior().carried(&pair.rig, &motion));
            self.changes.has_slipped |= carried.is_none() && elapsed.abs() > POSE_TIMEOUT;
            carried.unwrap_or_else(|| {
                coasted(
                    &pair.rig,
                    &self.velocity(self.settled_ns.unwrap_or(0)),
                    elapsed.clamp(0.0, POSE_TIMEOUT),
                )
            })
        });
        let own_ns = later(stamp_ns, -self.calibrator.clock_offset());
        self.track.push(own_ns, rig);
        (self.settled_ns, self.pair) = (Some(own_ns), Some(Pair { outside, rig }));
        self.keep_level(&rig);
    }

    /// Compares the outside poses that the track has reached with it.
    fn compare(&mut self) {
        // Each turn uses up an outside pose, so this ends.
        while let Some(pair) = self.next_pair() {
            let (stamp_ns, body) = pair.outside;
            let elapsed = seconds(core::mem::replace(&mut self.compared_ns, stamp_ns), stamp_ns);
            let own = self.body_of(&pair.rig);
            let sample = Sample { own: planar(&own), outside: planar(&body) };
            let visible =
                |motion| self.registration.as_ref().map_or_else(Vector3::zeros, |it| it.visible_part(motion));
            let finding =
                self.agreement.judge(sample, elapsed, planar(&(body * self.outside.mount)), visible);
            if self.frame == PoseFrame::Own {
                self.agreement.accept();
            }
            if finding != Finding::Disagrees {
                let turn = sample.outside.heading - sample.own.heading;
                let measured =
                    Alignment { inside: own.translation.vector, outside: body.translation.vector, turn };
                self.frames.follow(stamp_ns, measured, finding == Finding::Jumped);
            }
            self.learn(pair, finding);
        }
    }

    fn next_pair(&self) -> Option<Pair> {
        let (settled_ns, offset) = (self.settled_ns?, self.calibrator.clock_offset());
        // An older stamp than that means that the clock was set back.
        let is_new = |stamp_ns: u64| !(-2.0..COMPARE_EVERY).contains(&seconds(self.compared_ns, stamp_ns));
        let recent =
            self.outside.poses().filter(|(stamp_ns, _)| seconds(*stamp_ns, later(settled_ns, offset)) < 1.0);
        recent.filter(|(stamp_ns, _)| is_new(*stamp_ns)).find_map(|&outside| {
            let own_ns = Some(later(outside.0, -offset)).filter(|&own_ns| own_ns <= settled_ns)?;
            Some(Pair { outside, rig: self.track.at(own_ns)? })
        })
    }

    /// Learns gravity and the slow states from an outside pose.
    fn learn(&mut self, pair: Pair, finding: Finding) {
        let (Pair { outside: (stamp_ns, body), rig }, gravity) = (pair, self.outside.knows_gravity);
        if gravity && finding != Finding::Disagrees {
            self.level.observe(&rig.rotation, &body.rotation);
        }
        let Some(registration) = &self.registration else { return };
        self.pair = Some(pair);
        if finding != Finding::Agrees {
            return self.calibrator.interrupt();
        }
        let offset = self.calibrator.clock_offset();
        let velocity = self.velocity(later(stamp_ns, seconds(0, STEP_NS) - offset));
        let now = Waymark { rig, velocity, offset: self.calibrator.offset_error(), outside: Some(body) };
        self.calibrator.drive(registration, now, [true, true, gravity, gravity, gravity, true]);
    }
}
