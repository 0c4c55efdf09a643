//! The Rust half of `compare.py`: exports the inputs, and times one pass over them. Prints JSON.

mod cloud;
mod host;
mod kernels;
mod process;
mod scans;
mod shuttle;
mod steps;

use std::path::Path;

use anyhow::{Error, Result, bail};
use clap::ValueEnum;
use kernels::{time_decoder, time_qp, time_searches};
use serde_json::json;
use step_peers::closed_loop;
use step_peers::movingai::Map;
use step_peers::sparse::SparseQp;
use step_tools::sim::Scene;

/// QPs from each closed-loop run.
const QPS_PER_RUN: usize = 100;

/// Answers each line of standard input with one of standard output.
fn main() -> Result<()> {
    let mut runs = Vec::new();
    for line in std::io::stdin().lines() {
        let line = line?;
        let answer = match line.split_once(' ').unwrap_or((&line, "")) {
            ("qp-problems", _) => {
                runs = closed_loop::runs(QPS_PER_RUN)?;
                let sparse = |run: &Vec<Vec<_>>| run.iter().map(|stages| SparseQp::new(stages)).collect();
                json!(runs.iter().map(sparse).collect::<Vec<Vec<_>>>())
            }
            ("qp", _) => runs.iter().flatten().map(|stages| time_qp(stages)).collect::<Result<_>>()?,
            ("decode", path) => time_decoder(path)?,
            ("astar", path) => {
                Map::read_all(Path::new(path))?.iter().map(time_searches).collect::<Result<_>>()?
            }
            ("host", rest) => {
                let [scene, clock, seconds, path] = words(rest)?;
                let scene = Scene::from_str(scene, false).map_err(Error::msg)?;
                host::time(scene, clock, seconds.parse()?, path)?
            }
            ("cloud", rest) => {
                let [seconds, path] = words(rest)?;
                cloud::time(seconds.parse()?, path)?
            }
            ("steps", seconds) => steps::time(seconds.parse()?)?,
            _ => bail!("unknown request: {line}"),
        };
        println!("{answer}");
    }
    Ok(())
}

/// The last may hold spaces.
fn words<const N: usize>(text: &str) -> Result<[&str; N]> {
    let words: Vec<_> = text.splitn(N, ' ').collect();
    words.try_into().map_err(|_| Error::msg(format!("{N} words are needed: {text}")))
}
