//! Works out what happened between packets: loss, repeats, swaps, or a jump of the sensor's clock.
//!
//! Packets carry no sequence number. The evidence is their stamps, azimuths and arrivals.

use super::Stats;
use super::clock::Clock;
use super::geometry::block_turn;
use super::packet::{Packet, TURN, advance, step_us};

/// A packet that would have been fired this long after it arrived shows a jump forwards.
const JUMP_NS: i64 = 5_000_000;
/// No network holds a packet back this long, nor this many in a row: the clock has jumped back.
const MAX_LATE_NS: i64 = 500_000_000;
const MAX_LATE_RUN: u8 = 8;
/// After a silence this long, the sensor may have restarted.
const OUTAGE_NS: i64 = 1_000_000_000;
/// The most packets over which the azimuth alone tells the time.
const MAX_SPIN_STEPS: u32 = 4;
/// Repeats are recognised among this many packets.
const REMEMBERED: usize = 32;
/// The field of view is learnt in this many sectors.
const SECTORS: u32 = 32;

#[derive(Clone, Copy, Debug)]
struct Newest {
    stamp_us: u32,
    azimuth: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Sequence {
    clock: Clock,
    newest: Option<Newest>,
    recent: heapless::HistoryBuf<(u32, u32), REMEMBERED>,
    late_run: u8,
    /// A bit for each sector from which a packet has come.
    view: u32,
}

impl Sequence {
    /// The time of the packet's first shot on the receiver's clock; none for a repeat.
    pub fn place(&mut self, packet: &Packet, arrival_ns: u64, stats: &mut Stats) -> Option<u64> {
        let this = Newest { stamp_us: packet.stamp_us(), azimuth: packet.first_azimuth() };
        if self.recent.as_slice().contains(&(this.stamp_us, this.azimuth)) {
            stats.duplicates += 1;
            return None;
        }
        self.recent.write((this.stamp_us, this.azimuth));
        self.view |= 1 << sector(this.azimuth);
        // The bound, the year 2116, keeps every sum of times within an i64.
        let latest_ns = arrival_ns.min(1 << 62) as i64 - i64::from(packet.period_ns());
        let stamp_ns = match self.newest {
            Some(newest) => self.follow(newest, packet, latest_ns, stats),
            None => self.clock.restart(latest_ns),
        };
        if self.late_run == 0 {
            self.newest = Some(this);
        }
        stats.drift_ppb = self.clock.drift_ppb();
        Some(stamp_ns.max(0) as u64)
    }

    fn follow(&mut self, newest: Newest, packet: &Packet, latest_ns: i64, stats: &mut Stats) -> i64 {
        let step_ns = step_us(newest.stamp_us, packet.stamp_us()) * 1000;
        let delay_ns = latest_ns - self.clock.predict(step_ns);
        let spin_step_ns = spin_step_ns(newest, packet);
        let late_run = core::mem::take(&mut self.late_run);
        if (-MAX_LATE_NS..0).contains(&step_ns) && spin_step_ns.is_none() && late_run < MAX_LATE_RUN {
            self.late_run = late_run + 1;
            stats.reordered += 1;
            stats.lost = stats.lost.saturating_sub(1);
            return self.clock.predict(step_ns).min(latest_ns);
        }
        let restarted = step_ns > OUTAGE_NS && delay_ns > OUTAGE_NS / 10;
        if step_ns >= 0 && delay_ns > -JUMP_NS && !restarted {
            stats.lost += self.lost_between(newest, packet, step_ns);
            return self.clock.advance(step_ns, latest_ns);
        }
        stats.clock_jumps += 1;
        // The head spins on through a jump, so it can bridge one, unless whole turns have passed.
        match spin_step_ns.filter(|&step_ns| (latest_ns - self.clock.predict(step_ns)).abs() < 45_000_000) {
            Some(step_ns) => self.clock.advance(step_ns, latest_ns),
            None => self.clock.restart(latest_ns),
        }
    }

    /// Packets missing before this one, but for those that a cropped field of view never sends.
    fn lost_between(&self, newest: Newest, packet: &Packet, step_ns: i64) -> u64 {
        let period_ns = u64::from(packet.period_ns());
        let missing = ((step_ns as u64 + period_ns / 2) / period_ns).saturating_sub(1);
        if missing <= 2 {
            return missing;
        }
        let turns = missing * u64::from(packet_turn(packet)) / u64::from(TURN);
        let crossed = sector(advance(newest.azimuth, packet.first_azimuth()));
        let in_view = (0..=crossed).all(|i| self.view >> ((sector(newest.azimuth) + i) % SECTORS) & 1 == 1);
        match (turns, in_view) {
            (0, true) => missing,
            (0, false) => 0,
            _ => missing * u64::from(self.view.count_ones()) / u64::from(SECTORS),
        }
    }
}

fn sector(azimuth: u32) -> u32 {
    azimuth * SECTORS / TURN
}

fn packet_turn(packet: &Packet) -> u32 {
    block_turn(packet) * packet.groups() as u32
}

/// The time since the newest packet by the head's position, if it has moved on only a little.
fn spin_step_ns(newest: Newest, packet: &Packet) -> Option<i64> {
    let turn = packet_turn(packet);
    let steps = (advance(newest.azimuth, packet.first_azimuth()) + turn / 2).checked_div(turn)?;
    (1..=MAX_SPIN_STEPS).contains(&steps).then(|| i64::from(steps * packet.period_ns()))
}
