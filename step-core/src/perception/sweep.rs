//! One sensor's rays since the last planning step, sorted into polar sectors about the sensor.
//!
//! Axes are the map frame's, so sectors are vertical slices however the sensor is mounted.

use bytemuck::{Pod, Zeroable};
use nalgebra::{Isometry3, Vector3};

use super::ground::Shadow;
pub(crate) use crate::geometry::{SECTORS, sector_of};

/// The nearest shadows of each sector are kept. Those behind them lie behind a known hazard.
pub(super) const SHADOWS_PER_SECTOR: usize = 2;

/// How far a ray is to be believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Kind(u8);

impl Kind {
    /// An echo that a neighbouring ray agrees with.
    pub const SOLID: Self = Self(0);
    /// An echo on its own: dust, a reflection, or something very thin or dark.
    pub const LONE: Self = Self(1);
    pub const NO_ECHO: Self = Self(2);
    /// From between two surfaces, where a beam straddled an edge. Nothing is there, so no sweep takes it.
    pub(super) const MIXED: Self = Self(3);
}

/// What a ray met.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Label(u8);

impl Label {
    /// Neither ground nor clearly above it; or without echo, and pointing at no ground in reach.
    pub const NONE: Self = Self(0);
    pub const GROUND: Self = Self(1);
    /// Ground at the foot of a wall, or a lone echo: good for its height, but no proof against an obstacle.
    pub const FOOT: Self = Self(2);
    /// Something above the ground.
    pub const RAISED: Self = Self(3);
    /// Had no echo, though it should have met the ground; `at` is where.
    pub const MISSING: Self = Self(4);
    /// Something that stands out from dust or plants round it. Chance does that too, but not turn after turn.
    pub const VEILED: Self = Self(5);
    /// Dust, rain, snow or spray.
    pub const AIR: Self = Self(6);
    /// A soft plant that may be driven through.
    pub const PLANT: Self = Self(7);
    /// A faint echo that does not stand out: air if that is hazy, and else something thin.
    pub const STRAY: Self = Self(8);
    /// Until the sweep is labelled: an echo that the rays round it passed.
    pub(super) const PASSED: Self = Self(9);
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Sample {
    /// From the sensor.
    pub at: [f32; 3],
    /// Horizontal distance from the sensor.
    pub reach: f32,
    rise_mm: i16,
    pub intensity: u8,
    pub kind: Kind,
    pub label: Label,
    /// The segmenter's radial bin.
    pub(super) bin: u8,
    /// How many rays it stands for, after thinning.
    pub(super) rays: u8,
    /// For [`Label::AIR`]: the rays that the air there stops, in [`Self::EXTINCTION_UNIT`]s.
    pub extinction: u8,
}

impl Sample {
    /// A share of the rays, for each metre.
    pub const EXTINCTION_UNIT: f32 = 0.02;

    pub(super) fn new(at: [f32; 3], intensity: u8, kind: Kind, rays: u8) -> Self {
        let reach = libm::sqrtf(at[0] * at[0] + at[1] * at[1] + 1e-6);
        Self { at, reach, rise_mm: 0, intensity, kind, label: Label::NONE, bin: 0, rays, extinction: 0 }
    }

    pub fn has_echo(&self) -> bool {
        self.kind != Kind::NO_ECHO
    }

    /// Height above the ground beneath it.
    pub fn rise(&self) -> f32 {
        f32::from(self.rise_mm) * 1e-3
    }

    /// Once the ground is labelled, and until the rest is.
    pub(super) fn is_raised(&self) -> bool {
        (self.label == Label::RAISED) | (self.label == Label::PASSED)
    }

    pub(super) fn set_rise(&mut self, rise: f32) {
        self.rise_mm = (rise * 1e3) as i16;
    }
}

pub(crate) struct Sweep<'a> {
    pub(super) samples: &'a mut [Sample],
    /// Sector s is `bounds[s]..bounds[s + 1]`, once filled.
    pub(super) bounds: [u32; SECTORS + 2],
    /// The sensor's position in the map frame.
    pub eye: Vector3<f64>,
    /// The time of the latest ray.
    pub stamp_ns: u64,
    /// Whether the robot stood still meanwhile.
    pub is_still: bool,
    /// The plane that the robot stands on: its height relative to the eye, and its gradient.
    pub(super) floor: (f32, [f32; 2]),
    /// Range noise: its constant part, and its growth with the range squared.
    pub noise: [f32; 2],
    /// For each sector, how far its farthest echo is, and whether a ray in it had none.
    pub depths: [(f32, bool); SECTORS],
    pub shadows: heapless::Vec<Shadow, { SECTORS * SHADOWS_PER_SECTOR }>,
}

impl<'a> Sweep<'a> {
    pub(super) fn new(samples: &'a mut [Sample]) -> Self {
        Self {
            samples,
            bounds: [0; SECTORS + 2],
            eye: Vector3::zeros(),
            stamp_ns: 0,
            is_still: false,
            floor: (0.0, [0.0; 2]),
            noise: [0.0; 2],
            depths: [(0.0, false); SECTORS],
            shadows: heapless::Vec::new(),
        }
    }

    /// Starts a counting sort: `reserve` a place for each ray, then `fill` them.
    pub(super) fn begin(&mut self, eye: Vector3<f64>, body: &Isometry3<f64>, crouch: f32, noise: [f32; 2]) {
        let up = (body.rotation * Vector3::z()).cast::<f32>();
        let gradient = -up.xy() / up.z.max(0.5);
        let offset = (eye - body.translation.vector).cast::<f32>();
        self.floor = (crouch + gradient.dot(&offset.xy()) - offset.z, gradient.into());
        (self.eye, self.noise, self.bounds) = (eye, noise, [0; SECTORS + 2]);
        self.depths.fill((0.0, false));
        self.shadows.clear();
    }

    pub(super) fn reserve(&mut self, x: f32, y: f32) -> u8 {
        const { assert!(SECTORS <= 256) };
        let sector = sector_of(x, y);
        self.bounds[sector + 2] += 1;
        sector as u8
    }

    /// Within a sector, samples keep their order.
    pub(super) fn fill(&mut self, samples: impl Iterator<Item = (u8, Sample)>) {
        for sector in 2..self.bounds.len() {
            self.bounds[sector] += self.bounds[sector - 1];
        }
        for (sector, sample) in samples {
            let next = &mut self.bounds[usize::from(sector) + 1];
            self.samples[*next as usize] = sample;
            *next += 1;
        }
    }

    pub fn samples(&self) -> &[Sample] {
        &self.samples[..self.bounds[SECTORS] as usize]
    }

    pub(super) fn sector_mut(&mut self, sector: usize) -> &mut [Sample] {
        &mut self.samples[self.bounds[sector] as usize..self.bounds[sector + 1] as usize]
    }

    pub fn sector(&self, sector: usize) -> &[Sample] {
        &self.samples[self.bounds[sector] as usize..self.bounds[sector + 1] as usize]
    }
}
