//! TF: a forest of named frames, each placed in its parent for ever or by a history.

use std::collections::{BTreeMap, VecDeque};

use nalgebra::{Isometry3, Quaternion, UnitQuaternion};

use super::messages::{Pose, TransformStamped};

/// The pose of one frame in another: it takes points from the first to the second.
pub type Transform = Isometry3<f64>;

/// The most frames that have a parent, and the longest name in bytes.
pub const MAX_FRAMES: usize = 512;
/// See [`MAX_FRAMES`].
pub const MAX_NAME_BYTES: usize = 256;
/// A live stamp that is this much older than the newest means that the sender's clock was set back.
const SET_BACK_NS: u64 = 2_000_000_000;

/// How much of the past is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Memory {
    /// The last 400 samples of each frame: seconds, at the usual rates.
    Recent,
    /// All of it, as for a bag.
    Whole,
}

/// A frame's name without ROS 1's leading slash.
pub(super) fn bare(name: &str) -> &str {
    name.trim_start_matches('/')
}

pub(super) fn check_name(name: &str) -> Result<&str, String> {
    match name.len() {
        ..=MAX_NAME_BYTES => Ok(bare(name)),
        bytes => Err(format!("a frame's name has {bytes} bytes; the limit is {MAX_NAME_BYTES}")),
    }
}

impl Pose {
    /// Refuses a position or a quaternion that no pose can have.
    pub fn to_transform(&self) -> Result<Transform, String> {
        let rotation = Quaternion::from(self.orientation);
        if !self.position.iter().all(|value| value.abs() <= 1e8) {
            return Err("a position must be within 1e8 m".into());
        }
        if !(0.8..1.2).contains(&rotation.norm_squared()) {
            return Err("an orientation must be a unit quaternion".into());
        }
        Ok(Transform::from_parts(self.position.into(), UnitQuaternion::from_quaternion(rotation)))
    }

    /// The same as a message.
    pub fn from_transform(transform: &Transform) -> Self {
        Self { position: transform.translation.vector.into(), orientation: transform.rotation.coords.into() }
    }
}

/// Poses by rising stamp.
#[derive(Clone, Debug, Default)]
pub(super) struct History(VecDeque<(u64, Transform)>);

impl History {
    pub fn add(&mut self, stamp_ns: u64, pose: Transform, memory: Memory) {
        if memory == Memory::Recent {
            if self.0.back().is_some_and(|(newest_ns, _)| newest_ns.saturating_sub(stamp_ns) > SET_BACK_NS) {
                self.0.clear();
            } else if self.0.len() >= 400 {
                self.0.pop_front();
            }
        }
        self.0.insert(self.0.partition_point(|(then_ns, _)| *then_ns <= stamp_ns), (stamp_ns, pose));
    }

    /// The pose at the time nearest to `stamp_ns` that the history covers, and that time.
    pub fn at(&self, stamp_ns: u64) -> Option<(u64, Transform)> {
        let next = self.0.partition_point(|(then_ns, _)| *then_ns <= stamp_ns);
        match (next.checked_sub(1).map(|last| &self.0[last]), self.0.get(next)) {
            (Some((from_ns, from)), Some((to_ns, to))) => {
                let share = (stamp_ns - from_ns) as f64 / (to_ns - from_ns) as f64;
                let position = from.translation.vector.lerp(&to.translation.vector, share);
                let rotation = from.rotation.try_slerp(&to.rotation, share, 1e-9).unwrap_or(from.rotation);
                Some((stamp_ns, Transform::from_parts(position.into(), rotation)))
            }
            (before, after) => before.or(after).copied(),
        }
    }
}

#[derive(Clone, Debug)]
struct Link {
    parent: String,
    is_static: bool,
    history: History,
}

/// Every transform that has been heard.
#[derive(Clone, Debug)]
pub struct Tree {
    /// By the child's name.
    links: BTreeMap<String, Link>,
    pub(super) memory: Memory,
}

impl Tree {
    /// As a stamp: whatever is newest.
    pub const NEWEST: u64 = u64::MAX;

    /// A tree with no frames.
    pub fn new(memory: Memory) -> Self {
        Self { links: BTreeMap::new(), memory }
    }

    /// Takes a transform of `/tf_static` or `/tf`. One that is refused changes nothing.
    pub fn add(&mut self, message: &TransformStamped, is_static: bool) -> Result<(), String> {
        let (parent, child) = (check_name(&message.header.frame_id)?, check_name(&message.child_frame_id)?);
        let refuse = |cause: &str| format!("the transform from {child:?} to {parent:?}: {cause}");
        let pose = message.transform.to_transform().map_err(|cause| refuse(&cause))?;
        if parent.is_empty() || child.is_empty() {
            return Err(refuse("a frame has no name"));
        }
        if is_static || self.parent(child) != Some(parent) {
            if self.lineage(parent).any(|frame| frame == child) {
                return Err(refuse("it would close a loop"));
            }
            if self.links.len() >= MAX_FRAMES && !self.links.contains_key(child) {
                return Err(refuse(&format!("TF has more frames than the limit, {MAX_FRAMES}")));
            }
            self.links
                .insert(child.into(), Link { parent: parent.into(), is_static, history: History::default() });
        }
        if let Some(link) = self.links.get_mut(child) {
            link.is_static = is_static;
            link.history.add(message.header.stamp.ns().unwrap_or(0), pose, self.memory);
        }
        Ok(())
    }

    /// Whether no transform has been heard.
    pub fn is_empty(&self) -> bool {
        self.links.is_empty()
    }

    /// Forgets all but the static transforms, as after a reset of the clock.
    pub fn forget_motion(&mut self) {
        self.links.retain(|_, link| link.is_static);
    }

    /// Whether any transform names the frame.
    pub fn knows(&self, frame: &str) -> bool {
        self.links.contains_key(frame) || self.links.values().any(|link| link.parent == frame)
    }

    pub(super) fn parent(&self, frame: &str) -> Option<&str> {
        self.links.get(frame).map(|link| link.parent.as_str())
    }

    /// The frame, its parent, and so on.
    pub(super) fn lineage<'a>(&'a self, frame: &'a str) -> impl Iterator<Item = &'a str> {
        std::iter::successors(Some(frame), |frame| self.parent(frame))
    }

    /// The highest frame to which this one is bolted.
    pub fn static_root<'a>(&'a self, frame: &'a str) -> &'a str {
        let moves = |frame: &&str| self.links.get(*frame).is_none_or(|link| !link.is_static);
        self.lineage(frame).find(moves).unwrap_or(frame)
    }

    /// The lowest frame from which both descend.
    pub(super) fn meeting<'a>(&'a self, one: &'a str, other: &'a str) -> Option<&'a str> {
        let others: Vec<_> = self.lineage(other).collect();
        self.lineage(one).find(|frame| others.contains(frame))
    }

    /// The pose of `source` in `target`. A link that was not heard at `stamp_ns` gives its nearest pose.
    pub fn lookup(&self, target: &str, source: &str, stamp_ns: u64) -> Result<Transform, String> {
        let missing = || format!("TF has no transform from {source:?} to {target:?}");
        let meeting = self.meeting(target, source).ok_or_else(missing)?;
        let climb = |frame| {
            let below = self.lineage(frame).take_while(|frame| *frame != meeting);
            let poses = below.filter_map(|frame| self.links.get(frame)?.history.at(stamp_ns));
            poses.fold(Transform::identity(), |inner, (_, pose)| pose * inner)
        };
        Ok(climb(target).inv_mul(&climb(source)))
    }
}
