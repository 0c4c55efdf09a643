//! Progress on standard error, shown only on a terminal and wiped when the work is done.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

static IS_HIDDEN: AtomicBool = AtomicBool::new(false);

/// Shows no more progress, because other output is about to go to the same terminal.
pub fn hide() {
    IS_HIDDEN.store(true, Relaxed);
}

/// For work of a known `length`, in any unit.
pub fn bar(what: &'static str, length: u64) -> ProgressBar {
    styled(ProgressBar::new(length), "{msg} {wide_bar} {percent} %, {eta} left", what)
}

/// Counts seconds of a run whose length is not known: "12 s `verb`".
pub fn spinner(verb: &'static str) -> ProgressBar {
    styled(ProgressBar::new_spinner(), "{spinner} {pos} s {msg}", verb)
}

fn styled(bar: ProgressBar, template: &str, message: &'static str) -> ProgressBar {
    if IS_HIDDEN.load(Relaxed) {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template(template).expect("a constant, valid template");
    bar.with_style(style).with_message(message).with_finish(ProgressFinish::AndClear)
}
