//! The TOML config: whatever is accepted, the core accepts too.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match firmware_host::Config::parse(bytes) {
        Ok(config) => assert!(config.core.validate().is_ok()),
        Err(error) => assert!(!error.to_string().is_empty()),
    }
});
