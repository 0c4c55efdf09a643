//! Turns one sensor's capture times into a clock that never stands still for long or runs back.

use step_hal::vlp16;

/// A step back of more than this is a change of the capturing machine's clock, or joined files.
const LONGEST_REORDERING_NS: u64 = 500_000_000;
const PACKET_PERIOD_NS: u64 = 1_327_104;
/// Packets farther apart than the slowest turn say nothing of how far the sensor turned between them.
const SLOWEST_TURN_US: i64 = 200_000;

#[derive(Debug, Default)]
pub(super) struct Timeline {
    /// Added to capture times, to make up for their steps back.
    pub offset_ns: u64,
    /// How often capture time stepped back.
    pub steps_back: u64,
    /// Revolutions of the sensor so far.
    pub turns: f64,
    /// The last packet's capture time, and the time given to it.
    last: Option<(u64, u64)>,
    /// The stamp and azimuth of the newest packet.
    spin: Option<(u32, u32)>,
    cloud_ns: Option<u64>,
}

impl Timeline {
    /// The time at which the stack is to receive a packet.
    pub fn arrival_ns(&mut self, payload: &[u8], captured_ns: u64) -> u64 {
        let sensor_step_ns = self.follow_spin(payload);
        let mut arrival_ns = captured_ns.saturating_add(self.offset_ns);
        if let Some((last_captured_ns, last_arrival_ns)) = self.last {
            let paced_ns = last_arrival_ns.saturating_add(sensor_step_ns);
            if captured_ns.saturating_add(LONGEST_REORDERING_NS) < last_captured_ns {
                self.offset_ns = paced_ns.saturating_sub(captured_ns);
                self.steps_back += 1;
                arrival_ns = paced_ns;
            } else if captured_ns == last_captured_ns {
                // Some tools write coarse times, or none. The sensor's own clock fills in.
                arrival_ns = paced_ns;
            }
            arrival_ns = arrival_ns.max(last_arrival_ns);
        }
        self.last = Some((captured_ns, arrival_ns));
        arrival_ns
    }

    /// A cloud counts as a turn. Its pieces share its stamp.
    pub fn count_cloud(&mut self, stamp_ns: u64) {
        self.turns += f64::from(self.cloud_ns.replace(stamp_ns) != Some(stamp_ns));
    }

    /// Counts the turn since the packet before, and gives the time since it by the sensor's clock.
    pub fn follow_spin(&mut self, payload: &[u8]) -> u64 {
        let Ok(packet) = vlp16::Packet::parse(payload) else { return 0 };
        let now = (packet.stamp_us(), packet.first_azimuth() % 36_000);
        let (stamp_us, azimuth) = *self.spin.get_or_insert(now);
        let step_us = vlp16::step_us(stamp_us, now.0);
        if (-SLOWEST_TURN_US..=0).contains(&step_us) {
            return 0;
        }
        self.spin = Some(now);
        if step_us.abs() > SLOWEST_TURN_US {
            return PACKET_PERIOD_NS;
        }
        self.turns += f64::from((now.1 + 36_000 - azimuth) % 36_000) / 36_000.0;
        step_us as u64 * 1000
    }
}
