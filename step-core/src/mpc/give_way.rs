//! Giving way. The MPC's horizon is too short to choose between passing ahead of someone and
//! behind them, and a race that it gives up ends in their path. So the route is cut short at a
//! stop line before any lane that the robot could not cross with time to spare.

use crate::config::Robot;
use crate::geometry::Vec2;
use crate::movers::Mover;
use crate::route::Path;

/// A lane is what a mover will sweep in this many seconds.
const LANE_TIME: f64 = 5.0;
/// The robot crosses first only with this many seconds to spare.
const LEAD: f64 = 1.5;
/// The stop line is this many metres short of touching the lane.
const ROOM: f64 = 0.35;
/// Lanes are looked for along this many metres of the route.
const LOOK_AHEAD: f64 = 6.0;

/// The part of `path` that a robot at its start, moving at `speed`, may drive now.
pub(super) fn up_to_stop_line<'p>(path: Path<'p>, robot: &Robot, speed: f64, movers: &[Mover]) -> Path<'p> {
    let stop_line = |mover: &Mover| {
        // Seconds until the mover is nearest a point, and how far it then is from touching the robot.
        let passing = |point: Vec2| {
            let time =
                (point - mover.position).dot(&mover.velocity) / mover.velocity.norm_squared().max(1e-6);
            let time = time.clamp(0.0, LANE_TIME);
            (
                time,
                (mover.position + mover.velocity * time - point).norm()
                    - mover.radius
                    - robot.turning_radius(),
            )
        };
        let points = || path.first_metres(LOOK_AHEAD).map(passing).enumerate();
        let (entry, (arrival, _)) = points().find(|(_, (_, gap))| *gap < ROOM)?;
        let exit = points()
            .skip(entry)
            .find(|(_, (_, gap))| *gap > ROOM)
            .map_or(LOOK_AHEAD, |(index, _)| index as f64 * path.spacing);
        let clears_first = exit / speed.max(0.4 * robot.max_speed) + LEAD < arrival;
        // Stopping in the lane would be the worst of both.
        let at_rest = path.at(0.5 * speed * speed / robot.max_accel / path.spacing);
        (!clears_first && passing(at_rest).1 > 0.0).then_some(entry)
    };
    let end = movers.iter().filter_map(stop_line).min().unwrap_or(path.points.len());
    Path { points: &path.points[..end], ..path }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn metres_allowed(position: [f64; 2], velocity: [f64; 2]) -> f64 {
        let points: [[f64; 2]; 101] = core::array::from_fn(|i| [0.1 * i as f64, 0.0]);
        let mover = Mover { position: position.into(), velocity: velocity.into(), radius: 0.25 };
        up_to_stop_line(Path { points: &points, spacing: 0.1 }, &Robot::HUSKY, 1.0, &[mover]).length()
    }

    #[test]
    fn the_robot_waits_only_for_those_it_would_meet() {
        assert!((1.7..1.9).contains(&metres_allowed([3.0, 3.0], [0.0, -1.0])), "about to cross");
        assert_eq!(metres_allowed([3.0, -1.5], [0.0, -1.0]), 10.0, "has crossed");
        assert_eq!(metres_allowed([0.5, 5.0], [0.0, -1.0]), 10.0, "will cross behind");
        assert_eq!(metres_allowed([3.0, 2.0], [1.0, 0.0]), 10.0, "walks alongside");
    }
}
