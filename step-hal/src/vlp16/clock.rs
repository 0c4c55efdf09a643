//! Places the sensor's free-running clock on the receiver's.
//!
//! A packet's delay is its arrival less the time of its last shot. Queues only ever add to it, so
//! the least delay is taken as zero. The estimate moves earlier at once when a packet would
//! otherwise come from the future, and later only when even the promptest packets stay late.
//! Batches, and a backlog after a stall, therefore keep their true times.

/// Delays are summarised by their least value over this long.
const WINDOW_NS: i64 = 250_000_000;
/// A least delay above this is a jump or a backlog, not drift.
const DRIFT_DELAY_NS: i64 = 2_000_000;
/// Drift is measured over this long.
const BASELINE_NS: i64 = 20_000_000_000;
/// Far beyond any crystal's error, in parts per billion.
const MAX_DRIFT_PPB: i64 = 500_000;

/// All times are the first shot of a packet, in nanoseconds on the receiver's clock.
#[derive(Clone, Debug, Default)]
pub(super) struct Clock {
    newest_ns: i64,
    drift_ppb: i64,
    window: Window,
    previous_least_ns: Option<i64>,
    /// Where the measurement of drift began, and the sensor's time since.
    baseline: Option<(i64, i64)>,
}

#[derive(Clone, Debug, Default)]
struct Window {
    opened_ns: i64,
    sensor_ns: i64,
    least_ns: i64,
}

impl Clock {
    /// The time of a packet stamped `step_ns` after the newest.
    pub fn predict(&self, step_ns: i64) -> i64 {
        self.newest_ns + step_ns + step_ns * self.drift_ppb / 1_000_000_000
    }

    /// How much faster the receiver's clock runs than the sensor's, in parts per billion.
    pub fn drift_ppb(&self) -> i64 {
        self.drift_ppb
    }

    /// Forgets the offset. `latest_ns` is the packet's time if it was not delayed at all.
    pub fn restart(&mut self, latest_ns: i64) -> i64 {
        let window = Window { opened_ns: latest_ns, sensor_ns: 0, least_ns: 0 };
        *self = Self { newest_ns: latest_ns, drift_ppb: self.drift_ppb, window, ..Self::default() };
        latest_ns
    }

    /// Moves on to a packet that was fired `step_ns` after the newest, and gives its time.
    pub fn advance(&mut self, step_ns: i64, latest_ns: i64) -> i64 {
        let predicted_ns = self.predict(step_ns);
        if predicted_ns - latest_ns > DRIFT_DELAY_NS {
            self.baseline = None;
        }
        self.newest_ns = predicted_ns.min(latest_ns);
        self.window.least_ns = self.window.least_ns.min(latest_ns - self.newest_ns);
        self.window.sensor_ns += step_ns;
        // A backlog drains in no time on the receiver's clock, so it cannot fill a window alone.
        if self.window.sensor_ns >= WINDOW_NS && latest_ns - self.window.opened_ns >= WINDOW_NS {
            self.close_window(latest_ns);
        }
        self.newest_ns
    }

    fn close_window(&mut self, latest_ns: i64) {
        let Window { least_ns, sensor_ns, .. } = self.window;
        let previous_ns = self.previous_least_ns.unwrap_or(0);
        let lasting_ns = least_ns.min(previous_ns);
        let shift_ns = if lasting_ns <= DRIFT_DELAY_NS {
            lasting_ns / 2
        } else if (least_ns - previous_ns).abs() <= DRIFT_DELAY_NS.max(lasting_ns / 16) {
            // A backlog would have shrunk: one of the clocks has jumped.
            self.baseline = None;
            lasting_ns
        } else {
            0
        };
        self.newest_ns += shift_ns;
        self.measure_drift(sensor_ns);
        self.previous_least_ns = Some(least_ns - shift_ns);
        self.window = Window { opened_ns: latest_ns, sensor_ns: 0, least_ns: i64::MAX };
    }

    fn measure_drift(&mut self, sensor_ns: i64) {
        let Some((began_ns, elapsed_ns)) = &mut self.baseline else {
            self.baseline = Some((self.newest_ns, 0));
            return;
        };
        *elapsed_ns += sensor_ns;
        if *elapsed_ns >= BASELINE_NS {
            let gained_ns = self.newest_ns - *began_ns - *elapsed_ns;
            let drift_ppb = gained_ns.saturating_mul(1000) / (*elapsed_ns / 1_000_000);
            self.drift_ppb = drift_ppb.clamp(-MAX_DRIFT_PPB, MAX_DRIFT_PPB);
            self.baseline = Some((self.newest_ns, 0));
        }
    }
}
