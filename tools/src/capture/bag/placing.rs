//! Uses a bag's TF: for the mounts that the config leaves out, and for clouds and poses in other frames.

use std::cell::RefCell;
use std::rc::Rc;

use firmware_host::Config;
use firmware_host::ros2::Cloud;
use firmware_host::ros2::frames::{Frames, Mount};
use step_core::Odometry;

use super::super::CaptureError;
use super::{Contents, Kind};

/// The frames of one bag, which all its sensors share.
pub(in super::super) struct Rig {
    frames: Rc<RefCell<Frames>>,
    /// The odometry's topic, and its poses in the odometry frame.
    odometry: Option<(String, Vec<Odometry>)>,
}

/// Brings one sensor's clouds into its frame.
pub(in super::super) struct Placing {
    frames: Rc<RefCell<Frames>>,
    mount: Mount,
}

impl Placing {
    /// Gives none for a cloud in a frame of the world that has no pose.
    pub(super) fn apply(&self, frame: &str, mut cloud: Cloud) -> Option<Cloud> {
        self.frames.borrow_mut().reframe(&self.mount, frame, &cloud).ok()?.apply(&mut cloud);
        Some(cloud)
    }
}

impl Rig {
    /// `gives_poses` says whether `odometry` is to drive the stack, or only to name and place frames.
    pub fn new(
        contents: &Contents,
        config: &Config,
        mut odometry: Option<(String, Vec<Odometry>)>,
        gives_poses: bool,
    ) -> Result<Self, CaptureError> {
        let mut frames = Frames::new(config, contents.tree.clone(), gives_poses && odometry.is_some());
        if let Some((topic, poses)) = &mut odometry {
            let track = &contents.tracks[topic];
            let frame = track.origin.as_ref().map_or("", |(frame, _)| frame);
            for pose in poses {
                let added = frames.add_pose(frame, &track.child_frame, pose);
                *pose = added.map_err(|cause| contents.error(format!("{topic}: {cause}")))?;
            }
        }
        Ok(Self { frames: Rc::new(RefCell::new(frames)), odometry })
    }

    /// Writes the mount of the sensor on `topic` into the config, if that is TF's to give.
    pub fn place(
        &self,
        (contents, topic): (&Contents, &str),
        (config, sensor): (&mut Config, usize),
        warnings: &mut Vec<String>,
    ) -> Result<Placing, CaptureError> {
        let (mut frames, mut mount) = (self.frames.borrow_mut(), Mount::new(config, sensor));
        let track = &contents.tracks[topic];
        for (frame, sample) in &track.samples {
            let mut sample = sample.clone();
            // The first cloud may come before the first pose.
            if let Some([first, .., last]) = self.odometry.as_ref().map(|(_, poses)| &poses[..]) {
                sample.stamp_ns = sample.stamp_ns.clamp(first.stamp_ns, last.stamp_ns);
            } else if !frames.tree.knows(&frames.body_frame)
                && frames.tree.knows(frame)
                && !frames.is_of_world(frame)
            {
                frames.body_frame = frames.tree.static_root(frame).into();
            }
            // A bag with no TF at all is one for which the default mount was meant.
            let needs_tf = track.kind == Kind::Packets || frames.is_sensors(frame);
            if mount.is_unknown() && !(needs_tf && frames.tree.is_empty()) {
                let found = frames.find_mount(&mut mount, frame, Some(&sample));
                let advice = "the mount must be in TF, or be given by --height or --config";
                let remark = found.map_err(|cause| contents.error(format!("{topic}: {cause}; {advice}")))?;
                warnings.extend(remark.map(|remark| format!("{topic}: {remark}")));
                (config.core.sensors[sensor].xyz, config.core.sensors[sensor].rpy_deg) = mount.settings();
            }
            if track.kind == Kind::Clouds {
                let refuse = |cause| {
                    contents
                        .error(format!("{topic} is in {frame:?}, not in the sensor's own frame, and {cause}"))
                };
                frames.reframe(&mount, frame, &sample).map_err(refuse)?;
            }
        }
        Ok(Placing { frames: Rc::clone(&self.frames), mount })
    }

    /// The poses for the stack. Call it last: placing a sensor may find the ground.
    pub fn into_poses(self, contents: &Contents) -> Result<Option<(String, Vec<Odometry>)>, CaptureError> {
        let Some((topic, poses)) = self.odometry else { return Ok(None) };
        let poses: Result<_, _> = poses.iter().map(|pose| self.frames.borrow().for_stack(pose)).collect();
        let poses = poses.map_err(|cause| contents.error(format!("{topic}: {cause}")))?;
        Ok(Some((topic, poses)))
    }
}
