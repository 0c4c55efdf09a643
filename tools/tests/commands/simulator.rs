//! The simulator against closed forms, through the real decoder.

use step_core::{Command, Gait, Robot, Sensor};
use step_hal::vlp16::{Decoder, Rays};
use step_tools::sim::{
    Base, BaseSettings, HeightField, Lidar, LidarSettings, Mishap, Outline, Person, Solid, World, judge,
    level_pose,
};

#[test]
fn packets_from_a_moving_tilted_sensor_decode_onto_the_true_surfaces() {
    let world = World::flat().with([Solid::block([6.0, 7.0], [-200.0, 200.0], [0.0, 200.0])]);
    let pose_at = |ns: u64| level_pose(2e-9 * ns as f64, 0.0, 1e-9 * ns as f64);
    let mount = nalgebra::Isometry3::new([0.3, 0.0, 0.8].into(), [0.0, 20.0_f64.to_radians(), 0.0].into());
    for (rpm, dual_return) in [(300.0, false), (600.0, true), (1200.0, false)] {
        let mut settings = LidarSettings::default();
        (settings.rpm, settings.dual_return, settings.range_noise) = (rpm, dual_return, 0.0);
        let mut lidar = Lidar::new(&Sensor::new([0.3, 0.0, 0.8], [0.0, 20.0, 0.0]), settings, 7);
        let (mut decoder, mut errors) = (Decoder::new(Rays::Echoes), Vec::new());
        for start_ns in (0..400_000_000).step_by(5_000_000) {
            lidar.advance(
                &world,
                [&pose_at(start_ns), &pose_at(start_ns + 5_000_000)],
                5_000_000,
                |packet| {
                    let measure = |batch: step_hal::vlp16::Batch| {
                        for point in batch
                            .points
                            .iter()
                            .filter(|point| point.position.iter().all(|part| part.abs() < 10.0))
                        {
                            let pose = pose_at(batch.stamp_ns + u64::from(point.offset_ns)) * mount;
                            let place = pose.transform_point(&point.position.map(f64::from).into());
                            errors.push(place.z.abs().min((place.x - 6.0).abs()));
                        }
                    };
                    decoder.decode(&packet.bytes, packet.sent_ns, measure).unwrap();
                },
            );
        }
        let worst = errors.iter().copied().fold(0.0, f64::max);
        assert!(
            errors.len() > 40_000 && worst < 0.008,
            "{rpm} rpm: {} points, up to {worst} m off",
            errors.len()
        );
        assert_eq!(decoder.stats().lost, 0);
    }
}

/// Drives a Husky straight on for 4 s, whatever is there.
fn drive_blindly(world: &World) -> (Base, Option<Mishap>) {
    let mut base = Base::new(Robot::HUSKY, BaseSettings::default(), world, [0.0; 3]);
    let mishap = (0..800).find_map(|_| {
        base.advance(world, &Command { vx: 1.0, ..Command::default() }, 0.005);
        judge(world, &base)
    });
    (base, mishap)
}

#[test]
fn the_judge_names_each_mishap_and_passes_harmless_ground() {
    let across = |z| World::flat().with([Solid::block([2.0, 2.5], [-2.0, 2.0], z)]);
    let slope =
        |gradient: f64| World::new(HeightField::from_fn([-2.0, 6.0], [-2.0, 2.0], |_, y| gradient * y));
    let mut crowded = World::flat();
    crowded.people.push(Person::standing([2.0, 0.5]));
    for (world, expected) in [
        (across([0.0, 0.08]), None),
        (across([0.9, 1.2]), None),
        (slope(0.3), None),
        (World::flat().with([Solid::post([2.0, 0.35], 0.01, 1.0)]), None),
        (World::flat().with([Solid::post([2.0, 0.31], 0.01, 1.0)]), Some(Mishap::Collision)),
        (across([0.0, 0.2]), Some(Mishap::Collision)),
        (crowded, Some(Mishap::Collision)),
        (across([0.8, 1.2]), Some(Mishap::Strike)),
        (World::flat().with_ceiling(&HeightField::level(0.8)), Some(Mishap::Strike)),
        (slope(0.55), Some(Mishap::Tip)),
        (World::flat().with_pit(Outline::disc([2.0, 0.3], 0.3), 1.0), Some(Mishap::Fall)),
        (World::flat().with_pool([2.0, 0.0], [1.0, 1.0]), Some(Mishap::Water)),
    ] {
        assert_eq!(drive_blindly(&world).1, expected, "{:?}", world.solids);
    }
}

#[test]
fn the_judge_lets_a_legged_robot_down_stairs_only_backwards() {
    let world = World::flat().with_stairs(1.0, [-1.0, 1.0], 4, 3.0);
    for (yaw, vx, expected) in [(0.0, -0.5, None), (std::f64::consts::PI, 0.5, Some(Mishap::FacingDownhill))]
    {
        let mut base = Base::new(Robot::SPOT, BaseSettings::default(), &world, [3.0, 0.0, yaw]);
        let mishap = (0..1400).find_map(|_| {
            base.advance(&world, &Command { vx, gait: Gait::Stairs, ..Command::default() }, 0.005);
            judge(&world, &base)
        });
        assert_eq!((mishap, base.place()[0] < 0.5), (expected, expected.is_none()));
    }
}

#[test]
fn the_base_rests_on_a_slope() {
    let (base, _) =
        drive_blindly(&World::new(HeightField::from_fn([-2.0, 6.0], [-2.0, 2.0], |x, _| 0.25 * x)));
    assert!((base.tilt()[1] + 0.25_f64.atan()).abs() < 1e-3 && base.tilt()[0].abs() < 1e-3);
    assert!((base.pose().translation.z - 0.25 * base.place()[0]).abs() < 0.03);
}
