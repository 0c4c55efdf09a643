//! What the planner shows of itself, in the odometry frame.

use super::Planner;
use crate::geometry::Vec2;
use crate::map::MapFrame;
use crate::output::Layer;
use crate::plan::Plan;
use crate::risk::{RiskInputs, RiskMap};

impl Planner<'_> {
    /// The newest plan.
    pub fn latest_plan(&self) -> &Plan {
        &self.plan
    }

    /// The route's points in the odometry frame; none without a route.
    pub fn route(&self) -> impl Iterator<Item = [f64; 2]> {
        let outward = self.estimator.alignment().outward();
        self.router.points().iter().map(move |&point| outward(point.into()).into())
    }

    /// The obstacles that are moving: x, y and radius in the odometry frame, as last seen.
    pub fn movers(&self) -> impl Iterator<Item = [f64; 3]> {
        let now_ns = self.plan.fix.map_or(0, |fix| fix.odometry.stamp_ns);
        let outward = self.estimator.alignment().outward();
        self.movers.at(now_ns).map(move |mover| outward(mover.position).push(mover.radius).into())
    }

    /// How many flights of stairs are known. Only a legged robot looks for them.
    pub fn flights(&self) -> usize {
        self.stairs.flights().len()
    }

    /// The risk level in force: the mission's, or less while that allows no route.
    pub fn alpha(&self) -> f64 {
        self.supervisor.tolerance().alpha
    }

    /// Where the map lies now. Its cells keep their places in the odometry frame as it moves.
    pub fn map_frame(&self) -> MapFrame {
        let frame = self.map.frame;
        let middle = frame.to_metres(Vec2::repeat(0.5 * frame.side as f64));
        let shift = (self.estimator.alignment().outward()(middle) - middle) / frame.resolution;
        MapFrame { origin: frame.to_metres(shift.map(libm::round)).into(), ..frame }
    }

    /// Copies a layer into `cells`, which should hold `side * side` values.
    pub fn read_layer(&self, layer: Layer, cells: &mut [f32]) {
        let (map, alignment, shown) = (&self.map, self.estimator.alignment(), self.map_frame());
        let absolute = |height: f32| (f64::from(height) + map.datum + alignment.lift()) as f32;
        let ground = |index: usize| Some(&map.ground[index]).filter(|ground| ground.is_seen());
        let cover = |index: usize| map.covers.at(index % map.frame.side, index / map.frame.side);
        let blank = match layer {
            Layer::Cvar => self.risk.unseen(),
            Layer::Observed | Layer::Extinction | Layer::Mean(_) | Layer::Deviation(_) => 0.0,
            Layer::Height | Layer::HeightDeviation | Layer::Ceiling | Layer::Vegetation => f32::NAN,
        };
        cells.iter_mut().take(shown.cells()).for_each(|cell| *cell = blank);
        let place = map.frame.places_in(shown, alignment);
        let mut write = |index: usize, value: f32| {
            place(index).and_then(|shown| cells.get_mut(shown)).into_iter().for_each(|cell| *cell = value);
        };
        let mut write_all = |value: &dyn Fn(usize) -> Option<f32>| {
            (0..map.frame.cells())
                .for_each(|index| value(index).into_iter().for_each(|value| write(index, value)));
        };
        match layer {
            Layer::Observed => write_all(&|index| map.is_observed(index).then_some(1.0)),
            Layer::Height => write_all(&|index| ground(index).map(|ground| absolute(ground.height))),
            Layer::HeightDeviation => {
                write_all(&|index| ground(index).map(|ground| libm::sqrtf(ground.variance_at(map.now_ms))))
            }
            Layer::Ceiling => {
                write_all(&|index| map.overhead.get(&map.frame, index).map(|solid| absolute(solid.low)))
            }
            Layer::Vegetation => {
                write_all(&|index| Some(cover(index).plants()).filter(|height| *height > 0.0))
            }
            Layer::Extinction => write_all(&|index| Some(cover(index).extinction())),
            Layer::Cvar => self.risk.read_cvar(self.risk_inputs(), &mut write),
            Layer::Mean(factor) => RiskMap::read_factor(self.risk_inputs(), factor, true, &mut write),
            Layer::Deviation(factor) => RiskMap::read_factor(self.risk_inputs(), factor, false, &mut write),
        }
    }

    pub(super) fn risk_inputs(&self) -> RiskInputs<'_> {
        let (flights, application) = (self.stairs.flights(), self.application.as_ref());
        let crouch_shortfall = self.gaits.crouch().shortfall();
        RiskInputs { map: &self.map, robot: &self.robot, flights, application, crouch_shortfall }
    }

    /// The cells that the last search expanded, and the polygons that the MPC last held, for benchmarks.
    #[doc(hidden)]
    pub fn budgets_used(&self) -> [usize; 2] {
        [self.router.expansions(), self.mpc.polygons()]
    }

    /// The QP that the MPC solved last, for reference tests and benchmarks.
    #[doc(hidden)]
    #[cfg(not(target_os = "none"))]
    pub fn last_qp(&self) -> &[crate::qp::Stage] {
        self.mpc.last_qp()
    }
}
