//! The map's layers over time, as one deflated byte a cell.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;
use step_core::{Factor, Layer, Planner};

use super::series::Series;

/// Bytes of the report for the CVaR map, and for each other layer.
const CVAR_BYTES: usize = 1_600_000;
const LAYER_BYTES: usize = 90_000;
/// Set in a CVaR cell whose ground has not been seen.
const UNSEEN: u8 = 0x80;

/// How the page colours a layer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
enum Palette {
    Cvar,
    Risk,
    Deviation,
    Height,
    Flag,
}

/// One layer at one time. A byte b stands for `least + (b - 1) step`, and 0 for no value.
#[derive(Debug, Serialize)]
struct Snapshot {
    time: f64,
    origin: [f64; 2],
    least: f32,
    step: f32,
    cells: String,
}

#[derive(Debug, Serialize)]
struct Legend {
    name: String,
    group: &'static str,
    unit: &'static str,
    palette: Palette,
}

/// A layer as the page takes it.
#[derive(Debug, Serialize)]
pub(super) struct LayerData {
    #[serde(flatten)]
    legend: Legend,
    snapshots: Vec<Snapshot>,
}

/// One layer's snapshots so far.
#[derive(Debug)]
pub(super) struct LayerHistory {
    layer: Layer,
    legend: Legend,
    series: Series<Snapshot>,
}

impl LayerHistory {
    /// A history for every layer of the map, the CVaR first.
    pub fn all() -> Vec<Self> {
        let map = [
            (Layer::Cvar, "CVaR", "", Palette::Cvar),
            (Layer::Observed, "observed", "", Palette::Flag),
            (Layer::Height, "height", "m", Palette::Height),
            (Layer::HeightDeviation, "height: deviation", "m", Palette::Deviation),
            (Layer::Ceiling, "ceiling", "m", Palette::Height),
            (Layer::Vegetation, "vegetation", "m", Palette::Height),
            (Layer::Extinction, "dust, rain and snow", "/m", Palette::Deviation),
        ];
        let map = map.map(|(layer, name, unit, palette)| {
            (layer, Legend { name: name.into(), group: "Map", unit, palette })
        });
        let factors = Factor::ALL.iter().flat_map(|&factor| {
            let legend = |part, palette| Legend {
                name: format!("{}: {part}", factor.name()),
                group: "Risk factors",
                unit: "",
                palette,
            };
            [
                (Layer::Mean(factor), legend("mean", Palette::Risk)),
                (Layer::Deviation(factor), legend("deviation", Palette::Deviation)),
            ]
        });
        map.into_iter()
            .chain(factors)
            .map(|(layer, legend)| {
                // The factors are worked out afresh for each snapshot, so they get fewer.
                let series = if layer == Layer::Cvar {
                    Series::new(2, 160, CVAR_BYTES)
                } else {
                    Series::new(32, 12, LAYER_BYTES)
                };
                Self { layer, legend, series }
            })
            .collect()
    }

    /// To be called after every planning step.
    pub fn offer(&mut self, planner: &Planner, time: f64) {
        self.series.offer(|| {
            let snapshot = snapshot(planner, self.layer, self.legend.palette, time);
            let bytes = snapshot.cells.len();
            (snapshot, bytes)
        });
    }

    pub fn finish(self, planner: &Planner, time: f64) -> LayerData {
        let last = snapshot(planner, self.layer, self.legend.palette, time);
        LayerData { legend: self.legend, snapshots: self.series.finish(last) }
    }
}

/// A whole layer, row by row.
pub fn read_layer(planner: &Planner, layer: Layer) -> Vec<f32> {
    let mut cells = vec![0.0; planner.map_frame().side.pow(2)];
    planner.read_layer(layer, &mut cells);
    cells
}

fn snapshot(planner: &Planner, layer: Layer, palette: Palette, time: f64) -> Snapshot {
    let values = read_layer(planner, layer);
    let (least, steps_per_unit, most_steps) = match palette {
        Palette::Cvar => (0.0, 100.0, 100.0),
        Palette::Risk | Palette::Flag => (0.0, 40.0, 40.0),
        Palette::Deviation if layer == Layer::HeightDeviation => (0.0, 200.0, 200.0),
        Palette::Deviation => (0.0, 50.0, 50.0),
        Palette::Height => {
            let known = || values.iter().copied().filter(|value| value.is_finite());
            let least = known().reduce(f32::min).unwrap_or(0.0);
            (least, (254.0 / (known().fold(least, f32::max) - least)).min(50.0), 254.0)
        }
    };
    // Risks round up, so that a cell is lethal on the page exactly when it is for the planner.
    let round = if matches!(palette, Palette::Cvar | Palette::Risk) { f32::ceil } else { f32::round };
    let quantise = |value: &f32| {
        if value.is_finite() {
            1 + round((value - least) * steps_per_unit).clamp(0.0, most_steps) as u8
        } else {
            0
        }
    };
    let mut bytes: Vec<u8> = values.iter().map(quantise).collect();
    if palette == Palette::Cvar {
        for (byte, observed) in bytes.iter_mut().zip(read_layer(planner, Layer::Observed)) {
            *byte |= if observed > 0.5 { 0 } else { UNSEEN };
        }
    }
    let cells = BASE64_STANDARD.encode(miniz_oxide::deflate::compress_to_vec_zlib(&bytes, 4));
    Snapshot { time, origin: planner.map_frame().origin, least, step: steps_per_unit.recip(), cells }
}
