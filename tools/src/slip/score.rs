//! Precision and recall, and the simplest rule that a model has to beat.

use std::ops::Range;

use serde::Serialize;

use super::Table;

/// How well slip was called. Each is from 0 to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// The share of calls that were right.
    pub precision: f64,
    /// The share of slips that were called.
    pub recall: f64,
    /// Their harmonic mean.
    pub f1: f64,
}

impl Score {
    fn new(hits: usize, calls: usize, slips: usize) -> Self {
        let share = |of: usize| hits as f64 / of.max(1) as f64;
        Self { precision: share(calls), recall: share(slips), f1: 2.0 * share(calls + slips) }
    }

    /// From whether each row was called slip, and whether it was.
    pub(super) fn of(rows: impl Iterator<Item = (bool, bool)>) -> Self {
        let (mut hits, mut calls, mut slips) = (0, 0, 0);
        for (is_called, is_slip) in rows {
            hits += usize::from(is_called && is_slip);
            calls += usize::from(is_called);
            slips += usize::from(is_slip);
        }
        Self::new(hits, calls, slips)
    }
}

/// The rule that calls slip when one column is at or beyond a value.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Threshold {
    /// The column's name.
    pub column: String,
    /// `<=` or `>=`.
    pub comparison: &'static str,
    /// The value compared with.
    pub value: f32,
    /// How the rule does.
    #[serde(flatten)]
    pub score: Score,
}

impl Threshold {
    /// The rule with the highest F1 on `rows`, of every column, value and direction.
    pub(super) fn best(table: &Table, rows: Range<usize>) -> Self {
        let slips = rows.clone().filter(|&row| table.slips[row]).count();
        let mut best = Self::default();
        for (channel, column) in table.channels.iter().enumerate() {
            let labelled =
                |row: usize| (table.samples[row * table.channels.len() + channel], table.slips[row]);
            let mut sorted: Vec<(f32, bool)> = rows.clone().map(labelled).collect();
            sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
            for comparison in ["<=", ">="] {
                let (mut hits, mut calls) = (0, 0);
                for equal in sorted.chunk_by(|a, b| a.0 == b.0) {
                    hits += equal.iter().filter(|(_, slips)| *slips).count();
                    calls += equal.len();
                    let score = Score::new(hits, calls, slips);
                    if score.f1 > best.score.f1 {
                        best = Self { column: column.clone(), comparison, value: equal[0].0, score };
                    }
                }
                sorted.reverse();
            }
        }
        best
    }
}
