//! One stage of the Riccati recursion, which minimises a quadratic cost along linear dynamics.
//!
//! With `xᵀ P x / 2 + p · x` the cost from the stage's end onwards, and `uᵀ R u / 2 + r · u` its own:
//!
//! ```text
//! H = R + Bᵀ P B     K = H⁻¹ Bᵀ P A     g = r + Bᵀ p     u = -H⁻¹ g - K x
//! P <- Aᵀ P A - Kᵀ H K                  p <- Aᵀ p - Kᵀ g
//! ```
//!
//! The matrices are factored once for each iteration, and serve both its linear terms.

use core::array::from_fn;

use super::problem::{NU, NX, Stage};
use super::vector::{Symmetric, Vector};

#[derive(Clone, Copy, Debug)]
pub(super) struct Riccati {
    a_rows: [Vector; NX],
    /// The rows of K.
    gain: [Vector; NU],
    /// L₁₀, L₂₀ and L₂₁ of H = L D Lᵀ.
    lower: [f64; 3],
    inverse_pivots: [f64; NU],
    /// -H⁻¹ g.
    feedforward: [f64; NU],
}

#[inline(always)]
fn b_columns(stage: &Stage) -> [Vector; NU] {
    from_fn(|i| Vector::new(&stage.b.data.0[i]))
}

impl Riccati {
    pub const EMPTY: Self = Self {
        a_rows: [Vector::ZERO; NX],
        gain: [Vector::ZERO; NU],
        lower: [0.0; 3],
        inverse_pivots: [0.0; NU],
        feedforward: [0.0; NU],
    };

    pub fn load(&mut self, stage: &Stage) {
        self.a_rows = from_fn(|i| Vector::new(&from_fn(|j| stage.a.data.0[j][i])));
    }

    #[inline(always)]
    fn a_transposed_times(&self, vector: Vector) -> Vector {
        Vector::combine(|i| self.a_rows[i], &vector.to_array())
    }

    /// Carries P back over the stage. False if H is not positive definite.
    #[inline(always)]
    pub fn factor(&mut self, stage: &Stage, r: [f64; NU], hessian: &mut Symmetric) -> bool {
        let p = hessian.columns();
        let b = b_columns(stage);
        let mut pb = [Vector::ZERO; NU];
        let mut coupling = [Vector::ZERO; NU];
        for i in 0..NU {
            pb[i] = Vector::combine(|k| p[k], &stage.b.data.0[i]);
            coupling[i] = self.a_transposed_times(pb[i]);
        }

        let (h10, h20) = (b[1].dot(pb[0]), b[2].dot(pb[0]));
        let d0 = 1.0 / (r[0] + b[0].dot(pb[0]));
        let (l10, l20) = (h10 * d0, h20 * d0);
        let d1 = 1.0 / (r[1] + b[1].dot(pb[1]) - l10 * h10);
        let h21 = b[2].dot(pb[1]) - l20 * h10;
        let l21 = h21 * d1;
        let d2 = 1.0 / (r[2] + b[2].dot(pb[2]) - l20 * h20 - l21 * h21);
        (self.lower, self.inverse_pivots) = ([l10, l20, l21], [d0, d1, d2]);

        let y0 = coupling[0];
        let y1 = coupling[1] - y0 * l10;
        let y2 = coupling[2] - y0 * l20 - y1 * l21;
        let k2 = y2 * d2;
        let k1 = y1 * d1 - k2 * l21;
        self.gain = [y0 * d0 - k1 * l10 - k2 * l20, k1, k2];

        let mut pa = [Vector::ZERO; NX];
        for (product, column) in pa.iter_mut().zip(&stage.a.data.0) {
            *product = Vector::combine(|k| p[k], column);
        }
        *hessian = Symmetric::ZERO;
        hessian.add(
            #[inline(always)]
            |j| self.a_transposed_times(pa[j]),
        );
        hessian.add_outer(y0, -d0);
        hessian.add_outer(y1, -d1);
        hessian.add_outer(y2, -d2);
        d0 > 0.0 && d1 > 0.0 && d2 > 0.0
    }

    /// Carries p back over the stage.
    #[inline(always)]
    pub fn backward(&mut self, stage: &Stage, r_linear: [f64; NU], gradient: Vector) -> Vector {
        let b = b_columns(stage);
        let g: [f64; NU] = from_fn(|i| r_linear[i] + b[i].dot(gradient));
        let ([l10, l20, l21], [d0, d1, d2]) = (self.lower, self.inverse_pivots);
        let y1 = g[1] - l10 * g[0];
        let k2 = (g[2] - l20 * g[0] - l21 * y1) * d2;
        let k1 = y1 * d1 - l21 * k2;
        self.feedforward = [l10 * k1 + l20 * k2 - g[0] * d0, -k1, -k2];
        self.a_transposed_times(gradient) - self.gain[0] * g[0] - (self.gain[1] * g[1] + self.gain[2] * g[2])
    }

    /// The best control from `state`.
    #[inline(always)]
    pub fn control(&self, state: Vector) -> [f64; NU] {
        from_fn(|i| self.feedforward[i] - self.gain[i].dot(state))
    }
}

/// The state at the stage's end.
#[inline(always)]
pub(super) fn advance(stage: &Stage, state: Vector, control: [f64; NU]) -> Vector {
    let b = b_columns(stage);
    Vector::combine(|j| Vector::new(&stage.a.data.0[j]), &state.to_array())
        + b[0] * control[0]
        + (b[1] * control[1] + b[2] * control[2])
}
