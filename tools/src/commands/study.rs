//! `stepctl study`.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Context;
use step_tools::progress;
use step_tools::study::{ALPHAS, Level, Study, TerrainKind};

const EXAMPLES: &str = "\
Examples:
  stepctl study
  stepctl study --terrain doubtful
  stepctl study --maps 10 --seed 3 --out quick --json";

/// Run the paper's Monte-Carlo study of path length and risk against alpha
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Random maps, each driven at every level of alpha
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u16).range(1..=10_000))]
    maps: u16,
    /// How the maps are drawn
    #[arg(long, value_enum, default_value_t)]
    terrain: TerrainKind,
    /// Sets the maps, their goals and the noise
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The folder for study.html
    #[arg(long, value_name = "DIR", default_value = "step-study")]
    out: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    // Find out before the long wait whether the page can be written.
    let path = args.out.join("study.html");
    let in_file = || format!("cannot write {}", path.display());
    fs::create_dir_all(&args.out)
        .and_then(|()| fs::File::options().create(true).append(true).open(&path))
        .with_context(in_file)?;

    let maps = usize::from(args.maps);
    let bar = progress::bar("Driving", (maps * ALPHAS.len()) as u64);
    let study = Study::run_on(args.terrain, maps, args.seed, || bar.inc(1))?;
    bar.finish_and_clear();
    fs::write(&path, study.html()).with_context(in_file)?;

    let mut out = io::stdout().lock();
    if args.json {
        let report = serde_json::json!({ "seed": args.seed, "levels": study.levels() });
        return Ok(writeln!(out, "{report}")?);
    }
    writeln!(out, "alpha  reached  mean length (m)  mean maximum risk  exact planner's")?;
    for Level { alpha, runs, reached, mean_length_m, mean_max_risk, exact_mean_max_risk, .. } in
        study.levels()
    {
        let [length, risk, exact] = [mean_length_m, mean_max_risk, exact_mean_max_risk]
            .map(|mean| mean.map_or("-".into(), |mean| format!("{mean:.3}")));
        writeln!(
            out,
            "{alpha:5.2}  {:>7}  {length:>15}  {risk:>17}  {exact:>15}",
            format!("{reached}/{runs}")
        )?;
    }
    Ok(writeln!(out, "\nThe figures are in {}", path.display())?)
}
