//! The map that points are registered to: planes in voxels of four sizes, in a hash table of fixed size.
//!
//! A point is matched in the smallest voxel that holds a plane. That takes no neighbour search, and
//! suits both a boulder nearby and the far ground, where scan lines lie metres apart.

use nalgebra::Vector3;

use super::patch::{Grade, Patch, Plane};
use super::scan::{GOLDEN, Scan};
use crate::arena::Arena;
use crate::estimator::motion::Motion;

/// Voxels that the hash table holds, of all grades together.
const PATCHES: usize = 1 << 15;
/// The most points of one scan that are added.
const SCAN_BUDGET: usize = 12_000;
/// A voxel may lie in this many slots, and takes the one that has gone unseen the longest.
const WAYS: usize = 4;
/// Steps after which an unseen patch is forgotten, since the pose has drifted from it: two minutes.
const MEMORY: u32 = 4800;
/// Steps after which a patch without a plane starts afresh, in case a passer-by spoilt it.
const SECOND_CHANCE: u32 = 800;
/// Steps after which a plane that is now seen only from behind gives way to that side's surface.
const TURNOVER: u32 = 20;

/// Steps for which a new map takes all that it can get.
const GROWTH: u32 = 40;
/// The sides share no factor, so a surface on one grid's boundary is inside the others' voxels.
const GRADES: [Grade; 4] = [
    Grade { side: 0.43, thickness: 0.035, parts: 4, range: 15.0 },
    Grade { side: 0.97, thickness: 0.05, parts: 4, range: 35.0 },
    Grade { side: 2.1, thickness: 0.06, parts: 5, range: 70.0 },
    Grade { side: 4.5, thickness: 0.08, parts: 5, range: f32::INFINITY },
];
/// The first this many are about as small as a robot.
const FOOTING_GRADES: usize = 2;
/// Keeps voxel coordinates positive, and the ground at start-up in the middle of a voxel.
const GRID_OFFSET: f64 = (1u64 << 30) as f64 + 0.5;

/// A point's nearest plane.
pub(in crate::estimator) struct Contact<'m> {
    pub plane: &'m Plane,
    /// Metres along the plane's normal.
    pub distance: f32,
}

impl<'m> Contact<'m> {
    fn new(plane: &'m Plane, within: &Vector3<f32>) -> Self {
        Self { plane, distance: Vector3::from(plane.normal).dot(within) - plane.offset }
    }
}

pub(in crate::estimator) struct Surfaces<'a> {
    /// Zero in an empty slot.
    keys: &'a mut [u64],
    patches: &'a mut [Patch],
    step: u32,
    /// The step at which the map was begun.
    begun: u32,
}

impl<'a> Surfaces<'a> {
    pub const WORDS: usize = PATCHES + Arena::words::<Patch>(PATCHES);

    pub fn new(arena: &mut Arena<'a>) -> Self {
        Self { keys: arena.take(PATCHES), patches: arena.take(PATCHES), step: 0, begun: 0 }
    }

    pub fn clear(&mut self) {
        self.keys.fill(0);
        self.begun = self.step;
    }

    /// Whether what is in view has had the time to get its planes.
    pub fn is_grown(&self) -> bool {
        self.step.wrapping_sub(self.begun) > GROWTH
    }

    /// Lets one step of registration pass.
    pub fn age(&mut self) {
        self.step = self.step.wrapping_add(1);
    }

    /// Gives each point to every voxel that it lies in, as a map that is just begun needs.
    pub fn add_scan(&mut self, scan: Scan<'_>, motion: &Motion) {
        for (mark, share) in scan.points(SCAN_BUDGET) {
            let (place, ray) = (motion.place(mark.at, share).0, motion.direction(scan.ray(mark)));
            (finest_level(mark.range)..GRADES.len())
                .for_each(|level| self.add(&place, ray, mark.lines, level));
        }
    }

    /// Gives each point to one voxel: the smallest for half of them, the next for a quarter, and so on. A
    /// voxel of twice the side spans four times the surface, so it still gets more points.
    pub fn top_up(&mut self, scan: Scan<'_>, motion: &Motion) {
        for ((mark, share), index) in scan.points(SCAN_BUDGET).zip(0u32..) {
            let coarser = index.wrapping_add(self.step).wrapping_mul(GOLDEN).leading_zeros() as usize;
            let level = (finest_level(mark.range) + coarser).min(GRADES.len() - 1);
            self.add(&motion.place(mark.at, share).0, motion.direction(scan.ray(mark)), mark.lines, level);
        }
    }

