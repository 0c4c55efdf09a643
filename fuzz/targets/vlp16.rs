//! A stream of VLP-16 packets, each behind its arrival time: every point is finite and within range.
#![no_main]

use step_hal::vlp16::{Decoder, MAX_POINTS, PACKET_BYTES, Rays};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut decoder = Decoder::new(Rays::All);
    for (arrival, datagram) in bytes.chunks(8 + PACKET_BYTES).filter_map(<[u8]>::split_first_chunk) {
        let _ = decoder.decode(datagram, u64::from_le_bytes(*arrival), |batch| {
            assert!(batch.points.len() <= MAX_POINTS);
            assert!(batch.points.iter().flat_map(|point| point.position).all(|metres| metres.abs() < 132.0));
        });
    }
});
