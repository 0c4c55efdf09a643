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

pub use crate::config::Live;
#[cfg(feature = "foxglove")]
pub use export::export;
#[cfg(feature = "foxglove")]
pub(crate) use server::serve;
