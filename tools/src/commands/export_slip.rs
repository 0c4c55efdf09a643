//! `stepctl export-slip`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use firmware_host::Event;
use step_core::{Input, Legs};

use super::{salvage, values};

const EXAMPLES: &str = "\
Example:
  stepctl export-slip run.mcap > walk.csv
  stepctl train-slip walk.csv --rate 50 --out slip.json";

/// Print a legged robot's joint states from a recording, as a CSV for train-slip
///
/// A row is labelled by the robot's own estimates of slip and friction, not by any outside truth.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// What step-host wrote to record.path
    recording: PathBuf,
    /// A foot that slides faster than this is slipping
    #[arg(long, value_name = "M/S", default_value = "0.1", value_parser = threshold)]
    slip_speed: f64,
    /// So is one on ground with less friction than this; 0 goes by sliding alone
    #[arg(long, value_name = "COEFFICIENT", default_value = "0.35", value_parser = threshold)]
    friction: f64,
}

fn threshold(text: &str) -> Result<f64, String> {
    values::number(text, 0.0..=10.0, "a number from 0 to 10")
}

pub fn run(args: Args) -> Result<()> {
    let name = args.recording.display();
    let mut out = BufWriter::new(io::stdout().lock());
    let (mut span_ns, mut rows, mut slips) = (None::<[u64; 2]>, 0_u64, 0_u64);
    for event in salvage::open(&args.recording)? {
        match event? {
            // A repeated state is no new sample.
            Event::Input(Input::Legs(legs)) if span_ns.is_none_or(|[_, last_ns]| legs.stamp_ns > last_ns) => {
                if span_ns.is_none() {
                    writeln!(out, "{}", header())?;
                }
                let first_ns = span_ns.map_or(legs.stamp_ns, |[first_ns, _]| first_ns);
                span_ns = Some([first_ns, legs.stamp_ns]);
                let is_slip = args.is_slip(&legs);
                write!(out, "{:.9}", (legs.stamp_ns - first_ns) as f64 / 1e9)?;
                [legs.positions, legs.speeds, legs.loads]
                    .as_flattened()
                    .iter()
                    .try_for_each(|value| write!(out, ",{value}"))?;
                writeln!(out, ",{}", if is_slip { "slip" } else { "stable" })?;
                (rows, slips) = (rows + 1, slips + u64::from(is_slip));
            }
            Event::Gap(_) => writeln!(io::stderr(), "warning: {name} has a gap after row {rows}")?,
            _ => {}
        }
    }
    out.flush()?;
    let [first_ns, last_ns] = span_ns.unwrap_or_default();
    ensure!(rows > 0, "{name}: it holds no joint states; only a legged base, such as Spot, reports them");
    let rate = (rows - 1) as f64 * 1e9 / (last_ns - first_ns).max(1) as f64;
    Ok(writeln!(io::stderr(), "{rows} rows, {slips} of them with slip; train with --rate {rate:.0}")?)
}

impl Args {
    fn is_slip(&self, legs: &Legs) -> bool {
        // An estimator with no estimate yet reports a friction of zero.
        let is_slick =
            legs.friction.is_some_and(|friction| friction > 0.0 && f64::from(friction) < self.friction);
        is_slick || f64::from(legs.slip_speed) > self.slip_speed
    }
}

fn header() -> String {
    let mut names = vec!["time".to_owned()];
    for quantity in ["position", "speed", "load"] {
        for leg in ["fl", "fr", "hl", "hr"] {
            names.extend(["hx", "hy", "kn"].map(|joint| format!("{leg}_{joint}_{quantity}")));
        }
    }
    names.join(",") + ",label"
}
