//! The robot's clock, as far as its stamps show it.
//!
//! A stamp less its time of arrival is the clock's lead less the message's delay, and the two cannot be
//! told apart. So the lead is taken from the promptest messages, and errs towards the past. Stamps up to
//! a second behind are taken for late ones: to follow them would be to drive on old data.

const MS: i64 = 1_000_000;
/// The lead is measured over this long, from at least two stamps.
const WINDOW_NS: u64 = 500_000_000;
const MOST_SAMPLES: usize = 1000;
/// A lead in the first range is taken for none, and stays so until it leaves the second.
const SYNCHRONISED: std::ops::Range<i64> = -1000 * MS..50 * MS;
const STILL_SYNCHRONISED: std::ops::Range<i64> = -1100 * MS..100 * MS;
/// A change within this range is jitter or drift, and is followed slowly: a growing backlog must show.
const DRIFT: std::ops::Range<i64> = -250 * MS..100 * MS;
const JITTER_NS: i64 = 5 * MS;
/// A larger change is a step once it has lasted this many windows, forwards and backwards.
const STEP_WINDOWS: [u32; 2] = [2, 4];

/// What a stamp has revealed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum News {
    /// The clock's lead is known, or is greater than was thought.
    Found,
    /// The clock was set back, or all data has become late.
    SetBack,
}

/// Follows the robot's clock against this computer's.
#[derive(Debug, Default)]
pub struct Follower {
    samples: Vec<i64>,
    opened_ns: u64,
    lead_ns: Option<i64>,
    is_synchronised: bool,
    /// Windows in a row that disagreed with the lead.
    strays: u32,
}

impl Follower {
    /// How far the robot's clock is at least ahead; none until that has been measured.
    pub fn lead_ns(&self) -> Option<i64> {
        self.lead_ns
    }

    /// The lead, unless the clocks seem to be synchronised.
    pub fn offset_ns(&self) -> i64 {
        self.lead_ns.filter(|_| !self.is_synchronised).unwrap_or(0)
    }

    /// Takes a message's stamp, and its time of arrival on this computer's clock.
    pub fn observe(&mut self, stamp_ns: u64, arrival_ns: u64) -> Option<News> {
        if self.samples.is_empty() {
            self.opened_ns = arrival_ns;
        }
        self.samples.push(stamp_ns.wrapping_sub(arrival_ns) as i64);
        if arrival_ns.abs_diff(self.opened_ns) < WINDOW_NS && self.samples.len() < MOST_SAMPLES {
            return None;
        }
        // Not the very promptest, which may be a wild stamp.
        self.samples.sort_unstable();
        let measured_ns = self.samples[(self.samples.len() - 1) * 3 / 4];
        self.samples.clear();

        let Some(lead_ns) = self.lead_ns else { return Some(self.adopt(measured_ns, News::Found)) };
        let change_ns = measured_ns.saturating_sub(lead_ns);
        if DRIFT.contains(&change_ns) {
            let slew_ns = if change_ns.abs() < JITTER_NS { 0 } else { change_ns.clamp(-MS, JITTER_NS) };
            (self.lead_ns, self.strays) = (Some(lead_ns + slew_ns), 0);
            let has_parted = self.is_synchronised && !STILL_SYNCHRONISED.contains(&lead_ns);
            return has_parted
                .then(|| self.adopt(lead_ns, if lead_ns > 0 { News::Found } else { News::SetBack }));
        }
        self.strays += 1;
        if self.strays < STEP_WINDOWS[usize::from(change_ns < 0)] {
            return None;
        }
        // Stamps that are merely late are refused or halt the robot, and need no new goal.
        let is_set_back = change_ns < 0 && !(self.is_synchronised && SYNCHRONISED.contains(&measured_ns));
        Some(self.adopt(measured_ns, if is_set_back { News::SetBack } else { News::Found }))
    }

    fn adopt(&mut self, lead_ns: i64, news: News) -> News {
        (self.lead_ns, self.is_synchronised, self.strays) =
            (Some(lead_ns), SYNCHRONISED.contains(&lead_ns), 0);
        news
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends stamps at 50 Hz, each `lead_ms` of its second ahead and up to 8 ms late.
    fn follow(seconds: u64, lead_ms: impl Fn(f64) -> f64) -> (Follower, Vec<News>) {
        let (mut follower, mut random) = (Follower::default(), fastrand::Rng::with_seed(1));
        let news = (0..seconds * 50).filter_map(|tick| {
            let now_ns = 1_700_000_000_000_000_000 + tick * 20_000_000;
            let stamp_ns = now_ns.saturating_add_signed((lead_ms(tick as f64 / 50.0) * 1e6) as i64);
            follower.observe(stamp_ns, now_ns + random.u64(..8_000_000))
        });
        let news = news.collect();
        (follower, news)
    }

    #[test]
    fn another_clock_is_followed_and_never_overtaken_but_late_stamps_are_not() {
        for (lead_ms, offset_ms) in [(5000, 5000), (-5000, -5000), (500, 500), (10, 0), (-100, 0), (-700, 0)]
        {
            let (follower, news) = follow(10, |_| lead_ms as f64);
            assert_eq!(news, [News::Found]);
            assert!((0..8 * MS).contains(&(lead_ms * MS - follower.lead_ns().unwrap())), "{follower:?}");
            assert!((0..8 * MS).contains(&(offset_ms * MS - follower.offset_ns())), "{follower:?}");
        }
    }

    #[test]
    fn drift_is_followed_but_a_wild_stamp_and_a_hiccup_change_nothing() {
        let (follower, news) = follow(600, |time| match time {
            3.0 => 1e9,
            5.0..6.0 => 4000.0,
            _ => 5000.0 - 0.2 * time,
        });
        assert_eq!(news, [News::Found]);
        assert!((follower.offset_ns() - 4880 * MS).abs() < 10 * MS, "{follower:?}");
    }

    #[test]
    fn a_step_back_and_a_growing_backlog_are_both_reported() {
        let (follower, news) = follow(10, |time| if time < 5.0 { 5000.0 } else { 0.0 });
        assert_eq!((news, follower.offset_ns()), (vec![News::Found, News::SetBack], 0));
        assert!(follow(20, |time| 5000.0 - 50.0 * time).1.contains(&News::SetBack));
        assert!(follow(40, |time| -50.0 * time).1.contains(&News::SetBack));
    }
}
