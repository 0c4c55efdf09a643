//! Labelled slip tables, in any encoding and with any separator.
#![no_main]

use step_tools::slip::{Layout, Table};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = step_fuzz::in_file(bytes, |path| Table::read(path, &Layout::default()));
});
