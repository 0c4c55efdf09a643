//! Ties ROS's frames to the stack's, for the bridge and for bags alike.
//!
//! The body frame lies on the ground, where TF need have no frame. So it is tied to an *anchor*:
//! `ros2.body_frame` or, if TF lacks that, the odometry's child frame. The body is straight below the
//! anchor, as far as `base_footprint` or else a cloud says. With `pose.xyz`, the anchor is the child frame,
//! and sits where the config says.

use nalgebra::{Point3, Translation3, UnitQuaternion, Vector3};
use step_core::{Input, Odometry, Sensor};

use super::Cloud;
use super::ground::height_above_ground;
use super::messages::Pose;
use super::tf::{History, Transform, Tree, bare, check_name};
use crate::Config;

/// A cloud in a frame of the world needs a pose that is at most this far from its stamp.
const POSE_REACH_NS: u64 = 200_000_000;
/// An anchor that gives clouds and is this many metres above the ground is the sensor itself.
const SENSOR_HEIGHT: f64 = 0.25;

fn transform(xyz: [f64; 3], rpy_deg: [f64; 3]) -> Transform {
    let [roll, pitch, yaw] = rpy_deg.map(f64::to_radians);
    Transform::from_parts(xyz.into(), UnitQuaternion::from_euler_angles(roll, pitch, yaw))
}

/// The pose that an odometry gives.
pub fn pose_of(odometry: &Odometry) -> Transform {
    let rotation = UnitQuaternion::from_quaternion(odometry.orientation.map(f64::from).into());
    Transform::from_parts(odometry.position.into(), rotation)
}

/// The odometry of another frame on the same robot, in which the first has the pose `place`.
pub fn transferred(odometry: &Odometry, place: &Transform) -> Odometry {
    if *place == Transform::identity() {
        return *odometry;
    }
    let [linear, angular] =
        [odometry.linear, odometry.angular].map(|rate| place.rotation * Vector3::from(rate).cast::<f64>());
    Odometry {
        linear: (linear + place.translation.vector.cross(&angular)).cast().into(),
        angular: angular.cast().into(),
        ..posed(odometry, &(pose_of(odometry) * place.inverse()))
    }
}

fn posed(odometry: &Odometry, pose: &Transform) -> Odometry {
    let Pose { position, orientation } = Pose::from_transform(pose);
    Odometry { position, orientation: orientation.map(|value| value as f32), ..*odometry }
}

/// A frame's name without a robot's prefix.
fn stem(frame: &str) -> &str {
    frame.rsplit('/').next().unwrap_or(frame)
}

/// Who says where a sensor sits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Authority {
    Config,
    Tf,
    /// The default mount stands in, for a robot that has no TF.
    Nobody,
}

/// Where one sensor sits.
#[derive(Clone, Debug)]
pub struct Mount {
    /// The sensor in the body frame, as the stack is told.
    pose: Transform,
    /// `lidar.frame`.
    frame: Option<String>,
    authority: Authority,
}

impl Mount {
    /// What the config says of the sensor with this index.
    pub fn new(config: &Config, sensor: usize) -> Self {
        let Sensor { xyz, rpy_deg, .. } = config.core.sensors[sensor];
        let authority = if config.gives_mount(sensor) { Authority::Config } else { Authority::Nobody };
        let frame = config.lidars[sensor].frame.as_deref().map(|name| bare(name).into());
        Self { pose: transform(xyz, rpy_deg), frame, authority }
    }

    /// Whether neither the config nor TF has placed it.
    pub fn is_unknown(&self) -> bool {
        self.authority == Authority::Nobody
    }

    /// `xyz` and `rpy_deg`, as a config has them.
    pub fn settings(&self) -> ([f64; 3], [f64; 3]) {
        let (roll, pitch, yaw) = self.pose.rotation.euler_angles();
        let round = |value: f64| (value * 1e6).round() / 1e6 + 0.0;
        let xyz: [f64; 3] = self.pose.translation.vector.into();
        (xyz.map(round), [roll, pitch, yaw].map(f64::to_degrees).map(round))
    }
}

