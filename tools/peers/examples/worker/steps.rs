//! The time of every planning step in each case of `stepctl bench`, with the inputs that came before it.

use std::cell::RefCell;

use clap::ValueEnum;
use cpu_time::ThreadTime;
use serde_json::{Value, json};
use step_tools::bench::Case;

#[derive(Default)]
struct Laps {
    began: Option<ThreadTime>,
    /// Seconds since the last planning step ended, and those of all earlier ones.
    running: f64,
    steps: Vec<f64>,
}

thread_local! {
    static LAPS: RefCell<Laps> = RefCell::default();
}

fn probe(finished: Option<&'static str>) {
    LAPS.with_borrow_mut(|laps| {
        // A loop closure is an `input`, and holds the planner up as its own stages do.
        if let Some((name, began)) = finished.zip(laps.began)
            && !matches!(name, "packet" | "control")
        {
            laps.running += began.elapsed().as_secs_f64();
        }
        if finished == Some("mpc") {
            laps.steps.push(std::mem::take(&mut laps.running));
        }
        laps.began = Some(ThreadTime::now());
    });
}

pub fn time(seconds: f64) -> anyhow::Result<Value> {
    let time_case = |case: &Case| {
        case.load().run(seconds, probe, &mut |_| {})?;
        Ok(json!({ "name": case.name(), "seconds": LAPS.take().steps }))
    };
    Case::value_variants().iter().filter(|&&case| case != Case::QpCap).map(time_case).collect()
}
