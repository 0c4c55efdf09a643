//! Horizon frames and their payloads: no bytes give the stack a pose that it would refuse.
#![no_main]

use step_core::Input;
use step_hal::husky::{Deframer, Frame, Odometer, Reply};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut odometer = Odometer::new(1.07);
    let mut arrival_ns = 0;
    let mut take = |frame: Frame<'_>| {
        arrival_ns += 20_000_000;
        if let Ok(Reply::Encoders(reading)) = Reply::decode(&frame) {
            assert_eq!(Input::Odometry(odometer.update(reading, arrival_ns)).validate(), Ok(()));
        }
    };
    Deframer::default().feed(bytes, &mut take);

    // The same bytes again as stamps, types and payloads under a right CRC, which chance never finds.
    for message in bytes.split(|&byte| byte == b'\n') {
        let [t0, t1, t2, t3, k0, k1, ref payload @ ..] = *message else { continue };
        let sent = Frame {
            stamp_ms: u32::from_le_bytes([t0, t1, t2, t3]),
            kind: u16::from_le_bytes([k0, k1]),
            payload,
        };
        let Some(encoded) = sent.encode() else { continue };
        let mut found = 0;
        Deframer::default().feed(&encoded, |frame| {
            assert_eq!(frame, sent);
            found += 1;
            take(frame);
        });
        assert_eq!(found, 1);
    }
});
