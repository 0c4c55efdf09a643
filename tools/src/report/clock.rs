//! The pose source's clock offset, as the report, the status and a calibration give it.

use step_core::Calibration;

/// The clock offset in words.
pub fn describe_clock(calibration: &Calibration) -> String {
    describe_offset(calibration.clock_offset.into(), calibration.clock_offset_deviation)
}

pub(crate) fn describe_offset(offset: f64, deviation: f32) -> String {
    format!("stamps {:+.1} ms from the LiDAR's time (+- {:.1})", 1e3 * offset, 1e3 * deviation)
}
