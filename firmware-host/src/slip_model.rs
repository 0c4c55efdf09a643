//! The slip model's file: JSON, written by `stepctl train-slip` and read by `step-host`.
//!
//! Its keys are `format` (`"step-slip-model"`), `version` (1), `channels`, `rate_hz`, `bias` and `trees`,
//! each tree laid out as `step_core::SlipTree` documents. Other firmware passes these to `SlipModel::new`,
//! and the model to `Planner::set_slip_model`. Joint states are resampled to the model's rate.

use serde::{Deserialize, Serialize};
use step_core::{SlipModel, SlipTree};

const FORMAT: &str = "step-slip-model";
const VERSION: u32 = 1;

/// A slip model as it is stored. See [`SlipModel::new`] for the fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SlipModelFile {
    format: String,
    version: u32,
    channels: usize,
    rate_hz: f32,
    bias: f32,
    trees: Vec<SlipTree>,
}

/// Why some text is no slip model.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SlipModelError {
    /// It is something else, or damaged.
    #[error("not a slip model from `stepctl train-slip`: {0}")]
    Malformed(String),
    /// It is from another release.
    #[error("the slip model has version {0}, but this release reads only version {VERSION}")]
    Version(u32),
    /// A value is out of range.
    #[error(transparent)]
    Invalid(#[from] step_core::InputError),
}

impl SlipModelFile {
    /// A file of the current version.
    pub fn new(channels: usize, rate_hz: f32, bias: f32, trees: Vec<SlipTree>) -> Self {
        Self { format: FORMAT.into(), version: VERSION, channels, rate_hz, bias, trees }
    }

    /// Reads the text of a file.
    pub fn parse(text: &str) -> Result<Self, SlipModelError> {
        // Read apart, so that a later version is named as such whatever its other fields.
        #[derive(Deserialize)]
        struct Heading {
            format: String,
            version: u32,
        }
        let malformed = |error: serde_json::Error| SlipModelError::Malformed(error.to_string());
        let text = text.trim_start_matches('\u{feff}');
        match serde_json::from_str(text).map_err(malformed)? {
            Heading { format, .. } if format != FORMAT => {
                Err(SlipModelError::Malformed(format!("its format is {format:?}")))
            }
            Heading { version: VERSION, .. } => serde_json::from_str(text).map_err(malformed),
            Heading { version, .. } => Err(SlipModelError::Version(version)),
        }
    }

    /// The model, once its values are checked.
    pub fn model(&self) -> Result<SlipModel, SlipModelError> {
        Ok(SlipModel::new(self.channels, self.rate_hz, self.bias, &self.trees)?)
    }
}
