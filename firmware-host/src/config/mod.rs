//! The TOML file that describes a robot. `reference.rs` lists its keys, and writes `docs/configuration.md`.
//!
//! ```
//! let config = firmware_host::Config::parse(b"robot.preset = 'spot'\nrisk.alpha = 0.5")?;
//! assert_eq!(config.core.alpha, 0.5);
//! # Ok::<(), firmware_host::config::ConfigError>(())
//! ```

pub(crate) mod domain;
mod file;
mod keep_out;
#[cfg(test)]
mod reference;
pub(crate) mod ros2;
mod tables;
mod template;
mod text;

use std::path::{Path, PathBuf};

use step_core::{Planner, PoseFrame, SlipModel, Stack};

pub use crate::base::{BaseConfig, BaseKind};
pub use crate::error::ConfigError;
use crate::error::HostError;
use crate::slip_model::SlipModelFile;
use keep_out::Zones;
pub use ros2::Ros2;
pub use tables::{ClockSource, LidarPort, Link, Live, PoseOrigin, Preset, Privileges, RealTime, Record};
pub use template::{ros2_template, template};

/// A checked config.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// What the core is told.
    pub core: step_core::Config,
    /// Where each of the core's sensors is heard.
    pub lidars: Vec<LidarPort>,
    /// Where poses and orders are heard.
    pub link: Link,
    /// What obeys the commands.
    pub base: BaseConfig,
    /// Where poses come from.
    pub pose: PoseOrigin,
    /// What moves time on.
    pub clock: ClockSource,
    /// The black box.
    pub record: Record,
    /// Scheduling, on the system clock.
    pub realtime: RealTime,
    /// The bridge to ROS 2, if it is on.
    pub ros2: Option<Ros2>,
    /// The live view, if it is on.
    pub live: Option<Live>,
    keep_out: Zones,
    /// `slip.model`, and once it has been read, its text and its model.
    slip_file: Option<PathBuf>,
    slip_model: Option<(String, Box<SlipModel>)>,
    /// The file's settings without its comments, for the recording.
    toml: String,
}

/// The memory that a stack borrows.
#[derive(Debug, Default)]
pub struct Storage {
    words: Vec<u64>,
    keep_out: Zones,
    slip_model: Option<Box<SlipModel>>,
}

