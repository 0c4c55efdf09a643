//! Link messages in both directions: what decodes encodes again, to bytes that are stable.
#![no_main]

use step_hal::link::{FromStack, MAX_DATAGRAM, Message, ToStack};

fn round_trip<M: Message>(bytes: &[u8]) -> Option<M> {
    let message = M::decode(bytes).ok()??;
    let (mut first, mut second) = ([0; 2 * MAX_DATAGRAM], [0; 2 * MAX_DATAGRAM]);
    let encoded = message.encode(&mut first).unwrap();
    assert_eq!(M::decode(encoded).unwrap().unwrap().encode(&mut second).unwrap(), encoded);
    Some(message)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    round_trip::<FromStack>(bytes);
    let _ = round_trip(bytes).and_then(ToStack::into_input).map(|input| input.validate());
});
