use step_core::Point;

use super::super::messages::{Header, Time, TransformStamped};
use super::super::tf::{MAX_FRAMES, Memory};
use super::*;

const SECOND: u64 = 1_000_000_000;
/// The LiDAR in the body frame, and `base_link`'s height.
const MOUNT: ([f64; 3], [f64; 3]) = ([0.2, -0.1, 0.8], [0.0, 10.0, 90.0]);
const AXLES: f64 = 0.13;

fn config(text: &str) -> Config {
    Config::parse(format!("robot.preset = 'husky'\n{text}").as_bytes()).unwrap()
}

fn link(parent: &str, child: &str, stamp_ns: u64, pose: Transform) -> TransformStamped {
    let header = Header { stamp: Time::from_ns(stamp_ns), frame_id: parent.into() };
    TransformStamped { header, child_frame_id: child.into(), transform: Pose::from_transform(&pose) }
}

fn planar(x: f64, y: f64, yaw_deg: f64) -> Transform {
    transform([x, y, 0.0], [0.0, 0.0, yaw_deg])
}

fn lift(z: f64) -> Transform {
    transform([0.0, 0.0, z], [0.0; 3])
}

fn odometry(stamp_ns: u64, pose: &Transform) -> Odometry {
    let (linear, angular) = ([0.0; 3], [0.0; 3]);
    posed(&Odometry { stamp_ns, position: [0.0; 3], orientation: [0.0; 4], linear, angular }, pose)
}

/// A robot at (3, 1) in `odom`, which lies askew in `map`.
fn robot(config: &Config) -> Frames {
    let mut frames = Frames::new(config, Tree::new(Memory::Recent), true);
    let (body, lidar) = (planar(3.0, 1.0, 30.0), lift(-AXLES) * transform(MOUNT.0, MOUNT.1));
    frames.tree.add(&link("/base_link", "lidar", 0, lidar), true).unwrap();
    frames.tree.add(&link("map", "odom", SECOND, planar(-20.0, 5.0, 90.0)), false).unwrap();
    frames.tree.add(&link("odom", "base_link", SECOND, body), false).unwrap();
    frames.add_pose("odom", "base_link", &odometry(SECOND, &body)).unwrap();
    frames
}

/// Ground that rises 3 % ahead, with a wall and a crate on it, as seen from a frame at `place` in the body frame.
fn scene(place: &Transform) -> Cloud {
    let cells = (-40..40).flat_map(|x| (-40..40).map(move |y| (f64::from(x) / 10.0, f64::from(y) / 10.0)));
    let point = |(x, y): (f64, f64)| {
        let z = 0.03 * x
            + if y > 1.5 {
                y - 1.5
            } else if x > 1.0 && y.abs() < 0.6 {
                0.4
            } else {
                0.0
            };
        Point::echo((place.inverse() * Point3::new(x, y, z)).cast().into(), 1000, 0, 0)
    };
    Cloud { stamp_ns: SECOND, points: cells.map(point).collect() }
}

fn assert_near(found: &Transform, expected: &Transform, tolerance: f64) {
    let error = found.inv_mul(expected);
    assert!(
        error.translation.vector.norm() + error.rotation.angle() < tolerance,
        "{found} is not {expected}"
    );
}

#[test]
fn a_mount_comes_from_tf_and_its_height_from_the_footprint_the_config_or_the_ground() {
    let truth = transform(MOUNT.0, MOUNT.1);
    for (text, footprint, tolerance) in
        [("", false, 0.015), ("", true, 1e-5), ("pose.xyz = [0, 0, 0.13]", false, 1e-5)]
    {
        let config = config(text);
        let (mut frames, mut mount) = (robot(&config), Mount::new(&config, 0));
        if footprint {
            frames.tree.add(&link("base_link", "base_footprint", 0, lift(-AXLES)), true).unwrap();
        }
        assert_eq!(frames.find_mount(&mut mount, "lidar", Some(&scene(&truth))), Ok(None));
        assert_near(&mount.pose, &truth, tolerance);
        let body = frames.for_stack(&odometry(SECOND, &Transform::identity())).unwrap();
        assert_near(&pose_of(&body), &lift(if text.is_empty() { -AXLES } else { 0.0 }), tolerance);
    }
}

