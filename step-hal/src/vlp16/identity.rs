//! Tells an early VLP-16 from the HDL-32E, whose product byte it shares, by the spacing of packets.
//!
//! Five periods of the one are twelve of the other. So whatever is lost in between, a step is a
//! whole number of one model's periods only, unless it is a multiple of that.

use super::packet::{Packet, step_us};

/// Stamps are whole microseconds, and jitter by one or two.
const TOLERANCE_NS: u64 = 3_000;
/// Longer steps may hide a jump of the clock.
const MAX_STEP_NS: u64 = 50_000_000;
/// The hole in a VLP-16's cropped view can fit the HDL-32E by chance, but not this often in a row.
const HINTS_TO_REFUSE: u8 = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Verdict {
    #[default]
    Undecided,
    Vlp16,
    Hdl32e,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Identity {
    verdict: Verdict,
    previous_us: Option<u32>,
    hints: u8,
}

impl Identity {
    /// The verdict once this packet is counted in. It changes if the sensor is swapped.
    pub fn judge(&mut self, packet: &Packet) -> Verdict {
        let Some(previous_us) = self.previous_us.replace(packet.stamp_us()) else { return self.verdict };
        let step_ns = step_us(previous_us, packet.stamp_us()).unsigned_abs() * 1000;
        let fits = |period_ns: u64| {
            (step_ns + TOLERANCE_NS) % period_ns <= 2 * TOLERANCE_NS && step_ns <= MAX_STEP_NS
        };
        let period_ns = u64::from(packet.period_ns());
        match (fits(period_ns), fits(period_ns * 5 / 12)) {
            (true, false) => (self.verdict, self.hints) = (Verdict::Vlp16, 0),
            (false, true) => {
                self.hints = self.hints.saturating_add(1);
                if step_ns < period_ns || self.hints >= HINTS_TO_REFUSE {
                    self.verdict = Verdict::Hdl32e;
                }
            }
            _ => {}
        }
        self.verdict
    }
}
