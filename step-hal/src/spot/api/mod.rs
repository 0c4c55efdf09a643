//! The part of Spot's protobuf API that driving needs, declared by field number.
//!
//! Enums are plain numbers, named where they are used: 0, and anything unknown, is a failure. A
//! `oneof` is a set of optional fields and a map is a list of entries, which is the same on the wire.

use std::string::String;
use std::vec::Vec;

/// Declares messages. They get no `Debug`, so that a password or a token cannot reach a log.
macro_rules! messages {
    ($($name:ident { $($fields:tt)* })*) => {$(
        #[derive(Clone, prost::Message)]
        #[prost(skip_debug)]
        pub struct $name { $($fields)* }
    )*};
}

/// Declares the unary methods of one service, each with the headers that all of them carry.
macro_rules! service {
    ($directory_name:literal at $prefix:literal;
     $($method:ident { $($request:tt)* } -> $reply:ident { $($response:tt)* })*) => {$(
        messages! {
            $method { #[prost(message, optional, tag = "1")] pub header: Option<RequestHeader>, $($request)* }
            $reply { #[prost(message, optional, tag = "1")] pub header: Option<ResponseHeader>, $($response)* }
        }

        impl Method for $method {
            type Reply = $reply;
            const SERVICE: &str = $directory_name;
            const NAME: &str = stringify!($method);
            const PATH: &str = concat!("/bosdyn.api.", $prefix, "/", stringify!($method));

            fn with_header(mut self, header: RequestHeader) -> Self {
                self.header = Some(header);
                self
            }

            fn header_of(reply: &$reply) -> Option<&ResponseHeader> {
                reply.header.as_ref()
            }
        }
    )*};
}

mod access;
mod control;
mod state;

pub use access::*;
pub use control::*;
pub use state::*;

/// The value of success in every status but that of a power command.
pub const OK: i32 = 1;

/// A request, which knows where it goes and what comes back.
pub trait Method: prost::Message + 'static {
    type Reply: prost::Message + Default + 'static;
    /// The service's name in the robot's directory.
    const SERVICE: &str;
    const NAME: &str;
    const PATH: &str;

    fn with_header(self, header: RequestHeader) -> Self;
    fn header_of(reply: &Self::Reply) -> Option<&ResponseHeader>;
}

messages! {
    Empty {}
    // Both `Timestamp` and `Duration`.
    Time {
        #[prost(int64, tag = "1")] pub seconds: i64,
        #[prost(int32, tag = "2")] pub nanos: i32,
    }
    Any {
        #[prost(string, tag = "1")] pub type_url: String,
        #[prost(bytes = "vec", tag = "2")] pub value: Vec<u8>,
    }
    DoubleValue {
        #[prost(double, tag = "1")] pub value: f64,
    }
    RequestHeader {
        #[prost(message, optional, tag = "1")] pub sent: Option<Time>,
        #[prost(string, tag = "2")] pub client_name: String,
    }
    ResponseHeader {
        #[prost(message, optional, tag = "2")] pub received: Option<Time>,
        #[prost(message, optional, tag = "3")] pub sent: Option<Time>,
        #[prost(message, optional, tag = "4")] pub error: Option<HeaderError>,
    }
    HeaderError {
        #[prost(int32, tag = "1")] pub code: i32,
        #[prost(string, tag = "2")] pub message: String,
    }
    // `Vec2` as well: a z of 0 is left off the wire.
    Vec3 {
        #[prost(double, tag = "1")] pub x: f64,
        #[prost(double, tag = "2")] pub y: f64,
        #[prost(double, tag = "3")] pub z: f64,
    }
    Quaternion {
        #[prost(double, tag = "1")] pub x: f64,
        #[prost(double, tag = "2")] pub y: f64,
        #[prost(double, tag = "3")] pub z: f64,
        #[prost(double, tag = "4")] pub w: f64,
    }
    Se2Velocity {
        #[prost(message, optional, tag = "1")] pub linear: Option<Vec3>,
        #[prost(double, tag = "2")] pub angular: f64,
    }
    Se3Velocity {
        #[prost(message, optional, tag = "1")] pub linear: Option<Vec3>,
        #[prost(message, optional, tag = "2")] pub angular: Option<Vec3>,
    }
    Se3Pose {
        #[prost(message, optional, tag = "1")] pub position: Option<Vec3>,
        #[prost(message, optional, tag = "2")] pub rotation: Option<Quaternion>,
    }
}

impl Time {
    pub fn from_ns(ns: i64) -> Self {
        Self { seconds: ns / 1_000_000_000, nanos: (ns % 1_000_000_000) as i32 }
    }

    pub fn ns(&self) -> i64 {
        self.seconds.saturating_mul(1_000_000_000).saturating_add(self.nanos.into())
    }
}
