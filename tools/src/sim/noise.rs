//! Seeded randomness.

use fastrand::Rng;

/// A nearly normal number of mean 0 and deviation 1: the sum of four uniform ones, from one draw.
pub(crate) fn normal(rng: &mut Rng) -> f64 {
    let bits = rng.u64(..);
    let sum: u32 = (0..4).map(|part| u32::from((bits >> (16 * part)) as u16)).sum();
    (f64::from(sum) - 2.0 * 65_535.0) * (1.732_050_807_568_877 / 65_536.0)
}

pub(crate) fn uniform(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low + (high - low) * rng.f64()
}

/// True with probability `share`. It draws nothing when that is zero.
pub(super) fn chance(rng: &mut Rng, share: f64) -> bool {
    share > 0.0 && rng.f64() < share
}

/// A smooth random surface within `amplitude` of zero, with bumps about `wavelength` metres apart.
pub fn undulation(seed: u64, amplitude: f64, wavelength: f64) -> impl Fn(f64, f64) -> f64 {
    use std::f64::consts::TAU;
    let mut rng = Rng::with_seed(seed);
    let waves: [[f64; 3]; 4] = std::array::from_fn(|_| {
        let number = TAU / (wavelength * uniform(&mut rng, 0.7, 1.4));
        let (sin, cos) = uniform(&mut rng, 0.0, TAU).sin_cos();
        [number * cos, number * sin, uniform(&mut rng, 0.0, TAU)]
    });
    move |x, y| {
        0.25 * amplitude * waves.iter().map(|[a, b, phase]| (a * x + b * y + phase).sin()).sum::<f64>()
    }
}
