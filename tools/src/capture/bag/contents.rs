//! What a bag's topics hold, the choice among them, and the chosen one's readings.

use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;

use firmware_host::ros2::tf::{Memory, Tree};
use firmware_host::ros2::{Cloud, messages};
use step_core::{Input, Odometry};
use step_hal::vlp16::{Decoder, Rays};

use super::super::error::{CaptureError, Cause, Fault};
use super::super::trial::Trial;
use super::super::{Packet, Reading, foreign};
use super::wire::VelodyneScan;
use super::{Bag, Kind, Message, Messages, Placing};

/// Stamps whose lag behind the recorder differs by more than this are on different clocks.
const SAME_CLOCK_NS: u64 = 2_000_000_000;
/// The most frames in which one sensor's data may come, and about how many points of each are kept.
const MAX_SENSOR_FRAMES: usize = 8;
const SAMPLE_POINTS: usize = 30_000;

/// What a first pass found on one topic.
pub(super) struct Track {
    pub kind: Kind,
    type_name: String,
    messages: u64,
    bad: u64,
    /// The number of the first bad message, and its fault.
    first_bad: Option<(u64, String)>,
    /// The first sound message's frame, and how long after its stamp it was recorded.
    pub origin: Option<(String, i64)>,
    /// Of odometry.
    pub child_frame: String,
    /// A sensor's first points in each frame, by which the ground is found.
    pub samples: Vec<(String, Cloud)>,
    decoder: Decoder,
    trial: Trial,
    poses: Vec<Odometry>,
}

/// Every topic of a bag that has been read to its end.
pub(in super::super) struct Contents {
    path: PathBuf,
    pub(super) tracks: BTreeMap<String, Track>,
    pub(super) tree: Tree,
    others: Vec<String>,
    /// A sensor of another make whose raw data is among them.
    foreign: Option<&'static str>,
    warnings: Vec<String>,
}

impl Track {
    fn take(&mut self, message: &Message, tree: &mut Tree) -> Result<(), String> {
        let header = match self.kind {
            Kind::Transforms => {
                let messages::TfMessage { transforms } = message.decode()?;
                let is_static = message.topic.name.ends_with("tf_static");
                return transforms
                    .iter()
                    .map(|transform| tree.add(transform, is_static))
                    .fold(Ok(()), Result::and);
            }
            Kind::Odometry => {
                let odometry: messages::Odometry = message.decode()?;
                let pose = odometry.to_core(message.log_ns);
                Input::Odometry(pose).validate().map_err(|error| error.to_string())?;
                let (frame, child) = (&odometry.header.frame_id, &odometry.child_frame_id);
                match &self.origin {
                    None => self.child_frame.clone_from(child),
                    Some((first, _)) if (first, &self.child_frame) == (frame, child) => {}
                    Some(_) => {
                        return Err(format!("it is of {child:?} in {frame:?}, unlike the topic's first"));
                    }
                }
                self.poses.push(pose);
                odometry.header
            }
            Kind::Packets | Kind::Clouds => {
                let (header, readings) = unpack(message)?;
                readings.into_iter().try_for_each(|reading| self.sample(&header.frame_id, reading))?;
                header
            }
        };
        let lag_ns = message.log_ns.wrapping_sub(header.stamp.ns().unwrap_or(message.log_ns)) as i64;
        self.origin.get_or_insert((header.frame_id, lag_ns));
        Ok(())
    }

    fn sample(&mut self, frame: &str, reading: Reading) -> Result<(), String> {
        let frame = frame.trim_start_matches('/');
        let index = self.samples.iter().position(|(known, _)| known == frame).unwrap_or(self.samples.len());
        if index == MAX_SENSOR_FRAMES {
            return Err(format!("the topic has more than {MAX_SENSOR_FRAMES} frames"));
        } else if index == self.samples.len() {
            self.samples.push((frame.into(), Cloud::default()));
        }
        let sample = &mut self.samples[index].1;
        match reading {
            Reading::Packet(packet) => {
                self.trial.take(&packet, self.messages);
                if sample.points.len() < SAMPLE_POINTS {
                    sample.stamp_ns = packet.time_ns;
                    // The trial reports the packets that are refused.
                    let _ = self
                        .decoder
                        .decode(&packet.payload, packet.time_ns, |batch| sample.points.extend(batch.points));
                }
            }
            Reading::Cloud(cloud) if 2 * sample.points.len() < cloud.points.len().min(SAMPLE_POINTS) => {
                *sample = cloud;
                sample.fit_for_stack(SAMPLE_POINTS);
            }
            Reading::Cloud(_) => {}
        }
        Ok(())
    }
}

