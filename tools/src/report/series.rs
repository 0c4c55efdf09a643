//! A record of a run of any length in bounded memory.

/// Evenly spaced items. When they outgrow their budget, every other one goes and the spacing doubles.
#[derive(Debug)]
pub(super) struct Series<T> {
    /// With the bytes that each takes.
    items: Vec<(T, usize)>,
    most_items: usize,
    most_bytes: usize,
    stride: u64,
    offers: u64,
}

impl<T> Series<T> {
    pub fn new(stride: u64, most_items: usize, most_bytes: usize) -> Self {
        Self { items: Vec::new(), most_items, most_bytes, stride, offers: 0 }
    }

    /// Counts a moment, and calls `make` for an item and its size only if this moment is kept.
    pub fn offer(&mut self, make: impl FnOnce() -> (T, usize)) {
        if self.offers.is_multiple_of(self.stride) {
            self.items.push(make());
            self.thin();
        }
        self.offers += 1;
    }

    fn thin(&mut self) {
        let bytes = |items: &[(T, usize)]| items.iter().map(|(_, bytes)| bytes).sum::<usize>();
        while self.items.len() > self.most_items
            || self.items.len() > 1 && bytes(&self.items) > self.most_bytes
        {
            self.items = std::mem::take(&mut self.items).into_iter().step_by(2).collect();
            self.stride *= 2;
        }
    }

    /// The items, followed by the run's last.
    pub fn finish(self, last: T) -> Vec<T> {
        self.items.into_iter().map(|(item, _)| item).chain([last]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_stays_within_both_budgets_and_evenly_spaced() {
        for (most_items, most_bytes) in [(10, usize::MAX), (usize::MAX, 1000)] {
            let mut series = Series::new(1, most_items, most_bytes);
            (0..5000).for_each(|moment| series.offer(|| (moment, 100)));
            let expected: Vec<i32> = (0..5000).step_by(512).chain([5000]).collect();
            assert_eq!(series.finish(5000), expected);
        }
    }
}
