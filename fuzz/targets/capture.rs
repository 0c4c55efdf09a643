//! pcap, pcapng and bare payloads: every packet is whole, and lies within the file.
#![no_main]

use step_tools::capture::{Capture, PAYLOAD_LEN};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(mut capture) = Capture::from_reader("input", std::io::Cursor::new(bytes.to_vec())) else { return };
    for packet in capture.by_ref().flatten() {
        assert!(packet.payload.len() == PAYLOAD_LEN && packet.offset as usize + PAYLOAD_LEN <= bytes.len());
    }
    assert!(capture.warnings().iter().all(|warning| warning.starts_with("input: ")));
});
