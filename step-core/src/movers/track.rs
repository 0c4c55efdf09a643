//! One obstacle's Kalman filter: constant velocity, the same along x and along y.

use super::Mover;
use crate::geometry::{Vec2, seconds};
use crate::sensing::REVISIT;

/// Standard deviations of a measured centre, in metres, and of acceleration, per square second.
const NOISE: f64 = 0.07;
const ACCELERATION: f64 = 2.0;
/// A track starts to count as moving above the first speed, in metres a second, and stops below the second.
const MOVING: f64 = 0.45;
const STOPPED: f64 = 0.25;
/// A track ends once the sensor has looked again and found nothing. A mover may be hidden for this many seconds.
const COASTING: f64 = 0.7;
/// Within this many metres a sensor may be blind, and a track lasts for this many seconds.
const BLIND_RANGE: f64 = 1.2;
const BLIND_COASTING: f64 = 2.0;
/// Sweeps that must have seen through its trail.
const PROOFS: u8 = 2;

pub(super) struct Track {
    mover: Mover,
    pub stamp_ns: u64,
    /// The variances of position and of velocity, and their covariance.
    variance: [f64; 3],
    proofs: u8,
}

impl Track {
    pub fn new(position: Vec2, radius: f64, stamp_ns: u64) -> Self {
        Self {
            mover: Mover { position, velocity: Vec2::zeros(), radius },
            stamp_ns,
            variance: [NOISE * NOISE, 1.0, 0.0],
            proofs: 0,
        }
    }

    pub fn is_moving(&self) -> bool {
        self.proofs >= PROOFS
    }

    pub fn is_alive(&self, eye: Vec2, now_ns: u64) -> bool {
        let coasting = if (self.predicted(now_ns).position - eye).norm() < BLIND_RANGE {
            BLIND_COASTING
        } else {
            COASTING
        };
        seconds(self.stamp_ns, now_ns).abs() < if self.is_moving() { coasting } else { REVISIT }
    }

    pub fn predicted(&self, stamp_ns: u64) -> Mover {
        let dt = seconds(self.stamp_ns, stamp_ns).clamp(-BLIND_COASTING, BLIND_COASTING);
        Mover { position: self.mover.position + self.mover.velocity * dt, ..self.mover }
    }

    pub fn measure(&mut self, centre: Vec2, radius: f64, stamp_ns: u64) {
        let dt = seconds(self.stamp_ns, stamp_ns).max(0.0);
        let (kick, [position, velocity, both]) = (ACCELERATION * ACCELERATION * dt * dt, self.variance);
        let position = position + dt * (2.0 * both + dt * velocity) + 0.25 * kick * dt * dt;
        let (both, velocity) = (both + dt * velocity + 0.5 * kick * dt, velocity + kick);
        let gains = [position, both].map(|covariance| covariance / (position + NOISE * NOISE));
        let expected = self.predicted(stamp_ns);
        let surprise = centre - expected.position;
        self.mover = Mover {
            position: expected.position + surprise * gains[0],
            velocity: expected.velocity + surprise * gains[1],
            // A body that is partly hidden has not shrunk.
            radius: radius.max(0.97 * expected.radius),
        };
        self.variance = [position * (1.0 - gains[0]), velocity - gains[1] * both, both * (1.0 - gains[0])];
        self.stamp_ns = stamp_ns;
        if self.mover.velocity.norm() < STOPPED {
            self.proofs = 0;
        }
    }

    /// Looks for its own trail among the places that rays have passed through.
    pub fn note_vacated(&mut self, mut places: impl Iterator<Item = Vec2>) {
        let Mover { position, velocity, radius } = self.mover;
        let behind = position - velocity * REVISIT;
        if velocity.norm() > MOVING && places.any(|place| (place - behind).norm() < radius + 0.1) {
            self.proofs = self.proofs.saturating_add(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn a_walker_is_followed_and_counts_as_moving_only_with_proof() {
        let (velocity, mut random) = (Vec2::new(0.6, -1.0), Random::new());
        let mut track = Track::new(Vec2::zeros(), 0.25, 0);
        for scan in 1..=10u32 {
            let noise = 0.04 * Vec2::new(random.signed(), random.signed());
            track.measure(velocity * 0.1 * f64::from(scan) + noise, 0.25, u64::from(scan) * 100_000_000);
        }
        assert!((track.predicted(1_500_000_000).position - 1.5 * velocity).norm() < 0.12);
        (0..5).for_each(|_| track.note_vacated([Vec2::new(5.0, 5.0)].into_iter()));
        assert!(!track.is_moving());
        (0..2).for_each(|_| track.note_vacated([0.7 * velocity].into_iter()));
        assert!(track.is_moving());
        (11..=20u64).for_each(|scan| track.measure(velocity, 0.25, scan * 100_000_000));
        assert!(!track.is_moving());
    }
}
