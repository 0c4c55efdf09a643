//! The price of risk across the route, at one step of the horizon.
//!
//! Only the way across counts. Along the route, a price for each step would reward standing still before
//! risky ground that has to be crossed anyway.

use crate::geometry::Vec2;
use crate::risk::RiskMap;

/// Samples on each side of the route.
const SIDE: usize = 3;

#[derive(Clone, Copy, Default)]
pub(super) struct RiskProfile {
    on_route: Vec2,
    /// Across the route, as long as the inverse of the samples' spacing.
    across: Vec2,
    prices: [f32; 2 * SIDE + 1],
}

impl RiskProfile {
    pub fn new(risk: &RiskMap<'_>, on_route: Vec2, along: Vec2) -> Self {
        let (spacing, left) = (2.0 * risk.frame.resolution, Vec2::new(-along.y, along.x));
        let price =
            |index: usize| risk.price_at(on_route + left * spacing * (index as f64 - SIDE as f64)) as f32;
        Self { on_route, across: left / spacing, prices: core::array::from_fn(price) }
    }

    /// At a fractional index, held at the ends.
    fn price(&self, index: f64) -> f64 {
        let index = index.clamp(0.0, (2 * SIDE) as f64);
        let whole = (index as usize).min(2 * SIDE - 1);
        let [from, to] = [whole, whole + 1].map(|index| f64::from(self.prices[index]));
        from + (index - whole as f64) * (to - from)
    }

    fn index_of(&self, point: Vec2) -> f64 {
        SIDE as f64 + self.across.dot(&(point - self.on_route))
    }

    pub fn price_at(&self, point: Vec2) -> f64 {
        self.price(self.index_of(point))
    }

    /// The gradient and the Hessian at a point. Only upward curvature counts, since the QP must be convex.
    pub fn quadratic_model(&self, point: Vec2) -> (Vec2, nalgebra::Matrix2<f64>) {
        let index = self.index_of(point);
        let [right, here, left] = [-0.5, 0.0, 0.5].map(|offset| self.price(index + offset));
        let curvature = (4.0 * (left + right - 2.0 * here)).max(0.0);
        (self.across * (left - right), self.across * self.across.transpose() * curvature)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_valley_keeps_its_curvature_and_a_ridge_does_not() {
        let across = Vec2::new(0.0, 5.0);
        let valley =
            RiskProfile { on_route: Vec2::zeros(), across, prices: [3.0, 2.0, 1.0, 0.0, 1.0, 2.0, 3.0] };
        assert!((valley.price_at(Vec2::new(9.0, 0.3)) - 1.5).abs() < 1e-9);
        assert_eq!(valley.quadratic_model(Vec2::new(9.0, 0.3)).0, across);
        assert!(valley.quadratic_model(Vec2::zeros()).1[(1, 1)] > 0.0);
        let ridge = RiskProfile { prices: valley.prices.map(|price| 3.0 - price), ..valley };
        assert_eq!(ridge.quadratic_model(Vec2::zeros()).1, nalgebra::Matrix2::zeros());
    }
}
