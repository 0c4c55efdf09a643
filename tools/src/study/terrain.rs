//! A random map of true risk, and what a noisy perception makes of it.

use std::f64::consts::TAU;

use fastrand::Rng;
use step_core::{Risk, RiskLayer};

use crate::sim::{normal, uniform};

/// From the start, at the origin, to the goal, in metres.
pub const GOAL_DISTANCE: f64 = 8.0;
/// The side of a patch of equal risk, in metres.
pub const PATCH: f64 = 0.8;
/// Patches along each side of the map, which is centred on the start.
const SIDE: usize = 41;
/// Patches this near the start or the goal are safe: no planner could avoid them.
const CLEARING: f64 = 0.9;

/// How the patches of a map are drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum TerrainKind {
    /// Means up to 0.3 and deviations up to 0.15, each on its own
    #[default]
    Uniform,
    /// Three patches in ten look smooth but are poorly known; the rest are rougher, and well known
    Doubtful,
}

impl TerrainKind {
    /// The mean and the deviation of a patch.
    fn draw(self, rng: &mut Rng) -> [f64; 2] {
        let ranges = match self {
            Self::Uniform => [[0.0, 0.3], [0.0, 0.15]],
            Self::Doubtful if rng.f64() < 0.3 => [[0.0, 0.05], [0.15, 0.2]],
            Self::Doubtful => [[0.1, 0.15], [0.0, 0.02]],
        };
        ranges.map(|[low, high]| uniform(rng, low, high))
    }
}

#[derive(Clone, Copy, Default)]
struct Patch {
    perceived: Risk,
    truth: f64,
}

/// Perception is noisy but honest: its error in each patch is normal, with the deviation that it states.
pub struct Terrain {
    /// In metres from the start.
    pub goal: [f64; 2],
    patches: Vec<Patch>,
}

impl Terrain {
    pub fn random(kind: TerrainKind, seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let (sin, cos) = uniform(rng, 0.0, TAU).sin_cos();
        let goal = [GOAL_DISTANCE * cos, GOAL_DISTANCE * sin];
        let patch = |[x, y]: [f64; 2]| {
            if x.hypot(y).min((x - goal[0]).hypot(y - goal[1])) < CLEARING {
                return Patch::default();
            }
            let [mean, deviation] = kind.draw(rng);
            let truth = (mean + deviation * normal(rng)).clamp(0.0, 1.0);
            Patch { perceived: Risk { mean: mean as f32, deviation: deviation as f32 }, truth }
        };
        Self { goal, patches: Self::centres().map(patch).collect() }
    }

    /// The centre of every patch, row by row.
    pub fn centres() -> impl Iterator<Item = [f64; 2]> {
        (0..SIDE * SIDE)
            .map(|index| [index % SIDE, index / SIDE].map(|i| (i as f64 - (SIDE / 2) as f64) * PATCH))
    }

    pub fn true_risk(&self, [x, y]: [f64; 2]) -> f64 {
        self.patch(x, y).truth
    }

    /// Beyond the map, its edge goes on.
    fn patch(&self, x: f64, y: f64) -> &Patch {
        let [column, row] = [x, y].map(|along| ((along / PATCH + 0.5 * SIDE as f64) as usize).min(SIDE - 1));
        &self.patches[row * SIDE + column]
    }
}

impl RiskLayer for Terrain {
    fn risk_at(&self, x: f64, y: f64) -> Risk {
        self.patch(x, y).perceived
    }
}
