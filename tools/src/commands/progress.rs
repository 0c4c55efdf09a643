//! Progress on standard error, shown only on a terminal.

use indicatif::{ProgressBar, ProgressStyle};

/// Counts seconds of a run whose length is not known: "12 s `verb`".
pub fn spinner(verb: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {pos} s {msg}").expect("a constant, valid template");
    ProgressBar::new_spinner().with_style(style).with_message(verb)
}

/// Counts up to `total` of something: "12/300 `noun`".
pub fn bar(total: usize, noun: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:40} {pos}/{len} {msg}, {eta} left");
    ProgressBar::new(total as u64).with_style(style.expect("a constant, valid template")).with_message(noun)
}
