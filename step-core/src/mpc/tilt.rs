//! Pitch and roll from the ground's gradient and the heading, with their derivatives.
//!
//! With the upward normal (−g, 1) turned into the body frame, the paper's pitch and roll are
//! −atan of the gradient ahead and atan of the gradient to the left.

use crate::geometry::{Vec2, unrotate};

/// An angle, and its derivatives by x, y and heading.
pub(super) struct Tilt {
    pub angle: f64,
    pub gradient: [f64; 3],
}

/// Pitch, then roll. `changes` are the derivatives of `gradient` along x and along y.
pub(super) fn tilts(gradient: Vec2, changes: [Vec2; 2], axis: Vec2) -> [Tilt; 2] {
    let (body, [along_x, along_y]) = (unrotate(gradient, axis), changes.map(|change| unrotate(change, axis)));
    let turning = Vec2::new(body.y, -body.x);
    [(0, -1.0), (1, 1.0)].map(|(i, sign)| {
        let scale = sign / (1.0 + body[i] * body[i]);
        Tilt {
            angle: sign * libm::atan(body[i]),
            gradient: [along_x[i], along_y[i], turning[i]].map(|d| scale * d),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::direction;
    use crate::random::Random;

    /// On the surface z = 0.3 sin x + 0.1 x y.
    fn on_a_hill([x, y, heading]: [f64; 3]) -> [Tilt; 2] {
        let gradient = Vec2::new(0.3 * libm::cos(x) + 0.1 * y, 0.1 * x);
        tilts(gradient, [Vec2::new(-0.3 * libm::sin(x), 0.1), Vec2::new(0.1, 0.0)], direction(heading))
    }

    #[test]
    fn derivatives_match_finite_differences() {
        let mut random = Random::new();
        for _ in 0..200 {
            let at = [(); 3].map(|()| 3.0 * random.signed());
            for i in 0..3 {
                let nudged = on_a_hill(core::array::from_fn(|j| at[j] + if i == j { 1e-7 } else { 0.0 }));
                for (tilt, nudged) in on_a_hill(at).iter().zip(nudged) {
                    assert!(((nudged.angle - tilt.angle) / 1e-7 - tilt.gradient[i]).abs() < 1e-5);
                }
            }
        }
    }

    #[test]
    fn climbing_pitches_the_nose_up_and_crossing_rolls() {
        let [pitch, roll] = on_a_hill([0.0; 3]);
        assert!((pitch.angle + libm::atan(0.3)).abs() < 1e-12 && roll.angle == 0.0);
        let [pitch, roll] = on_a_hill([0.0, 0.0, -core::f64::consts::FRAC_PI_2]);
        assert!(pitch.angle.abs() < 1e-12 && (roll.angle - libm::atan(0.3)).abs() < 1e-12);
    }
}
