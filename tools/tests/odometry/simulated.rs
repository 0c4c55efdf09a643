//! Scripted drives.

use step_core::{Config, Odometer, Point, Robot, Tracking};
use step_tools::sim::{
    Fix, HeightField, LidarSettings, Person, Prior, Solid, Tour, World, rocky_trail, three_lidars,
    trail_centre,
};

fn husky(world: World, storage: &mut Vec<u64>) -> Tour<'_> {
    Tour::new(&Config::new(Robot::HUSKY), world, LidarSettings::default(), storage).unwrap()
}

fn walls([back, front]: [f64; 2], half_width: f64) -> [Solid; 4] {
    let (across, height) = ([-half_width, half_width], [-9.0, 9.0]);
    [
        Solid::block([back, front], [half_width, half_width + 0.2], height),
        Solid::block([back, front], [-half_width - 0.2, -half_width], height),
        Solid::block([back - 0.2, back], across, height),
        Solid::block([front, front + 0.2], across, height),
    ]
}

fn hall() -> World {
    World::flat().with(walls([-7.0, 12.0], 6.0))
}

fn corridor() -> World {
    World::flat().with(walls([-300.0, 300.0], 1.1)).with([Solid::block(
        [-300.0, 300.0],
        [-2.0, 2.0],
        [2.5, 3.0],
    )])
}

#[track_caller]
fn assert_below(limit: f64, fixes: &[Fix], measure: impl Fn(&Fix) -> f64) {
    let worst = fixes.iter().map(measure).reduce(f64::max).expect("there are poses");
    assert!(worst < limit, "{worst} is not below {limit}");
}

#[track_caller]
fn assert_unbroken(tour: &Tour) {
    let last = tour.fixes.last().expect("there are poses");
    assert!(tour.fixes[0].given_at < 0.5 && tour.time() - last.given_at < 0.05 && tour.stops == 0);
    assert!(tour.fixes.windows(2).all(|pair| pair[1].given_at - pair[0].given_at < 0.06));
}

#[test]
fn rolling_ground_is_followed_smoothly_and_promptly_with_one_sensor_or_three() {
    for config in [Config::new(Robot::HUSKY), three_lidars(Robot::JACKAL)] {
        let (storage, robot) = (&mut Vec::new(), config.robot);
        let mut tour = Tour::new(&config, rocky_trail(10.0, 1), LidarSettings::default(), storage).unwrap();
        tour.drive(0.0, 0.0, 0.4);
        tour.follow(trail_centre, robot.max_speed, 7.0);
        tour.drive(0.0, robot.max_yaw_rate, 1.0);
        tour.drive(0.3, -robot.max_yaw_rate, 1.0);

        assert_unbroken(&tour);
        assert_below(0.06, &tour.fixes, Fix::miss);
        assert_below(0.015, &tour.fixes, |fix| (fix.pose.translation.z - fix.truth.translation.z).abs());
        let tilt =
            tour.fixes.iter().map(|fix| fix.tilt_error().powi(2)).sum::<f64>() / tour.fixes.len() as f64;
        assert!(tilt.sqrt() < 0.002, "{} rad", tilt.sqrt());
        let start_ns = tour.fixes[0].odometry.stamp_ns;
        assert_below(0.04, &tour.fixes[8..], |fix| {
            fix.given_at - (fix.odometry.stamp_ns - start_ns) as f64 / 1e9
        });
        let last = tour.fixes.last().unwrap().odometry;
        assert!((last.linear[0] - 0.3).abs() < 0.15 && last.angular[2] < -0.7, "{last:?}");
    }
}

#[test]
fn people_dust_lost_packets_and_slipping_wheels_do_not_move_it() {
    let (mut lidar, mut world, storage) = (LidarSettings::default(), hall(), &mut Vec::new());
    (lidar.dust, lidar.reflections, lidar.packet_loss, lidar.dual_return) = (0.02, 0.01, 0.1, true);
    for y in [-2.5, -1.6, -0.9, 0.9, 1.7, 2.6] {
        world.people.push(Person::walking([-y * y / 2.0, y], [11.0, y]));
    }
    let mut tour = Tour::new(&Config::new(Robot::HUSKY), world, lidar, storage).unwrap();
    tour.prior = Prior::Encoders(2.0);
    tour.drive(0.0, 0.0, 1.5);
    tour.drive(1.0, 0.0, 3.0);
    assert_unbroken(&tour);
    assert_below(0.03, &tour.fixes, Fix::miss);
}

#[test]
fn a_plain_corridor_or_an_empty_plain_gives_poses_only_with_a_prior() {
    for world in [corridor(), World::flat()] {
        let storage = &mut Vec::new();
        let mut tour = husky(world.clone(), storage);
        tour.follow(|x| 0.3 * (x / 2.0).sin(), 1.0, 3.0);
        assert_eq!((tour.fixes.len(), tour.odometer.tracking()), (0, Tracking::Degenerate));
        drop(tour);

        let mut tour = husky(world, storage);
        tour.prior = Prior::Encoders(1.01);
        tour.drive(0.0, 0.0, 0.4);
        tour.follow(|x| 0.3 * (x / 2.0).sin(), 1.0, 5.0);
        assert_unbroken(&tour);
        assert_eq!(tour.odometer.tracking(), Tracking::OnPrior);
        assert_below(0.12, &tour.fixes, Fix::miss);
    }
}

