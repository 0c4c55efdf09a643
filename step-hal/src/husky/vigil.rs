//! What makes a Husky wait for a new goal although its safety flags are clear. It outlives each
//! connection, since both causes break connections.

use std::time::{Duration, Instant};

/// Several seconds of frames. No answer to one of ours comes later.
const OWN_STAMPS: u32 = 1024;
/// Another program counts as gone after this long. Clearpath's driver pauses for less when it retries.
const RIVAL_SILENCE: Duration = Duration::from_secs(3);

pub(super) struct Vigil {
    stamp_ms: u32,
    /// The start, or when the link was last known to work both ways.
    whole_at: Instant,
    rival_at: Option<Instant>,
}

impl Vigil {
    pub fn new(now_ns: u64) -> Self {
        // From the clock, to differ from an earlier run's stamps, and from the 0 of Clearpath's driver.
        Self { stamp_ms: (now_ns / 1_000_000) as u32, whole_at: Instant::now(), rival_at: None }
    }

    /// The stamp for a frame, which its acknowledgement will echo.
    pub fn next_stamp(&mut self) -> u32 {
        self.stamp_ms = self.stamp_ms.wrapping_add(1);
        self.stamp_ms
    }

    /// Takes the stamp of a frame that the MCU accepted, and gives whether another program sent it.
    /// No lock keeps out one that opened the port first, or that runs as root.
    pub fn note_accepted(&mut self, stamp_ms: u32) -> bool {
        let is_foreign = self.stamp_ms.wrapping_sub(stamp_ms) > OWN_STAMPS;
        if is_foreign {
            self.rival_at = Some(Instant::now());
        }
        is_foreign
    }

    pub fn has_rival(&self) -> bool {
        self.rival_at.is_some_and(|at| at.elapsed() < RIVAL_SILENCE)
    }

    /// Takes the time at which the link last worked, and gives the seconds since the time before.
    pub fn note_whole(&mut self, at: Instant) -> f64 {
        std::mem::replace(&mut self.whole_at, at).elapsed().as_secs_f64()
    }
}
