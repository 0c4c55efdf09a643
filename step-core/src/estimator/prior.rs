//! The outside poses as registration needs them: of the rig, on the sensors' clock.

use super::calibration::Calibrator;
use super::motion::{Pose, Screw, transferred};
use super::outside::Outside;
use crate::geometry::later;

/// An outside pose of the body, and the rig's own at that instant.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub outside: (u64, Pose),
    pub rig: Pose,
}

pub(super) struct Prior<'p> {
    pub outside: &'p Outside,
    /// Takes the rig frame to the body frame.
    pub rig_in_body: Pose,
    /// Seconds by which the outside stamps are ahead of the sensors' clock.
    pub offset: f64,
    /// The last time that both were known.
    pub pair: Option<Pair>,
}

impl<'p> Prior<'p> {
    pub fn new(outside: &'p Outside, calibrator: &Calibrator<'_>, pair: Option<Pair>) -> Self {
        Self { outside, rig_in_body: calibrator.rig_in_body(), offset: calibrator.clock_offset(), pair }
    }

    pub fn is_fresh(&self, stamp_ns: u64) -> bool {
        self.outside.is_fresh(later(stamp_ns, self.offset))
    }

    /// In the rig frame.
    pub fn velocity(&self, from_ns: u64, to_ns: u64) -> Option<Screw> {
        let of_body = self.outside.velocity(later(from_ns, self.offset), later(to_ns, self.offset))?;
        Some(transferred(&of_body, &self.rig_in_body.inverse()))
    }

    /// Where the rig is by the outside motion since the pair, unless that includes a jump. Before
    /// the first pair, the two frames are one.
    pub fn rig(&self, stamp_ns: u64) -> Option<Pose> {
        let stamp_ns = later(stamp_ns, self.offset);
        let body = self.outside.pose(stamp_ns)?;
        let Some(pair) = &self.pair else { return Some(body * self.rig_in_body) };
        Some(self.carried(&pair.rig, &self.outside.motion_since(&pair.outside, &(stamp_ns, body))?))
    }

    /// The rig, after a motion of the body.
    pub fn carried(&self, rig: &Pose, motion: &Pose) -> Pose {
        let mut carried = rig * self.rig_in_body.inv_mul(motion) * self.rig_in_body;
        carried.rotation.renormalize();
        carried
    }
}
