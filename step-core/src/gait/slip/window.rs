//! The features that a slip model sees. Training and inference share this code, so they cannot differ.

/// The most values in one sample: the positions, speeds and loads of twelve joints.
pub const MAX_CHANNELS: usize = 36;
/// Samples in the window.
pub const WINDOW: usize = 16;
/// Each channel gives, in this order: its newest value, its change since the sample before, and its
/// mean and standard deviation over the window.
pub const FEATURES_PER_CHANNEL: usize = 4;

/// The features of every channel; zero for channels that are not in use.
pub type Features = [[f32; FEATURES_PER_CHANNEL]; MAX_CHANNELS];

/// The latest samples, evenly spaced in time.
#[derive(Clone, Debug)]
pub struct SlipWindow {
    /// Oldest first.
    samples: [[f32; MAX_CHANNELS]; WINDOW],
    is_empty: bool,
}

impl SlipWindow {
    /// A window that has seen nothing.
    pub const EMPTY: Self = Self { samples: [[0.0; MAX_CHANNELS]; WINDOW], is_empty: true };

    /// Adds a sample of up to [`MAX_CHANNELS`] values. The first stands in for all before it.
    pub fn push(&mut self, values: &[f32]) {
        let sample = core::array::from_fn(|channel| values.get(channel).copied().unwrap_or(0.0));
        if core::mem::take(&mut self.is_empty) {
            self.samples.fill(sample);
        }
        self.samples.copy_within(1.., 0);
        self.samples[WINDOW - 1] = sample;
    }

    /// The features as of the newest sample.
    pub fn features(&self) -> Features {
        core::array::from_fn(|channel| {
            let values: [f32; WINDOW] = core::array::from_fn(|age| self.samples[age][channel]);
            let mean = values.iter().sum::<f32>() / WINDOW as f32;
            let variance =
                values.iter().map(|value| (value - mean) * (value - mean)).sum::<f32>() / WINDOW as f32;
            let [.., before, newest] = values;
            [newest, newest - before, mean, libm::sqrtf(variance)]
        })
    }
}