impl Contents {
    pub fn read(bag: &Bag) -> Result<Self, CaptureError> {
        let (mut messages, mut tracks, mut tree) =
            (Messages::new(bag), BTreeMap::new(), Tree::new(Memory::Whole));
        while let Some(message) = messages.next_message()? {
            let Some(kind) = message.topic.kind() else { continue };
            let track = tracks.entry(message.topic.name.clone()).or_insert_with(|| Track {
                kind,
                type_name: message.topic.type_name.clone(),
                messages: 0,
                bad: 0,
                first_bad: None,
                origin: None,
                child_frame: String::new(),
                samples: Vec::new(),
                decoder: Decoder::new(Rays::Echoes),
                trial: Trial::default(),
                poses: Vec::new(),
            });
            track.messages += 1;
            if let Err(cause) = track.take(&message, &mut tree) {
                track.bad += 1;
                track.first_bad.get_or_insert((track.messages, cause));
            }
        }
        let describe = |topic: &std::rc::Rc<super::Topic>| {
            let is_empty = topic.kind().is_some() && !tracks.contains_key(&topic.name);
            format!("{} ({}{})", topic.name, topic.type_name, if is_empty { ", empty" } else { "" })
        };
        let others = messages.notes.topics.iter().map(describe).collect();
        let foreign =
            messages.notes.topics.iter().find_map(|topic| foreign::sensor_of_type(&topic.type_name));
        Ok(Self { path: bag.path.clone(), tracks, tree, others, foreign, warnings: messages.warnings })
    }

    /// The topic of packets or clouds that `choice` names, or the only one; and its warnings.
    pub fn choose_sensor(&self, choice: Option<&str>) -> Result<(String, Vec<String>), CaptureError> {
        let Some(name) = self.choose(false, choice)? else {
            let topics = if self.others.is_empty() { "no topics".into() } else { self.others.join(", ") };
            let cut: String = self.warnings.iter().map(|warning| format!("; {warning}")).collect();
            let wanted = "velodyne_msgs/VelodyneScan or sensor_msgs/PointCloud2";
            let advice =
                self.foreign.map(|sensor| format!("; {}", Cause::Foreign(sensor))).unwrap_or_default();
            return Err(self.error(format!("no messages of {wanted}; the bag has {topics}{cut}{advice}")));
        };
        let (track, mut warnings) = (&self.tracks[name], self.warnings.clone());
        warnings.extend(self.judge(name)?);
        // Bad transforms matter only if they are missed, which is then an error of its own.
        let transforms = self.tracks.iter().filter(|(_, track)| track.kind == Kind::Transforms);
        warnings.extend(
            transforms
                .filter_map(|(name, _)| self.judge(name).unwrap_or_else(|error| Some(error.to_string()))),
        );
        if track.kind == Kind::Packets {
            let verdict = track.trial.verdict(|message| format!("{name}, message {message}"));
            let losses = verdict.map_err(|(message, cause)| match message {
                Some(message) => self.error(format!("{name}, message {message}: {cause}")),
                None => self.error(format!("{name}: {cause}")),
            })?;
            warnings.extend(losses.iter().map(|loss| format!("{}: {loss}", self.path.display())));
        }
        Ok((name.into(), warnings))
    }

    /// The poses on the topic that `choice` names, or on the only such topic, by rising stamp on the
    /// clock of the topic `sensor`; and that topic's name.
    pub fn choose_odometry(
        &self,
        choice: Option<&str>,
        sensor: &str,
        warnings: &mut Vec<String>,
    ) -> Result<Option<(String, Vec<Odometry>)>, CaptureError> {
        let Some(name) = self.choose(true, choice)? else { return Ok(None) };
        warnings.extend(self.judge(name)?);
        let mut poses = self.tracks[name].poses.clone();
        if let (Some((_, lag_ns)), Some((_, sensor_lag_ns))) =
            (&self.tracks[name].origin, &self.tracks[sensor].origin)
        {
            let shift_ns = lag_ns.saturating_sub(*sensor_lag_ns);
            if shift_ns.unsigned_abs() > SAME_CLOCK_NS {
                poses
                    .iter_mut()
                    .for_each(|pose| pose.stamp_ns = pose.stamp_ns.saturating_add_signed(shift_ns));
                warnings.push(format!(
                    "{}: the stamps of {name} and {sensor} are {:.1} s apart, so they were matched by the \
                     times of recording, which is less exact",
                    self.path.display(),
                    shift_ns.unsigned_abs() as f64 / 1e9
                ));
            }
        }
        poses.sort_by_key(|pose| pose.stamp_ns);
        poses.dedup_by_key(|pose| pose.stamp_ns);
        Ok(Some((name.into(), poses)))
    }

