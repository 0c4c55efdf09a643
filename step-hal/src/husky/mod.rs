//! The Clearpath Husky A200, over the Horizon serial protocol.
//!
//! The codec ([`Frame`], [`Deframer`], [`Request`], [`Reply`]) and the kinematics need no std. The
//! `husky` feature adds the driver, `start`.

#[cfg(feature = "husky")]
mod driver;
mod frame;
mod kinematics;
mod message;
#[cfg(feature = "husky")]
mod session;
#[cfg(feature = "husky")]
mod vigil;

#[cfg(feature = "husky")]
pub use driver::{Settings, start};
pub use frame::{Deframer, Frame, FrameBytes};
pub use kinematics::{Odometer, wheel_speeds};
pub use message::{Ack, Encoders, Feed, MalformedReply, Reply, Request, Safety};
