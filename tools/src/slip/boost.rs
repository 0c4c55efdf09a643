//! Gradient boosting by the `forust-ml` crate, and its trees in the core's form.

use anyhow::Result;
use firmware_host::slip_model::SlipModelFile;
use forust_ml::tree::Tree;
use forust_ml::{GradientBooster, Matrix};
use step_core::internals::{FEATURES_PER_CHANNEL, Features};
use step_core::{SlipModel, SlipTree};

const LEARNING_RATE: f32 = 0.2;

pub struct Booster {
    booster: GradientBooster,
    channels: usize,
}

fn by_column(rows: &[Features], columns: usize) -> Vec<f64> {
    (0..columns)
        .flat_map(|column| rows.iter().map(move |row| f64::from(row.as_flattened()[column])))
        .collect()
}

impl Booster {
    pub fn fit(rows: &[Features], channels: usize, slips: &[bool]) -> Result<Self> {
        // On one thread, the same table always gives the same model.
        let mut booster = GradientBooster::default()
            .set_iterations(SlipModel::MAX_TREES)
            .set_max_depth(SlipTree::DEPTH)
            .set_learning_rate(LEARNING_RATE)
            .set_allow_missing_splits(false)
            .set_parallel(false);
        let columns = channels * FEATURES_PER_CHANNEL;
        let labels: Vec<f64> = slips.iter().map(|&slips| f64::from(slips)).collect();
        booster.fit_unweighted(
            &Matrix::new(&by_column(rows, columns), rows.len(), columns),
            &labels,
            None,
        )?;
        Ok(Self { booster, channels })
    }

    /// By the crate's own inference.
    pub fn probabilities(&self, rows: &[Features]) -> impl Iterator<Item = f64> {
        let columns = self.channels * FEATURES_PER_CHANNEL;
        let log_odds =
            self.booster.predict(&Matrix::new(&by_column(rows, columns), rows.len(), columns), false);
        log_odds.into_iter().map(|log_odds| 1.0 / (1.0 + (-log_odds).exp()))
    }

    pub fn export(&self, rate_hz: f32) -> SlipModelFile {
        let complete = |tree| {
            let mut complete = SlipTree::default();
            copy_node(tree, 0, &mut complete, 0);
            complete
        };
        let trees = self.booster.trees.iter().map(complete).collect();
        SlipModelFile::new(self.channels, rate_hz, self.booster.base_score as f32, trees)
    }
}

/// Copies a subtree. A leaf that comes early fills every leaf below its place.
fn copy_node(tree: &Tree, index: usize, complete: &mut SlipTree, place: usize) {
    let node = &tree.nodes[index];
    if let Some(leaf) = place.checked_sub(complete.thresholds.len()) {
        complete.leaves[leaf] = node.weight_value;
        return;
    }
    let mut children = [index; 2];
    if !node.is_leaf {
        // The crate splits at values of the data, so they are exact in f32.
        complete.thresholds[place] = (node.split_value as f32).clamp(f32::MIN, f32::MAX);
        complete.features[place] = node.split_feature as u8;
        children = [node.left_child, node.right_child];
    }
    copy_node(tree, children[0], complete, 2 * place + 1);
    copy_node(tree, children[1], complete, 2 * place + 2);
}
