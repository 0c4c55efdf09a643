use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use step_tools::slip::{Layout, Report, Score, Table, train};

/// Train a slip model on a labelled CSV, and score it on the table's last stretch
///
/// Each row is one instant: up to 36 channels, then a label. For step-host, the channels must be the
/// twelve joint positions, then their speeds, then their loads.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  stepctl train-slip walk.csv --rate 50 --out slip.json\n  \
                        stepctl train-slip walk.csv --label state --slip slipping --ignore stamp")]
pub struct Args {
    /// The table, oldest row first
    csv: PathBuf,
    /// Where to write the model; without this, it is only scored
    #[arg(long, value_name = "FILE", requires = "rate")]
    out: Option<PathBuf>,
    /// Rows a second, from 5 to 1000. The stack samples the legs at this rate
    #[arg(long, value_name = "HZ", value_parser = |text: &str| within(text, 5.0, 1000.0))]
    rate: Option<f64>,
    /// The share of rows, at the end, that is scored and not trained on
    #[arg(long, value_name = "SHARE", default_value = "0.3", value_parser = |text: &str| within(text, 0.05, 0.95))]
    test_share: f64,
    #[command(flatten)]
    layout: Layout,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

fn within(text: &str, min: f64, max: f64) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value| (min..=max).contains(value))
        .ok_or(format!("must be from {min} to {max}"))
}

pub fn run(args: Args) -> Result<()> {
    if let Some(out) = args.out.as_ref().and_then(|out| out.canonicalize().ok()) {
        let is_the_table = args.csv.canonicalize().is_ok_and(|csv| csv == out);
        anyhow::ensure!(!is_the_table, "--out would overwrite the table {}", args.csv.display());
    }
    let table = Table::read(&args.csv, &args.layout)?;
    for note in table.notes() {
        writeln!(io::stderr(), "note: {note}")?;
    }
    // The rate is only stored, so any will do for a model that is not written.
    let rate_hz = args.rate.unwrap_or(100.0) as f32;
    let (file, report) =
        train(&table, rate_hz, args.test_share).with_context(|| args.csv.display().to_string())?;
    if report.model.f1 <= report.best_threshold.score.f1 {
        writeln!(io::stderr(), "warning: the model is no better than one threshold, so do not rely on it")?;
    }
    if let Some(out) = &args.out {
        std::fs::write(out, serde_json::to_string(&file)? + "\n")
            .with_context(|| out.display().to_string())?;
        if !file.model()?.fits_legs() {
            writeln!(io::stderr(), "warning: step-host takes only a model of the 36 joint channels")?;
        }
    }
    if args.json {
        return Ok(writeln!(io::stdout(), "{}", serde_json::to_string(&report)?)?);
    }
    Ok(print(&report, &mut io::stdout().lock())?)
}

fn print(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let Report { training_rows, test_rows, test_slips, best_threshold: rule, .. } = report;
    writeln!(
        out,
        "Trained on the first {training_rows} rows; scored on the last {test_rows}, {test_slips} with slip.\n"
    )?;
    writeln!(out, "precision  recall     F1")?;
    let rule_name = format!("best single threshold: {} {} {}", rule.column, rule.comparison, rule.value);
    for (Score { precision, recall, f1, .. }, name) in [(report.model, "model"), (rule.score, &rule_name)] {
        writeln!(out, "{precision:9.3}  {recall:6.3}  {f1:5.3}  {name}")?;
    }
    writeln!(
        out,
        "\nThe core's probabilities are within {:.0e} of the trainer's.",
        report.inference_difference
    )
}
