//! The MPC on its own, with a reference that no router has bent.

use super::*;
use crate::geometry::{Alignment, Pose, Vec2};
use crate::map::Map;
use crate::risk::{Application, LETHAL, Risk, RiskInputs, RiskLayer, RiskMap, Tolerance};
use crate::route::Path;

/// Doubtful ground that reaches just over the x axis from the right.
struct DoubtfulPatch;

impl RiskLayer for DoubtfulPatch {
    fn risk_at(&self, x: f64, y: f64) -> Risk {
        let is_inside = (1.5..3.5).contains(&x) && (-2.0..0.05).contains(&y);
        if is_inside { Risk { mean: 0.17, deviation: 0.15 } } else { Risk::default() }
    }
}

/// Follows the x axis by plan after plan, and gives how far to the left the robot passes the patch.
fn berth(alpha: f64) -> f64 {
    let config = Config { alpha, ..Config::new(Robot::HUSKY) };
    let mut storage = std::vec![0; config.capacity.words(1)];
    let arena = &mut Arena::new(&mut storage, 0).unwrap();
    let (mut map, mut risk, mut mpc) =
        (Map::new(&config, arena), RiskMap::new(&config, arena), Mpc::new(&config, arena));
    let mut travel = Travel::new(&config.robot, &map.frame, arena);
    let application = Some(&Application { layer: &DoubtfulPatch, alignment: Alignment::default() });
    map.lend_backlog(|map, backlog| {
        let inputs =
            RiskInputs { map, robot: &config.robot, flights: &[], application, crouch_shortfall: 0.0 };
        let tolerance = Tolerance { alpha, threshold: LETHAL, excused: None };
        risk.update(inputs, backlog, tolerance, Vec2::zeros(), |_| true);
    });
    assert!(risk.obstacles_near(Vec2::zeros(), 8.0).next().is_none(), "the patch must not be lethal");

    let points: [[f64; 2]; 71] = core::array::from_fn(|index| [0.1 * index as f64, 0.0]);
    let (mut pose, mut twist) = (Pose::default(), Twist::default());
    for _ in 0..400 {
        let path = Path { points: &points, spacing: 0.1 }.ahead_of(pose.position);
        let course = Course { path, max_speed: 1.0, without_turning: false, heading: None, flight: None };
        let conditions = Conditions {
            release: &Release { pose, twist, yaw_gain: 1.0, ..Release::default() },
            surroundings: &Surroundings { map: &map, risk: &risk, flights: &[] },
            travel: &mut travel,
            movers: &[],
            sight: Sight { newest_ns: Some(0), degraded: false, open: [true; 4] },
            pace: 1.0,
            doubt: 0.0,
        };
        (pose, twist) = mpc.plan(Task::Follow(course), conditions).at(config.timing.plan_period());
        if pose.position.x > 2.5 {
            break;
        }
    }
    assert!(pose.position.x > 2.5, "it stopped at {pose:?}");
    pose.position.y
}

#[test]
fn it_leaves_a_straight_reference_to_pass_a_risky_patch_and_farther_at_a_higher_alpha() {
    let [bold, middling, cautious] = [0.0, 0.5, 0.9].map(berth);
    assert!(bold > 0.02 && middling > bold + 0.02 && cautious > middling + 0.02 && cautious > 0.15);
}
