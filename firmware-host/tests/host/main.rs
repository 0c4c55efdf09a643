//! The host from outside: through its config, its sockets, its signals and its recordings.

#[path = "../rig/mod.rs"]
mod rig;

mod access;
mod allocation;
mod config;
mod damage;
mod driving;
mod lockstep;
mod moving_goal;
mod odometry;
mod process;
mod recording;
