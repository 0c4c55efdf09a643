//! Why a config was refused, and why a host could not start or had to end.

use std::fmt::{self, Display};
use std::path::PathBuf;

/// Why a host could not start, or had to end. The message names the setting or file at fault.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct HostError(String);

impl HostError {
    pub(crate) fn new(place: impl Display, cause: impl Display) -> Self {
        Self(format!("{place}: {cause}"))
    }

    /// For a setting that needs a feature which this build lacks.
    pub(crate) fn lacking(place: &str, feature: &str) -> Self {
        Self::new(place, format_args!("this build lacks the feature; build it with `--features {feature}`"))
    }
}

/// What is wrong with a config, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConfigError {
    pub(crate) path: Option<PathBuf>,
    pub(crate) line: Option<usize>,
    pub(crate) cause: String,
}

impl ConfigError {
    pub(crate) fn new(cause: impl Display) -> Self {
        Self { path: None, line: None, cause: cause.to_string() }
    }

    /// Refuses a value outside its range, naming its key.
    pub(crate) fn within<T: PartialOrd + Display>(key: &str, value: T, min: T, max: T) -> Result<(), Self> {
        if min <= value && value <= max {
            return Ok(());
        }
        Err(Self::new(format!("{key} is {value}, but must be from {min} to {max}")))
    }
}

impl Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = &self.path {
            write!(f, "{}: ", path.display())?;
        }
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        f.write_str(&self.cause)
    }
}

impl std::error::Error for ConfigError {}
