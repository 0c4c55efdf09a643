//! Calibration.

use step_core::Calibration;

/// The clock offset in words.
pub fn describe_clock(calibration: &Calibration) -> String {
    let [offset, deviation] =
        [calibration.clock_offset, calibration.clock_offset_deviation].map(|seconds| 1e3 * seconds);
    format!("stamps {offset:+.1} ms from the LiDAR's time (+- {deviation:.1})")
}
