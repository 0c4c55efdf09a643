//! Finds the mounts that the config leaves to TF. The stack starts once it has them all.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::super::Cloud;
use super::super::frames::Mount;
use super::{Bridge, TF_GRACE, lock};
use crate::Config;
use crate::peripherals::Settled;
use crate::system::log;

const REMIND_EVERY: Duration = Duration::from_secs(5);

struct Slot {
    mount: Mount,
    /// Why it is not placed yet, if it is not.
    awaited: Option<String>,
    first_cloud: Option<Instant>,
}

pub(super) struct Mounts {
    bridge: Arc<Bridge>,
    config: Config,
    settled: Settled,
    slots: Vec<Slot>,
    reminded: Instant,
}

impl Mounts {
    pub fn new(bridge: &Arc<Bridge>, config: &Config, settled: &Settled) -> Self {
        let slot = |(sensor, lidar)| {
            let (mount, topic) = (Mount::new(config, sensor), config.topic_of(lidar));
            let awaited = topic.map(|topic| format!("no cloud has come on {topic}")).or(lidar.frame.clone());
            Slot { awaited: awaited.filter(|_| mount.is_unknown()), mount, first_cloud: None }
        };
        let slots = config.lidars.iter().take(config.core.sensors.len()).enumerate().map(slot).collect();
        let (bridge, settled) = (Arc::clone(bridge), Arc::clone(settled));
        let mounts = Self { bridge, config: config.clone(), settled, slots, reminded: Instant::now() };
        mounts.settle();
        mounts
    }

    /// The mount of a sensor that has sent this cloud; none while TF may still be on its way.
    pub fn of(&mut self, sensor: usize, frame: &str, cloud: &Cloud) -> Result<Option<&Mount>, String> {
        if self.bridge.awaits_anchor() {
            return Ok(None);
        }
        if self.slots[sensor].awaited.is_some() {
            let has_waited =
                self.slots[sensor].first_cloud.get_or_insert_with(Instant::now).elapsed() > TF_GRACE;
            match self.place(sensor, frame, Some(cloud)) {
                Ok(()) => {}
                Err(_) if !has_waited => return Ok(None),
                Err(cause) if self.has_no_tf(sensor, frame) => self.assume(sensor, &cause),
                Err(cause) => return Err(format!("{cause}; the mount must be in TF, or in lidar.xyz")),
            }
        }
        Ok(Some(&self.slots[sensor].mount))
    }

    /// Places the sensors that send no clouds, and says from time to time what the stack is waiting for.
    pub fn poll(&mut self) {
        for sensor in 0..self.slots.len() {
            // A cloud may yet show how high the ground is.
            let mut lidars = self.slots.iter().zip(&self.config.lidars);
            let awaits_cloud = lidars.any(|(slot, lidar)| slot.awaited.is_some() && lidar.topic.is_some());
            let is_due =
                self.slots[sensor].awaited.is_some() && !awaits_cloud && !self.bridge.awaits_anchor();
            if let Some(frame) = self.config.lidars[sensor].frame.clone().filter(|_| is_due) {
                let _ = self.place(sensor, &frame, None);
            }
        }
        if self.reminded.elapsed() >= REMIND_EVERY {
            self.reminded = Instant::now();
            for (number, cause) in
                (1..).zip(&self.slots).filter_map(|(number, slot)| Some((number, slot.awaited.as_ref()?)))
            {
                self.bridge.warn(format!("waiting for the mount of LiDAR {number}: {cause}"));
            }
            if self.bridge.clock.simulated.as_ref().is_some_and(|clock| clock.now_ns().is_none()) {
                self.bridge.warn("waiting for /clock, since ros2.use_sim_time is true".into());
            }
        }
    }

    fn place(&mut self, sensor: usize, frame: &str, cloud: Option<&Cloud>) -> Result<(), String> {
        let slot = &mut self.slots[sensor];
        let found = lock(&self.bridge.frames).find_mount(&mut slot.mount, frame, cloud);
        slot.awaited = found.clone().err();
        let (xyz, rpy_deg) = slot.mount.settings();
        match found? {
            Some(remark) => self.bridge.warn(format!("LiDAR {}: {remark}", sensor + 1)),
            None => log(format_args!("LiDAR {}, by TF: xyz = {xyz:?}, rpy_deg = {rpy_deg:?}", sensor + 1)),
        }
        self.config.set_mount(sensor, xyz, rpy_deg);
        self.settle();
        Ok(())
    }

    /// A robot with no TF at all is one for which the default mount was meant.
    fn has_no_tf(&self, sensor: usize, frame: &str) -> bool {
        let has_publisher = |topic: &String| {
            self.bridge.dds.has_publisher(topic) || self.bridge.dds.has_publisher(&format!("{topic}_static"))
        };
        let frames = lock(&self.bridge.frames);
        self.config.lidars[sensor].frame.is_none()
            && frames.tree.is_empty()
            && frames.is_sensors(frame)
            && !self.bridge.tf_topics().iter().any(has_publisher)
    }

    fn assume(&mut self, sensor: usize, cause: &str) {
        let xyz = self.slots[sensor].mount.settings().0;
        self.bridge.warn(format!(
            "LiDAR {}: {cause}; nothing publishes TF, so lidar.xyz has its default, {xyz:?}",
            sensor + 1
        ));
        self.slots[sensor].awaited = None;
        self.settle();
    }

    fn settle(&self) {
        if self.slots.iter().all(|slot| slot.awaited.is_none()) {
            self.settled.get_or_init(|| self.config.clone());
        }
    }
}
