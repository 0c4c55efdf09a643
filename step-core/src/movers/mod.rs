//! Moving obstacles: found among the echoes that are new to the map, tracked, and predicted.
//!
//! A patch of wall glimpsed through a gap also seems to move, so a track counts as moving only if
//! rays have passed through where it was. From then on its echoes stay out of the static map. A
//! track that does not fit, or that stops, is left to the static map, so nothing is ever dropped.

mod blobs;
mod track;

use blobs::Blobs;
use track::Track;

use crate::geometry::{Vec2, seconds};

/// Movers that are followed at once, and blobs that may prove to be movers.
pub(crate) const MAX_TRACKS: usize = 16;
/// A blob belongs to a track that was predicted this many metres from it.
const GATE: f64 = 0.6;

/// Where something that moves will be, as a disc.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mover {
    pub position: Vec2,
    pub velocity: Vec2,
    pub radius: f64,
}

impl Mover {
    /// Four points on its rim.
    pub fn outline(&self) -> [Vec2; 4] {
        [[-0.7, -0.7], [0.7, -0.7], [-0.7, 0.7], [0.7, 0.7]]
            .map(|way| self.position + self.radius * Vec2::from(way))
    }

    /// The disc `time` seconds on, grown to the CVaR of its position's error.
    pub fn after(&self, time: f64, tail_factor: f64) -> (Vec2, f64) {
        // People hold their course for about a second; after that they see the robot too.
        let deviation = 0.03 + 0.1 * time.min(1.2);
        (self.position + self.velocity * time, self.radius + tail_factor * deviation)
    }
}

/// What the map learns of movers while it takes in one sweep. Positions are from the sensor.
#[derive(Default)]
pub(crate) struct Sighting {
    /// Centre and radius of the discs that known movers fill.
    pub claimed: heapless::Vec<[f32; 3], MAX_TRACKS>,
    /// Echoes from those, or from cells that were empty until just now.
    pub blobs: Blobs,
    /// Obstacles that rays passed through.
    pub vacated: heapless::Vec<[f32; 2], 64>,
}

impl Sighting {
    /// The vacated cells in the map frame, for a sensor at `eye`.
    pub fn vacated_places(&self, eye: Vec2) -> impl Iterator<Item = Vec2> {
        self.vacated.iter().map(move |&[x, y]| eye + Vec2::new(x.into(), y.into()))
    }

    pub fn is_claimed(&self, x: f32, y: f32) -> bool {
        self.claimed
            .iter()
            .any(|&[cx, cy, radius]| (x - cx) * (x - cx) + (y - cy) * (y - cy) < radius * radius)
    }
}

#[derive(Default)]
pub(crate) struct Movers {
    tracks: heapless::Vec<Track, MAX_TRACKS>,
}

impl Movers {
    /// Every moving obstacle, as of `stamp_ns`.
    pub fn at(&self, stamp_ns: u64) -> impl Iterator<Item = Mover> + Clone {
        self.tracks.iter().filter(|track| track.is_moving()).map(move |track| track.predicted(stamp_ns))
    }

    /// The start of a sighting from `eye`.
    pub fn expect(&self, eye: Vec2, stamp_ns: u64) -> Sighting {
        let disc = |mover: Mover| (mover.position - eye).push(mover.radius + 0.2).cast::<f32>().into();
        Sighting { claimed: self.at(stamp_ns).map(disc).collect(), ..Sighting::default() }
    }

    pub fn update(&mut self, sighting: &Sighting, eye: Vec2, stamp_ns: u64) {
        self.tracks.retain(|track| track.is_alive(eye, stamp_ns));
        for (offset, radius) in sighting.blobs.discs() {
            let centre = eye + offset;
            let miss = |track: &Track| (track.predicted(stamp_ns).position - centre).norm();
            match self
                .tracks
                .iter_mut()
                .filter(|track| miss(track) < GATE)
                .min_by(|a, b| miss(a).total_cmp(&miss(b)))
            {
                Some(track) => track.measure(centre, radius, stamp_ns),
                None => drop(self.tracks.push(Track::new(centre, radius, stamp_ns))),
            }
        }
        for track in self.tracks.iter_mut().filter(|track| seconds(track.stamp_ns, stamp_ns) < 0.15) {
            track.note_vacated(sighting.vacated_places(eye));
        }
    }
}
