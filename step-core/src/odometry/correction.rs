//! One step of the filter: the points' evidence and the prior's, iterated.

use nalgebra::Matrix6;

use super::STEP;
use super::degeneracy::{Survey, is_vertical};
use super::matching::{Effort, Matcher};
use super::motion::Screw;
use super::window::{Update, Window};

/// The iterations of one step.
const EFFORTS: [Effort; 3] = [
    Effort { budget: 300, doubt: 0.15 },
    Effort { budget: 300, doubt: 0.05 },
    Effort { budget: 1200, doubt: 0.01 },
];
/// Standard deviations of the prior's speed, in metres a second: where the LiDAR sees for itself,
/// which a slipping wheel must not overrule, and where it does not.
const PRIOR_DEVIATION: [f64; 2] = [1.0, 0.05];

/// Fits the window's newest step to its points, and to the prior's velocity if there is one.
pub(super) fn correct(window: &mut Window, matcher: &Matcher<'_>, prior: Option<Screw>) -> Survey {
    let [loose, firm] = PRIOR_DEVIATION.map(|deviation| 1.0 / (deviation * deviation * STEP * STEP));
    let blind = matcher.geometry.blind().filter(|measure| prior.is_some() || is_vertical(measure));
    let everywhere = Matrix6::identity() * if prior.is_some() { loose } else { 0.0 };
    let trust = blind.fold(everywhere, |sum, measure| sum + measure * measure.transpose() * firm);
    let mut grounded = window.velocity();
    grounded.z = 0.0;

    let (mut update, mut survey) = (Update::default(), Survey::default());
    for (iteration, effort) in EFFORTS.into_iter().enumerate() {
        let ends = window.ends(&update);
        let mut evidence =
            matcher.compare(&ends, effort, (iteration + 1 == EFFORTS.len()).then_some(&mut survey));
        evidence.add_relative(&trust, &window.excess(&ends, &prior.unwrap_or(grounded)));
        window.refine(&mut update, &evidence);
    }
    window.apply(&update);
    survey
}
