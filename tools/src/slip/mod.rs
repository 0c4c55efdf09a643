//! Trains a slip model on a labelled table, and scores it on a later stretch of time.
//!
//! It fails if the core's inference differs from the trainer's on any row. The same table always gives the
//! same model. A table of any width up to 36 channels can be scored, but the stack runs only one of 36.

mod boost;
mod score;
mod table;

use anyhow::{Result, ensure};
use firmware_host::slip_model::SlipModelFile;
use serde::Serialize;
use step_core::internals::{Features, SlipWindow, WINDOW};

use boost::Booster;
pub use score::{Score, Threshold};
pub use table::{Layout, Table};

/// The fewest rows of each class in each stretch. With less, the scores would be noise.
const MIN_EXAMPLES: usize = 10;

/// How a model did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Rows trained on, from the start of the table.
    pub training_rows: usize,
    /// Rows scored on, up to the end of the table.
    pub test_rows: usize,
    /// Those of them that are labelled as slip.
    pub test_slips: usize,
    /// The model's score, by the core's inference, with slip called above a probability of 0.5.
    pub model: Score,
    /// The best rule on one column. It is chosen on the test rows themselves, which flatters it.
    pub best_threshold: Threshold,
    /// The largest difference in probability between the core and the learning crate, over all rows.
    pub inference_difference: f64,
}

/// Trains on the start of `table`, which is sampled at `rate_hz`, and scores on its last `test_share`.
pub fn train(table: &Table, rate_hz: f32, test_share: f64) -> Result<(SlipModelFile, Report)> {
    let rows = table.slips.len();
    let test = rows - (rows as f64 * test_share.clamp(0.0, 1.0)) as usize..rows;
    // The gap keeps every training row out of every test row's window.
    let training = 0..test.start.saturating_sub(WINDOW);
    for (name, stretch) in [("first", &training), ("last", &test)] {
        let slips = table.slips[stretch.clone()].iter().filter(|&&slips| slips).count();
        ensure!(
            slips.min(stretch.len() - slips) >= MIN_EXAMPLES,
            "{slips} of the {name} {} rows are slip, but training and testing each need {MIN_EXAMPLES} rows \
             with slip and {MIN_EXAMPLES} without: record more, or change --test-share",
            stretch.len(),
        );
    }

    let (channels, mut window) = (table.channels.len(), SlipWindow::EMPTY);
    let slide = |sample| {
        window.push(sample);
        window.features()
    };
    let features: Vec<Features> = table.samples.chunks(channels).map(slide).collect();
    let booster = Booster::fit(&features[training.clone()], channels, &table.slips[training.clone()])?;
    let file = booster.export(rate_hz);

    let model = file.model()?;
    let ours: Vec<f32> = features.iter().map(|features| model.probability(features)).collect();
    let differences = booster.probabilities(&features).zip(&ours).map(|(a, &b)| (a - f64::from(b)).abs());
    let inference_difference = differences.fold(0.0, f64::max);
    ensure!(inference_difference < 1e-4, "the core's inference is {inference_difference} off the trainer's");

    let report = Report {
        training_rows: training.len(),
        test_rows: test.len(),
        test_slips: test.clone().filter(|&row| table.slips[row]).count(),
        model: Score::of(test.clone().map(|row| (ours[row] > 0.5, table.slips[row]))),
        best_threshold: Threshold::best(table, test),
        inference_difference,
    };
    Ok((file, report))
}
