//! Many factors to one CVaR.
//!
//! The factors are independent normal variables, so their weighted sum is one too, with variances
//! that add by squared weights. A sum can dilute one lethal factor, so each also counts alone.
//!
//! A hazard is *certain* if one factor's mean, less one deviation, is lethal. No recovery relaxes that, but
//! for ground that already bears the robot.

use super::factors::{Field, Shape};
use super::patch::{Grid, Patch};
use super::{LETHAL, MAX_DOUBT};
use crate::map::TILE;
use crate::numeric::{greater, lesser, square_roots};
use crate::output::Factor;

const CELLS: usize = TILE * TILE;
/// Most doubt is gone by the time that the robot gets there, so only this share of it is paid for.
pub(super) const PRICED_DOUBT: f32 = 0.45;

pub(super) struct Combined {
    pub cvar: [f32; CELLS],
    /// The CVaR that a way over the cell pays for.
    pub priced: [f32; CELLS],
    /// The greatest mean less one deviation. Above [`LETHAL`], the hazard is certain.
    pub surely: [f32; CELLS],
    /// The greatest CVaR of a single factor, for each [`Shape`] in order.
    pub by_shape: [[f32; CELLS]; 4],
    /// The mean of the negative-obstacle factor.
    pub drop: Grid<f32>,
}

pub(super) fn combine(patch: &Patch<'_>, tail_factor: f32) -> Combined {
    let (mut mean, mut variance, mut field) = ([0.0; CELLS], [0.0; CELLS], Field::ZERO);
    let mut all = Combined {
        cvar: [0.0; CELLS],
        priced: [0.0; CELLS],
        surely: [0.0; CELLS],
        by_shape: [[0.0; CELLS]; 4],
        drop: [[0.0; TILE]; TILE],
    };
    for &factor in Factor::ALL {
        let Some(field) = factor.assess(patch, &mut field) else { continue };
        let definition = factor.definition();
        let (weight, worst) = (definition.weight, &mut all.by_shape[definition.shape as usize]);
        for (cell, (&own, &deviation)) in
            field.mean.as_flattened().iter().zip(field.deviation.as_flattened()).enumerate()
        {
            mean[cell] += weight * own;
            variance[cell] += weight * weight * deviation * deviation;
            worst[cell] = greater(own + tail_factor * deviation, worst[cell]);
            all.surely[cell] = greater(own - deviation, all.surely[cell]);
        }
        if factor == Factor::NegativeObstacle {
            all.drop = field.mean;
        }
    }
    square_roots(&mut variance);
    let [echoes, middle, whole, doubt] = &all.by_shape;
    const { assert!(Shape::Nothing as usize == 3 && MAX_DOUBT < LETHAL) };
    for cell in 0..CELLS {
        let sum = mean[cell] + tail_factor * variance[cell];
        let known = greater(greater(echoes[cell], middle[cell]), greater(whole[cell], sum));
        let doubt = lesser(doubt[cell], MAX_DOUBT);
        (all.cvar[cell], all.priced[cell]) = (greater(known, doubt), greater(known, PRICED_DOUBT * doubt));
    }
    all
}
