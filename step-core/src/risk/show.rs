//! Risk as people see it: whole layers, and what is in the way.

use super::factors::Field;
use super::patch::{Patch, RiskInputs};
use super::{RiskMap, combine};
use crate::geometry::Vec2;
use crate::map::TILE;
use crate::output::Factor;

/// A way is searched in at most this many strides.
const STRIDES: usize = 64;

impl RiskMap<'_> {
    /// Gives `write` the CVaR of each cell, with the tiles that are waiting for their turn up to date.
    pub fn read_cvar(&self, inputs: RiskInputs<'_>, write: &mut dyn FnMut(usize, f32)) {
        self.cvar.iter().enumerate().for_each(|(index, &cvar)| write(index, cvar));
        for tile in (0..self.marks.len()).filter(|&tile| inputs.map.is_outdated(tile)) {
            let patch = Patch::gather(inputs, tile);
            patch.show(&combine::combine(&patch, self.tail_factor).cvar, write);
        }
    }

    /// The same for one factor's mean or deviation.
    pub fn read_factor(
        inputs: RiskInputs<'_>,
        factor: Factor,
        wants_mean: bool,
        write: &mut dyn FnMut(usize, f32),
    ) {
        let mut field = Field::ZERO;
        for tile in 0..inputs.map.frame.tiles().pow(2) {
            let patch = Patch::gather(inputs, tile);
            let field = factor.assess(&patch, &mut field).unwrap_or(&Field::ZERO);
            patch.show(if wants_mean { &field.mean } else { &field.deviation }.as_flattened(), write);
        }
    }

    /// The first lethal cell within `radius` metres of a straight way, with its greatest factor.
    pub fn first_hazard(
        &self,
        inputs: RiskInputs<'_>,
        [from, to]: [Vec2; 2],
        radius: f64,
    ) -> Option<(Factor, Vec2)> {
        let middle = |[column, row]: [usize; 2]| self.frame.middle_of(row * self.frame.side + column);
        let mut along =
            (0..STRIDES).map(|stride| from + (to - from).cap_magnitude((stride + 1) as f64 * 0.5 * radius));
        let [column, row] = along.find_map(|point| {
            let distance = |cell: &[usize; 2]| (middle(*cell) - point).norm_squared();
            self.marked_near(|marks| &marks.lethal, point, radius)
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        })?;
        let (patch, mut field) = (Patch::gather(inputs, self.frame.tile_of(column, row)), Field::ZERO);
        let means = Factor::ALL.iter().filter_map(|&factor| {
            Some((factor, factor.assess(&patch, &mut field)?.mean[row % TILE][column % TILE]))
        });
        // Of equals, the first is the plainest: an obstacle makes a step too.
        means.reduce(|a, b| if b.1 > a.1 { b } else { a }).map(|(factor, _)| (factor, middle([column, row])))
    }
}
