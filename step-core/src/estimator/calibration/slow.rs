//! A slow state: a few numbers that hardly change, estimated in information form.
//!
//! Looks from one place share their errors, however many there are. So the latest look only stands
//! in for the present place, and is added for good once the robot has moved on.

use nalgebra::{SMatrix, SVector};

use crate::arena::Arena;
use crate::sensing::OUTLIER;

/// The share of its evidence that is kept at each place, so that a knocked mount is followed.
const MEMORY: f64 = 0.995;

/// Evidence as `information`, and `information * value`.
type Evidence<'a, const N: usize> = (&'a mut SMatrix<f64, N, N>, &'a mut SVector<f64, N>);

pub(super) struct Slow<'a, const N: usize> {
    pub value: SVector<f64, N>,
    pub variance: SVector<f64, N>,
    /// The inverse variances about zero, before any evidence.
    prior: SVector<f64, N>,
    kept: Evidence<'a, N>,
    latest: Evidence<'a, N>,
}

impl<'a, const N: usize> Slow<'a, N> {
    pub const WORDS: usize = Arena::words::<f64>(2 * (N * N + N));

    pub fn new(deviation: SVector<f64, N>, arena: &mut Arena<'a>) -> Self {
        let variance = deviation.component_mul(&deviation);
        let [kept, latest] = [(); 2].map(|()| (&mut arena.take(1)[0], &mut arena.take(1)[0]));
        Self { value: SVector::zeros(), variance, prior: variance.map(f64::recip), kept, latest }
    }

    /// Replaces the latest look by one whose cost has this information and gradient at `value`.
    pub fn look(&mut self, information: SMatrix<f64, N, N>, gradient: SVector<f64, N>) {
        (*self.latest.0, *self.latest.1) = (information, information * self.value - gradient);
        let all = *self.kept.0 + *self.latest.0 + SMatrix::from_diagonal(&self.prior);
        if let Some(covariance) = all.cholesky().map(|factor| factor.inverse()) {
            (self.value, self.variance) =
                (covariance * (*self.kept.1 + *self.latest.1), covariance.diagonal());
        }
    }

    /// Adds the latest look for good.
    pub fn keep(&mut self) {
        *self.kept.0 = *self.kept.0 * MEMORY + core::mem::replace(self.latest.0, SMatrix::zeros());
        *self.kept.1 = *self.kept.1 * MEMORY + core::mem::replace(self.latest.1, SVector::zeros());
    }
}

/// The variance of one kind of residual, measured from the residuals themselves.
#[derive(Clone, Copy)]
pub(super) struct Scatter {
    pub variance: f64,
    count: f64,
}

impl Scatter {
    /// The first guess counts as this many residuals, and no more than the second number are remembered.
    const COUNTS: [f64; 2] = [2.0, 60.0];

    pub fn new(deviation: f64) -> Self {
        Self { variance: deviation * deviation, count: Self::COUNTS[0] }
    }

    /// Takes in a squared residual, of which the state's own doubt explains `explained`. Gives its weight.
    pub fn weigh(&mut self, squared: f64, explained: f64) -> f64 {
        let expected = self.variance + explained;
        let weight = (OUTLIER * expected / squared.max(1e-18)).min(1.0) / self.variance;
        self.count = (self.count + 1.0).min(Self::COUNTS[1]);
        let seen = (squared / expected).min(OUTLIER) * self.variance;
        self.variance = (self.variance + (seen - self.variance) / self.count).max(1e-8);
        weight
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix1, Vector1};

    use super::*;

    #[test]
    fn looks_from_one_place_count_once_and_from_two_twice() {
        let mut storage = [0; Slow::<1>::WORDS];
        let mut slow = Slow::new(Vector1::new(1.0), &mut Arena::new(&mut storage, 0).unwrap());
        let look = |slow: &mut Slow<'_, 1>, seen: f64| {
            slow.look(Matrix1::new(4.0), (slow.value - Vector1::new(seen)) * 4.0)
        };
        (0..50).for_each(|_| look(&mut slow, 2.0));
        assert!((slow.value.x - 1.6).abs() < 1e-12 && (slow.variance.x - 0.2).abs() < 1e-12);
        slow.keep();
        look(&mut slow, 3.0);
        assert!((slow.value.x - 20.0 / 9.0).abs() < 1e-12 && (slow.variance.x - 1.0 / 9.0).abs() < 1e-12);
    }
}
