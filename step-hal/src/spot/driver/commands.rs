//! The stack's commands in Spot's terms.

use std::vec;

use prost::Message;
use step_core::{Gait, Robot};

use crate::spot::api::{
    Any, BodyControl, Command, Empty, FullBody, Mobility, MobilityParams, Quaternion, Se2Velocity, Se3Pose,
    Synchronized, Time, Trajectory, TrajectoryPoint, Vec3, Velocity, VelocityLimit,
};

/// The variants of trot and crawl that stand still at zero speed, rather than step in place.
const HINT_TROT: i32 = 3;
const HINT_CRAWL: i32 = 10;
const STAIRS_OFF: i32 = 1;
const STAIRS_ON: i32 = 2;
/// The deepest offset that the vendor's examples send, in metres.
const MAX_CROUCH: f64 = 0.3;
/// The vendor's slew limits, in m/s^2 and rad/s^2. They are raised if the planner counts on more.
const SLEW: (f64, f64) = (4.0, 2.0);

/// Sits down, then cuts the motors.
pub(super) fn safe_power_off() -> Command {
    Command { full_body: Some(FullBody { safe_power_off: Some(Empty {}) }), synchronized: None }
}

/// Also the way to stop: the API's full-body stop cannot carry the crouch or the stairs mode.
pub(super) fn stand(order: &step_core::Command, limits: &Robot) -> Command {
    with_params(Mobility { stand: Some(Empty {}), ..Default::default() }, order, limits)
}

/// The robot stops by itself at `end_time`, which is on its own clock.
pub(super) fn walk(order: &step_core::Command, limits: &Robot, end_time: Time) -> Command {
    let accel = limits.max_accel.max(SLEW.0);
    let velocity = Velocity {
        end_time: Some(end_time),
        velocity: planar(order.vx.into(), order.vy.into(), order.yaw_rate.into()),
        slew_rate_limit: planar(accel, accel, limits.max_yaw_accel.max(SLEW.1)),
        frame: "flat_body".into(),
    };
    with_params(Mobility { velocity: Some(velocity), ..Default::default() }, order, limits)
}

fn planar(x: f64, y: f64, angular: f64) -> Option<Se2Velocity> {
    Some(Se2Velocity { linear: Some(Vec3 { x, y, z: 0.0 }), angular })
}

fn with_params(mobility: Mobility, order: &step_core::Command, limits: &Robot) -> Command {
    let limit =
        |sign: f64| planar(sign * limits.max_speed, sign * limits.max_speed, sign * limits.max_yaw_rate);
    let velocity_limit = Some(VelocityLimit { max: limit(1.0), min: limit(-1.0) });
    let params = Some(Any {
        type_url: "type.googleapis.com/bosdyn.api.spot.MobilityParams".into(),
        value: MobilityParams { velocity_limit, ..posture(order) }.encode_to_vec(),
    });
    Command {
        full_body: None,
        synchronized: Some(Synchronized { mobility: Some(Mobility { params, ..mobility }) }),
    }
}

fn posture(order: &step_core::Command) -> MobilityParams {
    let crouch = if order.crouch > 0.0 { f64::from(order.crouch).min(MAX_CROUCH) } else { 0.0 };
    let pose = Se3Pose {
        position: Some(Vec3 { z: -crouch, ..Default::default() }),
        rotation: Some(Quaternion { w: 1.0, ..Default::default() }),
    };
    MobilityParams {
        velocity_limit: None,
        body_control: Some(BodyControl {
            offset: Some(Trajectory { points: vec![TrajectoryPoint { pose: Some(pose) }] }),
        }),
        locomotion_hint: if order.gait == Gait::Crawl { HINT_CRAWL } else { HINT_TROT },
        stairs_mode: if order.gait == Gait::Stairs { STAIRS_ON } else { STAIRS_OFF },
    }
}

#[cfg(test)]
mod tests {
    use std::format;
    use std::string::String;

    use super::*;

    fn hex(message: &impl Message) -> String {
        message.encode_to_vec().iter().map(|byte| format!("{byte:02x}")).collect()
    }

    #[test]
    fn encodings_equal_those_of_the_official_package() {
        let order = step_core::Command {
            vx: 0.5,
            yaw_rate: 0.25,
            crouch: 0.125,
            gait: Gait::Crawl,
            ..Default::default()
        };
        assert_eq!(
            hex(&posture(&order)),
            "121c0a1a0a180a160a0919000000000000c0bf120921000000000000f03f180a880101"
        );

        let mut command = walk(&order, &Robot::SPOT, Time::from_ns(1_000_000_000_000));
        let mobility = command.synchronized.as_mut().and_then(|command| command.mobility.as_mut()).unwrap();
        mobility.params = None;
        mobility.velocity.as_mut().unwrap().slew_rate_limit = None;
        let expected =
            "1a2a122812260a0308e80712140a0909000000000000e03f11000000000000d03f2a09666c61745f626f6479";
        assert_eq!(hex(&command), expected);
    }
}
