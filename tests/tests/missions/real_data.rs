//! Real VLP-16 captures through the whole stack.

use step_core::{Config, Factor, Goal, Input, Layer, Point, Robot};
use step_hal::vlp16::{Decoder, Rays};
use step_tools::capture::{Capture, Survey};
use step_tools::pipeline::Pipeline;
use step_tools::replay::{Figures, Poses, Replay};
use step_tools::sim::Outline;

use crate::support::*;

const STREET: &str = "vlp16/street_moving_gps_truncated.pcap";
const STREET_HEIGHT: f64 = 1.63;

fn pipeline(height: f64) -> Pipeline<'static> {
    let mut config = Config::new(Robot::HUSKY);
    config.sensors[0].xyz[2] = height;
    Pipeline::new(&config, Box::leak(Box::default())).unwrap()
}

fn street_poses() -> Poses {
    Poses::open(&data_file("vlp16/street_poses.tum")).unwrap()
}

fn replay(
    name: &str,
    height: f64,
    poses: Option<&Poses>,
    goal: Option<Goal>,
) -> (Figures, Pipeline<'static>) {
    let mut observe = |_: &Pipeline| {};
    let mut replay = Replay::new(pipeline(height), &mut observe);
    let played =
        replay.play_capture(vec![Survey::open(data_file(name), None).unwrap()], poses, goal).unwrap();
    (replay.figures(&played), replay.into_pipeline())
}

#[track_caller]
fn assert_road_is_open_and_lined(pipeline: &Pipeline) {
    // Something stands in the junction from x = 10.5 on.
    assert_clear(pipeline, Outline::between([0.0, 10.0], [-1.5, 1.5]));
    // Bushes and posts: the raw points at each of these places stand 0.3 to 0.85 m high.
    for place in [[0.4, 3.7], [1.9, 3.5], [8.6, -2.6], [11.2, -2.3], [8.8, -6.5]] {
        assert!(!lethal_cells(pipeline, Outline::disc(place, 0.5)).is_empty(), "nothing at {place:?}");
    }
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn the_street_has_an_open_road_a_route_and_lethal_things_beside_it() {
    let goal = Goal { x: 8.0, y: 0.0, yaw: None, tolerance: 0.3 };
    let (figures, pipeline) = replay(STREET, STREET_HEIGHT, Some(&street_poses()), Some(goal));
    assert_eq!((figures.packets, figures.points), (291, 87_529));
    assert!((figures.travelled_m - 1.9).abs() < 0.3 && (figures.scans - 3.9).abs() < 0.2, "{figures:?}");
    assert!(figures.route_m.is_some_and(|length| (5.5..7.5).contains(&length)), "{figures:?}");
    assert_road_is_open_and_lined(&pipeline);
    assert!(figures.lethal_share > 0.0 && figures.lethal_share < 0.2, "{figures:?}");
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn a_mount_that_is_wrong_by_one_and_a_half_degrees_leaves_the_road_open_and_its_edge_lethal() {
    for rpy_deg in [[1.5, 0.0, 0.0], [-1.5, 0.0, 0.0], [0.0, 1.5, 0.0], [0.0, -1.5, 0.0]] {
        for poses in [Some(street_poses()), None] {
            let mut config = Config::new(Robot::HUSKY);
            (config.sensors[0].xyz[2], config.sensors[0].rpy_deg) = (STREET_HEIGHT, rpy_deg);
            let mut observe = |_: &Pipeline| {};
            let mut replay =
                Replay::new(Pipeline::new(&config, Box::leak(Box::default())).unwrap(), &mut observe);
            replay
                .play_capture(vec![Survey::open(data_file(STREET), None).unwrap()], poses.as_ref(), None)
                .unwrap();
            assert_road_is_open_and_lined(&replay.into_pipeline());
        }
    }
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn dry_ground_has_no_water_and_no_negative_obstacle() {
    let captures = [
        (STREET, STREET_HEIGHT, Some(street_poses())),
        ("vlp16/outdoor_productbyte21.pcap", 1.8, None),
        ("vlp16/hall_dual_300rpm_packetloss.bin", 1.53, None),
    ];
    for (name, height, poses) in captures {
        let (figures, pipeline) = replay(name, height, poses.as_ref(), None);
        assert!(figures.cycle_ms.count > 0);
        for factor in [Factor::Water, Factor::NegativeObstacle] {
            let mut found = cells(&pipeline, Layer::Mean(factor), Outline::disc([0.0, 0.0], 12.0));
            found.retain(|(_, mean)| *mean > 0.25);
            assert!(
                found.is_empty(),
                "{name}: {} cells of {factor:?}, such as {:.2?}",
                found.len(),
                found[0]
            );
        }
    }
}

/// The street, where rays that end in `cut` of the odometry frame bring no echo.
fn street_without(cut: Option<Outline>) -> Pipeline<'static> {
    let (mut pipeline, poses, mut decoder) =
        (pipeline(STREET_HEIGHT), street_poses(), Decoder::new(Rays::All));
    let mut next_step_ns = None;
    for packet in Capture::open(data_file(STREET)).unwrap().map(Result::unwrap) {
        let Some(odometry) = poses.odometry(packet.time_ns, packet.time_ns) else { continue };
        let (sin, cos) = (2.0 * odometry.orientation[2].atan2(odometry.orientation[3])).sin_cos();
        let censor = |point: &Point| {
            let [x, y, z] = point.position;
            let place = [0, 1].map(|axis| {
                odometry.position[axis] + f64::from([cos * x - sin * y, sin * x + cos * y][axis])
            });
            if !(point.has_echo && cut.is_some_and(|cut| cut.contains(place[0], place[1]))) {
                return *point;
            }
            Point::no_echo(point.position.map(|part| part / x.hypot(y).hypot(z)), point.offset_ns, point.ring)
        };
        let sink = |batch: step_hal::vlp16::Batch| {
            pipeline.points(0, batch.stamp_ns, &batch.points.iter().map(censor).collect::<Vec<_>>()).unwrap();
        };
        decoder.decode(&packet.payload, packet.time_ns, sink).unwrap();
        let due_ns = next_step_ns.get_or_insert(packet.time_ns);
        if *due_ns <= packet.time_ns {
            pipeline.handle(&Input::Odometry(odometry)).unwrap();
            pipeline.step(packet.time_ns);
            *due_ns += pipeline.config().timing.control_period_ns();
        }
    }
    pipeline
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn a_patch_of_road_without_returns_is_riskier_than_its_surroundings() {
    let [patch, beside] = [[-1.0, 1.0], [-3.5, -1.5]].map(|y| Outline::between([6.5, 9.5], y));
    let mean_risk = |pipeline: &Pipeline, area| {
        let risks = cells(pipeline, Layer::Cvar, area);
        risks.iter().map(|(_, risk)| risk).sum::<f32>() / risks.len() as f32
    };
    let (whole, cut) = (street_without(None), street_without(Some(patch)));
    let [before, after, around] = [mean_risk(&whole, patch), mean_risk(&cut, patch), mean_risk(&cut, beside)];
    assert!(
        after > before + 0.05 && after > around + 0.05,
        "{before} before, {after} after, {around} around"
    );
}
