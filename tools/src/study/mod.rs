//! The paper's Monte-Carlo study: how the risk level trades the length of a path against its risk.

mod drive;
mod exact;
mod figures;
mod terrain;

use anyhow::Result;
use rayon::prelude::*;
use serde::Serialize;

use drive::{Run, drive};
use terrain::Terrain;
pub use terrain::TerrainKind;

/// The risk levels that are compared.
pub const ALPHAS: [f64; 6] = [0.05, 0.3, 0.5, 0.7, 0.9, 0.95];

/// Every level's runs over the same random maps.
pub struct Study {
    maps: Vec<Map>,
}

struct Map {
    terrain: Terrain,
    /// One for each of [`ALPHAS`].
    runs: Vec<Run>,
    /// Likewise, the highest true risk that the exact planner meets.
    exact_risks: [f64; ALPHAS.len()],
}

/// One level's results. The means are over the runs that reached the goal, and absent if none did.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Level {
    /// The risk level.
    pub alpha: f64,
    /// Runs made.
    pub runs: usize,
    /// Runs that reached the goal.
    pub reached: usize,
    /// The mean distance driven.
    pub mean_length_m: Option<f64>,
    /// The mean of each run's highest true risk.
    pub mean_max_risk: Option<f64>,
    /// The same for the cheapest path on a grid of the perceived CVaR, followed perfectly.
    pub exact_mean_max_risk: Option<f64>,
}

impl Study {
    /// Runs on all cores, calling `finished` after each run. The result depends only on the arguments.
    pub fn run(maps: usize, seed: u64, finished: impl Fn() + Sync) -> Result<Self> {
        Self::run_on(TerrainKind::default(), maps, seed, finished)
    }

    /// The same on any kind of terrain.
    pub fn run_on(kind: TerrainKind, maps: usize, seed: u64, finished: impl Fn() + Sync) -> Result<Self> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let seeds: Vec<u64> = (0..maps).map(|_| rng.u64(..)).collect();
        let map = |seed| {
            let terrain = Terrain::random(kind, seed);
            let runs = ALPHAS.into_par_iter().map(|alpha| drive(&terrain, alpha)).inspect(|_| finished());
            let runs = runs.collect::<Result<_>>()?;
            Ok(Map { exact_risks: ALPHAS.map(|alpha| exact::max_risk(&terrain, alpha)), terrain, runs })
        };
        Ok(Self { maps: seeds.into_par_iter().map(map).collect::<Result<_>>()? })
    }

    /// By rising alpha.
    pub fn levels(&self) -> Vec<Level> {
        let level = |(level, alpha): (usize, f64)| {
            let reached = self.reached(level).count();
            let mean = |of: fn(&Run) -> f64| {
                (reached > 0).then(|| self.reached(level).map(of).sum::<f64>() / reached as f64)
            };
            let (mean_length_m, mean_max_risk) = (mean(|run| run.length), mean(|run| run.max_risk));
            let exact =
                self.maps.iter().filter(|map| map.runs[level].has_reached).map(|map| map.exact_risks[level]);
            let exact_mean_max_risk = (reached > 0).then(|| exact.sum::<f64>() / reached as f64);
            Level { alpha, runs: self.maps.len(), reached, mean_length_m, mean_max_risk, exact_mean_max_risk }
        };
        ALPHAS.into_iter().enumerate().map(level).collect()
    }

    /// The paper's two figures, as one self-contained page.
    pub fn html(&self) -> String {
        figures::page(self)
    }

    fn reached(&self, level: usize) -> impl Iterator<Item = &Run> {
        self.maps.iter().map(move |map| &map.runs[level]).filter(|run| run.has_reached)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn caution_costs_distance_and_buys_safety() {
        let study = Study::run_on(TerrainKind::Doubtful, 6, 0, || {}).unwrap();
        let [bold, .., cautious] = study.levels()[..] else { panic!("too few levels") };
        assert!(bold.reached >= 5 && cautious.reached >= 5, "{bold:?} {cautious:?}");
        assert!(bold.mean_length_m > Some(7.7) && bold.mean_length_m < cautious.mean_length_m);
        assert!(bold.mean_max_risk > cautious.mean_max_risk, "{bold:?} {cautious:?}");
        assert_eq!(study.html().matches("<polyline").count(), 4 * ALPHAS.len());
    }
}
