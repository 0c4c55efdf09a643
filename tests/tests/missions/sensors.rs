//! Sensors other than the VLP-16: clouds with no ring and no time, with or without intensity.

use step_core::{Config, Input, Odometer, Point, Robot, Sensor};
use step_tools::pipeline::Pipeline;
use step_tools::sim::{Medium, Outline, Pattern, Pose, Solid, World, level_pose, odometry_between};

use crate::support::*;

/// Carries a level sensor along x at `speed` for `clouds` tenths of a second, through the world of each time.
fn carry(
    (pattern, height, has_intensity): (Pattern, f64, bool),
    speed: f64,
    clouds: u32,
    world_at: impl Fn(f64) -> World,
) -> Pipeline<'static> {
    let mut config = Config::new(Robot::HUSKY);
    config.sensors[0] = Sensor::new([0.0, 0.0, height], [0.0; 3]);
    let mut pipeline = Pipeline::new(&config, Box::leak(Box::default())).unwrap();
    for step in 0..20 * clouds + 19 {
        let (time, now_ns) = (f64::from(step) * 0.005, 1_000_000_000 + u64::from(step) * 5_000_000);
        let [before, pose] = [time - 0.005, time].map(|time| level_pose(speed * time, 0.0, 0.0));
        pipeline.handle(&Input::Odometry(odometry_between(&before, &pose, 0.005, now_ns))).unwrap();
        if step % 20 == 19 {
            let mut points =
                pattern.scan(&world_at(time), &(pose * Pose::translation(0.0, 0.0, height)), step / 20);
            points.iter_mut().filter(|_| !has_intensity).for_each(|point: &mut Point| point.intensity = 0);
            pipeline.points(0, now_ns, &points).unwrap();
        }
        pipeline.step(now_ns);
    }
    pipeline
}

#[test]
fn every_kind_sees_a_crate_and_a_pole_through_dust() {
    let (black_crate, pole) = (Outline::between([5.5, 6.1], [0.6, 1.4]), [4.5, -1.0]);
    let world = World::flat()
        .with(room([-6.0, 9.0], [-6.0, 6.0]))
        .with([Solid::prism(black_crate, 0.0, 0.6), Solid::post(pole, 0.03, 1.5)])
        .with_medium(Medium::dust(Outline::between([1.0, 5.0], [-3.0, 3.0]), 10.0));
    for pattern in [Pattern::Spinning(16), Pattern::Spinning(32), Pattern::Spinning(128), Pattern::Rosette] {
        for has_intensity in [true, false] {
            let pipeline = carry((pattern, 0.8, has_intensity), 0.5, 15, |_| world.clone());
            let count = |area| lethal_cells(&pipeline, area).len();
            let [on_crate, on_pole, in_dust] = [
                Outline::between([5.3, 6.1], [0.5, 1.5]),
                Outline::disc(pole, 0.2),
                Outline::between([1.0, 4.0], [-1.5, 1.5]),
            ]
            .map(count);
            assert!(
                on_crate >= 7 && on_pole >= 1,
                "{on_crate} and {on_pole} cells for {pattern:?}, {has_intensity}"
            );
            // Without intensities, dust may be taken for a bush.
            assert!(in_dust <= 9 || !has_intensity, "{in_dust} of 900 cells for {pattern:?}");
        }
    }
}

#[test]
fn every_kind_gives_odometry_with_or_without_times() {
    let world = World::flat().with(room([-6.0, 7.0], [-2.5, 2.5])).with([Solid::block(
        [4.0, 5.0],
        [0.8, 1.6],
        [0.0, 1.5],
    )]);
    let sensor_at =
        |cloud: u32| level_pose(0.05 * f64::from(cloud), 0.0, 0.0) * Pose::translation(0.0, 0.0, 0.8);
    for pattern in [Pattern::Spinning(32), Pattern::Spinning(128), Pattern::Rosette] {
        for has_times in [true, false] {
            let mut storage = vec![0; Odometer::WORDS];
            let (mut odometer, mut last) =
                (Odometer::new(&Config::new(Robot::HUSKY), &mut storage).unwrap(), None);
            for cloud in 0..25 {
                let [from, to] = [cloud, cloud + 1].map(sensor_at);
                let points = if has_times {
                    pattern.sweep(&world, [&from, &to], 100_000_000, cloud)
                } else {
                    pattern.scan(&world, &from, cloud)
                };
                odometer.add_points(0, u64::from(cloud + 10) * 100_000_000, &points).unwrap();
                while let Some(input) = odometer.poll() {
                    if let Input::Odometry(pose) = input {
                        last = Some(pose);
                    }
                }
            }
            let last = last.unwrap_or_else(|| panic!("no pose for {pattern:?}, {has_times}"));
            let (truth, [x, y, _]) = (0.5 * (last.stamp_ns as f64 * 1e-9 - 1.0), last.position);
            assert!(
                truth > 1.0 && (x - truth).hypot(y) < 0.08,
                "{x}, {y} at {truth} for {pattern:?}, {has_times}"
            );
        }
    }
}

#[test]
fn traffic_ahead_and_behind_leaves_no_trail() {
    const SPEED: f64 = 8.0;
    let traffic = |time: f64| {
        let car = |offset: f64| {
            Solid::block([0.0, 4.0].map(|x| x + offset + SPEED * time), [-0.9, 0.9], [0.25, 1.5])
        };
        World::flat().with([car(8.0), car(-13.0)]).with(room([-40.0, 60.0], [-9.0, 9.0]))
    };
    let pipeline = carry((Pattern::Spinning(64), 1.73, true), SPEED, 20, traffic);
    let here = SPEED * 2.09;
    let trail = lethal_cells(&pipeline, Outline::between([here - 8.0, here + 5.0], [-0.3, 0.3]));
    assert!(trail.len() < 8, "{trail:.1?}");
    let rear = lethal_cells(&pipeline, Outline::between([here + 6.5, here + 8.5], [-0.9, 0.9]));
    assert!(
        !rear.is_empty() || pipeline.stack.planner().movers().next().is_some(),
        "the car ahead is not seen"
    );
}
