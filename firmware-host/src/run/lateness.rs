//! How late the control thread wakes, over a whole run, in fixed memory.

use step_hal::link::Lateness;

/// One for each microsecond. A quantile beyond them is given as the worst.
const BUCKETS: usize = 10_000;

pub(super) struct Histogram {
    buckets: Vec<u64>,
    count: u64,
    worst_us: u32,
}

impl Histogram {
    pub fn new() -> Self {
        // Unlike `vec![0; n]`, this touches every page.
        Self { buckets: (0..BUCKETS).map(|_| std::hint::black_box(0)).collect(), count: 0, worst_us: 0 }
    }

    pub fn add(&mut self, late_ns: u64) {
        let late_us = u32::try_from(late_ns / 1000).unwrap_or(u32::MAX);
        if let Some(bucket) = self.buckets.get_mut(late_us as usize) {
            *bucket += 1;
        }
        self.count += 1;
        self.worst_us = self.worst_us.max(late_us);
    }

    pub fn summary(&self) -> Lateness {
        let mut summary = Lateness::default();
        (summary.median_us, summary.p999_us) = (self.quantile(500), self.quantile(999));
        summary.worst_us = self.worst_us;
        summary
    }

    fn quantile(&self, per_mille: u64) -> u32 {
        let mut remaining = (self.count * per_mille).div_ceil(1000);
        let reached = |&bucket: &u64| {
            remaining = remaining.saturating_sub(bucket);
            remaining == 0
        };
        self.buckets.iter().position(reached).map_or(self.worst_us, |us| us as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_a_sorted_list() {
        let mut histogram = Histogram::new();
        let mut samples: Vec<u32> = (0..4000_u32).map(|i| i * i % 9973).chain([50_000]).collect();
        samples.iter().for_each(|&us| histogram.add(u64::from(us) * 1000 + 999));
        samples.sort_unstable();
        let summary = histogram.summary();
        assert_eq!(
            [summary.median_us, summary.p999_us, summary.worst_us],
            [samples[2000], samples[3996], 50_000]
        );
    }
}
