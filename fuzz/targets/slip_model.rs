//! Slip model files: a model that is accepted gives a probability.
#![no_main]

use firmware_host::slip_model::SlipModelFile;
use step_core::internals::SlipWindow;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(model) = SlipModelFile::parse(text).and_then(|file| file.model()) {
        let mut window = SlipWindow::EMPTY;
        window.push(&[1.0, -2.0]);
        assert!((0.0..=1.0).contains(&model.probability(&window.features())));
    }
});
