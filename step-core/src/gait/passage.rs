//! Which flight the robot is taking, and which way it faces for that.
//!
//! It goes down backwards, where its sensors may see nothing. So it first looks from the top, and
//! turns round only once the map holds the whole way down.

use crate::config::Robot;
use crate::flight::{Flight, Passage};
use crate::geometry::{Pose, Vec2, direction};
use crate::map::Map;
use crate::route::{Path, Surroundings};

/// A passage starts the first number of metres of route before the run-up, and is kept up to the second.
const AHEAD: [f64; 2] = [0.7, 1.1];
/// Ground counts as seen within this many metres of a seen cell: from above, each step hides most
/// of the next tread.
const SEEN_WITHIN: f64 = 0.3;

/// Whether a foot may be on the flight.
pub(super) fn is_underfoot(flight: &Flight, robot: &Robot, pose: Pose) -> bool {
    flight.covers(pose.position, Vec2::new(0.5 * robot.length + 0.1, 0.1))
}

/// The flight that is underfoot, or else one that the route soon leads onto. `held` is the last choice.
pub(super) fn choose(
    robot: &Robot,
    held: Option<Passage>,
    pose: Pose,
    route: Path<'_>,
    surroundings: &Surroundings<'_>,
) -> Option<Passage> {
    let run_up = Flight::run_up(robot.length);
    let mut points = route.first_metres(run_up + AHEAD[usize::from(held.is_some())]);
    let ahead = points
        .find_map(|point| surroundings.flights.iter().find(|flight| flight.covers(point, Vec2::zeros())));
    let flight = *surroundings.flights.iter().find(|flight| is_underfoot(flight, robot, pose)).or(ahead)?;
    let (along, leads_onto) = (flight.local(pose.position).x, ahead == Some(&flight));
    let is_turned_down = direction(pose.heading).dot(&flight.axis) < 0.0;
    if is_turned_down && along < -flight.half.x && !leads_onto {
        return None; // It stands below with its back to the flight, and may walk away.
    }
    let faces_down = if flight.skew(pose, robot.length) > 0.0 {
        is_turned_down // Nobody turns round on a flight.
    } else {
        along > flight.half.x && leads_onto && !is_seen_to_its_foot(&flight, robot, surroundings.map)
    };
    Some(Passage { flight, faces_down, run_up })
}

/// Whether the ground has been seen down the middle of the flight, and where the robot steps off it.
fn is_seen_to_its_foot(flight: &Flight, robot: &Robot, map: &Map<'_>) -> bool {
    let length = 2.0 * flight.half.x + robot.length;
    (0..=(length / SEEN_WITHIN) as usize).all(|step| {
        let place = flight.centre + flight.axis * (flight.half.x - step as f64 * SEEN_WITHIN);
        map.frame.cells_near(place, SEEN_WITHIN).any(|cell| map.is_observed(cell))
    })
}
