//! The view for Foxglove, behind the feature `foxglove`: live over a WebSocket, or as a file.
//!
//! Both show the same channels, drawn by the same code from the stack's events.

#[cfg(feature = "foxglove")]
mod export;
#[cfg(feature = "foxglove")]
mod server;
#[cfg(feature = "foxglove")]
mod shapes;
#[cfg(feature = "foxglove")]
mod view;

use std::net::SocketAddr;

#[cfg(feature = "foxglove")]
pub use export::export;
#[cfg(feature = "foxglove")]
pub(crate) use server::serve;

/// `[live]`.
#[derive(Clone, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Live {
    /// Where the WebSocket listens. Whoever can reach it can watch, but change nothing.
    pub listen: SocketAddr,
}

impl Default for Live {
    fn default() -> Self {
        Self { listen: crate::config::loopback(8765) }
    }
}
