//! A first pass over a capture or a bag, which settles whether it can be used before anything is written.
//!
//! So a file is streamed twice, and its size is not limited. A pipe is copied to a temporary file.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use firmware_host::Config;
use firmware_host::ros2::Cloud;
use step_core::Odometry;
use tempfile::NamedTempFile;

use super::bag::{self, Bag, Contents, Placing, Rig};
use super::error::{Cause, Fault};
use super::scans::{Scans, is_scans};
use super::trial::Trial;
use super::{Capture, CaptureError, Packet, SensorChoice};
use crate::progress;

/// What a sensor sent.
#[derive(Clone, Debug, PartialEq)]
pub enum Reading {
    /// A data packet of a VLP-16.
    Packet(Packet),
    /// A point cloud of any sensor.
    Cloud(Cloud),
}

/// One sensor's readings in a capture, a bag or a folder of scans that has been read to its end and found sound.
pub struct Survey {
    source: Source,
    warnings: Vec<String>,
}

enum Source {
    Capture { path: PathBuf, copy: Option<Rc<NamedTempFile>>, sensor: usize },
    Bag { bag: Bag, contents: Box<Contents>, topic: String, placing: Option<Placing> },
    Scans(Scans),
}

impl Survey {
    /// Refuses a damaged file, an unclear choice of sensor, and packets that are no VLP-16's.
    /// A pipe is copied to a temporary file, since it cannot be read twice.
    pub fn open(path: impl AsRef<Path>, choice: Option<&SensorChoice>) -> Result<Self, CaptureError> {
        let path = path.as_ref();
        if path.exists() && is_scans(path) {
            let scans = Scans::open(path)?;
            return Ok(Self { warnings: scans.warnings(), source: Source::Scans(scans) });
        }
        let copy = copy_pipe(path).map_err(|error| Fault::from(Cause::Io(error)).in_file(path))?;
        if let Some(bag) = Bag::find(path, copy.clone())? {
            let contents = Box::new(Contents::read(&bag)?);
            let (topic, warnings) = contents.choose_sensor(choice.map(SensorChoice::text))?;
            return Ok(Self { source: Source::Bag { bag, contents, topic, placing: None }, warnings });
        }
        let mut capture = read_from_start(path, copy.as_deref())?;
        let mut trials = Vec::new();
        for packet in &mut capture {
            let packet = packet?;
            if packet.sensor == trials.len() {
                trials.push(Trial::default());
            }
            trials[packet.sensor].take(&packet, packet.offset);
        }
        let sensor = capture.choose(choice)?;
        let losses = trials[sensor].verdict(|offset| format!("at byte {offset}"));
        let losses = losses.map_err(|(offset, cause)| Fault { offset, cause }.in_file(path))?;
        let mut warnings = capture.warnings();
        warnings.extend(losses.iter().map(|loss| format!("{}: {loss}", path.display())));
        Ok(Self { source: Source::Capture { path: path.to_owned(), copy, sensor }, warnings })
    }

    /// What is skipped or missing: a line for each kind of loss, naming the file.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// A bag's odometry: the name of the topic, and its poses by rising stamp on the readings' clock.
    /// Without a `topic`, it is the only one that there is, if any. This may add to the warnings.
    pub fn odometry(&mut self, topic: Option<&str>) -> Result<Option<(String, Vec<Odometry>)>, CaptureError> {
        match &self.source {
            Source::Bag { contents, topic: sensor, .. } => {
                let odometry = contents.choose_odometry(topic, sensor, &mut self.warnings)?;
                odometry.iter().try_for_each(|(topic, _)| contents.check_unplaced(sensor, topic))?;
                Ok(odometry)
            }
            Source::Capture { path, .. } | Source::Scans(Scans { path, .. }) if topic.is_some() => {
                Err(Fault::from(Cause::Bag("not a bag, so it has no odometry".into())).in_file(path))
            }
            Source::Capture { .. } | Source::Scans(_) => Ok(None),
        }
    }

    /// Applies a bag's TF to `surveys`, one for each of the config's sensors. The config gets the mounts that
    /// it left out, and clouds are from now on read in their sensors' frames. With `wants_poses`, it gives
    /// what [`odometry`](Self::odometry) does, but of the body.
    pub fn place(
        surveys: &mut [Self],
        config: &mut Config,
        wants_poses: bool,
        odometry_topic: Option<&str>,
    ) -> Result<Option<(String, Vec<Odometry>)>, CaptureError> {
        let Some(Self { source: Source::Bag { contents, topic, .. }, warnings }) = surveys.first_mut() else {
            return surveys.first_mut().map_or(Ok(None), |survey| survey.odometry(odometry_topic));
        };
        let odometry = match wants_poses {
            true => contents.choose_odometry(odometry_topic, topic, warnings)?,
            false => contents.choose_odometry(None, topic, &mut Vec::new()).unwrap_or_default(),
        };
        let rig = Rig::new(contents, config, odometry, wants_poses)?;
        for (sensor, Self { source, warnings }) in surveys.iter_mut().take(config.lidars.len()).enumerate() {
            if let Source::Bag { contents, topic, placing, .. } = source {
                *placing = Some(rig.place((contents, topic), (config, sensor), warnings)?);
            }
        }
        match &surveys[0].source {
            Source::Bag { contents, .. } if wants_poses => rig.into_poses(contents),
            _ => Ok(None),
        }
    }

    /// Gives scans that have no times those of their poses. Other sources have their own.
    pub(crate) fn pair_scans_with(
        &mut self,
        poses_ns: impl ExactSizeIterator<Item = u64>,
    ) -> Result<(), CaptureError> {
        if let Source::Scans(scans) = &mut self.source {
            scans.pair_with(poses_ns)?;
            self.warnings = scans.warnings();
        }
        Ok(())
    }

    /// Reads what the sensor sent, packets that the decoder will refuse included.
    pub fn readings(self) -> Result<Box<dyn Iterator<Item = Result<Reading, CaptureError>>>, CaptureError> {
        Ok(match self.source {
            Source::Scans(scans) => Box::new(scans.readings()),
            Source::Bag { bag, topic, placing, .. } => Box::new(bag::readings(&bag, topic, placing)),
            Source::Capture { path, copy, sensor } => {
                let is_another = move |packet: &Packet| packet.sensor != sensor;
                let capture = read_from_start(&path, copy.as_deref())?;
                Box::new(
                    capture
                        .filter(move |item| !item.as_ref().is_ok_and(is_another))
                        .map(|item| item.map(Reading::Packet)),
                )
            }
        })
    }
}

fn copy_pipe(path: &Path) -> io::Result<Option<Rc<NamedTempFile>>> {
    if !fs::metadata(path)?.file_type().is_fifo() {
        return Ok(None);
    }
    let mut copy = NamedTempFile::new()?;
    io::copy(&mut File::open(path)?, &mut copy)?;
    Ok(Some(Rc::new(copy)))
}

fn read_from_start(path: &Path, copy: Option<&NamedTempFile>) -> Result<Capture, CaptureError> {
    let opened =
        File::open(copy.map_or(path, NamedTempFile::path)).and_then(|file| Ok((file.metadata()?, file)));
    let (metadata, file) = opened.map_err(|error| Fault::from(Cause::Io(error)).in_file(path))?;
    Capture::from_reader(path, progress::bar("Reading", metadata.len()).wrap_read(file))
}
