//! What the robot knows about itself.

use super::*;

service! {
    "robot-state" at "RobotStateService";
    GetRobotState {} -> StateReply {
        #[prost(message, optional, tag = "2")] pub state: Option<RobotState>,
    }
}

messages! {
    RobotState {
        #[prost(message, optional, tag = "1")] pub power: Option<PowerState>,
        #[prost(message, repeated, tag = "5")] pub estops: Vec<EstopState>,
        #[prost(message, optional, tag = "6")] pub kinematics: Option<Kinematics>,
        #[prost(message, optional, tag = "7")] pub behavior: Option<BehaviorFaults>,
        #[prost(message, repeated, tag = "8")] pub feet: Vec<Foot>,
        #[prost(message, optional, tag = "12")] pub terrain: Option<Terrain>,
    }
    PowerState {
        #[prost(int32, tag = "2")] pub motors: i32,
        #[prost(message, optional, tag = "4")] pub charge_percent: Option<DoubleValue>,
    }
    EstopState {
        #[prost(int32, tag = "3")] pub kind: i32,
        #[prost(int32, tag = "4")] pub state: i32,
    }
    BehaviorFaults {
        #[prost(message, repeated, tag = "1")] pub faults: Vec<BehaviorFault>,
    }
    BehaviorFault {
        #[prost(uint32, tag = "1")] pub id: u32,
        #[prost(int32, tag = "3")] pub cause: i32,
        #[prost(int32, tag = "4")] pub status: i32,
    }
    Terrain {
        #[prost(bool, tag = "1")] pub is_unsafe_to_sit: bool,
    }
    Kinematics {
        #[prost(message, repeated, tag = "2")] pub joints: Vec<Joint>,
        #[prost(message, optional, tag = "8")] pub velocity_in_vision: Option<Se3Velocity>,
        #[prost(message, optional, tag = "12")] pub velocity_in_odom: Option<Se3Velocity>,
        #[prost(message, optional, tag = "30")] pub acquired: Option<Time>,
        #[prost(message, optional, tag = "31")] pub frames: Option<FrameTree>,
    }
    FrameTree {
        #[prost(message, repeated, tag = "1")] pub entries: Vec<FrameEntry>,
    }
    FrameEntry {
        #[prost(string, tag = "1")] pub child: String,
        #[prost(message, optional, tag = "2")] pub edge: Option<FrameEdge>,
    }
    FrameEdge {
        #[prost(string, tag = "1")] pub parent: String,
        #[prost(message, optional, tag = "2")] pub parent_from_child: Option<Se3Pose>,
    }
    Joint {
        #[prost(string, tag = "1")] pub name: String,
        #[prost(message, optional, tag = "2")] pub position: Option<DoubleValue>,
        #[prost(message, optional, tag = "3")] pub velocity: Option<DoubleValue>,
        #[prost(message, optional, tag = "5")] pub load: Option<DoubleValue>,
    }
    Foot {
        #[prost(int32, tag = "2")] pub contact: i32,
        #[prost(message, optional, tag = "3")] pub terrain: Option<FootTerrain>,
    }
    FootTerrain {
        #[prost(double, tag = "1")] pub friction: f64,
        #[prost(message, optional, tag = "4")] pub slip_velocity: Option<Vec3>,
    }
}
