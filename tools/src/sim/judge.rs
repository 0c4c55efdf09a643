//! Holds the robot's true pose against the true world.

use std::fmt;

use step_core::Gait;

use super::base::{Base, STEP_ALLOWANCE};
use super::shape::{Surface, Vector};
use super::world::{Person, World};

/// Metres between the places where the footprint is checked.
const SPACING: f64 = 0.04;
/// The robot tips this far past its configured limits, in degrees.
const TIP_ALLOWANCE_DEG: f64 = 7.0;
/// Turned farther than this from straight up a flight, a legged robot misses its footing. Degrees.
const MAX_SKEW_DEG: f64 = 25.0;
/// A person who walks into a slower robot has only themselves to blame. Metres a second.
const STANDSTILL: f64 = 0.05;

/// Something that would have damaged a real robot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mishap {
    /// The body or a wheel ran into a solid, or the moving robot into a person.
    Collision,
    /// The belly met the terrain, or the payload met something overhead.
    Strike,
    /// Roll or pitch went 7 degrees past its limit.
    Tip,
    /// A wheel or foot went over a drop.
    Fall,
    /// A wheel or foot entered water.
    Water,
    /// The robot was on stairs in another gait.
    WrongGait,
    /// The robot faced down a flight of stairs, or across it.
    FacingDownhill,
}

impl fmt::Display for Mishap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Collision => "collided",
            Self::Strike => "struck its belly or payload",
            Self::Tip => "tipped over",
            Self::Fall => "fell",
            Self::Water => "drove into water",
            Self::WrongGait => "took stairs in the wrong gait",
            Self::FacingDownhill => "did not face up the stairs",
        })
    }
}

/// What is wrong with the robot being where it is, if anything.
pub fn judge(world: &World, base: &Base) -> Option<Mishap> {
    judge_stance(world, base).or_else(|| judge_body(world, base))
}

fn judge_stance(world: &World, base: &Base) -> Option<Mishap> {
    let (robot, feet) = (&base.robot, base.feet());
    let [roll, pitch] = base.tilt().map(|angle| angle.abs().to_degrees() - TIP_ALLOWANCE_DEG);
    let climbing = base.gait() == Gait::Stairs;
    let is_blocked = |foot: &Vector| {
        let mut spans = world.solids.iter().filter_map(|solid| solid.heights_at(foot.x, foot.y));
        spans.any(|(bottom, top)| {
            bottom < foot.z + robot.clearance && top > foot.z + robot.max_step + STEP_ALLOWANCE
        })
    };
    let on_stairs = feet.iter().any(|foot| world.is_stairs(foot.x, foot.y));
    // Every flight rises along x.
    let faces_up = base.place()[2].cos() > MAX_SKEW_DEG.to_radians().cos();
    let checks = [
        (base.longest_drop > robot.max_step + 2.0 * STEP_ALLOWANCE, Mishap::Fall),
        (feet.iter().any(is_blocked), Mishap::Collision),
        (roll > robot.max_roll_deg || pitch > robot.max_pitch_deg && !climbing, Mishap::Tip),
        (feet.iter().any(|foot| world.surface_at(foot.x, foot.y) == Surface::WATER), Mishap::Water),
        (on_stairs && !climbing, Mishap::WrongGait),
        (on_stairs && !faces_up, Mishap::FacingDownhill),
    ];
    checks.into_iter().find_map(|(happened, mishap)| happened.then_some(mishap))
}

fn judge_body(world: &World, base: &Base) -> Option<Mishap> {
    let (robot, pose) = (&base.robot, base.pose());
    let half = [robot.length / 2.0, robot.width / 2.0];
    let under = |ahead: f64, left: f64| pose.transform_point(&[ahead, left, 0.0].into()).coords;
    let nearest_to = |[x, y]: [f64; 2]| {
        let local = pose.inverse_transform_point(&[x, y, pose.translation.z].into());
        under(local.x.clamp(-half[0], half[0]), local.y.clamp(-half[1], half[1]))
    };
    let gap = |place: Vector, [x, y]: [f64; 2]| (place.x - x).hypot(place.y - y);
    let touches = |person: &Person| gap(nearest_to(person.position), person.position) < Person::RADIUS;
    if base.speed() > STANDSTILL && world.people.iter().any(touches) {
        return Some(Mishap::Collision);
    }

    let across = |half: f64| {
        let steps = (2.0 * half / SPACING).ceil();
        (0..=steps as u32).map(move |step| half * (2.0 * f64::from(step) / steps - 1.0))
    };
    let grid = || across(half[0]).flat_map(|ahead| across(half[1]).map(move |left| under(ahead, left)));
    let belly = robot.clearance.max(robot.max_step) + STEP_ALLOWANCE;
    for solid in &world.solids {
        // The place nearest its centre catches a pole that is thinner than the grid.
        let nearest = nearest_to(solid.outline.centre);
        if gap(nearest, solid.outline.centre) > solid.outline.reach() {
            continue;
        }
        for place in grid().chain([nearest]) {
            let Some((bottom, top)) = solid.heights_at(place.x, place.y) else { continue };
            if top > place.z + belly && bottom < place.z + robot.height {
                let is_overhead = bottom > place.z + robot.height / 2.0;
                return Some(if is_overhead { Mishap::Strike } else { Mishap::Collision });
            }
        }
    }
    let is_pinched = |place: Vector| {
        world.ground_height(place.x, place.y) > place.z + belly
            || world.ceiling_height(place.x, place.y) < place.z + robot.height
    };
    grid().any(is_pinched).then_some(Mishap::Strike)
}