#[test]
fn poses_end_soon_after_the_last_landmark_is_gone() {
    let storage = &mut Vec::new();
    let mut tour = husky(corridor().with([Solid::block([-4.2, -4.0], [-2.0, 2.0], [0.0, 3.0])]), storage);
    tour.drive(0.0, 0.0, 0.4);
    tour.drive(1.0, 0.0, 2.0);
    assert_unbroken(&tour);
    tour.world.solids.pop();
    tour.drive(1.0, 0.0, 4.0);
    assert!(tour.fixes.last().unwrap().given_at < 3.5, "{:?}", tour.fixes.last());
    assert_below(0.5, &tour.fixes, Fix::miss);
}

#[test]
fn a_room_too_small_to_show_its_floor_is_enough() {
    let storage = &mut Vec::new();
    let mut tour = husky(World::flat().with(walls([-1.3, 2.0], 1.2)), storage);
    tour.drive(0.0, 0.0, 0.4);
    tour.drive(0.3, 0.3, 2.5);
    assert_unbroken(&tour);
    assert_below(0.04, &tour.fixes, |fix| {
        (fix.pose.translation.vector - fix.truth.translation.vector).xy().norm()
    });
    // Nothing here shows the height.
    assert_below(0.1, &tour.fixes, Fix::miss);
}

#[test]
fn after_a_blackout_it_finds_itself_in_the_same_frame() {
    let storage = &mut Vec::new();
    let mut tour = husky(rocky_trail(10.0, 2), storage);
    tour.drive(0.0, 0.0, 0.4);
    tour.drive(1.0, 0.3, 2.0);
    tour.lidars[0].settings.packet_loss = 1.0;
    let known = tour.fixes.len();
    tour.drive(1.0, 0.6, 0.4);
    tour.drive(0.0, 0.0, 3.0);
    assert_eq!(tour.fixes.len(), known);
    tour.lidars[0].settings.packet_loss = 0.0;
    tour.drive(0.0, 0.0, 0.5);
    tour.drive(1.0, 0.0, 1.0);
    assert!(tour.fixes.len() > known + 40 && tour.stops == 0);
    assert_below(0.05, &tour.fixes[known..], Fix::miss);
}

#[test]
fn a_robot_that_is_carried_off_drops_its_goal_and_starts_afresh() {
    let storage = &mut Vec::new();
    let mut tour = husky(hall(), storage);
    tour.drive(0.0, 0.0, 1.0);
    tour.lidars[0].settings.packet_loss = 1.0;
    tour.drive(0.0, 0.0, 0.5);
    tour.world = World::flat().with(walls([-3.0, 4.0], 2.5));
    tour.lidars[0].settings.packet_loss = 0.0;
    tour.drive(0.0, 0.0, 3.0);
    assert_eq!((tour.stops, tour.odometer.tracking()), (1, Tracking::Good));
}

#[test]
fn a_start_on_a_slope_is_levelled_by_walls_or_by_the_base() {
    for (grade, prior) in [(0.07, Prior::None), (0.07, Prior::Encoders(1.0)), (0.25, Prior::Inertial)] {
        let (ramp, storage) =
            (HeightField::from_fn([-8.0, 13.0], [-7.0, 7.0], |x, _| grade * x), &mut Vec::new());
        let mut tour = husky(World::new(ramp).with(walls([-7.0, 12.0], 6.0)), storage);
        tour.prior = prior;
        tour.drive(0.0, 0.0, 0.4);
        tour.drive(1.0, 0.0, 2.0);
        assert_below(0.01, &tour.fixes, Fix::tilt_error);
        assert_below(0.03, &tour.fixes, Fix::miss);
    }
}

#[test]
fn nonsense_gives_no_pose_and_no_panic() {
    let (config, mut storage) = (Config::new(Robot::HUSKY), vec![0; Odometer::WORDS]);
    assert!(Odometer::new(&config, &mut storage[1..]).is_err());
    let (mut odometer, mut rng) =
        (Odometer::new(&config, &mut storage).unwrap(), fastrand::Rng::with_seed(1));
    assert!(odometer.add_points(1, 0, &[]).is_err() && odometer.add_points(0, u64::MAX, &[]).is_err());
    let mut stamp_ns = 0;
    for packet in 0..4000 {
        stamp_ns = if packet % 1000 == 999 { rng.u64(..1 << 62) } else { stamp_ns + 1_300_000 };
        let points: [Point; 200] = std::array::from_fn(|_| {
            let position =
                [(); 3].map(|()| if rng.u8(..) < 9 { f32::from_bits(rng.u32(..)) } else { 9.0 * rng.f32() });
            Point::echo(position, if packet % 700 == 699 { rng.u32(..) } else { 0 }, 0, rng.u8(..))
        });
        odometer.add_points(0, stamp_ns, &points).unwrap();
        assert_eq!(odometer.poll(), None);
    }
}
