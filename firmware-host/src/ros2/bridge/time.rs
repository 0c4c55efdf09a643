//! Stamps between the robot's clock and the host's. Under simulated time, the two are one.
//!
//! The robot's clock is found from the stamps of its odometry. Without those the clouds' stamps serve, but
//! never to put a command ahead of this computer. Poses and clouds may be on either clock.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use ros2_client::MessageInfo;

use super::super::Stamps;
use super::super::clock::{Follower, News};
use super::inlet::Complaints;
use super::lock;
use crate::peripherals::SimulatedClock;
use crate::system::{log, wall_clock_ns};

/// A stamp farther than this from now is on another clock, or too old to drive by.
const MAX_SKEW_NS: u64 = 1_000_000_000;
/// The stack halts for a stamp that is more than this ahead.
const MAX_AHEAD_NS: u64 = 150_000_000;
/// A localiser's delay must not make a base on a synchronised clock take every command for stale.
const MAX_DELAY_NS: i64 = 300_000_000;

#[derive(Default)]
struct Witnesses {
    follower: Follower,
    /// The odometry comes from the base, so once it has been heard, clouds have no say.
    has_odometry: bool,
}

pub(super) struct RobotClock {
    stamps: Stamps,
    pub simulated: Option<Arc<SimulatedClock>>,
    witnesses: Mutex<Witnesses>,
    /// How often the clock has gone back.
    pub resets: AtomicU64,
}

impl RobotClock {
    pub fn new(stamps: Stamps, simulated: Option<Arc<SimulatedClock>>) -> Self {
        Self { stamps, simulated, witnesses: Mutex::default(), resets: AtomicU64::new(0) }
    }

    /// The time in which the control thread takes and gives stamps.
    pub fn host_ns(&self) -> u64 {
        self.simulated.as_ref().map_or_else(wall_clock_ns, |clock| clock.now_ns().unwrap_or(0))
    }

    /// The time for what goes out. It is never later than the robot's own.
    pub fn robot_ns(&self) -> u64 {
        self.host_ns().saturating_add_signed(self.lead_ns())
    }

    pub fn lead_ns(&self) -> i64 {
        let Witnesses { follower, has_odometry } = &*lock(&self.witnesses);
        // A sensor may be ahead of the base, as one on atomic time is, and commands would then never expire.
        let lead_ns = follower.lead_ns().unwrap_or(0).min(if *has_odometry { i64::MAX } else { 0 });
        let is_delay = follower.offset_ns() == 0 && self.stamps != Stamps::Arrival;
        if is_delay { lead_ns.max(-MAX_DELAY_NS) } else { lead_ns }
    }

    /// The stamp that the robot would give to something measured at this time of the host's.
    pub fn to_robot(&self, host_ns: u64) -> u64 {
        host_ns.saturating_add_signed(lock(&self.witnesses).follower.offset_ns())
    }

    /// When DDS received a message, which no stall of the bridge's threads changes.
    pub fn arrival_ns(&self, info: &MessageInfo) -> u64 {
        let received = info.received_timestamp().filter(|_| self.simulated.is_none());
        received.map_or_else(|| self.host_ns(), |time| time.to_nanos() as u64)
    }

    /// Learns from a stamp of the odometry, or of a cloud's last point.
    pub fn observe(&self, stamp_ns: u64, arrival_ns: u64, is_odometry: bool) {
        let mut witnesses = lock(&self.witnesses);
        if is_odometry && !std::mem::replace(&mut witnesses.has_odometry, true) {
            witnesses.follower = Follower::default();
        }
        if self.simulated.is_some() || witnesses.has_odometry != is_odometry {
            return;
        }
        let Some(news) = witnesses.follower.observe(stamp_ns, arrival_ns) else { return };
        let offset_ns = witnesses.follower.offset_ns();
        drop(witnesses);
        if news == News::SetBack && self.stamps == Stamps::Robot {
            self.resets.fetch_add(1, SeqCst);
        }
        if offset_ns != 0 {
            log(format_args!(
                "warning: by its stamps, the robot's clock is {} this computer's, and is followed; synchronise \
                 the clocks, or in a simulator set ros2.use_sim_time",
                describe(offset_ns)
            ));
        }
    }

    /// A message's stamp on the host's clock; none while the clock that it is on has yet to be found.
    /// `max_age_ns` is the age at which the stack halts.
    pub fn to_host(
        &self,
        (stamp_ns, arrival_ns): (u64, u64),
        max_age_ns: u64,
        complaints: &mut Complaints,
    ) -> Result<Option<u64>, String> {
        let (is_measured, offset_ns) = {
            let follower = &lock(&self.witnesses).follower;
            (follower.lead_ns().is_some(), follower.offset_ns())
        };
        let host_ns = match self.stamps {
            _ if self.simulated.as_ref().is_some_and(|clock| clock.now_ns().is_none()) => return Ok(None),
            Stamps::Arrival => return Ok(Some(arrival_ns)),
            Stamps::Header => stamp_ns,
            // A sensor's driver may run on this computer or on the robot's.
            Stamps::Robot => {
                let nearest = |host_ns: &u64| host_ns.abs_diff(arrival_ns);
                std::cmp::min_by_key(stamp_ns.saturating_sub_signed(offset_ns), stamp_ns, nearest)
            }
        };
        let cause = || {
            let skew = describe(host_ns.wrapping_sub(arrival_ns) as i64);
            match self.simulated {
                Some(_) => format!(
                    "its stamp is {skew} /clock; set use_sim_time on its publisher, or slow the simulator"
                ),
                None => format!(
                    "its stamp is {skew} now; synchronise the clocks, or set ros2.stamps = \"arrival\""
                ),
            }
        };
        if host_ns.abs_diff(arrival_ns) > MAX_SKEW_NS {
            let may_be_found = self.stamps == Stamps::Robot && self.simulated.is_none() && !is_measured;
            return if may_be_found { Ok(None) } else { Err(cause()) };
        }
        if host_ns > arrival_ns + MAX_AHEAD_NS || host_ns + max_age_ns < arrival_ns {
            complaints.remark(&cause());
        }
        Ok(Some(host_ns))
    }
}

fn describe(lead_ns: i64) -> String {
    format!(
        "{:.2} s {}",
        lead_ns.unsigned_abs() as f64 / 1e9,
        if lead_ns > 0 { "ahead of" } else { "behind" }
    )
}
