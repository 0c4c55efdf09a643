//! A labelled table: a row for each instant, a column for each channel, and a label.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use step_core::internals::MAX_CHANNELS;

use crate::text::{self, DecimalMark, Record};

const MAX_ROWS: usize = 500_000;
const EARLY_ROWS: usize = 100;
/// More distinct labels than this means that the column holds something else.
const MAX_LABELS: usize = 16;
/// Keeps squares within f32.
const MAX_VALUE: f64 = 1e15;

/// What the columns are. Each is given by its name in the header, or its number from 1.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct Layout {
    /// The column of labels, by name or by number from 1 [default: "label", "slip" or the last]
    #[arg(long, value_name = "COLUMN")]
    pub label: Option<String>,
    /// The labels that mean slip [default: "slip", "true" or "yes", or else the highest number]
    #[arg(long, value_name = "LABEL", value_delimiter = ',', allow_negative_numbers = true)]
    pub slip: Vec<String>,
    /// Columns to leave out. One that only ever rises is taken for time, and left out anyway
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    pub ignore: Vec<String>,
}

/// Evenly spaced samples, oldest first.
#[derive(Clone, Debug)]
pub struct Table {
    /// The channels' names.
    pub(super) channels: Vec<String>,
    /// Row by row.
    pub(super) samples: Vec<f32>,
    pub(super) slips: Vec<bool>,
    notes: Vec<String>,
}

impl Table {
    /// Reads a CSV file, with or without a header.
    pub fn read(path: &Path, layout: &Layout) -> Result<Self> {
        text::read(path)
            .and_then(|text| Self::parse(&text, layout))
            .with_context(|| path.display().to_string())
    }

    /// What was assumed in reading it, for the user to check.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    fn parse(text: &str, layout: &Layout) -> Result<Self> {
        let (names, first_line) = find_start(text)?;
        let usual =
            find_column(&names, "label").or_else(|_| find_column(&names, "slip")).unwrap_or(names.len() - 1);
        let label = layout.label.as_deref().map_or(Ok(usual), |label| find_column(&names, label))?;
        let ignored =
            layout.ignore.iter().map(|name| find_column(&names, name)).collect::<Result<Vec<_>>>()?;
        let is_channel = |column: &usize| *column != label && !ignored.contains(column);
        let mut columns: Vec<(usize, Vec<f64>)> =
            (0..names.len()).filter(is_channel).map(|column| (column, Vec::new())).collect();

        let (mut labels, mut mark) = (Vec::new(), DecimalMark::default());
        for record in text::records(text) {
            let Record { line, fields } = record?;
            if line < first_line || fields == names {
                continue;
            }
            ensure!(
                fields.len() == names.len(),
                "line {line} has {} values, not {}",
                fields.len(),
                names.len()
            );
            ensure!(labels.len() < MAX_ROWS, "line {line}: the limit is {MAX_ROWS} rows");
            for (column, values) in &mut columns {
                let place = || format!("line {line}, {}", describe(&names, *column));
                let value = mark.parse(&fields[*column]).with_context(place)?;
                ensure!(value.is_finite(), "{}: {value} is not finite", place());
                values.push(value);
            }
            ensure!(!fields[label].is_empty(), "line {line} has no label");
            labels.push(canonical(&fields[label]));
            // A table that is too wide shows it early.
            if labels.len() == EARLY_ROWS {
                let channels = columns.iter().filter(|(_, values)| !only_rises(values)).count();
                ensure!(channels <= MAX_CHANNELS, wrong_width(channels));
            }
        }

