//! Passages that are barely wider than the robot. The grid is too coarse for them, so the route is moved
//! to their very middle, and led straight up to the first.

use super::travel::{Surroundings, Travel};
use crate::geometry::Vec2;
use crate::risk::RiskMap;

/// A passage is tight if it leaves less than this many metres beyond the least clearance, on both sides.
const TIGHT: f64 = 0.1;
/// The lead-in lies on the passage's axis for this many robot lengths, and rejoins the route within this many.
pub(crate) const LEAD_IN: [f64; 2] = [1.5, 2.7];

/// `points` are about a cell apart; the first is the robot's place, and stays.
pub(super) fn thread(points: &mut [[f64; 2]], surroundings: &Surroundings<'_>, travel: &mut Travel<'_>) {
    let (risk, roomy) = (surroundings.risk, f64::from(travel.least) + TIGHT);
    let (mut first, mut last) = (None, 0);
    for index in 1..points.len().saturating_sub(1) {
        let here = Vec2::from(points[index]);
        if travel.rough_clearance(surroundings, here) < roomy
            && let Some(middle) = middle_of_gap(risk, here, roomy)
        {
            points[index] = middle.into();
            if first.is_none() || index <= last + 2 {
                (first, last) = (first.or(Some(index)), index);
            }
        }
    }
    let passage = first.and_then(|first| Some((first, axis_of(&points[first..=last], travel.length)?)));
    travel.mouth = passage.map(|(first, _)| points[first].into());
    if let Some((first, axis)) = passage {
        // Where there is no room for the whole lead-in, a shorter one still helps.
        [1.0, 0.6]
            .into_iter()
            .any(|share| line_up(&mut points[..=first], axis, share * travel.length, risk, travel));
    }
}

/// The direction of a passage that is long enough to hold a robot of this length.
fn axis_of(passage: &[[f64; 2]], length: f64) -> Option<Vec2> {
    let mut inside = passage.iter().map(|&point| Vec2::from(point) - Vec2::from(passage[0]));
    inside.find(|offset| offset.norm() > 0.8 * length).map(|offset| offset.normalize())
}

/// The point halfway between the obstacles on both sides, if they are that near.
fn middle_of_gap(risk: &RiskMap<'_>, point: Vec2, roomy: f64) -> Option<Vec2> {
    let nearest = risk.nearest_obstacle(point, roomy)?;
    let (near, way) = (nearest.norm(), nearest.try_normalize(1e-6)?);
    let offsets = risk.outlines_near(point, 2.0 * roomy - near).map(|vertex| vertex - point);
    let opposite = offsets.filter(|offset| offset.dot(&way) < -0.8 * offset.norm());
    let far = opposite.map(|offset| offset.norm()).fold(f64::INFINITY, f64::min);
    (near + far < 2.0 * roomy).then(|| point - way * 0.5 * (far - near))
}

/// The last point is the mouth of a passage along `axis`. The robot cannot turn once its nose is in.
/// Gives false, and moves nothing, if there is no room.
fn line_up(
    points: &mut [[f64; 2]],
    axis: Vec2,
    length: f64,
    risk: &RiskMap<'_>,
    travel: &Travel<'_>,
) -> bool {
    let (first, least) = (points.len() - 1, f64::from(travel.least));
    let mouth = Vec2::from(points[first]);
    let mut moved = heapless::Vec::<[f64; 2], 64>::new();
    let mut back = 0.0;
    for index in (1..first).rev() {
        let here = Vec2::from(points[index]);
        back += (Vec2::from(points[index + 1]) - here).norm();
        let share = ((LEAD_IN[1] - back / length) / (LEAD_IN[1] - LEAD_IN[0])).min(1.0);
        let place = here.lerp(&(mouth - axis * back), share);
        if share <= 0.0 || moved.push(place.into()).is_err() {
            break;
        }
        if risk.clearance_at(place, least) < least {
            return false;
        }
    }
    points[..first].iter_mut().rev().zip(moved).for_each(|(point, place)| *point = place);
    true
}