/// What must be done to a cloud to have it in its sensor's frame.
pub struct Reframing {
    change: Transform,
    /// For a cloud in a frame of the world, the time of the pose by which it is taken back.
    instant_ns: Option<u64>,
}

impl Reframing {
    /// Does it.
    pub fn apply(&self, cloud: &mut Cloud) {
        if self.change.translation.vector.norm() > 1e-4 || self.change.rotation.angle() > 1e-5 {
            for point in &mut cloud.points {
                point.position = (self.change * Point3::from(point.position).cast::<f64>()).cast().into();
            }
        }
        // Such a cloud is free of the robot's motion already.
        if let Some(instant_ns) = self.instant_ns {
            cloud.stamp_ns = instant_ns;
            cloud.points.iter_mut().for_each(|point| point.offset_ns = 0);
        }
    }
}

/// TF, the odometry, and the body's place among them. Stamps are those of the messages.
#[derive(Clone, Debug)]
pub struct Frames {
    /// The transforms.
    pub tree: Tree,
    /// `ros2.body_frame`.
    pub body_frame: String,
    /// The odometry frame, once the config or a pose has named it.
    odometry_frame: Option<String>,
    /// The odometry's child frame, and its poses in the odometry frame.
    child: Option<String>,
    poses: History,
    /// `pose.xyz` and `pose.rpy_deg`, if they place the child frame.
    child_place: Option<Transform>,
    /// The anchor and its height, once a cloud has needed them.
    tie: Option<(String, f64)>,
}

impl Frames {
    /// `gives_poses` says whether the stack's poses are the ones that will be added here.
    pub fn new(config: &Config, tree: Tree, gives_poses: bool) -> Self {
        let (settings, pose) = (config.ros2.clone().unwrap_or_default(), config.core.pose);
        let is_placed = gives_poses && [pose.xyz, pose.rpy_deg] != [[0.0; 3]; 2];
        Self {
            tree,
            body_frame: bare(&settings.body_frame).into(),
            odometry_frame: settings
                .frame
                .as_deref()
                .map(bare)
                .filter(|name| !name.is_empty())
                .map(Into::into),
            child: None,
            poses: History::default(),
            child_place: is_placed.then(|| transform(pose.xyz, pose.rpy_deg)),
            tie: None,
        }
    }

    /// The odometry frame's name.
    pub fn odometry_frame(&self) -> &str {
        self.odometry_frame.as_deref().unwrap_or("odom")
    }

    /// The frame of TF to which the body is tied.
    pub fn anchor(&self) -> &str {
        let stands_in = |_: &&str| self.child_place.is_some() || !self.tree.knows(&self.body_frame);
        let tied = self.tie.as_ref().map(|(anchor, _)| anchor.as_str());
        tied.or(self.child.as_deref().filter(stands_in)).unwrap_or(&self.body_frame)
    }

    /// Whether the anchor would change if TF were yet to tell of `ros2.body_frame`.
    pub fn is_anchor_in_doubt(&self) -> bool {
        self.child_place.is_none() && self.anchor() != self.body_frame
    }

    /// Forgets what was stamped before a reset of the clock.
    pub fn forget_motion(&mut self) {
        self.tree.forget_motion();
        self.poses = History::default();
    }

    /// Takes the pose of the frame `child` in `frame`, and gives it in the odometry frame.
    pub fn add_pose(&mut self, frame: &str, child: &str, odometry: &Odometry) -> Result<Odometry, String> {
        Input::Odometry(*odometry).validate().map_err(|error| error.to_string())?;
        let (frame, child, mut odometry) = (check_name(frame)?, check_name(child)?, *odometry);
        if !frame.is_empty() && self.odometry_frame.get_or_insert_with(|| frame.into()) != frame {
            let outer = self.tree.lookup(self.odometry_frame(), frame, odometry.stamp_ns)?;
            odometry = posed(&odometry, &(outer * pose_of(&odometry)));
        }
        if !child.is_empty() && self.child.get_or_insert_with(|| child.into()) != child {
            let first = self.child.as_deref().unwrap_or(child);
            odometry = transferred(&odometry, &self.tree.lookup(first, child, odometry.stamp_ns)?);
        }
        self.poses.add(odometry.stamp_ns, pose_of(&odometry), self.tree.memory);
        Ok(odometry)
    }

