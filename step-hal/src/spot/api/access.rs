//! Getting in: authentication, directory, time sync and e-stop.

use super::*;

service! {
    "auth" at "AuthService";
    GetAuthToken {
        #[prost(string, tag = "2")] pub username: String,
        #[prost(string, tag = "3")] pub password: String,
        #[prost(string, tag = "4")] pub token: String,
    } -> AuthToken {
        #[prost(int32, tag = "2")] pub status: i32,
        #[prost(string, tag = "3")] pub token: String,
    }
}

service! {
    "directory" at "DirectoryService";
    ListServiceEntries {} -> ServiceEntries {
        #[prost(message, repeated, tag = "2")] pub entries: Vec<ServiceEntry>,
    }
}

service! {
    "time-sync" at "TimeSyncService";
    TimeSyncUpdate {
        #[prost(message, optional, tag = "2")] pub previous_round_trip: Option<RoundTrip>,
        #[prost(string, tag = "3")] pub clock_identifier: String,
    } -> TimeSyncReply {
        #[prost(message, optional, tag = "3")] pub state: Option<TimeSyncState>,
        #[prost(string, tag = "4")] pub clock_identifier: String,
    }
}

service! {
    "estop" at "EstopService";
    GetEstopConfig {} -> ActiveEstopConfig {
        #[prost(message, optional, tag = "3")] pub config: Option<EstopConfig>,
    }
    GetEstopSystemStatus {} -> EstopStatusReply {
        #[prost(message, optional, tag = "3")] pub status: Option<EstopStatus>,
    }
    SetEstopConfig {
        #[prost(message, optional, tag = "3")] pub config: Option<EstopConfig>,
        #[prost(string, tag = "4")] pub target_config_id: String,
    } -> NewEstopConfig {
        #[prost(message, optional, tag = "3")] pub config: Option<EstopConfig>,
        #[prost(int32, tag = "4")] pub status: i32,
    }
    RegisterEstopEndpoint {
        #[prost(message, optional, tag = "2")] pub target: Option<EstopEndpoint>,
        #[prost(string, tag = "3")] pub target_config_id: String,
        #[prost(message, optional, tag = "4")] pub endpoint: Option<EstopEndpoint>,
    } -> EstopRegistration {
        #[prost(message, optional, tag = "3")] pub endpoint: Option<EstopEndpoint>,
        #[prost(int32, tag = "4")] pub status: i32,
    }
    EstopCheckIn {
        #[prost(message, optional, tag = "2")] pub endpoint: Option<EstopEndpoint>,
        #[prost(uint64, tag = "3")] pub challenge: u64,
        #[prost(uint64, tag = "4")] pub response: u64,
        #[prost(int32, tag = "5")] pub stop_level: i32,
    } -> EstopChallenge {
        #[prost(uint64, tag = "3")] pub challenge: u64,
        #[prost(int32, tag = "4")] pub status: i32,
    }
    DeregisterEstopEndpoint {
        #[prost(message, optional, tag = "2")] pub target: Option<EstopEndpoint>,
        #[prost(string, tag = "3")] pub target_config_id: String,
    } -> EstopDeregistration {
        #[prost(int32, tag = "4")] pub status: i32,
    }
}

messages! {
    ServiceEntry {
        #[prost(string, tag = "1")] pub name: String,
        #[prost(string, tag = "3")] pub authority: String,
    }
    RoundTrip {
        #[prost(message, optional, tag = "1")] pub client_tx: Option<Time>,
        #[prost(message, optional, tag = "2")] pub server_rx: Option<Time>,
        #[prost(message, optional, tag = "3")] pub server_tx: Option<Time>,
        #[prost(message, optional, tag = "4")] pub client_rx: Option<Time>,
    }
    TimeSyncState {
        #[prost(message, optional, tag = "1")] pub best_estimate: Option<TimeSyncEstimate>,
        #[prost(int32, tag = "2")] pub status: i32,
    }
    TimeSyncEstimate {
        #[prost(message, optional, tag = "1")] pub round_trip_time: Option<Time>,
        #[prost(message, optional, tag = "2")] pub clock_skew: Option<Time>,
    }
    EstopEndpoint {
        #[prost(string, tag = "1")] pub role: String,
        #[prost(string, tag = "2")] pub name: String,
        #[prost(string, tag = "3")] pub unique_id: String,
        #[prost(message, optional, tag = "4")] pub timeout: Option<Time>,
        #[prost(message, optional, tag = "5")] pub cut_power_timeout: Option<Time>,
    }
    EstopStatus {
        #[prost(message, repeated, tag = "3")] pub endpoints: Vec<EstopEndpointStatus>,
        #[prost(int32, tag = "4")] pub stop_level: i32,
    }
    EstopEndpointStatus {
        #[prost(message, optional, tag = "1")] pub endpoint: Option<EstopEndpoint>,
        #[prost(int32, tag = "2")] pub stop_level: i32,
    }
    EstopConfig {
        #[prost(message, repeated, tag = "1")] pub endpoints: Vec<EstopEndpoint>,
        #[prost(string, tag = "2")] pub unique_id: String,
    }
}
