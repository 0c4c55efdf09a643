//! State-sized vectors as three pairs.
//!
//! Two lanes are what both x86-64 and aarch64 always have. Every sum is taken in a fixed order and
//! nothing is fused, so a target without vectors gets the same bits.

use core::array::from_fn;
use core::ops::{Add, Mul, Sub};

use wide::f64x2;

use super::problem::NX;

/// Two numbers that are worked on at once.
pub(super) type Pair = f64x2;

pub(super) const ZERO: Pair = Pair::from_array([0.0; 2]);

#[inline(always)]
pub(super) fn sum(pair: Pair) -> f64 {
    let [first, second] = pair.to_array();
    first + second
}

#[inline(always)]
pub(super) fn largest(pair: Pair) -> f64 {
    let [first, second] = pair.to_array();
    if first > second { first } else { second }
}

/// A vector with one entry for each state.
#[derive(Clone, Copy, Debug)]
pub(super) struct Vector(pub [Pair; NX / 2]);

impl Vector {
    pub const ZERO: Self = Self([ZERO; NX / 2]);

    #[inline(always)]
    pub fn new(values: &[f64; NX]) -> Self {
        Self(from_fn(|i| Pair::from_array([values[2 * i], values[2 * i + 1]])))
    }

    #[inline(always)]
    pub fn to_array(self) -> [f64; NX] {
        bytemuck::cast(self.0)
    }

    /// The products of the entries, summed down to a pair.
    #[inline(always)]
    pub fn half_dot(self, other: Self) -> Pair {
        self.0[0] * other.0[0] + self.0[1] * other.0[1] + self.0[2] * other.0[2]
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> f64 {
        sum(self.half_dot(other))
    }

    /// The sum of `column(i) * factors[i]`, added as a tree to keep the chain of dependencies short.
    #[inline(always)]
    pub fn combine(column: impl Fn(usize) -> Self, factors: &[f64; NX]) -> Self {
        let two = |i: usize| column(i) * factors[i] + column(i + 1) * factors[i + 1];
        two(0) + two(2) + two(4)
    }
}

impl Add for Vector {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self([self.0[0] + other.0[0], self.0[1] + other.0[1], self.0[2] + other.0[2]])
    }
}

impl Sub for Vector {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self([self.0[0] - other.0[0], self.0[1] - other.0[1], self.0[2] - other.0[2]])
    }
}

impl Mul<f64> for Vector {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        let factor = Pair::splat(factor);
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }
}

/// A symmetric matrix, by columns. Only the 2 by 2 blocks on and below the diagonal are kept current.
#[derive(Clone, Copy)]
pub(super) struct Symmetric([Vector; NX]);

impl Symmetric {
    pub const ZERO: Self = Self([Vector::ZERO; NX]);

    /// Adds `column(j)` to each column. Once inlined, what lies above the diagonal is never computed.
    #[inline(always)]
    pub fn add(&mut self, column: impl Fn(usize) -> Vector) {
        let mut add = |j: usize| {
            let addend = column(j);
            for pair in j / 2..NX / 2 {
                self.0[j].0[pair] += addend.0[pair];
            }
        };
        add(0);
        add(1);
        add(2);
        add(3);
        add(4);
        add(5);
    }

    /// Adds `scale · vector · vectorᵀ`.
    #[inline(always)]
    pub fn add_outer(&mut self, vector: Vector, scale: f64) {
        let (scaled, entries) = (vector * scale, vector.to_array());
        self.add(|j| scaled * entries[j]);
    }

    #[inline(always)]
    pub fn add_diagonal(&mut self, diagonal: Vector) {
        for (pair, entries) in diagonal.0.iter().enumerate() {
            let [first, second] = entries.to_array();
            self.0[2 * pair].0[pair] += Pair::from_array([first, 0.0]);
            self.0[2 * pair + 1].0[pair] += Pair::from_array([0.0, second]);
        }
    }

    /// The whole matrix.
    #[inline(always)]
    pub fn columns(&self) -> [Vector; NX] {
        let lower: [[f64; NX]; NX] = from_fn(|j| self.0[j].to_array());
        from_fn(|j| Vector::new(&from_fn(|i| if i < j { lower[i][j] } else { lower[j][i] })))
    }
}
