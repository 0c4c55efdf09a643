//! The quality of the odometer's answer.

use core::fmt;

/// How an [`Odometer`](crate::Odometer) is doing. It gives poses only in the first two states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Tracking {
    /// The points fix all six degrees of freedom.
    Good,
    /// They leave a motion open, and the base's odometry supplies it.
    OnPrior,
    /// They leave a motion open, as in a plain corridor, and there is no prior.
    Degenerate,
    /// They are too few, or disagree with the map.
    Unmatched,
    /// It waits for two whole turns of the sensors.
    Starting,
}

impl fmt::Display for Tracking {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Good => "tracking",
            Self::OnPrior => "tracking, with the base's odometry for a motion that the surroundings hide",
            Self::Degenerate => "the surroundings hide a motion, as a plain corridor does",
            Self::Unmatched => "too few points match the map",
            Self::Starting => "waiting for two whole turns",
        })
    }
}
