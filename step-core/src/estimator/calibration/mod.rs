//! Mounts and the outside clock, as slow states of the estimate.
//!
//! The **rig frame** is the body frame as the reference sensor's configured mount has it. So the map
//! is consistent whatever that mount's error, and two questions are left: where the body is in the
//! rig ([`body`]), and where the other sensors are ([`overlap`]).
//!
//! A sensor whose view never overlaps the reference's map keeps its configured mount, and its heights count
//! as doubtful.

mod body;
mod floor;
mod overlap;
mod slow;

use body::Body;
pub(super) use body::Waymark;
use floor::Floor;
use nalgebra::{UnitQuaternion, Vector3};
use overlap::Overlap;

use super::Track;
use super::motion::{Pose, Screw, difference, parts};
use super::registration::{Registration, STEP_NS, Span};
use crate::arena::Arena;
use crate::config::{Config, MAX_SENSORS, Robot};
use crate::diagnosis::{Calibration, Mount};
use crate::geometry::isometry;

/// The standard deviations of a mount that was measured with a tape, in metres and radians.
const TAPE: [f64; 2] = [0.05, 0.05];
/// What is corrected, in metres and radians. A larger error is a mistake, or damage.
const BOUNDS: [f64; 2] = [0.15, 5.0_f64.to_radians()];
/// No amount of driving removes errors of this many metres, radians and seconds: the lasers' own.
const FLOOR: [f64; 3] = [0.003, 0.0005, 0.001];
/// The robot is in a new place once a corner of it has moved this many metres.
const NEW_PLACE: f64 = 0.4;
/// Steps of a late sensor that are caught up on at once, and for which its points are kept.
const BACKLOG: u64 = 12;

/// The motion that shifts a sensor at `position`, and turns it about itself.
fn correction(error: &Screw, position: &Vector3<f64>) -> Pose {
    let (shift, turn) = parts(error);
    let turn = UnitQuaternion::new(turn);
    Pose::from_parts((position + shift - turn * position).into(), turn)
}

struct Sensor {
    configured: Pose,
    /// Its points have been used up to here, and its present look began here.
    done_ns: u64,
    look_ns: u64,
    /// Where the rig was at its last new place.
    place: Option<Pose>,
}

pub(super) struct Calibrator<'a> {
    sensors: heapless::Vec<Sensor, MAX_SENSORS>,
    /// None for the sensor that defines the rig.
    overlaps: [Option<Overlap<'a>>; MAX_SENSORS],
    body: Body<'a>,
    /// None once the robot has driven.
    floor: Option<Floor<'a>>,
    /// The start of the present stretch, and the axes that the sensors have seen throughout it.
    stretch: Option<(Waymark, [bool; 6])>,
    known_offset: f64,
    robot: Robot,
    is_on: bool,
    /// A crouching body is not where it stands on the ground.
    pub is_crouched: bool,
}

impl<'a> Calibrator<'a> {
    pub const fn words(sensors: usize, registers: bool) -> usize {
        Body::WORDS + if registers { Floor::WORDS + sensors * Overlap::WORDS } else { 0 }
    }

    pub fn new(config: &Config, reference: Option<usize>, arena: &mut Arena<'a>) -> Self {
        let is_on = config.pose.calibrate && reference.is_some();
        let position = config.sensors[reference.unwrap_or(0)].xyz.into();
        let sensors = config.sensors.iter().map(|sensor| Sensor {
            configured: isometry(sensor.xyz, sensor.rpy_deg),
            done_ns: 0,
            look_ns: 0,
            place: None,
        });
        Self {
            sensors: sensors.collect(),
            overlaps: core::array::from_fn(|index| {
                let sensor = config.sensors.get(index).filter(|_| is_on && Some(index) != reference)?;
                Some(Overlap::new(sensor.xyz.into(), arena))
            }),
            body: Body::new(&config.robot, position, arena),
            floor: is_on.then(|| Floor::new(position, arena)),
            stretch: None,
            known_offset: config.pose.clock_offset,
            robot: config.robot,
            is_on,
            is_crouched: false,
        }
    }

    /// Takes the rig frame to the body frame.
    pub fn rig_in_body(&self) -> Pose {
        self.body.applied
    }

    /// Takes points that were placed by a sensor's configured mount into the rig frame.
    pub fn correction(&self, sensor: usize) -> Pose {
        self.overlaps[sensor].as_ref().map_or_else(Pose::identity, Overlap::correction)
    }

    /// Takes a sensor's frame to the body frame.
    pub fn mount(&self, sensor: usize) -> Pose {
        self.rig_in_body() * self.mount_in_rig(sensor)
    }

    fn mount_in_rig(&self, sensor: usize) -> Pose {
        self.correction(sensor) * self.sensors[sensor].configured
    }

    /// Seconds by which the outside stamps are ahead of the sensors' clock.
    pub fn clock_offset(&self) -> f64 {
        self.known_offset + self.body.clock_offset()
    }

    /// The part of that which has been estimated.
    pub fn offset_error(&self) -> f64 {
        self.body.clock_offset()
    }

    /// Whether a sensor has been checked against the others for long enough to be used.
    pub fn is_settled(&self, sensor: usize) -> bool {
        self.overlaps[sensor].as_ref().is_none_or(Overlap::is_settled)
    }

    /// Whether a sensor is surely farther from its configured mount than is corrected.
    pub fn is_misplaced(&self, sensor: usize) -> bool {
        let error = difference(
            &self.sensors[sensor].configured,
            &(self.body.bounded_correction() * self.mount_in_rig(sensor)),
        );
        let (shift, turn) =
            parts(&(error.abs() - 2.0 * self.deviation(sensor)).map(|excess| excess.max(0.0)));
        let is_astray = self.overlaps[sensor].as_ref().is_some_and(|overlap| overlap.is_astray);
        is_astray || shift.norm() > BOUNDS[0] || turn.norm() > BOUNDS[1]
    }

