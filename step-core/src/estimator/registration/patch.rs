//! One voxel of the map of planes: the moments of its points, and the plane through them.

use bytemuck::{Pod, Zeroable};
use nalgebra::{Matrix3, Vector3};

/// A patch takes this many points at first, and [`CREDIT`] more for each of its 64 parts that is
/// seen for the first time. So old measurements anchor the map, and standing still wears nothing in.
const FIRST_CREDIT: u16 = 16;
const CREDIT: u16 = 4;
/// Its first fit takes this many points, well over the three that any plane would suit.
const MIN_POINTS: u16 = 8;
/// A post's points lie within this standard deviation of its axis, in metres.
const MAX_POST_WIDTH: f32 = 0.15;
/// A plane is at least this many times as wide as it is thick, in variance.
const MIN_FLATNESS: f32 = 8.0;
/// Its narrower side has a standard deviation of at least this share of the voxel's side.
const MIN_WIDTH: f32 = 0.12;

/// What makes a plane in voxels of one size.
pub(super) struct Grade {
    /// The voxel's side, in metres.
    pub side: f32,
    /// The greatest standard deviation of its points from the plane, in metres.
    pub thickness: f32,
    /// The fewest of its 64 parts that have points.
    pub parts: u32,
    /// Points beyond this range are too sparse for it.
    pub range: f32,
}

impl Grade {
    /// Which quarter of a voxel a coordinate from its centre lies in.
    fn part(&self, coordinate: f32) -> u32 {
        [-0.25, 0.0, 0.25].iter().map(|share| u32::from(coordinate >= share * self.side)).sum()
    }
}

/// The points x, from a voxel's centre, with `normal · x = offset`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(in crate::estimator) struct Plane {
    pub normal: [f32; 3],
    pub offset: f32,
    /// Of the points about the plane; zero where they make none.
    pub variance: f32,
    /// How far the normal may be off, in radians.
    pub slack: f32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Patch {
    /// A surface twice, or the two planes of a post.
    pub planes: [Plane; 2],
    /// The steps at which it was begun, and last seen.
    pub born: u32,
    pub seen: u32,
    /// A bit for each of its 4 by 4 by 4 parts, and for each scan line, that has had a point.
    parts: u64,
    lines: u32,
    count: u16,
    credit: u16,
    /// The count at which the plane is next fitted.
    refit_at: u32,
    sum: [f32; 3],
    /// xx, xy, xz, yy, yz, zz.
    products: [f32; 6],
    /// The sum of the places that its points were seen from.
    eyes: [f32; 3],
    /// 1 if its planes are a post's, which look alike from every side.
    is_post: u32,
}

impl Patch {
    pub fn new(step: u32) -> Self {
        Self { born: step, seen: step, credit: FIRST_CREDIT, refit_at: MIN_POINTS.into(), ..Self::zeroed() }
    }

    pub fn is_flat(&self) -> bool {
        self.planes[0].variance > 0.0
    }

    /// Whether its plane was seen from the other side than `eye`, given from the voxel's centre. What
    /// that eye sees here is then another surface, such as the back of a thin wall.
    pub fn is_behind(&self, eye: Vector3<f32>) -> bool {
        let Plane { normal, offset, .. } = self.planes[0];
        let normal = Vector3::from(normal);
        let then = normal.dot(&Vector3::from(self.eyes)) - offset * f32::from(self.count);
        self.is_post == 0 && then * (normal.dot(&eye) - offset) < 0.0
    }

    /// Whether it has had a point in the same column of parts as a place, given from the voxel's centre.
    pub fn has_seen_over(&self, at: Vector3<f32>, grade: &Grade) -> bool {
        self.parts >> (grade.part(at.x) + 4 * grade.part(at.y)) & 0x0001_0001_0001_0001 != 0
    }

    /// Offers a point of the scan lines whose bits are in `lines`. It and its `eye` are given from the
    /// voxel's centre.
    pub fn add(&mut self, at: Vector3<f32>, eye: Vector3<f32>, lines: u32, grade: &Grade) {
        let bit = 1 << (grade.part(at.x) + 4 * grade.part(at.y) + 16 * grade.part(at.z));
        // A new part pays for later points, not for this one: that would favour the tails of the noise.
        let is_taken = self.credit > 0;
        if self.parts & bit == 0 {
            self.parts |= bit;
            self.credit += CREDIT;
        }
        if !is_taken {
            return;
        }
        self.credit -= 1;
        self.count += 1;
        self.lines |= lines;
        self.eyes = (eye + Vector3::from(self.eyes)).into();
        let [x, y, z]: [f32; 3] = at.into();
        self.sum.iter_mut().zip([x, y, z]).for_each(|(sum, v)| *sum += v);
        self.products
            .iter_mut()
            .zip([x * x, x * y, x * z, y * y, y * z, z * z])
            .for_each(|(sum, v)| *sum += v);
        if u32::from(self.count) >= self.refit_at {
            self.refit_at = u32::from(self.count + 2 + self.count / 8);
            self.planes = self.fit(grade).unwrap_or([Plane::zeroed(); 2]);
            self.is_post = u32::from(self.planes[0].normal != self.planes[1].normal);
        }
    }

