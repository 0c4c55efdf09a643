//! What goes in and out of the stack.

use serde::{Deserialize, Serialize};
use step_core::{Command, Input};
use step_hal::vlp16::PACKET_BYTES;

use crate::mission::Mission;
use crate::profile::Profile;

/// The longest record once encoded, which is a packet.
pub const MAX_RECORD_BYTES: usize = PACKET_BYTES + 16;

/// One thing that went in or out of the stack.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "there is no heap to box an input on")]
pub enum Record<'a> {
    /// A new stack was built for this mission.
    Start(Profile, Mission),
    /// A datagram from the LiDAR.
    Packet {
        /// When it came.
        arrival_ns: u64,
        /// Its payload.
        bytes: &'a [u8],
    },
    /// Any other input.
    Input(Input),
    /// A control step ran at this command's stamp, and gave it.
    Step(Command),
    /// The mission is over.
    End,
}
