//! The host's sockets, the access key, and the other end of the link.

mod access;
mod client;
mod inbox;
mod lidar_port;
mod link_base;
mod link_port;
mod socket;

pub use access::{Denial, Gate, Key};
pub use client::Client;
pub(crate) use lidar_port::LidarSocket;
pub(crate) use link_port::{LinkPort, Refusal};
