//! What the planners use of each block of 2 by 2 cells.

use bytemuck::{Pod, Zeroable};

use super::LETHAL;
use super::combine::{Combined, PRICED_DOUBT};
use super::patch::Patch;
use crate::map::TILE;
use crate::numeric::{greater, lesser};

/// The extra metres that one metre is worth, for each square of its CVaR. Being convex, the price
/// makes a short bad patch outweigh a long mild one.
const RISK_WEIGHT: f32 = 100.0;
/// The most that a block can cost.
const MAX_PRICE: f32 = RISK_WEIGHT * LETHAL * LETHAL;
/// Scatter up to this many metres about the ground's plane is the sensor's noise.
const SMOOTH: f32 = 0.007;
/// An edge counts from this share of the highest step, and in full from twice that.
const LOW_EDGE: f32 = 0.2;
/// The units of [`Block::edge`] in one cell's edge.
const EDGE_UNITS: f32 = 31.0;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Block {
    /// The mean CVaR, with obstacles counting as just lethal.
    pub risk: f32,
    pub gradient: [f32; 2],
    price: u8,
    bumpiness: u8,
    edge: [i8; 2],
}

impl Block {
    pub(super) fn unseen(risk: f32) -> Self {
        Self { risk, price: quantised(PRICED_DOUBT * PRICED_DOUBT * risk * risk), ..Self::zeroed() }
    }

    /// The block at this column and row of a tile's blocks.
    #[inline(always)]
    pub(super) fn assess(patch: &Patch<'_>, combined: &Combined, column: usize, row: usize) -> Self {
        let cells = [0, 1, TILE, TILE + 1].map(|offset| 2 * (row * TILE + column) + offset);
        let mean = |value: &dyn Fn(usize) -> f32| 0.25 * cells.map(value).iter().sum::<f32>();
        // Obstacles are paid for by clearance, which knows where in the cell they are.
        let square = |priced: f32| if priced > LETHAL { 0.0 } else { priced * priced };
        let (roughness, robot) = (patch.planes.roughness[row][column] - SMOOTH, patch.inputs.robot);
        let gradient = [0, 1].map(|axis| patch.planes.gradient[axis][row][column]);
        Self {
            risk: mean(&|cell| lesser(combined.cvar[cell], LETHAL)),
            gradient,
            price: quantised(mean(&|cell| square(combined.priced[cell]))),
            bumpiness: (roughness * (255.0 * 4.0) / robot.max_step as f32) as u8,
            // Feet do not slide along an edge.
            edge: if roughness > 0.0 && !robot.is_legged() {
                edge_of(patch, combined, cells, gradient)
            } else {
                [0; 2]
            },
        }
    }

    /// The extra metres that one metre over it is worth.
    pub fn price(&self) -> f32 {
        f32::from(self.price) * (MAX_PRICE / 255.0)
    }

    /// From 0 on a good floor to 1 on rubble or steps that the robot can only just take.
    pub fn bumpiness(&self) -> f32 {
        f32::from(self.bumpiness) * (1.0 / 255.0)
    }

    /// The cells that lie on a low edge, as a vector at twice the angle of its normal. So both flanks
    /// of a rail add up, and the sides of a stone cancel.
    pub fn edge(&self) -> Option<[f32; 2]> {
        (self.edge != [0; 2]).then(|| self.edge.map(|part| f32::from(part) * (1.0 / EDGE_UNITS)))
    }
}

fn quantised(squared_cvar: f32) -> u8 {
    (squared_cvar * (255.0 * RISK_WEIGHT / MAX_PRICE) + 0.5) as u8
}

fn edge_of(patch: &Patch<'_>, combined: &Combined, cells: [usize; 4], gradient: [f32; 2]) -> [i8; 2] {
    let least = LOW_EDGE * patch.inputs.robot.max_step as f32;
    let across = 2.0 * patch.inputs.map.frame.resolution as f32;
    let mut sum = [0.0; 2];
    for cell in cells.into_iter().filter(|&cell| combined.cvar[cell] <= LETHAL) {
        let (column, row) = (cell % TILE, cell / TILE);
        let rise = |right: isize, up: isize| {
            patch.height_near(column, row, right, up) - patch.height_near(column, row, -right, -up)
        };
        let [x, y] = [rise(1, 0) - across * gradient[0], rise(0, 1) - across * gradient[1]];
        // False beside an unseen cell.
        if x * x + y * y > least * least {
            let size = libm::sqrtf(x * x + y * y);
            let weight = lesser(greater((size - patch.deviation[row][column]) / least - 1.0, 0.0), 1.0);
            let scale = weight / (size * size);
            sum = [sum[0] + scale * (x * x - y * y), sum[1] + scale * 2.0 * x * y];
        }
    }
    sum.map(|part| (part * EDGE_UNITS) as i8)
}