        let slip = slip_labels(&labels, &layout.slip).with_context(|| describe(&names, label))?;
        let mut notes = vec![format!("slip is {} in {}", slip.join(" or "), describe(&names, label))];
        columns.retain(|(column, values)| {
            let is_time = only_rises(values);
            notes.extend(
                is_time.then(|| format!("{} only rises, so it is left out", describe(&names, *column))),
            );
            !is_time
        });
        let count = columns.len();
        ensure!((1..=MAX_CHANNELS).contains(&count), wrong_width(count));
        if let Some((column, _)) =
            columns.iter().find(|(_, values)| values.iter().any(|v| v.abs() > MAX_VALUE))
        {
            bail!("{} has values beyond {MAX_VALUE:e}: see --ignore", describe(&names, *column));
        }
        Ok(Self {
            channels: columns.iter().map(|(column, _)| describe(&names, *column)).collect(),
            samples: (0..labels.len()).flat_map(|row| columns.iter().map(move |c| c.1[row] as f32)).collect(),
            slips: labels.iter().map(|label| slip.contains(label)).collect(),
            notes,
        })
    }
}

fn only_rises(values: &[f64]) -> bool {
    values.is_sorted_by(|a, b| a < b)
}

fn wrong_width(channels: usize) -> String {
    format!("it has {channels} channels beside the label, but must have 1 to {MAX_CHANNELS}: see --ignore")
}

/// The columns' names, empty where there is no header, and the line of the first row.
fn find_start(text: &str) -> Result<(Vec<String>, usize)> {
    let mut above: Vec<csv::StringRecord> = Vec::new();
    for record in text::records(text).take(100) {
        let Record { line, fields } = record?;
        let numbers = fields.iter().filter_map(text::number).count();
        // Data frames without names are saved with 0, 1, 2 and so on for a header.
        let counts_up =
            fields.iter().skip_while(|name| name.is_empty()).zip(0..).all(|(a, b)| a == b.to_string());
        if 2 * numbers < fields.len() || (counts_up && fields.len() > 2 && above.is_empty()) {
            above.push(fields);
            continue;
        }
        // A title may stand above the header, and units below it.
        let header = above.iter().find(|names| names.len() == fields.len());
        let names = header.map(|names| names.iter().map(String::from).collect());
        return Ok((names.unwrap_or_else(|| vec![String::new(); fields.len()]), line));
    }
    bail!("no row of numbers is among its first 100 lines")
}

fn find_column(names: &[String], wanted: &str) -> Result<usize> {
    let by_name = names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
    let by_number = wanted.parse::<usize>().ok().filter(|number| (1..=names.len()).contains(number));
    let column = by_number.map(|number| number - 1).or(by_name);
    column
        .with_context(|| format!("{wanted:?} is neither a name in the header nor from 1 to {}", names.len()))
}

fn describe(names: &[String], column: usize) -> String {
    match names[column].as_str() {
        "" => format!("column {}", column + 1),
        name => format!("column {} ({name})", column + 1),
    }
}

/// So that `2` is `2.0`, and `Slip` is `slip`.
fn canonical(label: &str) -> String {
    text::number(label).map_or_else(|| label.to_lowercase(), |number| number.to_string())
}

fn slip_labels(labels: &[String], given: &[String]) -> Result<Vec<String>> {
    let present: BTreeSet<&str> = labels.iter().map(String::as_str).collect();
    ensure!(present.len() <= MAX_LABELS, "{} distinct values are no labels: see --label", present.len());
    if !given.is_empty() {
        let given: Vec<String> = given.iter().map(|label| canonical(label)).collect();
        if let Some(absent) = given.iter().find(|label| !present.contains(label.as_str())) {
            bail!("no row is labelled {absent:?}; the labels are {present:?}");
        }
        return Ok(given);
    }
    let numbers: Option<Vec<f64>> =
        present.iter().map(|label| text::number(label).filter(|n| n.is_finite())).collect();
    let highest = numbers.and_then(|numbers| numbers.into_iter().reduce(f64::max)).map(|n| n.to_string());
    let named = ["slip", "true", "yes"].into_iter().find(|name| present.contains(name)).map(String::from);
    let slip =
        named.or(highest).with_context(|| format!("say with --slip which of {present:?} mean slip"))?;
    Ok(vec![slip])
}
