//! Publishes LiDAR odometry, and its transform. Where another node does so already, it keeps out of the way.

use std::sync::Arc;

use ros2_client::Publisher;

use super::super::frames::{pose_of, transferred};
use super::super::messages::{Header, Odometry, Pose, TfMessage, Time, TransformStamped, Twist};
use super::dds::RELIABLE;
use super::{Bridge, lock};
use crate::HostError;

pub(super) struct OdometryOutlet {
    bridge: Arc<Bridge>,
    /// `step/odom`, and `ros2.odometry`.
    own: Publisher<Odometry>,
    common: Publisher<Odometry>,
    /// As [`Bridge::tf_topics`].
    transforms: Vec<(String, Publisher<TfMessage>)>,
    last_ns: u64,
    has_warned: bool,
}

impl OdometryOutlet {
    pub fn open(bridge: &Arc<Bridge>) -> Result<Self, HostError> {
        let odometry = |topic| bridge.dds.publisher(topic, "nav_msgs/Odometry", RELIABLE);
        let tf = |topic: String| {
            bridge.dds.publisher(&topic, "tf2_msgs/TFMessage", RELIABLE).map(|it| (topic, it))
        };
        Ok(Self {
            bridge: Arc::clone(bridge),
            own: odometry("step/odom")?,
            common: odometry(&bridge.settings.odometry)?,
            transforms: bridge.tf_topics().into_iter().map(tf).collect::<Result<_, _>>()?,
            last_ns: 0,
            has_warned: false,
        })
    }

    /// Takes the body's pose, whether or not it is new. One that fails to go out is followed by another.
    pub fn publish(&mut self, body: &step_core::Odometry) {
        if std::mem::replace(&mut self.last_ns, body.stamp_ns) == body.stamp_ns {
            return;
        }
        let (bridge, frames) = (&self.bridge, lock(&self.bridge.frames));
        let stamp = Time::from_ns(bridge.clock.to_robot(body.stamp_ns));
        let header = Header { stamp, frame_id: frames.odometry_frame().into() };
        let anchor = transferred(body, &frames.anchor_place().inverse());
        let message = Odometry {
            header: header.clone(),
            child_frame_id: frames.anchor().into(),
            pose: Pose::from_transform(&pose_of(&anchor)),
            twist: Twist { linear: anchor.linear.map(f64::from), angular: anchor.angular.map(f64::from) },
            ..Odometry::default()
        };
        let transform = frames.root().map(|(root, place)| TransformStamped {
            header,
            child_frame_id: root.into(),
            transform: Pose::from_transform(&(pose_of(body) * place)),
        });
        drop(frames);

        let is_taken = bridge.dds.has_publisher(&bridge.settings.odometry);
        if (is_taken || transform.is_none()) && !std::mem::replace(&mut self.has_warned, true) {
            bridge.warn(format!(
                "pose.source is \"lidar\", but another node publishes the odometry or the transform of {:?}, so \
                 step/odom is not in TF's {:?}; turn that node's off",
                message.child_frame_id, message.header.frame_id
            ));
        }
        if !is_taken
            && bridge.settings.resolve(&bridge.settings.odometry) != bridge.settings.resolve("step/odom")
        {
            let _ = self.common.publish(message.clone());
        }
        let _ = self.own.publish(message);
        // The namespace's own TF, if the robot's static transforms are there.
        let in_use =
            self.transforms.iter().rfind(|(topic, _)| bridge.dds.has_publisher(&format!("{topic}_static")));
        if let Some(((_, publisher), transform)) = in_use.or(self.transforms.first()).zip(transform) {
            let _ = publisher.publish(TfMessage { transforms: vec![transform] });
        }
    }
}
