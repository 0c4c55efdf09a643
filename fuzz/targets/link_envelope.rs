//! The link's authenticated envelope: without the key, nothing gets past the check of the tag.
#![no_main]

use firmware_host::net::{Denial, Gate, Key};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut gate = Gate::new(Key::new(&[7; 32]).unwrap()).unwrap();
    assert!(matches!(gate.admit(bytes), Err(Denial::Unsealed | Denial::WrongKey)));
});
