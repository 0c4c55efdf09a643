//! What it costs to leave the last route. Far ground is poorly seen, so its cost flickers, and a robot
//! that always took the cheaper of two ways would turn on the spot between them.

use super::path::Path;
use crate::geometry::Vec2;

/// The factor on the cost of other ground: at rest, and at most.
const LEAST: f32 = 1.08;
const MOST: f32 = 2.5;
/// Each change of mind multiplies it by this, and each other search takes this share of the excess away.
const GROWTH: f32 = 1.25;
const DECAY: f32 = 0.02;
/// The mind has changed if the point this many metres along has moved by this many.
const AHEAD: f64 = 2.0;
const ELSEWHERE: f64 = 1.5;

pub(super) struct Loyalty {
    pub factor: f32,
    ahead: Option<Vec2>,
}

impl Loyalty {
    pub const FRESH: Self = Self { factor: LEAST, ahead: None };

    /// Takes each route that is found.
    pub fn note(&mut self, route: &Path<'_>) {
        let ahead = route.at(AHEAD / route.spacing);
        self.factor = if self.ahead.replace(ahead).is_some_and(|last| (ahead - last).norm() > ELSEWHERE) {
            (GROWTH * self.factor).min(MOST)
        } else {
            self.factor - DECAY * (self.factor - LEAST)
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dithering_ends_and_is_then_forgotten() {
        let ways = [[[0.0, 0.0], [2.0, 0.0]], [[0.0, 0.0], [0.0, 2.0]]];
        let (mut loyalty, mut taken, mut changes) = (Loyalty::FRESH, 0, 0);
        for search in 0..25 {
            let costs = [20.0, if search % 2 == 0 { 14.0 } else { 28.0 }];
            if costs[1 - taken] * loyalty.factor < costs[taken] {
                (taken, changes) = (1 - taken, changes + 1);
            }
            loyalty.note(&Path { points: &ways[taken], spacing: 2.0 });
        }
        assert!((2..=4).contains(&changes), "{changes}");
        (0..300).for_each(|_| loyalty.note(&Path { points: &ways[taken], spacing: 2.0 }));
        assert!(loyalty.factor < LEAST + 0.01);
    }
}
