//! Moving: lease, power and commands.

use super::*;

service! {
    "lease" at "LeaseService";
    AcquireLease {
        #[prost(string, tag = "2")] pub resource: String,
    } -> LeaseGrant {
        #[prost(int32, tag = "2")] pub status: i32,
        #[prost(message, optional, tag = "3")] pub lease: Option<Lease>,
        #[prost(message, optional, tag = "4")] pub owner: Option<LeaseOwner>,
    }
    RetainLease {
        #[prost(message, optional, tag = "2")] pub lease: Option<Lease>,
    } -> LeaseRetained {
        #[prost(message, optional, tag = "2")] pub lease_use: Option<LeaseUse>,
    }
    ReturnLease {
        #[prost(message, optional, tag = "2")] pub lease: Option<Lease>,
    } -> LeaseReturned {
        #[prost(int32, tag = "2")] pub status: i32,
    }
}

service! {
    "power" at "PowerService";
    PowerCommand {
        #[prost(message, optional, tag = "2")] pub lease: Option<Lease>,
        #[prost(int32, tag = "3")] pub request: i32,
    } -> PowerReply {
        #[prost(message, optional, tag = "2")] pub lease_use: Option<LeaseUse>,
        #[prost(int32, tag = "3")] pub status: i32,
        #[prost(uint32, tag = "4")] pub id: u32,
    }
    PowerCommandFeedback {
        #[prost(uint32, tag = "2")] pub id: u32,
    } -> PowerProgress {
        #[prost(int32, tag = "2")] pub status: i32,
    }
}

service! {
    "robot-command" at "RobotCommandService";
    RobotCommand {
        #[prost(message, optional, tag = "2")] pub lease: Option<Lease>,
        #[prost(message, optional, tag = "3")] pub command: Option<Command>,
        #[prost(string, tag = "4")] pub clock_identifier: String,
    } -> CommandReply {
        #[prost(message, optional, tag = "2")] pub lease_use: Option<LeaseUse>,
        #[prost(int32, tag = "3")] pub status: i32,
        #[prost(string, tag = "4")] pub message: String,
        #[prost(uint32, tag = "5")] pub id: u32,
    }
    RobotCommandFeedback {
        #[prost(uint32, tag = "2")] pub id: u32,
    } -> CommandProgress {
        #[prost(message, optional, tag = "4")] pub feedback: Option<Feedback>,
    }
    ClearBehaviorFault {
        #[prost(message, optional, tag = "2")] pub lease: Option<Lease>,
        #[prost(uint32, tag = "3")] pub id: u32,
    } -> FaultCleared {
        #[prost(message, optional, tag = "2")] pub lease_use: Option<LeaseUse>,
    }
}

messages! {
    Lease {
        #[prost(string, tag = "1")] pub resource: String,
        #[prost(string, tag = "2")] pub epoch: String,
        #[prost(uint32, repeated, tag = "3")] pub sequence: Vec<u32>,
        #[prost(string, repeated, tag = "4")] pub client_names: Vec<String>,
    }
    LeaseOwner {
        #[prost(string, tag = "1")] pub client_name: String,
    }
    LeaseUse {
        #[prost(int32, tag = "1")] pub status: i32,
        #[prost(message, optional, tag = "2")] pub owner: Option<LeaseOwner>,
    }
    Command {
        #[prost(message, optional, tag = "1")] pub full_body: Option<FullBody>,
        #[prost(message, optional, tag = "3")] pub synchronized: Option<Synchronized>,
    }
    FullBody {
        #[prost(message, optional, tag = "4")] pub safe_power_off: Option<Empty>,
    }
    Synchronized {
        #[prost(message, optional, tag = "2")] pub mobility: Option<Mobility>,
    }
    Mobility {
        #[prost(message, optional, tag = "2")] pub velocity: Option<Velocity>,
        #[prost(message, optional, tag = "4")] pub stand: Option<Empty>,
        #[prost(message, optional, tag = "100")] pub params: Option<Any>,
    }
    Velocity {
        #[prost(message, optional, tag = "1")] pub end_time: Option<Time>,
        #[prost(message, optional, tag = "2")] pub velocity: Option<Se2Velocity>,
        #[prost(message, optional, tag = "4")] pub slew_rate_limit: Option<Se2Velocity>,
        #[prost(string, tag = "5")] pub frame: String,
    }
    MobilityParams {
        #[prost(message, optional, tag = "1")] pub velocity_limit: Option<VelocityLimit>,
        #[prost(message, optional, tag = "2")] pub body_control: Option<BodyControl>,
        #[prost(int32, tag = "3")] pub locomotion_hint: i32,
        #[prost(int32, tag = "17")] pub stairs_mode: i32,
    }
    VelocityLimit {
        #[prost(message, optional, tag = "1")] pub max: Option<Se2Velocity>,
        #[prost(message, optional, tag = "2")] pub min: Option<Se2Velocity>,
    }
    BodyControl {
        #[prost(message, optional, tag = "1")] pub offset: Option<Trajectory>,
    }
    Trajectory {
        #[prost(message, repeated, tag = "1")] pub points: Vec<TrajectoryPoint>,
    }
    TrajectoryPoint {
        #[prost(message, optional, tag = "1")] pub pose: Option<Se3Pose>,
    }
    Feedback {
        #[prost(message, optional, tag = "3")] pub synchronized: Option<SynchronizedFeedback>,
    }
    SynchronizedFeedback {
        #[prost(message, optional, tag = "2")] pub mobility: Option<MobilityFeedback>,
    }
    MobilityFeedback {
        #[prost(message, optional, tag = "4")] pub stand: Option<StandFeedback>,
        #[prost(int32, tag = "100")] pub status: i32,
    }
    StandFeedback {
        #[prost(int32, tag = "1")] pub status: i32,
    }
}
