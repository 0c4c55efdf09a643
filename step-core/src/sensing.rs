//! What the stack assumes of any range sensor and any localiser. The stages derive their patience from these.

/// Scan lines that are followed, as many as the densest spinning LiDARs have.
pub(crate) const RINGS: usize = 128;
/// Seconds of one turn at the slowest spin, 300 rpm.
pub(crate) const SLOWEST_TURN: f64 = 0.2;
/// Within this many seconds a working sensor has looked everywhere again: that turn, and a planning step.
pub(crate) const REVISIT: f64 = SLOWEST_TURN + 0.05;
/// A sensor is lost after this many seconds without echoes. One turn may have been dropped.
pub(crate) const LIDAR_TIMEOUT: f64 = 2.0 * SLOWEST_TURN;
/// A pose is stale at this age, in seconds. One of a 5 Hz source may come 0.25 s late, stamped 0.1 s early.
pub(crate) const POSE_TIMEOUT: f64 = 0.6;
/// Calibration makes up for poses that are stamped this many seconds early or late. More is a wrong clock.
pub(crate) const MAX_CLOCK_OFFSET: f64 = 0.15;
/// A squared error of more variances is an outlier: three deviations.
pub(crate) const OUTLIER: f64 = 9.0;
