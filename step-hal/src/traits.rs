//! The three narrow seams between the stack and a robot. No method blocks or allocates.

use step_core::{Command, Input, Odometry};

/// A source of a range sensor's datagrams.
pub trait Lidar {
    /// Copies the next waiting datagram into `buffer`. Gives its length, and its arrival in
    /// nanoseconds since the Unix epoch.
    fn poll(&mut self, buffer: &mut [u8]) -> Option<(usize, u64)>;
}

/// A source of the body's pose.
pub trait PoseSource {
    /// The next waiting pose, stamped in nanoseconds since the Unix epoch.
    fn poll_pose(&mut self) -> Option<Odometry>;
}

/// Something that obeys commands.
pub trait Base {
    /// Hands over the newest command, which replaces any that has not gone out yet.
    fn command(&mut self, command: &Command);

    /// The next waiting report: [`Input::Base`], [`Input::Legs`] or [`Input::Crouch`].
    fn poll_report(&mut self) -> Option<Input>;
}
