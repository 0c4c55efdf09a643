//! Where the stack's time goes.
//!
//! Times are the thread's CPU time, so other work on the machine barely changes them. They are kept in
//! histograms of fixed size, so a long run needs no more memory than a short one.

use std::time::Duration;

use cpu_time::ThreadTime;
use hdrhistogram::Histogram;
use serde::Serialize;
use step_core::Stage;

/// The stages of a planning step that follow estimation, with their names.
pub const STAGES: [(Stage, &str); 5] = [
    (Stage::Perception, "perception"),
    (Stage::Map, "map"),
    (Stage::Risk, "risk"),
    (Stage::Route, "route"),
    (Stage::Mpc, "mpc"),
];

/// The time of each of [`STAGES`] in one planning step.
pub type StageTimes = [Duration; STAGES.len()];

/// Lets an outside counter follow the stopwatch. It is called with none when the stack starts to work,
/// and with the name of each piece of that work as it ends.
pub type Probe = fn(Option<&'static str>);

/// Measures the CPU time from one lap to the next.
pub(crate) struct Stopwatch(ThreadTime, Probe);

impl Stopwatch {
    pub fn start() -> Self {
        Self::probed(|_| {})
    }

    pub fn probed(probe: Probe) -> Self {
        probe(None);
        Self(ThreadTime::now(), probe)
    }

    pub fn lap_of(&mut self, name: &'static str) -> Duration {
        self.1(Some(name));
        self.lap()
    }

    pub fn lap(&mut self) -> Duration {
        let before = std::mem::replace(&mut self.0, ThreadTime::now());
        self.0.duration_since(before)
    }
}

/// The spread of a time, in milliseconds and to 0.1 %.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// How often it was measured. The rest are zero if never.
    pub count: u64,
    /// The median.
    pub median: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The maximum.
    pub max: f64,
}

/// The times that one piece of work took.
#[derive(Clone, Debug)]
pub struct Spread {
    nanoseconds: Histogram<u32>,
    pub(crate) total: Duration,
}

impl Default for Spread {
    fn default() -> Self {
        let nanoseconds = Histogram::new_with_max(100_000_000_000, 3).expect("constant, valid bounds");
        Self { nanoseconds, total: Duration::ZERO }
    }
}

impl Spread {
    pub(crate) fn record(&mut self, time: Duration) {
        self.nanoseconds.saturating_record(time.as_nanos() as u64);
        self.total += time;
    }

    /// Median, 99th percentile and maximum.
    pub fn summary(&self) -> Summary {
        let [median, p99, max] =
            [0.5, 0.99, 1.0].map(|share| self.nanoseconds.value_at_quantile(share) as f64 / 1e6);
        Summary { count: self.nanoseconds.len(), median, p99, max }
    }
}

/// All the times of one run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Timings {
    /// Decoding one packet and handing its points over.
    pub packet: Spread,
    /// Taking one pose, goal or other input.
    pub input: Spread,
    /// Registration and calibration, with which a planning step begins.
    pub estimation: Spread,
    /// Each of [`STAGES`].
    pub stages: [Spread; STAGES.len()],
    /// A whole planning step.
    pub cycle: Spread,
    /// A control step, without the planning step that it may release.
    pub control: Spread,
}

impl Timings {
    /// All of the stack's work, from packets to commands.
    pub fn total(&self) -> Duration {
        self.packet.total + self.input.total + self.cycle.total + self.control.total
    }

    /// Every spread by name, in the order of the data's flow.
    pub fn summaries(&self) -> impl Iterator<Item = (&'static str, Summary)> {
        let stages = STAGES.iter().zip(&self.stages).map(|((_, name), spread)| (*name, spread));
        [("packet", &self.packet), ("input", &self.input), ("estimation", &self.estimation)]
            .into_iter()
            .chain(stages)
            .chain([("cycle", &self.cycle), ("control", &self.control)])
            .map(|(name, spread)| (name, spread.summary()))
    }
}