    /// The standard deviations of a sensor's mount, along and about the body's axes.
    fn deviation(&self, sensor: usize) -> Screw {
        let own = self.overlaps[sensor].as_ref().map_or_else(Screw::zeros, |overlap| overlap.error.variance);
        Screw::from_fn(|axis, _| {
            libm::sqrt(own[axis] + self.body.error.variance[axis] + FLOOR[axis / 3] * FLOOR[axis / 3])
        })
    }

    /// The standard deviations of a sensor's height and tilt against the reference.
    pub fn relative_deviation(&self, sensor: usize) -> [f64; 2] {
        let variance =
            self.overlaps[sensor].as_ref().map_or_else(Screw::zeros, |overlap| overlap.error.variance);
        [variance[2], variance[3].max(variance[4])].map(libm::sqrt)
    }

    /// Uses the points that have entered the map, up to `mapped_ns`. `up` is in the rig frame.
    pub fn look(
        &mut self,
        registration: &mut Registration<'_>,
        track: &Track,
        mapped_ns: u64,
        up: Option<Vector3<f64>>,
    ) {
        let (radius, reference) = (self.robot.turning_radius(), registration.feed.reference());
        for (index, sensor) in self.sensors.iter_mut().enumerate() {
            let oldest_ns = mapped_ns.saturating_sub(BACKLOG * STEP_NS);
            if !(oldest_ns..=mapped_ns).contains(&sensor.done_ns) {
                sensor.done_ns = mapped_ns.saturating_sub(STEP_NS);
                sensor.look_ns = sensor.done_ns;
            }
            for _ in 0..BACKLOG {
                let span = Span { from_ns: sensor.done_ns, length_ns: STEP_NS };
                let ends = track.at(span.from_ns).zip(track.at(span.end_ns()));
                let Some((from, to)) =
                    ends.filter(|_| span.end_ns() <= mapped_ns && registration.feed.covers(index, span))
                else {
                    break;
                };
                sensor.done_ns = span.end_ns();
                let (surfaces, scan) = (&registration.surfaces, registration.feed.scan(index, span));
                let is_done =
                    sensor.done_ns - sensor.look_ns + STEP_NS / 2 >= registration.feed.turn_ns(index);
                if is_done {
                    sensor.look_ns = sensor.done_ns;
                }
                match (&mut self.overlaps[index], &mut self.floor) {
                    (Some(overlap), _) if index != reference => {
                        overlap.add(surfaces, scan, [from, to]);
                        if is_done {
                            let has_moved = is_new_place(sensor.place.get_or_insert(to), &to, radius);
                            sensor.place = if has_moved { Some(to) } else { sensor.place };
                            overlap.conclude(has_moved);
                        }
                    }
                    (None, Some(floor)) if !self.is_crouched => {
                        floor.add(scan);
                        if let Some(fit) = is_done.then(|| floor.conclude()).flatten() {
                            self.body.stand_amid(&fit, up);
                        }
                    }
                    _ => {}
                }
            }
            registration.feed.drop_before(index, sensor.done_ns);
        }
    }

    /// Follows the driving. `compared` are the axes of motion that `now` can be judged by.
    pub fn drive(&mut self, registration: &Registration<'_>, now: Waymark, compared: [bool; 6]) {
        let seen = registration.seen_axes();
        let (from, known) = self.stretch.get_or_insert((now, compared));
        *known = core::array::from_fn(|axis| known[axis] && compared[axis] && seen[axis]);
        if self.is_on && is_new_place(&from.rig, &now.rig, self.robot.turning_radius()) {
            let ground = Some(&registration.surfaces).filter(|_| !self.is_crouched && seen[2]);
            let is_alike = from.outside.is_some() == now.outside.is_some();
            self.body.drive([from, &now], known.map(|known| known && is_alike), ground);
            self.stretch = Some((now, [true; 6]));
            self.floor = None;
        }
    }

    /// Drops the present stretch, which has a jump or a lie in it.
    pub fn interrupt(&mut self) {
        self.stretch = None;
    }

    /// The best estimates, with the errors that are still too doubtful to act on.
    pub fn report(&self) -> Calibration {
        let mount = |sensor: usize| {
            let (mount, (shift, turn)) =
                (self.body.correction() * self.mount_in_rig(sensor), parts(&self.deviation(sensor)));
            let (roll, pitch, yaw) = mount.rotation.euler_angles();
            Mount {
                xyz: mount.translation.vector.cast().into(),
                rpy_deg: [roll, pitch, yaw].map(|angle| angle.to_degrees() as f32),
                xyz_deviation: shift.cast().into(),
                turn_deviation_deg: turn.map(f64::to_degrees).cast().into(),
                is_misplaced: self.is_misplaced(sensor),
            }
        };
        Calibration {
            mounts: core::array::from_fn(|sensor| (sensor < self.sensors.len()).then(|| mount(sensor))),
            clock_offset: self.clock_offset() as f32,
            clock_offset_deviation: libm::sqrt(self.body.error.variance[6] + FLOOR[2] * FLOOR[2]) as f32,
        }
    }
}

fn is_new_place(from: &Pose, to: &Pose, radius: f64) -> bool {
    let (shift, turn) = parts(&difference(from, to));
    shift.xy().norm() + radius * turn.z.abs() > NEW_PLACE
}
