//! `report.html`: one self-contained page that shows a run.
//!
//! The page gets one JSON object and builds itself from that, setting only `textContent`. So text from a
//! user's file is never parsed as markup. However long the run, the page stays under about 6 MB.
//!
//! Moments are thinned evenly to fit, but every layer has its final state. A link such as
//! `report.html#time=12&layer=height` opens on that view.

mod clock;
mod layers;
mod moment;
mod series;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use serde::Serialize;
use serde_json::json;
use step_core::{LETHAL, MAX_SENSORS, Reason, State};

use crate::pipeline::Pipeline;
use crate::timings::STAGES;
pub use clock::describe_clock;
pub(crate) use clock::describe_offset;
use layers::LayerHistory;
pub use layers::read_layer;
use moment::Moment;
use series::Series;

const MOST_MOMENTS: usize = 800;
const MOMENT_BYTES: usize = 700_000;
/// Beyond this, the last listed change is replaced by each later one.
const MOST_EVENTS: usize = 1000;
const MOUNT_NAMES: [&str; MAX_SENSORS] = ["LiDAR 1", "LiDAR 2", "LiDAR 3", "LiDAR 4"];

/// The words at the top of a report.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Heading {
    /// What was run.
    pub title: String,
    /// The main results, each with its name.
    pub facts: Vec<(&'static str, String)>,
    /// What the reader should know about the input.
    pub warnings: Vec<String>,
    /// Seconds into the run at which the page opens; at its end if none.
    pub opens_at: Option<f64>,
}

#[derive(Debug, Serialize)]
struct Event {
    time: f64,
    state: State,
    reason: Reason,
    /// The reason in words.
    why: String,
}

/// Watches a run, and then writes its page.
#[derive(Debug)]
pub struct Report {
    path: PathBuf,
    start_ns: Option<u64>,
    layers: Vec<LayerHistory>,
    moments: Series<Moment>,
    events: Vec<Event>,
    events_left_out: u64,
    stage_ms: [f64; STAGES.len()],
}

impl Report {
    /// Makes `folder` now, so that a bad one shows before the run rather than after it.
    pub fn create(folder: &Path) -> anyhow::Result<Self> {
        fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", folder.display()))?;
        Ok(Self {
            path: folder.join("report.html"),
            start_ns: None,
            layers: LayerHistory::all(),
            moments: Series::new(1, MOST_MOMENTS, MOMENT_BYTES),
            events: Vec::new(),
            events_left_out: 0,
            stage_ms: [0.0; STAGES.len()],
        })
    }

    /// To be called after every control step. Gives the seconds since the first.
    pub fn observe(&mut self, pipeline: &Pipeline) -> f64 {
        let time = self.seconds(pipeline);
        let (state, reason) = (pipeline.command().state, pipeline.stack.controller().reason());
        if self.events.last().is_none_or(|last| (last.state, last.reason) != (state, reason)) {
            self.events_left_out += u64::from(self.events.len() == MOST_EVENTS);
            self.events.truncate(MOST_EVENTS - 1);
            self.events.push(Event {
                time,
                state,
                reason,
                why: pipeline.stack.controller().diagnosis().to_string(),
            });
        }
        let Some(stage_times) = pipeline.planned() else { return time };
        // Which sensor is silent is known a planning step after the halt.
        if let Some(event) = self.events.last_mut().filter(|_| reason == Reason::StaleLidar) {
            let diagnosis = pipeline.stack.controller().diagnosis();
            if diagnosis.silent.contains(&true) {
                event.why = diagnosis.to_string();
            }
        }
        self.stage_ms = stage_times.map(|time| time.as_secs_f64() * 1e3);
        self.moments.offer(|| {
            let moment = Moment::of(pipeline, time, self.stage_ms);
            let bytes = moment.bytes();
            (moment, bytes)
        });
        self.layers.iter_mut().for_each(|layer| layer.offer(pipeline.stack.planner(), time));
        time
    }

    fn seconds(&mut self, pipeline: &Pipeline) -> f64 {
        let now_ns = pipeline.command().stamp_ns;
        (now_ns.saturating_sub(*self.start_ns.get_or_insert(now_ns)) / 1_000_000) as f64 / 1e3
    }

    /// Writes the page, replacing an earlier one, and gives its path.
    pub fn write(mut self, pipeline: &Pipeline, mut heading: Heading) -> anyhow::Result<PathBuf> {
        let (time, planner, robot) =
            (self.seconds(pipeline), pipeline.stack.planner(), &pipeline.config().robot);
        if self.events_left_out > 0 {
            heading.warnings.push(format!("{} late changes of state are not shown", self.events_left_out));
        }
        let calibration = pipeline.stack.controller().diagnosis().calibration;
        let mounts = MOUNT_NAMES.into_iter().zip(calibration.mounts.iter().flatten());
        heading.facts.extend(mounts.map(|(name, mount)| (name, mount.to_string())));
        heading.facts.push(("Pose clock", describe_clock(&calibration)));
        let data = json!({
            "heading": heading,
            "footprint": [robot.length, robot.width],
            "side": planner.map_frame().side,
            "resolution": planner.map_frame().resolution,
            "lethal": LETHAL,
            "layers": self.layers.into_iter().map(|layer| layer.finish(planner, time)).collect::<Vec<_>>(),
            "moments": self.moments.finish(Moment::of(pipeline, time, self.stage_ms)),
            "events": self.events,
            "stages": STAGES.map(|(_, name)| name),
            "timings": pipeline.timings().summaries().collect::<Vec<_>>(),
        });
        fs::write(&self.path, page(&data))
            .with_context(|| format!("cannot write {}", self.path.display()))?;
        Ok(self.path)
    }
}

fn page(data: &serde_json::Value) -> String {
    let script = concat!(
        include_str!("page/layers.js"),
        include_str!("page/map.js"),
        include_str!("page/plots.js"),
        include_str!("page/main.js"),
    );
    // With no `<` in it, nothing in the data can close its element. It goes in last, so that no
    // marker is looked for in it.
    include_str!("page/page.html")
        .replacen("/* style */", include_str!("page/style.css"), 1)
        .replacen("/* script */", script, 1)
        .replacen("/* data */", &data.to_string().replace('<', "\\u003c"), 1)
}
