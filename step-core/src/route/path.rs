//! A line to follow: points in the odometry frame, about evenly spaced.

use crate::geometry::Vec2;

#[derive(Clone, Copy)]
pub(crate) struct Path<'p> {
    pub points: &'p [[f64; 2]],
    /// Metres from one point to the next.
    pub spacing: f64,
}

impl<'p> Path<'p> {
    /// The point at a fractional index, held at the ends.
    pub fn at(&self, index: f64) -> Vec2 {
        let Some(last) = self.points.len().checked_sub(1) else { return Vec2::zeros() };
        let whole = (index as usize).min(last);
        let [from, to] = [whole, (whole + 1).min(last)].map(|i| Vec2::from(self.points[i]));
        from.lerp(&to, (index - whole as f64).clamp(0.0, 1.0))
    }

    /// The fractional index of the end.
    pub fn end(&self) -> f64 {
        self.points.len().saturating_sub(1) as f64
    }

    pub fn length(&self) -> f64 {
        self.end() * self.spacing
    }

    /// The fractional index nearest `point`, going on from `from` for as long as it gets nearer.
    pub fn project(&self, point: Vec2, from: f64) -> f64 {
        for (index, pair) in self.points.windows(2).enumerate().skip(from as usize) {
            let (start, step) = (Vec2::from(pair[0]), Vec2::from(pair[1]) - Vec2::from(pair[0]));
            let along = (point - start).dot(&step);
            if along < step.norm_squared() {
                return (index as f64 + along.max(0.0) / step.norm_squared().max(1e-12)).max(from);
            }
        }
        self.end()
    }

    /// What is left of it for a robot at `point`.
    pub fn ahead_of(&self, point: Vec2) -> Path<'p> {
        let first = (self.project(point, 0.0) as usize).min(self.points.len().saturating_sub(2));
        Path { points: &self.points[first..], spacing: self.spacing }
    }

    /// Its points, up to `metres` along it.
    pub fn first_metres(&self, metres: f64) -> impl Iterator<Item = Vec2> + use<'p> {
        self.points.iter().take((metres / self.spacing.max(1e-3)) as usize + 1).map(|&point| point.into())
    }
}