    /// Refuses clouds in the frame of the odometry, for a reader that will not place them.
    pub fn check_unplaced(&self, sensor: &str, odometry: &str) -> Result<(), CaptureError> {
        match (&self.tracks[odometry].origin, &self.tracks[sensor]) {
            (Some((frame, _)), Track { kind: Kind::Clouds, origin: Some((own, _)), .. })
                if frame == own && !own.is_empty() =>
            {
                Err(self.error(format!(
                    "{sensor} is in the frame of {odometry}, {frame:?}, not in the sensor's own"
                )))
            }
            _ => Ok(()),
        }
    }

    fn choose(&self, is_odometry: bool, choice: Option<&str>) -> Result<Option<&str>, CaptureError> {
        let kinds: &[Kind] = if is_odometry { &[Kind::Odometry] } else { &[Kind::Packets, Kind::Clouds] };
        let candidates = || self.tracks.iter().filter(|(_, track)| kinds.contains(&track.kind));
        let fits = |name: &&str| {
            choice.is_none_or(|choice| choice.trim_start_matches('/') == name.trim_start_matches('/'))
        };
        let fitting: Vec<&str> = candidates().map(|(name, _)| name.as_str()).filter(fits).collect();
        let describe =
            |(name, track): (_, &Track)| format!("{name} ({}, {} messages)", track.type_name, track.messages);
        let list = candidates().map(describe).collect::<Vec<_>>().join(", ");
        let (what, option) = if is_odometry { ("odometry", "--odometry") } else { ("LiDAR", "--topic") };
        match (&fitting[..], choice) {
            ([name], _) => Ok(Some(name)),
            ([], None) => Ok(None),
            ([], Some(choice)) => {
                let list = if list.is_empty() { "none" } else { &list };
                Err(self.error(format!("no {what} topic {choice}; the bag has {list}")))
            }
            _ => Err(self.error(format!("several {what} topics; choose one with {option}: {list}"))),
        }
    }

    /// A few bad messages are a warning. When most are bad, the topic is refused.
    fn judge(&self, name: &str) -> Result<Option<String>, CaptureError> {
        let Track { messages, bad, first_bad, .. } = &self.tracks[name];
        let Some((number, cause)) = first_bad else { return Ok(None) };
        if 2 * bad > *messages {
            return Err(self.error(format!("{name}, message {number}: {cause}")));
        }
        let path = self.path.display();
        Ok(Some(format!(
            "{path}: {name}, message {number} and on: skipped {bad} bad messages; the first: {cause}"
        )))
    }

    pub(super) fn error(&self, cause: String) -> CaptureError {
        Fault::from(Cause::Bag(cause)).in_file(&self.path)
    }
}

/// The packets or the cloud in a sensor's message.
fn unpack(message: &Message) -> Result<(messages::Header, Vec<Reading>), String> {
    if message.topic.kind() == Some(Kind::Clouds) {
        let raw: messages::PointCloud2 = message.decode()?;
        let cloud = Cloud::from_message(&raw, message.log_ns).map_err(|error| error.to_string())?;
        return Ok((raw.header, vec![Reading::Cloud(cloud)]));
    }
    let VelodyneScan { header, packets } = message.decode()?;
    let scan_ns = header.stamp.ns().unwrap_or(message.log_ns);
    let readings = packets.iter().map(|packet| {
        let time_ns = packet.stamp.ns().unwrap_or(scan_ns);
        Reading::Packet(Packet { payload: packet.payload(), time_ns, sensor: 0, offset: 0 })
    });
    Ok((header, readings.collect()))
}

/// The readings on one topic, without those of the bad messages that [`Contents`] has warned of.
pub(in super::super) fn readings(
    bag: &Bag,
    topic: String,
    placing: Option<Placing>,
) -> impl Iterator<Item = Result<Reading, CaptureError>> + use<> {
    let (mut messages, mut waiting) = (Some(Messages::new(bag)), VecDeque::new());
    std::iter::from_fn(move || {
        while waiting.is_empty() {
            match messages.as_mut()?.next_message().transpose()? {
                Ok(message) if message.topic.name == topic => {
                    let (header, readings) = unpack(&message).unwrap_or_default();
                    waiting.extend(readings.into_iter().filter_map(|reading| match (reading, &placing) {
                        (Reading::Cloud(cloud), Some(placing)) => {
                            placing.apply(&header.frame_id, cloud).map(Reading::Cloud)
                        }
                        (reading, _) => Some(reading),
                    }));
                }
                Ok(_) => {}
                Err(error) => {
                    messages = None;
                    return Some(Err(error));
                }
            }
        }
        waiting.pop_front().map(Ok)
    })
}
