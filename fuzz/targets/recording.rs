//! Recordings: no file yields more events than it has bytes, even when damage is passed over.
#![no_main]

use firmware_host::recording::Recording;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(recording) = Recording::from_reader("input", std::io::Cursor::new(bytes.to_vec())) {
        assert!(recording.salvaging(drop).count() <= bytes.len());
    }
});
