//! Boston Dynamics Spot, over gRPC with TLS. The `spot` feature adds the driver, `start`.

#[cfg(feature = "spot")]
mod api;
#[cfg(feature = "spot")]
mod driver;
mod settings;

#[cfg(feature = "spot")]
pub use driver::start;
pub use settings::{Credentials, Settings, WorldFrame};
