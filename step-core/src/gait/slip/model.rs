//! A boosted ensemble of decision trees, of fixed capacity.

use super::window::{FEATURES_PER_CHANNEL, Features, MAX_CHANNELS};
use crate::input::{InputError, require};

const LEAVES: usize = 1 << SlipTree::DEPTH;

/// A complete binary tree, so that it holds no links to go wrong and always takes the same time.
///
/// Split 0 is the root. From split i, a feature below the threshold leads to node 2i + 1, and any
/// other to node 2i + 2. The nodes after the last split are the leaves.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
pub struct SlipTree {
    /// What each split looks at: four times the channel, plus 0 for its newest value, 1 for its
    /// last change, 2 for its mean over 16 samples, or 3 for its standard deviation over them.
    pub features: [u8; LEAVES - 1],
    /// Where each split divides.
    pub thresholds: [f32; LEAVES - 1],
    /// What each leaf adds to the log-odds of slip.
    pub leaves: [f32; LEAVES],
}

impl SlipTree {
    /// Splits on the way to a leaf.
    pub const DEPTH: usize = 5;

    fn log_odds(&self, features: &[f32]) -> f32 {
        let leaf = (0..Self::DEPTH).fold(0, |node, _| {
            let is_below = features[usize::from(self.features[node])] < self.thresholds[node];
            2 * node + if is_below { 1 } else { 2 }
        });
        self.leaves[leaf - (LEAVES - 1)]
    }
}

/// A learned predictor of slip, about 18 kB. `stepctl train-slip` makes one.
#[derive(Clone, Debug, PartialEq)]
pub struct SlipModel {
    channels: usize,
    pub(super) period_ns: u64,
    bias: f32,
    trees: heapless::Vec<SlipTree, { SlipModel::MAX_TREES }>,
}

impl SlipModel {
    /// The most trees in a model.
    pub const MAX_TREES: usize = 64;

    /// A model over `channels` values sampled at `rate_hz`, whose log-odds are `bias` plus the trees'.
    pub fn new(channels: usize, rate_hz: f32, bias: f32, trees: &[SlipTree]) -> Result<Self, InputError> {
        require((1..=MAX_CHANNELS).contains(&channels), "a slip model must have from 1 to 36 channels")?;
        require((5.0..=1000.0).contains(&rate_hz), "a slip model's rate must be from 5 to 1000 Hz")?;
        let too_many = InputError { cause: "a slip model must have at most 64 trees" };
        let trees = heapless::Vec::<SlipTree, _>::from_slice(trees).map_err(|_| too_many)?;
        let exists = |&feature: &u8| usize::from(feature) < channels * FEATURES_PER_CHANNEL;
        require(
            trees.iter().flat_map(|tree| &tree.features).all(exists),
            "a slip model's features must be below four times its channels",
        )?;
        require(
            trees.iter().flat_map(|tree| &tree.thresholds).all(|threshold| threshold.is_finite()),
            "a slip model's thresholds must be finite",
        )?;
        require(
            trees.iter().flat_map(|tree| &tree.leaves).chain([&bias]).all(|odds| odds.abs() <= 1e3),
            "a slip model's bias and leaves must be within 1000",
        )?;
        Ok(Self { channels, period_ns: (1e9 / f64::from(rate_hz)) as u64, bias, trees })
    }

    /// Whether it has the 36 channels of [`Legs`](crate::Legs): positions, speeds, then loads. The
    /// stack can use no other.
    pub fn fits_legs(&self) -> bool {
        self.channels == MAX_CHANNELS
    }

    /// The probability of slip, for tools that check a model against its data.
    #[doc(hidden)]
    pub fn probability(&self, features: &Features) -> f32 {
        let log_odds =
            self.trees.iter().fold(self.bias, |sum, tree| sum + tree.log_odds(features.as_flattened()));
        1.0 / (1.0 + libm::expf(-log_odds))
    }
}