    /// What the stack is to be told for a pose that [`add_pose`](Self::add_pose) gave.
    pub fn for_stack(&self, odometry: &Odometry) -> Result<Odometry, String> {
        // The stack applies `pose.xyz` itself.
        if self.child_place.is_some() {
            return Ok(*odometry);
        }
        Ok(transferred(odometry, &self.child_in_body(odometry.stamp_ns)?))
    }

    /// Places a sensor by TF, unless the config has. `frame` is that of its data, and `cloud` a sample.
    /// Gives a remark if only the points could be placed, and not the sensor.
    pub fn find_mount(
        &mut self,
        mount: &mut Mount,
        frame: &str,
        cloud: Option<&Cloud>,
    ) -> Result<Option<String>, String> {
        let frame = check_name(frame)?;
        if !mount.is_unknown() {
            return Ok(None);
        }
        cloud.map_or(Ok(()), |cloud| self.find_height(frame, cloud))?;
        let own = mount.frame.as_deref().unwrap_or(frame);
        let is_sensor = mount.frame.is_some()
            || self.is_sensors(own)
            || (own == self.anchor() && self.anchor_place().translation.z > SENSOR_HEIGHT);
        if is_sensor {
            mount.pose = self.in_body(own, cloud.map_or(Tree::NEWEST, |cloud| cloud.stamp_ns))?.1;
            if mount.pose.translation.vector.amax() > 5.0 {
                return Err(format!("TF has {own:?} more than 5 m from {:?}", self.anchor()));
            }
        }
        // Looking straight down, angles lose part of the rotation. `reframe` then makes up for it.
        let (xyz, rpy_deg) = mount.settings();
        (mount.pose, mount.authority) = (transform(xyz, rpy_deg), Authority::Tf);
        Ok((!is_sensor).then(|| {
            format!(
                "its clouds are in {frame:?}, which does not say where the sensor sits, so they are taken as \
                 seen from {:?}; give lidar.frame or lidar.xyz",
                mount.settings().0
            )
        }))
    }

    /// The way from `frame` to the one in which the stack expects the points of the sensor at `mount`.
    pub fn reframe(&mut self, mount: &Mount, frame: &str, cloud: &Cloud) -> Result<Reframing, String> {
        let frame = check_name(frame)?;
        let is_own = frame.is_empty()
            || mount.frame.as_ref().map_or_else(|| self.is_sensors(frame), |own| own == frame);
        let is_settled = match mount.authority {
            Authority::Config => true,
            Authority::Tf => false,
            Authority::Nobody => self.tree.meeting(frame, self.anchor()).is_none(),
        };
        if (is_own && is_settled) || cloud.points.is_empty() {
            return Ok(Reframing { change: Transform::identity(), instant_ns: None });
        }
        self.find_height(frame, cloud)?;
        let (stamp_ns, pose) = self.in_body(frame, cloud.stamp_ns)?;
        if stamp_ns.abs_diff(cloud.stamp_ns) > POSE_REACH_NS {
            return Err(format!(
                "it is in {frame:?}, and there is no pose of {:?} for its time",
                self.anchor()
            ));
        }
        let instant_ns = self.is_of_world(frame).then_some(stamp_ns);
        Ok(Reframing { change: mount.pose.inv_mul(&pose), instant_ns })
    }

    /// Whether a frame stays behind when the robot drives.
    pub fn is_of_world(&self, frame: &str) -> bool {
        let odometry = self.odometry_frame();
        let is_outside = |meeting: &str| self.tree.lineage(odometry).any(|outer| outer == meeting);
        matches!(stem(frame), "map" | "odom")
            || (self.tree.meeting(frame, odometry).is_some()
                && self.tree.meeting(frame, self.anchor()).is_none_or(is_outside))
    }

