//! The quadratic program, stage by stage.

use nalgebra::{SMatrix, SVector};

/// States in a stage.
pub const NX: usize = 6;
/// Controls in a stage.
pub const NU: usize = 3;
/// The most general rows in a stage.
pub const MAX_ROWS: usize = 12;

/// The soft row `normal · x <= bound + s`, which costs `weight · s² / 2`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    /// The direction in which the row is violated.
    pub normal: [f64; NX],
    /// Positive infinity means that the row is absent.
    pub bound: f64,
    /// Zero means that the row is absent.
    pub weight: f64,
}

impl Row {
    /// A row that has no effect.
    pub const EMPTY: Self = Self { normal: [0.0; NX], bound: f64::INFINITY, weight: 0.0 };
}

/// Stage k: `x[k+1] = a x[k] + b u[k]` from `x[0] = 0`, the terms of `u[k]`, and those of `x[k+1]`.
///
/// Costs are `xᵀ q x / 2 + q_linear · x`, and alike for the control. An infinite bound is absent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stage {
    /// How the state carries over.
    pub a: SMatrix<f64, NX, NX>,
    /// How the control acts.
    pub b: SMatrix<f64, NX, NU>,
    /// The diagonal of the control's Hessian; positive.
    pub r: SVector<f64, NU>,
    /// The control's linear cost.
    pub r_linear: SVector<f64, NU>,
    /// The hard lower bound. It may equal the upper one.
    pub u_min: SVector<f64, NU>,
    /// The hard upper bound.
    pub u_max: SVector<f64, NU>,
    /// The state's Hessian; symmetric and positive semi-definite.
    pub q: SMatrix<f64, NX, NX>,
    /// The state's linear cost.
    pub q_linear: SVector<f64, NX>,
    /// The soft lower bound.
    pub x_min: SVector<f64, NX>,
    /// The soft upper bound.
    pub x_max: SVector<f64, NX>,
    /// The weights of the soft bounds, as in a [`Row`].
    pub x_weight: SVector<f64, NX>,
    /// Only the first `row_count` are read.
    pub rows: [Row; MAX_ROWS],
    /// Rows in use.
    pub row_count: usize,
}

pub(super) const fn filled<const R: usize, const C: usize>(value: f64) -> SMatrix<f64, R, C> {
    SMatrix::from_array_storage(nalgebra::ArrayStorage([[value; R]; C]))
}

impl Stage {
    /// Zero dynamics, a unit cost on the controls, and no other cost or bound.
    pub const EMPTY: Self = Self {
        a: filled(0.0),
        b: filled(0.0),
        r: filled(1.0),
        r_linear: filled(0.0),
        u_min: filled(f64::NEG_INFINITY),
        u_max: filled(f64::INFINITY),
        q: filled(0.0),
        q_linear: filled(0.0),
        x_min: filled(f64::NEG_INFINITY),
        x_max: filled(f64::INFINITY),
        x_weight: filled(0.0),
        rows: [Row::EMPTY; MAX_ROWS],
        row_count: 0,
    };

    /// The rows in use.
    pub fn used_rows(&self) -> &[Row] {
        &self.rows[..self.row_count.min(MAX_ROWS)]
    }

    /// Whether the stage means something: no NaN, no infinity but in absent bounds, signs as documented.
    pub(super) fn is_well_formed(&self) -> bool {
        // Folds rather than `all`, so that the checks vectorise.
        let finite = |values: &[f64]| values.iter().fold(true, |all, value| all & value.is_finite());
        let soft =
            |bound: f64, weight: f64| bound > f64::NEG_INFINITY && (0.0..f64::INFINITY).contains(&weight);
        let control = |i: usize| {
            let (min, max) = (self.u_min[i], self.u_max[i]);
            self.r[i] > 0.0 && min <= max && min < f64::INFINITY && max > f64::NEG_INFINITY
        };
        self.row_count <= MAX_ROWS
            && finite(self.a.as_slice())
            && finite(self.b.as_slice())
            && finite(self.q.as_slice())
            && finite(self.q_linear.as_slice())
            && finite(self.r.as_slice())
            && finite(self.r_linear.as_slice())
            && (0..NU).all(control)
            && (0..NX).all(|i| soft(self.x_max[i], self.x_weight[i]) && soft(-self.x_min[i], 0.0))
            && self.used_rows().iter().all(|row| finite(&row.normal) && soft(row.bound, row.weight))
    }
}
