//! The true surroundings, in a gravity-aligned frame with z up.

use fastrand::Rng;

use super::height_field::HeightField;
use super::medium::Medium;
use super::shape::{Outline, Ray, Solid, Surface, Vector};

/// Terrain steeper than this, 40 degrees, is a wall rather than ground.
const STEEPEST_GROUND: f64 = 0.84;

/// What a ray really met.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Truth {
    /// No echo came back.
    Nothing,
    /// Terrain under 40 degrees, or the top of a platform.
    Ground,
    /// A solid, a person, or steeper terrain.
    Obstacle,
    /// The ceiling.
    Ceiling,
    /// The robot itself.
    Robot,
    /// A speck in the air.
    Dust,
    /// A mirror image under the floor.
    Reflection,
    /// A blade of grass.
    Plant,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Hit {
    pub range: f64,
    pub surface: Surface,
    pub truth: Truth,
}

/// A person who walks in a straight line and then stands.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Person {
    /// Where they are now.
    pub position: [f64; 2],
    /// Where they are going.
    pub destination: [f64; 2],
    /// Metres a second.
    pub speed: f64,
}

impl Person {
    pub(super) const RADIUS: f64 = 0.22;
    const HEIGHT: f64 = 1.75;

    /// Someone who stays put until given another destination.
    pub fn standing(position: [f64; 2]) -> Self {
        Self::walking(position, position)
    }

    /// Someone on their way, at an ordinary pace.
    pub fn walking(position: [f64; 2], destination: [f64; 2]) -> Self {
        Self { position, destination, speed: 1.2 }
    }
}

/// Ground, and all that stands on it or hangs over it.
#[derive(Clone, Debug)]
pub struct World {
    /// What the ground is made of, outside its patches.
    pub surface: Surface,
    /// Boxes, posts and boulders.
    pub solids: Vec<Solid>,
    /// People.
    pub people: Vec<Person>,
    media: Vec<Medium>,
    ground: HeightField,
    mirrored_ceiling: Option<HeightField>,
    /// Later patches cover earlier ones.
    patches: Vec<(Outline, Surface)>,
    /// With the depth of each.
    pits: Vec<(Outline, f64)>,
    flights: Vec<Outline>,
}

impl World {
    /// Bare rock under an open sky.
    pub fn new(ground: HeightField) -> Self {
        Self {
            surface: Surface::ROCK,
            solids: Vec::new(),
            people: Vec::new(),
            media: Vec::new(),
            ground,
            mirrored_ceiling: None,
            patches: Vec::new(),
            pits: Vec::new(),
            flights: Vec::new(),
        }
    }

    /// An endless plane at height zero.
    pub fn flat() -> Self {
        Self::new(HeightField::level(0.0))
    }

    /// Adds solids.
    pub fn with(mut self, solids: impl IntoIterator<Item = Solid>) -> Self {
        self.solids.extend(solids);
        self
    }

    /// Adds dust, grass or a fence.
    pub fn with_medium(mut self, medium: Medium) -> Self {
        self.media.push(medium);
        self
    }

    /// Takes all of those away.
    pub fn clear_media(&mut self) {
        self.media.clear();
    }

    /// Roofs the world over.
    pub fn with_ceiling(self, ceiling: &HeightField) -> Self {
        Self { mirrored_ceiling: Some(ceiling.mirrored()), ..self }
    }

    /// Covers part of the ground in another material.
    pub fn with_patch(mut self, outline: Outline, surface: Surface) -> Self {
        self.patches.push((outline, surface));
        self
    }

    /// Adds a pool, with the rim of wet ground that real ones have.
    pub fn with_pool(self, centre: [f64; 2], size: [f64; 2]) -> Self {
        self.with_patch(Outline::ellipse(centre, size.map(|side| side + 0.6)), Surface::MUD)
            .with_patch(Outline::ellipse(centre, size), Surface::WATER)
    }

    /// Digs a hole with sheer sides.
    pub fn with_pit(mut self, outline: Outline, depth: f64) -> Self {
        self.pits.push((outline, depth));
        self
    }

    /// Adds `steps` steps of 0.17 by 0.28 m that rise along x from `foot` and height zero, across
    /// the interval `y`. The last tread runs on for `landing` metres.
    pub fn with_stairs(mut self, foot: f64, y: [f64; 2], steps: u32, landing: f64) -> Self {
        const RISE: f64 = 0.17;
        const RUN: f64 = 0.28;
        let last_riser = foot + RUN * f64::from(steps.saturating_sub(1));
        self.flights.push(Outline::between([foot, last_riser], y));
        self.with((0..steps).map(f64::from).map(|step| {
            let x = [foot + RUN * step, last_riser + landing];
            Solid::block(x, y, [RISE * step, RISE * (step + 1.0)]).as_floor()
        }))
    }

