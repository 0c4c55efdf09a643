//! A base at the other end of the link.

use step_core::{Command, Input, Odometry};
use step_hal::link::FromStack;
use step_hal::{Base, PoseSource};

use super::link_port::{Outlet, Peer};

/// Sends each command as a datagram. The base's poses come as link messages, so it reports nothing.
pub(crate) struct LinkBase {
    pub outlet: Outlet,
    pub peer: Peer,
}

impl Base for LinkBase {
    fn command(&mut self, command: &Command) {
        self.outlet.send(Some(&FromStack::Command(*command)), self.peer);
    }

    fn poll_report(&mut self) -> Option<Input> {
        None
    }
}

impl PoseSource for LinkBase {
    fn poll_pose(&mut self) -> Option<Odometry> {
        None
    }
}