impl Config {
    /// Reads a file. Files that it names for reading are found from its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        let path = path.as_ref();
        let in_file = |error: ConfigError| ConfigError { path: Some(path.to_owned()), ..error };
        let mut config = text::read(path).and_then(|bytes| Self::parse(&bytes)).map_err(in_file)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        config.link.key_file = config.link.key_file.map(|file| folder.join(file));
        config.read_slip_model(folder).map_err(in_file)?;
        config.base.find_files_from(folder);
        Ok(config)
    }

    /// The text of a config file, however an editor saved it.
    pub fn read_text(path: impl AsRef<Path>) -> Result<String, ConfigError> {
        text::decode(&text::read(path.as_ref())?)
    }

    /// Reads a file's content: UTF-8 or UTF-16, with any line ends. It opens no other file.
    pub fn parse(bytes: &[u8]) -> Result<Self, ConfigError> {
        file::parse(&text::decode(bytes)?)
    }

    /// The full name of the ROS 2 topic on which a LiDAR's clouds come, if they do.
    pub fn topic_of(&self, lidar: &LidarPort) -> Option<String> {
        Some(self.ros2.as_ref()?.resolve(lidar.topic.as_ref()?))
    }

    /// What would keep a host of this build from starting on this computer: features that it lacks, and
    /// a base's files that cannot be read. The config may still be right for another.
    pub fn unmet_needs(&self) -> Vec<HostError> {
        self.peripherals_not_built().chain(self.base.unmet_needs()).collect()
    }

    pub(crate) fn peripherals_not_built(&self) -> impl Iterator<Item = HostError> {
        let needs = [
            (self.ros2.is_some() && !cfg!(feature = "ros2"), "[ros2]", "ros2"),
            (self.live.is_some() && !cfg!(feature = "foxglove"), "[live]", "foxglove"),
        ];
        let missing = needs.into_iter().filter(|(is_missing, ..)| *is_missing);
        missing.map(|(_, place, feature)| HostError::lacking(place, feature))
    }

    /// Builds the stack that this config describes.
    pub fn stack<'a>(&self, storage: &'a mut Storage) -> Result<Stack<'a>, step_core::ConfigError> {
        self.fill(storage);
        let mut stack = Stack::new(&self.core, &mut storage.words)?;
        equip(stack.planner_mut(), &storage.keep_out, storage.slip_model.as_deref());
        Ok(stack)
    }

    /// The planning half of [`stack`](Self::stack).
    pub(crate) fn planner<'a>(
        &self,
        storage: &'a mut Storage,
    ) -> Result<Planner<'a>, step_core::ConfigError> {
        self.fill(storage);
        let mut planner = Planner::new(&self.core, &mut storage.words)?;
        equip(&mut planner, &storage.keep_out, storage.slip_model.as_deref());
        Ok(planner)
    }

    /// Reads the file that `slip.model` names, if that is still to do.
    pub(crate) fn read_slip_model(&mut self, folder: &Path) -> Result<(), ConfigError> {
        let Some(file) = self.slip_file.as_ref().filter(|_| self.slip_model.is_none()) else { return Ok(()) };
        let path = folder.join(file);
        let read = text::read(&path).and_then(|bytes| self.set_slip_model(text::decode(&bytes)?));
        read.map_err(|error| ConfigError::new(format!("slip.model: {}: {error}", path.display())))
    }

    pub(crate) fn set_slip_model(&mut self, json: String) -> Result<(), ConfigError> {
        let model = SlipModelFile::parse(&json).and_then(|file| file.model()).map_err(ConfigError::new)?;
        if !model.fits_legs() {
            return Err(ConfigError::new(
                "it must be a model of the 36 joint channels that export-slip gives",
            ));
        }
        self.slip_model = Some((json, Box::new(model)));
        Ok(())
    }

    /// Whether a sensor was placed by the file, or since by the program.
    pub(crate) fn gives_mount(&self, sensor: usize) -> bool {
        let (usual, given) =
            (&step_core::Config::new(self.core.robot).sensors[0], &self.core.sensors[sensor]);
        self.lidars[sensor].has_mount || (given.xyz, given.rpy_deg) != (usual.xyz, usual.rpy_deg)
    }

    /// Places a sensor as if the file had, so that a recording has its mount too.
    #[cfg(feature = "ros2")]
    pub(crate) fn set_mount(&mut self, sensor: usize, xyz: [f64; 3], rpy_deg: [f64; 3]) {
        (self.core.sensors[sensor].xyz, self.core.sensors[sensor].rpy_deg) = (xyz, rpy_deg);
        let Ok(mut file) = self.toml.parse::<toml::Table>() else { return };
        let lidars = file.entry("lidar").or_insert_with(|| vec![toml::Table::new()].into());
        if let Some(table) = lidars.get_mut(sensor).and_then(toml::Value::as_table_mut) {
            table.extend(
                [("xyz", xyz), ("rpy_deg", rpy_deg)]
                    .map(|(key, values)| (key.into(), values.to_vec().into())),
            );
        }
        self.toml = file.to_string();
    }

    /// Tells the core whose frame the odometry frame is, by the source of the poses.
    pub(crate) fn choose_frame(&mut self) {
        self.core.pose.frame =
            if self.pose == PoseOrigin::Lidar { PoseFrame::Own } else { PoseFrame::Outside };
    }

    pub(crate) fn slip_model_json(&self) -> Option<&str> {
        self.slip_model.as_ref().map(|(json, _)| json.as_str())
    }

    pub(crate) fn toml(&self) -> &str {
        &self.toml
    }

    pub(crate) fn fill(&self, storage: &mut Storage) {
        storage.keep_out = self.keep_out.clone();
        storage.slip_model = self.slip_model.as_ref().map(|(_, model)| model.clone());
        // Unlike `vec![0; n]`, this touches every page, so none faults later.
        storage.words.clear();
        storage.words.resize(self.core.capacity.words(self.core.sensors.len()), std::hint::black_box(0));
    }
}

fn equip<'a>(planner: &mut Planner<'a>, keep_out: &'a Zones, slip_model: Option<&'a SlipModel>) {
    if !keep_out.is_empty() {
        planner.set_risk_layer(keep_out);
    }
    if let Some(model) = slip_model {
        planner.set_slip_model(model);
    }
}
