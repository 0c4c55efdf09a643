//! Keeps a mission's scans for the peer.

use serde_json::{Value, json};
use step_core::Point;
use step_tools::sim::Mission;

/// One turn at 600 rpm.
pub const SCAN_NS: u64 = 100_000_000;

/// The echoes of each turn: x, y, z and intensity.
#[derive(Default)]
pub struct Scans {
    first_ns: Option<u64>,
    turns: Vec<Vec<[f32; 4]>>,
}

impl Scans {
    pub fn add(&mut self, stamp_ns: u64, points: &[Point]) {
        let turn = (stamp_ns.saturating_sub(*self.first_ns.get_or_insert(stamp_ns)) / SCAN_NS) as usize;
        self.turns.resize(self.turns.len().max(turn + 1), Vec::new());
        self.turns[turn].extend(points.iter().filter(|point| point.has_echo).map(|point| {
            let [x, y, z] = point.position;
            [x, y, z, point.intensity.into()]
        }));
    }

    /// Writes them to `path` as little-endian floats, and describes them beside what the stack spent.
    pub fn report(self, path: &str, mission: &Mission<'_>, cpu_seconds: f64) -> anyhow::Result<Value> {
        let floats = self.turns.iter().flatten().flatten();
        std::fs::write(path, floats.flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>())?;
        // A stack that stands still has less to do.
        let metres = mission.travelled();
        anyhow::ensure!(metres > 0.0, "the robot never moved");
        Ok(json!({
            "seconds_per_scan": cpu_seconds / mission.time() * SCAN_NS as f64 * 1e-9,
            "scan_sizes": self.turns.iter().map(Vec::len).collect::<Vec<_>>(),
            "height": mission.pipeline.config().sensors[0].xyz[2],
            "metres": metres,
        }))
    }
}
