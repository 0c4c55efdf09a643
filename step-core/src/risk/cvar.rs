//! Conditional value at risk of a normal variable: mean + deviation · φ(Φ⁻¹(α)) / (1 − α).

use core::f64::consts::{SQRT_2, TAU};

/// The deviations by which the mean of the worst `1 - alpha` of outcomes exceeds the mean.
pub(super) fn tail_factor(alpha: f64) -> f32 {
    if alpha <= 0.0 {
        return 0.0;
    }
    // Bisection for the quantile: this runs only when alpha changes.
    let tail = 1.0 - alpha;
    let (mut low, mut high) = (-9.0, 9.0);
    for _ in 0..40 {
        let middle = 0.5 * (low + high);
        *(if 0.5 * libm::erfc(middle / SQRT_2) > tail { &mut low } else { &mut high }) = middle;
    }
    (libm::exp(-0.5 * low * low) / libm::sqrt(TAU) / tail) as f32
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The definition: the least, over z, of z + E[(R − z)₊] / (1 − α), by the midpoint rule.
    fn by_integration(mean: f64, deviation: f64, alpha: f64) -> f64 {
        let objective = |z: f64| {
            let outcomes = (0..16_000).map(|i| (f64::from(i) + 0.5) * 1e-3 - 8.0);
            let excess = outcomes.map(|x| (mean + deviation * x - z).max(0.0) * libm::exp(-0.5 * x * x));
            z + excess.sum::<f64>() * 1e-3 / libm::sqrt(TAU) / (1.0 - alpha)
        };
        let (mut low, mut high) = (mean - 8.0 * deviation, mean + 8.0 * deviation);
        for _ in 0..40 {
            let (a, b) = ((2.0 * low + high) / 3.0, (low + 2.0 * high) / 3.0);
            if objective(a) < objective(b) { high = b } else { low = a }
        }
        objective(low)
    }

    #[test]
    fn the_closed_form_matches_the_definition() {
        for alpha in [0.0, 0.01, 0.1, 0.5, 0.9, 0.95, 0.999] {
            let closed = 0.2 + 0.15 * f64::from(tail_factor(alpha));
            assert!((closed - by_integration(0.2, 0.15, alpha)).abs() < 1e-5, "alpha {alpha}");
        }
        assert!(tail_factor(crate::config::MAX_ALPHA).is_finite());
    }
}