#[test]
fn a_cloud_in_any_frame_ends_in_its_sensors() {
    let config = config(&format!("[[lidar]]\nxyz = {:?}\nrpy_deg = {:?}", MOUNT.0, MOUNT.1));
    let (sensor, odom) = (transform(MOUNT.0, MOUNT.1), lift(AXLES) * planar(3.0, 1.0, 30.0).inverse());
    let map = odom * planar(-20.0, 5.0, 90.0).inverse();
    for (frame, place) in
        [("lidar", sensor), ("unknown", sensor), ("base_link", lift(AXLES)), ("odom", odom), ("map", map)]
    {
        let mut cloud = scene(&place);
        robot(&config).reframe(&Mount::new(&config, 0), frame, &cloud).unwrap().apply(&mut cloud);
        for (found, expected) in cloud.points.iter().zip(scene(&sensor).points) {
            assert!(
                (Vector3::from(found.position) - Vector3::from(expected.position)).norm() < 0.015,
                "{frame}"
            );
        }
        assert_eq!(cloud.points[0].offset_ns == 0, matches!(frame, "odom" | "map"));
    }
    let late = Cloud { stamp_ns: 2 * SECOND, ..scene(&map) };
    assert!(
        robot(&config).reframe(&Mount::new(&config, 0), "map", &late).is_err_and(|it| it.contains("no pose"))
    );
}

#[test]
fn a_sensor_that_turns_on_its_mount_is_followed() {
    let config = config("pose.xyz = [0, 0, 0.13]");
    let (mut frames, mut mount) = (robot(&config), Mount::new(&config, 0));
    let head = |yaw_deg| lift(0.5) * planar(0.0, 0.0, yaw_deg);
    frames.tree.add(&link("base_link", "head", SECOND, head(0.0)), false).unwrap();
    frames.tree.add(&link("base_link", "head", 2 * SECOND, head(60.0)), false).unwrap();
    frames.find_mount(&mut mount, "head", Some(&scene(&head(0.0)))).unwrap();
    let later = Cloud { stamp_ns: 3 * SECOND / 2, ..scene(&head(30.0)) };
    assert_near(&frames.reframe(&mount, "head", &later).unwrap().change, &planar(0.0, 0.0, 30.0), 1e-6);
}

#[test]
fn the_odometry_of_a_unit_in_another_frame_becomes_the_bodys() {
    let config = config("ros2.frame = 'odom'");
    let mut frames = Frames::new(&config, Tree::new(Memory::Recent), true);
    let (unit, world) = (planar(0.4, 0.0, 90.0), planar(7.0, 0.0, 180.0));
    frames.tree.add(&link("base_link", "imu", 0, unit), true).unwrap();
    frames.tree.add(&link("odom", "world", 0, world), true).unwrap();
    // The body turns on the spot, so the unit moves to the body's left: its own front.
    let given = Odometry {
        linear: [0.4, 0.0, 0.0],
        angular: [0.0, 0.0, 1.0],
        ..odometry(SECOND, &(world.inverse() * unit))
    };
    let added = frames.add_pose("world", "imu", &given).unwrap();
    let body = frames.for_stack(&added).unwrap();
    assert_near(&pose_of(&body), &Transform::identity(), 1e-5);
    assert!(Vector3::from(body.linear).norm() < 1e-6 && body.angular[2] == 1.0, "{body:?}");
}

#[test]
fn what_cannot_be_placed_is_refused_with_its_frames() {
    let config = config("");
    let (mut frames, cloud) = (robot(&config), scene(&Transform::identity()));
    let missing = |from: &str, to: &str| format!("TF has no transform from {from:?} to {to:?}");
    assert_eq!(
        frames.find_mount(&mut Mount::new(&config, 0), "camera", Some(&cloud)),
        Err(missing("camera", "base_link"))
    );
    assert_eq!(frames.in_odometry("utm", None), Err(missing("utm", "odom")));
    assert_eq!(
        frames.add_pose("utm", "base_link", &odometry(SECOND, &lift(0.0))),
        Err(missing("utm", "odom"))
    );
    let sky = Cloud { points: vec![Point::echo([2.0, 0.0, 3.0], 0, 0, 0); 100], ..cloud };
    assert!(
        frames
            .find_mount(&mut Mount::new(&config, 0), "lidar", Some(&sky))
            .unwrap_err()
            .contains("too little ground")
    );

    let mut add = |message: TransformStamped| frames.tree.add(&message, true).err().unwrap_or_default();
    assert!(add(link("lidar", "map", 0, lift(0.0))).contains("loop"));
    assert!(add(link("a", "b", 0, lift(f64::NAN))).contains("within 1e8 m"));
    assert!(add(link("a", &"b".repeat(257), 0, lift(0.0))).contains("257 bytes"));
    let refusals = (0..MAX_FRAMES).map(|number| add(link("a", &number.to_string(), 0, lift(0.0))));
    assert_eq!(refusals.filter(|cause| cause.contains("more frames than the limit")).count(), 3);
}
