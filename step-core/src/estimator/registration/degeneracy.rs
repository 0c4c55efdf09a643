//! Finds the motions that the surroundings do not reveal, such as that along a plain corridor.
//!
//! The weak eigenvectors of the matches' scatter are the suspects. Noise in the normals gives even
//! those some information, all of it false, and enough to pin a moving robot to the spot. So along
//! them, only planes that clearly face the motion count; with too few of those, none does.

use nalgebra::{Matrix6, SymmetricEigen, Vector3, Vector6};

use super::walls::Walls;
use crate::estimator::motion::Screw;
use crate::sensing::REVISIT;

/// A single plane hides three motions, and nothing hides more.
const SUSPECTS: usize = 3;
/// A motion is weak if it moves the matches off their planes by less than this, in the mean square.
const WEAK: f32 = 0.03;
/// A plane faces a motion if the cosine between them exceeds this plus twice the plane's slack.
const MIN_FACING: f32 = 0.06;
/// The matches that must face a weak motion, within the last [`REVISIT`].
const MIN_SUPPORT: f32 = 40.0;
/// More is not remembered, so that its end is soon noticed. This outlasts the slowest turn.
const MAX_SUPPORT: f32 = 3.0 * MIN_SUPPORT;
/// The matches that a pose needs in that time, and their least share of the points near planes.
const MIN_INLIERS: f32 = 150.0;
const MIN_AGREEMENT: f32 = 0.6;

/// Whether a motion is up and down. Between near walls, a level sensor sees no floor and so misses
/// that; but a ground robot needs no prior to know that it stays on the ground.
pub(super) fn is_vertical(measure: &Screw) -> bool {
    measure.z.abs() > 0.95
}

/// What a scan's matches were like.
#[derive(Clone, Default)]
pub(in crate::estimator) struct Observability {
    /// Points that fell near a plane.
    pub near_planes: f32,
    /// Those whose neighbours lay along it.
    pub candidates: f32,
    /// Those that lay on it.
    pub inliers: f32,
    pub walls: Walls,
    scatter: Matrix6<f32>,
    squared_arms: f32,
    support: [f32; SUSPECTS],
}

impl Observability {
    pub fn add_inlier(&mut self, row: &Vector6<f32>, arm: &Vector3<f32>, faces: [bool; SUSPECTS]) {
        self.inliers += 1.0;
        self.squared_arms += arm.dot(arm);
        // The outer product, on bare arrays, which vectorise better than the matrix's own.
        let [row] = row.data.0;
        for (column, factor) in self.scatter.data.0.iter_mut().zip(row) {
            *column = core::array::from_fn(|axis| column[axis] + row[axis] * factor);
        }
        self.support.iter_mut().zip(faces).for_each(|(support, faces)| *support += f32::from(faces));
    }

    fn blend(&mut self, kept: f32, new: &Self, weight: f32) {
        let mix = |old: f32, new: f32| kept * old + weight * new;
        self.candidates = mix(self.candidates, new.candidates);
        self.inliers = mix(self.inliers, new.inliers);
        self.squared_arms = mix(self.squared_arms, new.squared_arms);
        self.scatter = self.scatter.zip_map(&new.scatter, mix);
        self.support = core::array::from_fn(|i| mix(self.support[i], new.support[i]));
    }
}

struct Suspect {
    /// A nudge that moves a typical point by a metre.
    motion: Vector6<f32>,
    /// Its product with a nudge is the amount of `motion` in that.
    measure: Vector6<f32>,
    is_blind: bool,
}

/// The recent matches, and what they leave open.
#[derive(Default)]
pub(in crate::estimator) struct Geometry {
    recent: Observability,
    /// The weakest first.
    suspects: heapless::Vec<Suspect, SUSPECTS>,
}

