//! The tracking controller: the plan's velocities, corrected in proportion to the pose's error.

use crate::geometry::{Pose, Twist, wrap};

/// Corrections per metre or radian of error, each second.
const GAIN: f64 = 1.5;
/// Wheels close a sideways error by steering: radians a second, per metre and per metre a second.
const STEERING_GAIN: f64 = 3.0;
/// Plans start from the robot's own pose, so a greater error, in metres or radians, means that the pose has jumped.
const MAX_ERROR: f64 = 0.3;

/// The motion that follows the plan from `pose`; none if the plan no longer fits it.
pub(super) fn track((planned, twist): (Pose, Twist), pose: Pose, can_sidestep: bool) -> Option<Twist> {
    let (error, turn) = (pose.local(planned.position), wrap(planned.heading - pose.heading));
    if error.norm() > MAX_ERROR || turn.abs() > MAX_ERROR {
        return None;
    }
    // Corrections fade with the plan's own motion, so a robot at rest does not chase noise.
    let gain = GAIN * (4.0 * twist.pace(0.5)).min(1.0);
    let (sidestep, steer) =
        if can_sidestep { (gain * error.y, 0.0) } else { (0.0, STEERING_GAIN * twist.velocity.x * error.y) };
    Some(Twist::new(
        twist.velocity.x + gain * error.x,
        twist.velocity.y + sidestep,
        twist.yaw_rate + gain * turn + steer,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Vec2;

    #[test]
    fn an_error_dies_away_forwards_and_backwards() {
        for (speed, can_sidestep) in [(1.0, false), (-0.5, false), (0.5, true)] {
            let twist = Twist::new(speed, 0.0, 0.2);
            let (mut planned, mut pose) =
                (Pose::default(), Pose { position: Vec2::new(-0.1, 0.1), heading: 0.05 });
            for _ in 0..2000 {
                pose = pose.advanced(track((planned, twist), pose, can_sidestep).unwrap(), 0.005);
                planned = planned.advanced(twist, 0.005);
            }
            assert!((pose.position - planned.position).norm() < 2e-3);
        }
    }

    #[test]
    fn a_robot_at_rest_stays_so_and_a_jump_is_not_chased() {
        let near = Pose { position: Vec2::new(0.05, 0.0), heading: 0.1 };
        assert_eq!(track(Default::default(), near, false), Some(Twist::default()));
        assert_eq!(
            track(Default::default(), Pose { position: Vec2::new(2.0, 0.0), heading: 0.0 }, false),
            None
        );
    }
}
