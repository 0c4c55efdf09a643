//! The probability that a legged robot is slipping: by a learned model, or else by its own estimates.

mod model;
#[cfg(test)]
mod tests;
pub(crate) mod window;

pub use model::{SlipModel, SlipTree};
use window::{SlipWindow, WINDOW};

use crate::Legs;

/// Legs older than this say nothing about the present.
const STALE_NS: u64 = 500_000_000;
/// Without a model, slip is as likely as not at this sliding speed, in metres a second...
const EVEN_SLIP_SPEED: f32 = 0.1;
/// ...or at this friction coefficient.
const EVEN_FRICTION: f32 = 0.35;

/// Follows the legs, and says how likely slip is.
pub(crate) struct SlipPredictor<'a> {
    model: Option<&'a SlipModel>,
    window: SlipWindow,
    /// When the window's next sample is due, at the rate that the model was trained at.
    due_ns: u64,
    latest: Option<Legs>,
}

impl<'a> SlipPredictor<'a> {
    pub(crate) const fn new() -> Self {
        Self { model: None, window: SlipWindow::EMPTY, due_ns: 0, latest: None }
    }

    /// A model that does not [fit the legs](SlipModel::fits_legs) counts as none.
    pub(crate) fn set_model(&mut self, model: &'a SlipModel) {
        *self = Self { model: model.fits_legs().then_some(model), ..Self::new() };
    }

    pub(crate) fn observe(&mut self, legs: &Legs) {
        match self.latest {
            Some(latest) if latest.stamp_ns.abs_diff(legs.stamp_ns) <= STALE_NS => {
                if legs.stamp_ns < latest.stamp_ns {
                    return;
                }
            }
            _ => (self.window, self.due_ns) = (SlipWindow::EMPTY, legs.stamp_ns),
        }
        self.latest = Some(*legs);
        let Some(&SlipModel { period_ns, .. }) = self.model else { return };
        // Half a period of grace, so that jitter neither drops nor repeats samples.
        if let Some(overdue_ns) = legs.stamp_ns.saturating_add(period_ns / 2).checked_sub(self.due_ns) {
            let samples = overdue_ns / period_ns + 1;
            for _ in 0..samples.min(WINDOW as u64) {
                self.window.push([legs.positions, legs.speeds, legs.loads].as_flattened());
            }
            self.due_ns = self.due_ns.saturating_add(samples * period_ns);
        }
    }

    /// From 0 to 1; 0 without fresh legs.
    pub(crate) fn probability(&self, now_ns: u64) -> f32 {
        match (&self.latest, self.model) {
            (Some(legs), _) if legs.stamp_ns.abs_diff(now_ns) > STALE_NS => 0.0,
            (Some(_), Some(model)) => model.probability(&self.window.features()),
            (Some(legs), None) => reported_probability(legs),
            (None, _) => 0.0,
        }
    }
}

/// The worse of the two signs that the robot reports, each on a smooth step through one half.
fn reported_probability(legs: &Legs) -> f32 {
    let below_one = |ratio: f32| 1.0 / (1.0 + ratio * ratio * ratio * ratio);
    let sliding = 1.0 - below_one(legs.slip_speed / EVEN_SLIP_SPEED);
    // An estimator with no estimate yet reports a friction of zero.
    let friction = legs.friction.filter(|&friction| friction > 0.0);
    friction.map_or(sliding, |friction| sliding.max(below_one(friction / EVEN_FRICTION)))
}