impl Geometry {
    /// Takes in the matches of the next `seconds`, each of which stands for `weight` points. They fade
    /// over the time that the sensor takes to look all round.
    pub fn observe(&mut self, observability: &Observability, seconds: f64, weight: f32) {
        self.recent.blend((1.0 - seconds / REVISIT) as f32, observability, weight);
        self.analyse();
    }

    /// Starts over, as if these matches of `seconds` had been going on for ever.
    pub fn assume(&mut self, observability: &Observability, seconds: f64) {
        self.recent.blend(0.0, observability, (REVISIT / seconds) as f32);
        self.analyse();
    }

    fn analyse(&mut self) {
        self.suspects.clear();
        let recent = &mut self.recent;
        let inliers = recent.inliers.max(1.0);
        // Turns are measured by how far they move a typical point.
        let arm = libm::sqrtf(recent.squared_arms / inliers).max(1.0);
        let scale = Vector6::new(1.0, 1.0, 1.0, arm, arm, arm);
        let scatter = recent.scatter.component_div(&(scale * scale.transpose())) / inliers;
        let Some(mut eigen) = SymmetricEigen::try_new(scatter, 1e-6, 200) else {
            *recent = Observability::default();
            return;
        };
        for support in &mut recent.support {
            let weakest = eigen.eigenvalues.imin();
            if core::mem::replace(&mut eigen.eigenvalues[weakest], f32::MAX) > WEAK {
                *support = MAX_SUPPORT;
                continue;
            }
            *support = support.min(MAX_SUPPORT);
            let vector = eigen.eigenvectors.column(weakest);
            let (motion, measure) = (vector.component_div(&scale), vector.component_mul(&scale));
            self.suspects.push(Suspect { motion, measure, is_blind: *support < MIN_SUPPORT }).ok();
        }
    }

    /// Takes the false information out of a match's row, and tells which suspects its plane faces.
    pub fn sieve(
        &self,
        row: &Vector6<f32>,
        arm: &Vector3<f32>,
        slack: f32,
    ) -> (Vector6<f32>, [bool; SUSPECTS]) {
        let (mut sieved, mut faces) = (*row, [false; SUSPECTS]);
        let least = MIN_FACING + 2.0 * slack;
        for (suspect, faces) in self.suspects.iter().zip(&mut faces) {
            let movement = suspect.motion.xyz() + suspect.motion.fixed_rows::<3>(3).cross(arm);
            let off_plane = row.dot(&suspect.motion);
            *faces = off_plane * off_plane > least * least * movement.dot(&movement).max(0.01);
            if suspect.is_blind || !*faces {
                sieved -= suspect.measure * off_plane;
            }
        }
        (sieved, faces)
    }

    /// For each motion that cannot be seen, what measures it in a nudge.
    pub fn blind(&self) -> impl Iterator<Item = Screw> {
        self.suspects.iter().filter(|suspect| suspect.is_blind).map(|suspect| suspect.measure.cast())
    }

    /// The part of a nudge that cannot be seen.
    pub fn hidden_part(&self, nudge: &Screw) -> Screw {
        let blind = self.suspects.iter().filter(|suspect| suspect.is_blind);
        blind.map(|suspect| suspect.motion.cast::<f64>() * suspect.measure.cast::<f64>().dot(nudge)).sum()
    }

    /// Whether enough points fall near the map's planes, and yet too few on them.
    pub fn is_contradicted(&self) -> bool {
        self.recent.inliers < MIN_AGREEMENT * self.recent.candidates && self.recent.candidates > MIN_INLIERS
    }

    /// Whether half of the matches would be enough.
    pub fn is_ample(&self) -> bool {
        self.recent.inliers >= 2.0 * MIN_INLIERS
            && self.recent.support.iter().all(|&support| support >= 2.0 * MIN_SUPPORT)
    }

    /// Whether the points agree with the map.
    pub fn is_matched(&self) -> bool {
        self.recent.inliers >= MIN_INLIERS.max(MIN_AGREEMENT * self.recent.candidates)
    }
}
