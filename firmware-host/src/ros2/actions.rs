//! The messages of Nav2's two navigation actions as Jazzy has them, and of the protocol that carries actions.
#![allow(missing_docs, reason = "the fields are those of the ROS definitions")]

use serde::{Deserialize, Serialize};

use super::messages::{PoseStamped, Time};

pub type GoalId = [u8; 16];

/// The request to start a goal: `P` is one pose, or a list of them.
#[derive(Debug, Deserialize)]
pub struct SendGoal<P> {
    pub id: GoalId,
    pub poses: P,
    pub behavior_tree: String,
}

/// `action_msgs/GoalInfo`, which is also the request to cancel.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub struct GoalInfo {
    pub id: GoalId,
    pub stamp: Time,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Outcome {
    pub error_code: u16,
    pub error_msg: String,
}

/// `NavigateThroughPoses` follows it with the number of poses that remain. A duration has a time's layout.
#[derive(Debug, Serialize)]
pub struct Feedback {
    pub current_pose: PoseStamped,
    pub navigation_time: Time,
    pub estimated_time_remaining: Time,
    pub number_of_recoveries: i16,
    pub distance_remaining: f32,
}
