//! Whatever the stack is fed, it does not panic, and every command is finite and within limits.

use fastrand::Rng;
use step_core::{
    BaseHealth, Command, Correction, Drive, Goal, Input, Keyframe, Legs, Odometry, Point, Robot,
};
use step_tools::sim::{Mission, Scene};

use crate::support::*;

/// Usually near `usual`, and now and then absurd.
fn number(rng: &mut Rng, usual: f64) -> f64 {
    const ABSURD: [f64; 10] = [f64::NAN, f64::INFINITY, -1e300, 9.9e7, -9.9e7, 1e-40, -0.0, 99.0, 3e38, -1e5];
    if rng.u8(..12) == 0 {
        ABSURD[rng.usize(..ABSURD.len())]
    } else {
        usual + (rng.f64() - 0.5) * 8.0 * rng.f64()
    }
}

fn singles<const N: usize>(rng: &mut Rng) -> [f32; N] {
    std::array::from_fn(|_| number(rng, 0.0) as f32)
}

fn stamp(rng: &mut Rng, now_ns: u64) -> u64 {
    match rng.u8(..12) {
        0 => 0,
        1 => u64::MAX - rng.u64(..3),
        2 => rng.u64(..),
        3 | 4 => now_ns.wrapping_add_signed(rng.i64(-20_000_000_000..20_000_000_000)),
        _ => now_ns.wrapping_add_signed(rng.i64(-30_000_000..5_000_000)),
    }
}

fn input(rng: &mut Rng, now_ns: u64) -> Input {
    let place = |rng: &mut Rng| [0.0; 3].map(|usual| number(rng, usual));
    match rng.u8(..20) {
        0..6 => {
            let raw = [0; 4].map(|_| rng.f32() - 0.5);
            let length = if rng.u8(..8) == 0 { 0.0 } else { raw.iter().map(|q| q * q).sum::<f32>().sqrt() };
            Input::Odometry(Odometry {
                stamp_ns: stamp(rng, now_ns),
                position: place(rng),
                orientation: raw.map(|q| q / length),
                linear: singles(rng),
                angular: singles(rng),
            })
        }
        6..11 => {
            let ([x, y, yaw], tolerance) = (place(rng), number(rng, 1.0) as f32);
            Input::Goal(Goal { x, y, yaw: rng.bool().then_some(yaw as f32), tolerance })
        }
        11 => Input::Stop,
        12 | 13 => Input::Alpha([0.0, 0.999_999_9, rng.f32(), number(rng, 0.5) as f32][rng.usize(..4)]),
        14 | 15 => {
            let mut keyframes: Vec<_> = (0..rng.usize(..5))
                .map(|_| Keyframe {
                    stamp_ns: stamp(rng, now_ns),
                    before: place(rng),
                    after: place(rng),
                    turn: number(rng, 0.0) as f32,
                })
                .collect();
            keyframes.sort_by_key(|keyframe| keyframe.stamp_ns);
            Input::Correction(Correction { keyframes: keyframes.into_iter().collect() })
        }
        16 => Input::Legs(Legs {
            stamp_ns: stamp(rng, now_ns),
            positions: [number(rng, 0.0) as f32; 12],
            speeds: [number(rng, 0.0) as f32; 12],
            loads: [number(rng, 0.0) as f32; 12],
            slip_speed: number(rng, 0.0) as f32,
            friction: rng.bool().then(|| number(rng, 0.5) as f32),
        }),
        17 => Input::Base(if rng.bool() { BaseHealth::Unavailable } else { BaseHealth::EmergencyStop }),
        18 => Input::Crouch(number(rng, 0.1) as f32),
        _ => Input::Base(BaseHealth::Ready),
    }
}

fn points(rng: &mut Rng) -> Vec<Point> {
    (0..rng.usize(..600))
        .map(|_| {
            let (position, offset_ns, ring) =
                (singles(rng), rng.u32(..) >> rng.u32(..32), rng.u8(..) >> rng.u8(..8));
            if rng.bool() {
                Point::echo(position, offset_ns, rng.u8(..), ring)
            } else {
                Point::no_echo(position, offset_ns, ring)
            }
        })
        .collect()
}

#[track_caller]
fn assert_within_limits(command: &Command, robot: &Robot, seed: u64) {
    let [vx, vy, yaw_rate, crouch] =
        [command.vx, command.vy, command.yaw_rate, command.crouch].map(f64::from);
    let is_sound = vx.hypot(vy) <= robot.max_speed + 1e-5
        && yaw_rate.abs() <= robot.max_yaw_rate + 1e-5
        && (0.0..=robot.max_crouch + 1e-5).contains(&crouch)
        && (vy == 0.0 || robot.drive == Drive::Legged);
    assert!(is_sound, "seed {seed}: {command:?}");
}

fn upset(mission: &mut Mission, rng: &mut Rng, robot: &Robot, seed: u64) {
    let now_ns = mission.now_ns();
    match rng.u8(..12) {
        0..6 => drop(mission.pipeline.handle(&input(rng, now_ns))),
        6 | 7 => drop(mission.pipeline.points(
            rng.usize(..6) / 3 * rng.usize(..6),
            stamp(rng, now_ns),
            &points(rng),
        )),
        8 => assert_within_limits(&mission.pipeline.step(stamp(rng, now_ns)), robot, seed),
        9 => mission.odometer.jump(
            &mission.base.pose(),
            [0; 3].map(|_| rng.f64() * 30.0 * rng.f64()),
            rng.f64(),
        ),
        10 => mission.pipeline.stack.miss_plan(),
        _ => {
            mission.odometer.is_silent = rng.u8(..4) == 0;
            mission.lidars[0].settings.packet_loss = [0.0, 0.0, 0.5, 1.0][rng.usize(..4)];
        }
    }
}

/// Junk goes into a running mission, since a stack that never got going would simply stay halted.
#[test]
fn arbitrary_inputs_give_finite_commands_within_limits() {
    let mut moving_steps = 0;
    for seed in 0..18 {
        let robot = [Robot::HUSKY, Robot::SPOT, Robot::JACKAL][seed as usize % 3];
        let mut mission = start(Scene::Yard.scenario(robot, seed));
        let mut rng = Rng::with_seed(seed);
        let steps_per_upset = [1, 4, 20][seed as usize / 3 % 3];
        for step in 0..600 {
            if step > 160 && rng.u32(..steps_per_upset) == 0 {
                upset(&mut mission, &mut rng, &robot, seed);
            }
            let command = mission.step();
            assert_within_limits(&command, &robot, seed);
            moving_steps += u32::from(step > 160 && command.vx != 0.0);
        }
    }
    assert!(moving_steps > 500, "the robots hardly moved, so little was tested");
}
