//! The yardstick: the cheapest path on a grid of the perceived CVaR, followed perfectly.
//!
//! It shares no code with the stack's planner.

use std::f64::consts::{SQRT_2, TAU};

use step_core::RiskLayer;

use super::terrain::Terrain;

/// The side of a cell, in metres.
const CELL: f64 = 0.2;
/// A metre costs 1 + this times the CVaR squared.
const RISK_WEIGHT: f64 = 40.0;

/// The highest true risk along that path.
pub fn max_risk(terrain: &Terrain, alpha: f64) -> f64 {
    let (tail, middle) =
        (tail_factor(alpha), |cell: [i32; 2]| cell.map(|index| (f64::from(index) + 0.5) * CELL));
    let cost_into = |cell: [i32; 2], length: f64| {
        let [x, y] = middle(cell);
        let risk = terrain.risk_at(x, y);
        let cvar = f64::from(risk.mean) + tail * f64::from(risk.deviation);
        (1e6 * length * (1.0 + RISK_WEIGHT * cvar * cvar)) as u64
    };
    let moves = |&[x, y]: &[i32; 2]| {
        let steps = [[1, 0], [0, 1], [-1, 0], [0, -1], [1, 1], [-1, 1], [-1, -1], [1, -1]];
        steps.map(|[dx, dy]| ([x + dx, y + dy], cost_into([x + dx, y + dy], f64::from(dx).hypot(dy.into()))))
    };
    let goal = terrain.goal.map(|along| (along / CELL).floor() as i32);
    // Every cell has a finite cost, so there is always a path.
    let (path, _) = pathfinding::prelude::dijkstra(&[0, 0], moves, |cell| *cell == goal).unwrap_or_default();
    path.into_iter().map(|cell| terrain.true_risk(middle(cell))).fold(0.0, f64::max)
}

/// The deviations by which the mean of a normal variable's worst `1 - alpha` exceeds its mean.
fn tail_factor(alpha: f64) -> f64 {
    let density = |x: f64| (-0.5 * x * x).exp() / TAU.sqrt();
    // Newton's method, which closes in from the middle of this S-shaped curve.
    let quantile = (0..30).fold(0.0, |x, _| x + (alpha - 0.5 * libm::erfc(-x / SQRT_2)) / density(x));
    density(quantile) / (1.0 - alpha)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_tail_factor_matches_the_tables() {
        for (alpha, factor) in [(0.05, 0.1086), (0.5, 0.7979), (0.9, 1.7550), (0.95, 2.0627)] {
            assert!((super::tail_factor(alpha) - factor).abs() < 1e-4, "{alpha}");
        }
    }
}
