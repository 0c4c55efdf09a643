//! A staged QP in the form that general solvers take, with no more variables or rows than it needs.

use step_core::internals::{MAX_ROWS, NU, NX, Stage};

/// A row, a column and a value.
pub type Entry = (usize, usize, f64);

/// Minimise `zᵀ P z / 2 + linear · z` subject to `lower <= A z <= upper`. JSON gives null for no bound.
#[derive(Debug, Default, serde::Serialize)]
pub struct SparseQp {
    /// The upper triangle of P.
    pub hessian: Vec<Entry>,
    /// One for each variable.
    pub linear: Vec<f64>,
    /// A.
    pub matrix: Vec<Entry>,
    /// One for each row of A.
    pub lower: Vec<f64>,
    /// One for each row of A.
    pub upper: Vec<f64>,
    /// A number for each row that means the same in every QP, to carry a warm start across.
    pub row_keys: Vec<usize>,
    /// The variables that are controls, stage by stage.
    pub controls: Vec<usize>,
}

impl SparseQp {
    /// Each stage's variables are its controls, its states, then a slack for each soft box or row.
    pub fn new(stages: &[Stage]) -> Self {
        let mut qp = Self::default();
        let mut before: Vec<usize> = Vec::new();
        for (k, stage) in stages.iter().enumerate() {
            let key = k * (NU + 2 * NX + MAX_ROWS);
            let u: Vec<usize> = (0..NU).map(|i| qp.variable(stage.r[i], stage.r_linear[i])).collect();
            let x: Vec<usize> = (0..NX).map(|i| qp.variable(stage.q[(i, i)], stage.q_linear[i])).collect();
            for (i, &control) in u.iter().enumerate() {
                qp.row(key + i, [(control, 1.0)], stage.u_min[i], stage.u_max[i]);
            }
            for (i, &state) in x.iter().enumerate() {
                let coupled = (0..i).filter(|&j| stage.q[(j, i)] != 0.0);
                qp.hessian.extend(coupled.map(|j| (x[j], state, stage.q[(j, i)])));
                let carried = before.iter().enumerate().map(|(j, &variable)| (variable, stage.a[(i, j)]));
                let driven = u.iter().enumerate().map(|(j, &variable)| (variable, stage.b[(i, j)]));
                qp.row(key + NU + i, carried.chain(driven).chain([(state, -1.0)]), 0.0, 0.0);
                let bounds = [stage.x_min[i], stage.x_max[i]];
                qp.soft_row(key + NU + NX + i, [(state, 1.0)], bounds, stage.x_weight[i]);
            }
            for (i, row) in stage.used_rows().iter().enumerate() {
                let terms = x.iter().copied().zip(row.normal);
                qp.soft_row(key + NU + 2 * NX + i, terms, [f64::NEG_INFINITY, row.bound], row.weight);
            }
            qp.controls.extend(u);
            before = x;
        }
        qp
    }

    fn variable(&mut self, curvature: f64, slope: f64) -> usize {
        let index = self.linear.len();
        self.linear.push(slope);
        if curvature != 0.0 {
            self.hessian.push((index, index, curvature));
        }
        index
    }

    fn row(&mut self, key: usize, terms: impl IntoIterator<Item = (usize, f64)>, lower: f64, upper: f64) {
        if lower.is_finite() || upper.is_finite() {
            let (row, terms) = (self.lower.len(), terms.into_iter().filter(|&(_, value)| value != 0.0));
            self.matrix.extend(terms.map(|(column, value)| (row, column, value)));
            self.lower.push(lower);
            self.upper.push(upper);
            self.row_keys.push(key);
        }
    }

    /// A slack of either sign serves both sides of a box, unless they cross.
    fn soft_row(
        &mut self,
        key: usize,
        terms: impl IntoIterator<Item = (usize, f64)> + Clone,
        [lower, upper]: [f64; 2],
        weight: f64,
    ) {
        if lower > upper {
            self.soft_row(key, terms.clone(), [lower, f64::INFINITY], weight);
            self.soft_row(key, terms, [f64::NEG_INFINITY, upper], weight);
        } else if weight > 0.0 && (lower.is_finite() || upper.is_finite()) {
            let slack = self.variable(weight, 0.0);
            self.row(key, terms.into_iter().chain([(slack, -1.0)]), lower, upper);
        }
    }
}
