//! Dynamic risk: the mission's alpha, lowered in steps while no plan exists and restored after.

use crate::geometry::Vec2;

/// The shares of the mission's alpha that are tried, in order.
const LEVELS: [f64; 4] = [1.0, 0.75, 0.45, 0.0];
/// Seconds without a plan before each step down: a passer-by is no reason for more risk.
const PATIENCE: f64 = 0.6;
/// Metres of travel before each step back up.
const STRETCH: f64 = 1.5;

pub(super) struct DynamicAlpha {
    pub mission_alpha: f64,
    level: usize,
    waited: f64,
    /// Where the level last changed.
    since: Vec2,
}

impl DynamicAlpha {
    pub fn new(mission_alpha: f64) -> Self {
        Self { mission_alpha, level: 0, waited: 0.0, since: Vec2::zeros() }
    }

    pub fn alpha(&self) -> f64 {
        self.mission_alpha * LEVELS[self.level]
    }

    /// Waits `dt` more seconds without a plan. Gives true once even the lowest level has failed.
    pub fn fail(&mut self, position: Vec2, dt: f64) -> bool {
        self.waited += dt;
        if self.waited > PATIENCE && self.level + 1 < LEVELS.len() {
            (self.level, self.waited, self.since) = (self.level + 1, 0.0, position);
        }
        self.waited > PATIENCE
    }

    pub fn succeed(&mut self, position: Vec2) {
        self.waited = 0.0;
        if self.level > 0 && (position - self.since).norm() > STRETCH {
            (self.level, self.since) = (self.level - 1, position);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn alpha_falls_in_steps_and_returns_with_travel() {
        let (mut dynamic_alpha, mut seen) = (DynamicAlpha::new(0.8), std::vec![]);
        while !dynamic_alpha.fail(Vec2::zeros(), 0.05) {
            seen.push(dynamic_alpha.alpha());
        }
        seen.dedup();
        assert_eq!(seen, LEVELS.map(|share| 0.8 * share));
        dynamic_alpha.succeed(Vec2::x());
        assert_eq!(dynamic_alpha.alpha(), 0.0);
        (1..=50).for_each(|step| dynamic_alpha.succeed(Vec2::x() * 0.1 * f64::from(step)));
        assert_eq!(dynamic_alpha.alpha(), 0.8);
    }
}
