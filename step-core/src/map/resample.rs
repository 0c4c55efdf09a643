//! Turns the grid into the odometry frame, for those who read it.
//!
//! The turn is made of three shears by whole cells (Paeth, 1986). That takes every cell to a cell of
//! its own, about a cell from its true place at most, so no thin obstacle is lost and no hole opens.

use core::f64::consts::FRAC_PI_2;

use super::MapFrame;
use crate::geometry::{Alignment, Vec2, wrap};

impl MapFrame {
    /// Gives for each cell its index in `shown`, which lies in the odometry frame, if that has it.
    pub(crate) fn places_in(self, shown: Self, alignment: Alignment) -> impl Fn(usize) -> Option<usize> {
        let half = 0.5 * self.side as f64;
        let middle = alignment.outward()(self.to_metres(Vec2::repeat(half)));
        let offset = shown.to_cells(middle).add_scalar(-half).cast::<f32>();
        let quarters = libm::round(wrap(alignment.turn) / FRAC_PI_2);
        let rest = wrap(alignment.turn) - quarters * FRAC_PI_2;
        let (across, up) = (-libm::tan(0.5 * rest) as f32, libm::sin(rest) as f32);
        let side = self.side as i32;
        // A bias makes the cast round to the nearest.
        let whole = |value: f32| (value + 4096.5) as i32 - 4096;
        let from_middle = move |at: i32| at as f32 + 0.5 - half as f32;
        move |index| {
            let (mut x, mut y) = (index as i32 % side, index as i32 / side);
            for _ in 0..(quarters as i32).rem_euclid(4) {
                (x, y) = (side - 1 - y, x);
            }
            x += whole(across * from_middle(y));
            y += whole(up * from_middle(x) + offset.y);
            x += whole(across * from_middle(y) + offset.x);
            ((0..side).contains(&x) && (0..side).contains(&y)).then(|| (y * side + x) as usize)
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector3;

    use super::*;
    use crate::config::{Config, Robot};

    #[test]
    fn every_cell_has_a_place_of_its_own_near_its_true_one() {
        let frame = MapFrame::new(&Config::new(Robot::HUSKY));
        for turn in [0.0, 0.004, -0.3, 0.78, 2.0, -3.1] {
            let alignment =
                Alignment { inside: Vector3::zeros(), outside: Vector3::new(0.03, -0.04, 0.0), turn };
            let (place, mut is_taken) = (frame.places_in(frame, alignment), std::vec![false; frame.cells()]);
            for (index, shown) in (0..frame.cells()).filter_map(|index| Some((index, place(index)?))) {
                assert!(!core::mem::replace(&mut is_taken[shown], true));
                assert!((alignment.outward()(frame.middle_of(index)) - frame.middle_of(shown)).norm() < 0.15);
            }
            assert!(frame.cells_near(Vec2::zeros(), 8.0).all(|shown| is_taken[shown]));
        }
    }
}
