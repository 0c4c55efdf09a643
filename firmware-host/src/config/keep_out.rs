//! `[[keep_out]]`: zones that are lethal whatever the sensors see.

use serde::Deserialize;
use step_core::{KeepOut, Risk, RiskLayer};

use super::ConfigError;

const MAX_ZONES: usize = 64;
const MAX_CORNERS: usize = 64;

type Corner = [f64; 2];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct KeepOutTable {
    polygon: Vec<Vec<f64>>,
}

#[derive(Clone, Debug)]
struct Zone {
    corners: Vec<Corner>,
    /// The corners of the box around it, which spares most cells the test against each edge.
    least: Corner,
    most: Corner,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Zones(Vec<Zone>);

impl Zones {
    pub fn new(tables: &[KeepOutTable], resolution: f64) -> Result<Self, ConfigError> {
        ConfigError::within("the number of [[keep_out]] tables", tables.len(), 0, MAX_ZONES)?;
        let zones = tables.iter().zip(1..).map(|(table, number)| {
            Zone::new(table, resolution)
                .map_err(|error| ConfigError::new(format!("[[keep_out]] number {number}: {error}")))
        });
        zones.collect::<Result<_, _>>().map(Self)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl RiskLayer for Zones {
    fn risk_at(&self, x: f64, y: f64) -> Risk {
        let is_near = |zone: &&Zone| {
            (zone.least[0]..=zone.most[0]).contains(&x) && (zone.least[1]..=zone.most[1]).contains(&y)
        };
        let mut risks = self.0.iter().filter(is_near).map(|zone| KeepOut(&[&zone.corners]).risk_at(x, y));
        risks.find(|risk| risk.mean > 0.0).unwrap_or_default()
    }
}

impl Zone {
    /// Refuses a polygon that the map would not show as its author meant it.
    fn new(table: &KeepOutTable, resolution: f64) -> Result<Self, ConfigError> {
        let corners =
            table.polygon.iter().map(|corner| Corner::try_from(&corner[..])).collect::<Result<Vec<_>, _>>();
        let corners =
            corners.map_err(|_| ConfigError::new("keep_out.polygon must be a list of [x, y] pairs"))?;
        ConfigError::within("the number of corners in keep_out.polygon", corners.len(), 3, MAX_CORNERS)?;
        corners
            .as_flattened()
            .iter()
            .try_for_each(|&value| ConfigError::within("keep_out.polygon", value, -1e8, 1e8))?;

        let edges = || corners.iter().copied().zip(corners.iter().copied().cycle().skip(1));
        let parts = |(a, b), (c, d)| turn(a, b, c) * turn(a, b, d) < 0.0;
        if edges().any(|one| edges().any(|other| parts(one, other) && parts(other, one))) {
            return Err(ConfigError::new(
                "keep_out.polygon crosses itself: list its corners in order, going round",
            ));
        }
        // Only the centres of cells are tested. Twice the area over the perimeter is a strip's width.
        let twice_area = edges().map(|(a, b)| turn(corners[0], a, b)).sum::<f64>().abs();
        let perimeter: f64 = edges().map(|(a, b)| (b[0] - a[0]).hypot(b[1] - a[1])).sum();
        let diagonal = resolution * std::f64::consts::SQRT_2;
        if twice_area <= diagonal * perimeter {
            let cause = format!(
                "keep_out.polygon could slip between map cells: make it {:.2} m wide",
                2.1 * diagonal
            );
            return Err(ConfigError::new(cause));
        }
        let extreme = |pick: fn(f64, f64) -> f64| {
            [0, 1].map(|axis| corners.iter().map(|c| c[axis]).fold(corners[0][axis], pick))
        };
        Ok(Self { least: extreme(f64::min), most: extreme(f64::max), corners })
    }
}

/// Twice the signed area of a triangle: positive if `c` lies left of the line from `a` to `b`.
fn turn(a: Corner, b: Corner, c: Corner) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}
