//! Skid steering as a differential drive: `left, right = v -+ w track / 2`.
//!
//! `track` is the effective width, in metres. The tyres scrub in a turn, so it is about twice the
//! distance between them, and depends on the ground.

use step_core::Odometry;

use super::Encoders;

/// Left and right wheel speeds for a body velocity. If one would pass `limit`, both are scaled,
/// which keeps the path's curvature. Anything that is not finite gives a stop.
pub fn wheel_speeds(vx: f32, yaw_rate: f32, track: f32, limit: f32) -> [f32; 2] {
    let turn = yaw_rate * track / 2.0;
    let fastest = vx.abs() + turn.abs();
    if !fastest.is_finite() {
        return [0.0; 2];
    }
    let scale = if fastest > limit { limit / fastest } else { 1.0 };
    [(vx - turn) * scale, (vx + turn) * scale]
}

/// Twice the Husky's top speed. Travel beyond it is a jump of the counter.
const MAX_WHEEL_SPEED: f64 = 2.0;
const TRAVEL_SLACK: f64 = 0.02;
/// How far the two clocks may disagree over one step before the MCU is taken to have restarted.
const CLOCK_SLACK_NS: u64 = 2_000_000_000;
/// The MCU's clock may run slow by one part in this many, and stamps still keep up.
const DRIFT_DIVISOR: u64 = 1000;
/// Wheel speeds are trusted to bridge a jump of the counter for this many seconds.
const MAX_BRIDGE: f64 = 0.5;

/// Planar dead reckoning from the encoders. It starts at the origin, and its pose stays continuous
/// through jumps of the counters, gaps and resets of the MCU.
#[derive(Clone, Debug)]
pub struct Odometer {
    track: f64,
    position: [f64; 2],
    yaw: f64,
    /// The last reading, and its stamp on the host's clock.
    last: Option<(Encoders, u64)>,
}

impl Odometer {
    /// For an effective track width, in metres.
    pub fn new(track: f64) -> Self {
        Self { track, position: [0.0; 2], yaw: 0.0, last: None }
    }

    /// Takes a reading that arrived at `arrival_ns`.
    ///
    /// The pose is stamped by the MCU's clock, tied to the earliest arrivals, so that bunching in a
    /// USB adapter does not show as jerks.
    pub fn update(&mut self, reading: Encoders, arrival_ns: u64) -> Odometry {
        let speeds = reading.speed_mm_s.map(|speed| f64::from(speed) / 1000.0);
        let mut stamp_ns = arrival_ns;
        if let Some((last, last_ns)) = self.last {
            let step_ns = u64::from(reading.stamp_ms.wrapping_sub(last.stamp_ms)) * 1_000_000;
            let expected_ns = last_ns.saturating_add(step_ns);
            if expected_ns.abs_diff(arrival_ns) < CLOCK_SLACK_NS + step_ns / DRIFT_DIVISOR {
                stamp_ns = arrival_ns.min(expected_ns.saturating_add(step_ns / DRIFT_DIVISOR));
                let seconds = step_ns as f64 * 1e-9;
                self.roll([0, 1].map(|side| {
                    let travel =
                        f64::from(reading.travel_mm[side].wrapping_sub(last.travel_mm[side])) / 1000.0;
                    let plausible = travel.abs() <= MAX_WHEEL_SPEED * seconds + TRAVEL_SLACK;
                    if plausible { travel } else { speeds[side] * seconds.min(MAX_BRIDGE) }
                }));
            }
            stamp_ns = stamp_ns.max(last_ns.saturating_add(1));
        }
        self.last = Some((reading, stamp_ns));
        let (sin, cos) = libm::sincos(self.yaw / 2.0);
        Odometry {
            stamp_ns,
            position: [self.position[0], self.position[1], 0.0],
            orientation: [0.0, 0.0, sin as f32, cos as f32],
            linear: [((speeds[0] + speeds[1]) / 2.0) as f32, 0.0, 0.0],
            angular: [0.0, 0.0, ((speeds[1] - speeds[0]) / self.track) as f32],
        }
    }

    /// Moves along the arc that the two wheels' travels describe.
    fn roll(&mut self, [left, right]: [f64; 2]) {
        let half_turn = (right - left) / self.track / 2.0;
        let chord_per_arc = if half_turn == 0.0 { 1.0 } else { libm::sin(half_turn) / half_turn };
        let chord = (left + right) / 2.0 * chord_per_arc;
        let (sin, cos) = libm::sincos(self.yaw + half_turn);
        self.position = [self.position[0] + chord * cos, self.position[1] + chord * sin];
        self.yaw += 2.0 * half_turn;
    }
}
