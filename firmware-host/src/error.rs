//! Why a host could not start, or had to end.

use std::fmt::Display;

/// Why a host could not start, or had to end. The message names the setting or file at fault.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct HostError(String);

impl HostError {
    pub(crate) fn new(place: impl Display, cause: impl Display) -> Self {
        Self(format!("{place}: {cause}"))
    }
}