    fn add(&mut self, place: &Vector3<f64>, ray: Vector3<f32>, lines: u32, level: usize) {
        let (key, within) = locate(place, level);
        let slot = self.find(key).unwrap_or_else(|| self.claim(key));
        let (unseen, patch) = (self.unseen(slot), &mut self.patches[slot]);
        let is_behind = patch.is_behind(within - ray);
        if is_behind && unseen <= TURNOVER {
            return;
        }
        if is_behind
            || unseen > MEMORY
            || (!patch.is_flat() && self.step.wrapping_sub(patch.born) > SECOND_CHANCE)
        {
            *patch = Patch::new(self.step);
        }
        patch.seen = self.step;
        patch.add(within, within - ray, lines, &GRADES[level]);
    }

    /// The plane for the end of a ray that may be misplaced by `doubt` metres. Smaller voxels are passed
    /// over. A post has two planes, which points take in `turn`.
    pub fn contact(
        &self,
        place: &Vector3<f64>,
        ray: Vector3<f32>,
        range: f32,
        doubt: f32,
        turn: usize,
    ) -> Option<Contact<'_>> {
        let suits = |level: &usize| range < GRADES[*level].range && GRADES[*level].side > 1.5 * doubt;
        (0..GRADES.len()).filter(suits).find_map(|level| {
            self.flat_patch(place, level)
                .filter(|(patch, within)| !patch.is_behind(within - ray))
                .map(|(patch, within)| Contact::new(&patch.planes[turn % 2], &within))
        })
    }

    /// The plane at a place that has itself been seen. Large voxels are passed over, since they
    /// bridge the hollows and cut the crests that a wheel follows.
    pub fn footing(&self, place: &Vector3<f64>) -> Option<Contact<'_>> {
        (0..FOOTING_GRADES).find_map(|level| {
            let (patch, within) = self.flat_patch(place, level)?;
            patch.has_seen_over(within, &GRADES[level]).then(|| Contact::new(&patch.planes[0], &within))
        })
    }

    /// The patch about a place if it has a plane, and the place from its centre.
    fn flat_patch(&self, place: &Vector3<f64>, level: usize) -> Option<(&Patch, Vector3<f32>)> {
        let (key, within) = locate(place, level);
        let slot =
            self.find(key).filter(|&slot| self.patches[slot].is_flat() && self.unseen(slot) <= MEMORY)?;
        Some((&self.patches[slot], within))
    }

    fn unseen(&self, slot: usize) -> u32 {
        self.step.wrapping_sub(self.patches[slot].seen)
    }

    fn find(&self, key: u64) -> Option<usize> {
        let first = first_slot(key);
        self.keys[first..first + WAYS].iter().position(|&held| held == key).map(|way| first + way)
    }

    fn claim(&mut self, key: u64) -> usize {
        let first = first_slot(key);
        let idleness = |&slot: &usize| if self.keys[slot] == 0 { u32::MAX } else { self.unseen(slot) };
        let slot = (first..first + WAYS).max_by_key(idleness).unwrap_or(first);
        (self.keys[slot], self.patches[slot]) = (key, Patch::new(self.step));
        slot
    }
}

/// The smallest voxels for which points at this range are dense enough.
fn finest_level(range: f32) -> usize {
    GRADES.iter().filter(|grade| range >= grade.range).count()
}

/// The key of the voxel about a place, and the place from its centre. Keys repeat every 450 km.
fn locate(place: &Vector3<f64>, level: usize) -> (u64, Vector3<f32>) {
    let side = GRADES[level].side;
    let (mut key, mut within) = (level as u64 + 1, Vector3::zeros());
    for axis in 0..3 {
        let coordinate = place[axis] * f64::from(1.0 / side) + GRID_OFFSET;
        let index = coordinate as i32;
        key = key << 20 | (index as u64 & 0xF_FFFF);
        within[axis] = ((coordinate - f64::from(index)) as f32 - 0.5) * side;
    }
    (key, within)
}

fn first_slot(key: u64) -> usize {
    let mixed = (key ^ key >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed >> 40) as usize % (PATCHES / WAYS) * WAYS
}