    /// The newest pose of a frame in the odometry frame, for a robot whose body is at `body`.
    pub fn in_odometry(&self, frame: &str, body: Option<&Transform>) -> Result<Transform, String> {
        let frame = Some(check_name(frame)?).filter(|name| !name.is_empty()).unwrap_or(self.odometry_frame());
        let rides = !self.is_of_world(frame) && self.tree.meeting(frame, self.anchor()).is_some();
        match body.filter(|_| rides) {
            Some(body) => Ok(body * self.in_body(frame, Tree::NEWEST)?.1),
            None => self.tree.lookup(self.odometry_frame(), frame, Tree::NEWEST),
        }
    }

    /// The frame that the odometry frame is to be the parent of, with its pose in the body frame; none
    /// if it has a parent already.
    pub fn root(&self) -> Option<(&str, Transform)> {
        let root = self.tree.static_root(self.anchor());
        let is_free = self.tree.parent(root).is_none() && !self.is_of_world(root);
        Some((root, self.in_body(root, Tree::NEWEST).ok().filter(|_| is_free)?.1))
    }

    /// The anchor in the body frame.
    pub fn anchor_place(&self) -> Transform {
        let lifted = || Translation3::new(0.0, 0.0, self.known_height().unwrap_or(0.0)).into();
        self.child_place.filter(|_| self.child.is_some()).unwrap_or_else(lifted)
    }

    /// Whether a frame may be a sensor's own: it is neither the robot's nor the world's.
    pub fn is_sensors(&self, frame: &str) -> bool {
        let is_robots = frame == self.anchor() || matches!(stem(frame), "base_link" | "base_footprint");
        !is_robots && !self.is_of_world(frame)
    }

    fn known_height(&self) -> Option<f64> {
        self.tie.as_ref().map(|(_, height)| *height).or_else(|| {
            let anchor = self.anchor();
            let footprint = format!("{}base_footprint", anchor.strip_suffix(stem(anchor))?);
            Some(self.tree.lookup(&footprint, anchor, Tree::NEWEST).ok()?.translation.z)
        })
    }

    fn find_height(&mut self, frame: &str, cloud: &Cloud) -> Result<(), String> {
        if self.child_place.is_some() && self.child.is_none() {
            return Err("pose.xyz places the odometry's child frame, and no odometry has named one".into());
        }
        if self.tie.is_some() || self.child_place.is_some() {
            return Ok(());
        }
        // While the height is unknown, the body frame is the anchor.
        let (_, pose) = self.in_body(frame, cloud.stamp_ns)?;
        let points = cloud.points.iter().map(|point| pose * Point3::from(point.position).cast::<f64>());
        let Some(height) = self.known_height().or_else(|| height_above_ground(points)) else {
            return Err(format!(
                "it shows too little ground to tell the height of {:?}; add base_footprint to TF, or give pose.xyz",
                self.anchor()
            ));
        };
        self.tie = Some((self.anchor().into(), height));
        Ok(())
    }

    fn child_in_body(&self, stamp_ns: u64) -> Result<Transform, String> {
        let child = self.child.as_deref().unwrap_or(self.anchor());
        Ok(self.anchor_place() * self.tree.lookup(self.anchor(), child, stamp_ns)?)
    }

    /// A frame in the body frame, and the time for which that holds.
    fn in_body(&self, frame: &str, stamp_ns: u64) -> Result<(u64, Transform), String> {
        // The odometry's own poses are preferred to TF's, since the stack will undo them.
        match self.poses.at(stamp_ns).filter(|_| self.is_of_world(frame)) {
            Some((stamp_ns, child)) => {
                let outer = self.tree.lookup(self.odometry_frame(), frame, stamp_ns)?;
                Ok((stamp_ns, self.child_in_body(stamp_ns)? * child.inv_mul(&outer)))
            }
            None => Ok((stamp_ns, self.anchor_place() * self.tree.lookup(self.anchor(), frame, stamp_ns)?)),
        }
    }
}

#[cfg(test)]
mod tests;