    /// Moves the people on by `seconds`.
    pub fn advance(&mut self, seconds: f64) {
        for Person { position, destination, speed } in &mut self.people {
            let way = [destination[0] - position[0], destination[1] - position[1]];
            let share = (*speed * seconds / way[0].hypot(way[1]).max(1e-9)).min(1.0);
            *position = [position[0] + share * way[0], position[1] + share * way[1]];
        }
    }

    /// The height of the terrain, or of a pit's floor, ignoring solids.
    pub fn ground_height(&self, x: f64, y: f64) -> f64 {
        self.ground.height(x, y) - self.pit_at(x, y).map_or(0.0, |(_, depth)| *depth)
    }

    /// The height of the highest thing to stand on that is no higher than `reach`, or of the ground.
    pub fn support_height(&self, x: f64, y: f64, reach: f64) -> f64 {
        let tops = self.solids.iter().filter_map(|solid| solid.heights_at(x, y)).map(|(_, top)| top);
        tops.filter(|&top| top <= reach).fold(self.ground_height(x, y), f64::max)
    }

    pub(super) fn ceiling_height(&self, x: f64, y: f64) -> f64 {
        self.mirrored_ceiling.as_ref().map_or(f64::INFINITY, |ceiling| -ceiling.height(x, y))
    }

    pub(super) fn surface_at(&self, x: f64, y: f64) -> Surface {
        self.patches.iter().rfind(|(outline, _)| outline.contains(x, y)).map_or(self.surface, |patch| patch.1)
    }

    pub(super) fn is_stairs(&self, x: f64, y: f64) -> bool {
        self.flights.iter().any(|flight| flight.contains(x, y))
    }

    fn pit_at(&self, x: f64, y: f64) -> Option<&(Outline, f64)> {
        self.pits.iter().find(|(outline, _)| outline.contains(x, y))
    }

    /// The solids and the people's bodies.
    pub(super) fn bodies(&self) -> impl Iterator<Item = Solid> {
        self.solids.iter().copied().chain(self.people.iter().map(|person| {
            let feet = self.ground_height(person.position[0], person.position[1]);
            Solid::prism(Outline::disc(person.position, Person::RADIUS), feet, feet + Person::HEIGHT)
        }))
    }

    /// The first thing along a ray, within `limit`. `bodies` holds all of them that it may meet.
    pub(super) fn cast(&self, ray: &Ray, bodies: &[Solid], limit: f64) -> Option<Hit> {
        let mut nearest = Hit { range: limit, surface: self.surface, truth: Truth::Nothing };
        for body in bodies {
            if let Some(range) = body.cast(ray).filter(|&range| range < nearest.range) {
                let is_ground = body.is_floor && body.is_top(ray.at(range).z);
                let truth = if is_ground { Truth::Ground } else { Truth::Obstacle };
                nearest = Hit { range, surface: body.surface, truth };
            }
        }
        if let Some(hit) = self.cast_ground(ray, nearest.range).filter(|hit| hit.range < nearest.range) {
            nearest = hit;
        }
        if let Some(ceiling) = &self.mirrored_ceiling {
            let mirror = |v: Vector| Vector::new(v.x, v.y, -v.z);
            let mirrored = Ray { origin: mirror(ray.origin), direction: mirror(ray.direction) };
            if let Some(range) = ceiling.cast(&mirrored, nearest.range) {
                nearest = Hit { range, surface: Surface::ROCK, truth: Truth::Ceiling };
            }
        }
        (nearest.truth != Truth::Nothing).then_some(nearest)
    }

    /// The same, or whatever medium stops the ray before that.
    pub(super) fn cast_through_media(
        &self,
        ray: &Ray,
        bodies: &[Solid],
        limit: f64,
        rng: &mut Rng,
    ) -> Option<Hit> {
        self.media.iter().fold(self.cast(ray, bodies, limit), |hit, medium| {
            medium.stop(ray, hit.map_or(limit, |hit| hit.range), rng).or(hit)
        })
    }

    fn cast_ground(&self, ray: &Ray, limit: f64) -> Option<Hit> {
        let range = self.ground.cast(ray, limit)?;
        let place = ray.at(range);
        let (range, surface, is_ground) = match self.pit_at(place.x, place.y) {
            Some((outline, depth)) => {
                let (wall, floor) = (outline.span(ray).1, range + depth / (-ray.direction.z).max(1e-9));
                (wall.min(floor), self.surface, floor < wall)
            }
            None => (
                range,
                self.surface_at(place.x, place.y),
                self.ground.slope(place.x, place.y) < STEEPEST_GROUND,
            ),
        };
        Some(Hit { range, surface, truth: if is_ground { Truth::Ground } else { Truth::Obstacle } })
    }
}