    fn fit(&self, grade: &Grade) -> Option<[Plane; 2]> {
        // One scan line alone always looks flat, since it lies on the laser's cone.
        if self.lines.count_ones() < 2 {
            return None;
        }
        let share = 1.0 / f32::from(self.count);
        let mean = Vector3::from(self.sum) * share;
        let [xx, xy, xz, yy, yz, zz] = self.products.map(|sum| sum * share);
        let scatter = Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz) - mean * mean.transpose();
        let is_spread = self.parts.count_ones() >= grade.parts;
        let plane = is_spread.then(|| Plane::of_surface(&mean, &scatter, grade)).flatten();
        plane.map(|plane| [plane; 2]).or_else(|| Plane::of_post(&mean, &scatter, grade))
    }
}

impl Plane {
    /// Two planes that cross in the axis of something thin and upright, such as a trunk.
    fn of_post(mean: &Vector3<f32>, scatter: &Matrix3<f32>, grade: &Grade) -> Option<[Self; 2]> {
        let variance = (scatter.m11 + scatter.m22).max(1e-4);
        let width = libm::sqrtf(variance);
        // At the voxel's edge, it may be a sliver of a wall.
        let stands_free = mean.xy().amax() + 2.0 * width < 0.4 * grade.side;
        let plane =
            |axis| Self { normal: Vector3::ith(axis, 1.0).into(), offset: mean[axis], variance, slack: 0.2 };
        (stands_free && width < MAX_POST_WIDTH && scatter.m33 > 2.0 * variance).then(|| [0, 1].map(plane))
    }

    fn of_surface(mean: &Vector3<f32>, scatter: &Matrix3<f32>, grade: &Grade) -> Option<Self> {
        // The adjugate's strongest direction is the scatter's weakest, and by the flatness asked
        // for, three products with it find that to a milliradian.
        let [a, b, c] = [0, 1, 2].map(|i| scatter.column(i).into_owned());
        let adjugate = Matrix3::from_columns(&[b.cross(&c), c.cross(&a), a.cross(&b)]);
        let minors = adjugate.trace();
        let adjugate = adjugate / minors;
        let normal =
            (adjugate * (adjugate * adjugate.column(adjugate.diagonal().imax()))).try_normalize(1e-6)?;

        let variance = normal.dot(&(scatter * normal)).max(1e-6);
        let half_sum = 0.5 * (scatter.trace() - variance);
        let product = minors - 2.0 * half_sum * variance;
        let narrow = half_sum - libm::sqrtf((half_sum * half_sum - product).max(0.0));
        let width = MIN_WIDTH * grade.side;
        let is_plane = normal.norm_squared() > 0.5
            && variance < grade.thickness * grade.thickness
            && narrow > (MIN_FLATNESS * variance).max(width * width);
        is_plane.then(|| Self {
            normal: normal.into(),
            offset: normal.dot(mean),
            variance,
            slack: libm::sqrtf(variance / narrow),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GRADE: Grade = Grade { side: 1.0, thickness: 0.05, parts: 4, range: 10.0 };

    fn patch_of(shape: impl Fn(f32, f32) -> Vector3<f32>, lines: u32) -> Patch {
        let (mut patch, mut rng) = (Patch::new(0), fastrand::Rng::with_seed(1));
        for _ in 0..1000 {
            let noise = Vector3::from_fn(|_, _| 0.02 * (rng.f32() - 0.5));
            patch.add(
                shape(0.9 * (rng.f32() - 0.5), 0.9 * (rng.f32() - 0.5)) + noise,
                Vector3::z(),
                lines,
                &GRADE,
            );
        }
        patch
    }

    #[test]
    fn a_slope_gives_its_own_plane() {
        let plane = patch_of(|x, y| Vector3::new(x, y, 0.1 + 0.3 * x - 0.2 * y), 3).planes[0];
        let normal = Vector3::new(-0.3, 0.2, 1.0).normalize();
        assert!((Vector3::from(plane.normal) - normal).norm() < 0.01);
        assert!((plane.offset - 0.1 * normal.z).abs() < 0.002);
    }

    #[test]
    fn a_surface_has_a_back_and_a_post_none() {
        let floor = patch_of(|x, y| Vector3::new(x, y, 0.1), 3);
        assert!(
            floor.is_behind(Vector3::new(9.0, 0.0, -0.1)) && !floor.is_behind(Vector3::new(9.0, 0.0, 0.3))
        );
        let post = patch_of(|x, _| Vector3::new(0.1, 0.1, x), 3);
        assert!(post.is_flat() && !post.is_behind(Vector3::x()) && !post.is_behind(-Vector3::x()));
    }

    #[test]
    fn lines_corners_and_single_scan_lines_are_no_planes() {
        assert!(!patch_of(|x, _| Vector3::new(x, 0.0, 0.0), 3).is_flat());
        assert!(!patch_of(|x, y| Vector3::new(x, y, x.abs()), 3).is_flat());
        assert!(!patch_of(|x, y| Vector3::new(x, y, 0.0), 1).is_flat());
    }
}
