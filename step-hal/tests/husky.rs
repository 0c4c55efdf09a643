//! The Horizon codec against frames checked with Clearpath's own library, and seeded properties.

use step_hal::husky::{Ack, Deframer, Encoders, Feed, Frame, Odometer, Reply, Request, Safety, wheel_speeds};

fn hex(text: &str) -> Vec<u8> {
    text.split(' ').map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

fn replies(bytes: &[u8]) -> Vec<Reply> {
    let mut found = Vec::new();
    Deframer::default().feed(bytes, |frame| found.push(Reply::decode(&frame).unwrap()));
    found
}

const ENCODERS: &str = "AA 18 E7 00 E8 03 00 00 00 00 88 55 02 D2 04 00 00 C9 FD FF FF F4 01 06 FF BF 63";

#[test]
fn requests_equal_the_vendors_frames() {
    let wheels = |speeds, accel| Request::WheelSpeeds { speeds, accel };
    let cases = [
        (wheels([0.5, -0.25], 1.0), "AA 13 EC 00 00 00 00 00 00 00 02 55 32 00 E7 FF 64 00 64 00 F0 17"),
        (wheels([0.0, 0.0], 3.0), "AA 13 EC 00 00 00 00 00 00 00 02 55 00 00 00 00 2C 01 2C 01 77 8F"),
        (Request::MaxSpeed(1.0), "AA 0F F0 00 00 00 00 00 00 10 02 55 64 00 64 00 3B D3"),
        (Request::Subscribe(Feed::Encoders, 10), "AA 0D F2 00 00 00 00 00 00 00 48 55 0A 00 B7 AC"),
    ];
    for (request, frame) in cases {
        assert_eq!(request.encode(0)[..], hex(frame), "{request:?}");
    }
    let velocity = Frame { stamp_ms: 0, kind: 0x0204, payload: &hex("32 00 E7 FF 64 00") };
    assert_eq!(
        velocity.encode().unwrap()[..],
        hex("AA 11 EE 00 00 00 00 00 00 04 02 55 32 00 E7 FF 64 00 28 B2")
    );
    assert_eq!(wheels([0.29, f32::NAN], 1.0).encode(0)[12..16], [29, 0, 0, 0]);
}

#[test]
fn replies_decode_to_the_vendors_values() {
    assert_eq!(replies(&hex("AA 0D F2 00 00 00 00 00 00 00 02 55 00 00 4B 45")), [Reply::Ack(Ack::ACCEPTED)]);
    let reading = Encoders { stamp_ms: 1000, travel_mm: [1234, -567], speed_mm_s: [500, -250] };
    assert_eq!(replies(&hex(ENCODERS)), [Reply::Encoders(reading)]);
    assert_eq!(replies(&hex("AA 0D F2 00 E8 03 00 00 00 10 80 55 09 00 F5 03")), [Reply::Safety(Safety(9))]);
    assert_eq!([1, 2, 8, 0x40].map(|bits| Safety(bits).is_stopped()), [false, true, true, false]);
}

#[test]
fn no_frame_with_a_flipped_bit_is_accepted() {
    for bit in 0..8 * hex(ENCODERS).len() {
        let mut bytes = hex(ENCODERS);
        bytes[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(replies(&bytes), [], "bit {bit}");
    }
}

#[test]
fn every_whole_frame_is_found_among_noise_and_cut_frames_however_it_is_read() {
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut stream, mut sent, mut whole_bytes) = (Vec::new(), Vec::new(), 0);
        for stamp_ms in 0..20 {
            let bytes = |rng: &mut fastrand::Rng, most| -> Vec<u8> {
                (0..rng.usize(..=most)).map(|_| [0xAA, 0x55, rng.u8(..)][rng.usize(..3)]).collect()
            };
            stream.extend(bytes(&mut rng, 30));
            let most = if rng.bool() { 16 } else { 242 };
            let (kind, payload) =
                ([0x8800, 0x8004, 0x8005, 0x8010, rng.u16(..)][rng.usize(..5)], bytes(&mut rng, most));
            let frame = Frame { stamp_ms, kind, payload: &payload }.encode().unwrap();
            if rng.u8(..4) == 0 {
                stream.extend(&frame[..rng.usize(..frame.len() - 2)]);
            } else {
                stream.extend(&frame);
                whole_bytes += frame.len();
                sent.push((stamp_ms, kind, payload));
            }
        }
        // A cut frame is only known as such once enough bytes have followed it.
        stream.extend([0; 256]);
        let (mut deframer, mut found) = (Deframer::default(), Vec::new());
        for chunk in stream.chunks(rng.usize(1..400)) {
            deframer.feed(chunk, |frame| {
                assert!(Reply::decode(&frame).err().is_none_or(|error| error.len == frame.payload.len()));
                found.push((frame.stamp_ms, frame.kind, frame.payload.to_vec()));
            });
        }
        assert_eq!(found, sent, "seed {seed}");
        assert_eq!(deframer.noise_bytes() as usize, stream.len() - whole_bytes);
    }
    assert_eq!(Frame { stamp_ms: 0, kind: 0, payload: &[0; 243] }.encode(), None);
}

#[test]
fn limiting_the_wheels_keeps_the_curvature() {
    assert_eq!(wheel_speeds(0.5, 0.5, 1.0, 1.0), [0.25, 0.75]);
    assert_eq!(wheel_speeds(-1.0, 2.0, 1.0, 1.0), [-1.0, 0.0]);
    assert_eq!(wheel_speeds(1.5, -1.0, 1.0, 1.0), [1.0, 0.5]);
    assert_eq!([f32::NAN, f32::INFINITY].map(|bad| wheel_speeds(0.5, bad, 1.0, 1.0)), [[0.0; 2]; 2]);
}

#[test]
fn odometry_follows_a_circle_through_wraps_and_jumps_and_bunched_arrivals() {
    let mut odometer = Odometer::new(1.0);
    for step in 0..200_i32 {
        let jump = if step >= 120 { 5_000_000 } else { 0 };
        let reading = Encoders {
            stamp_ms: (u32::MAX - 1000).wrapping_add(20 * step as u32),
            travel_mm: [(i32::MAX - 300).wrapping_add(5 * step), 15 * step + jump],
            speed_mm_s: [250, 750],
        };
        let true_ns = 20_000_000 * step as u64;
        let pose = odometer.update(reading, true_ns.next_multiple_of(60_000_000));
        let (sin, cos) = (0.01 * f64::from(step)).sin_cos();
        assert!((pose.position[0] - sin).hypot(pose.position[1] - (1.0 - cos)) < 1e-9, "step {step}");
        assert!(pose.stamp_ns.abs_diff(true_ns) < 100_000, "step {step}");
        assert_eq!((pose.linear[0], pose.angular[2]), (0.5, 0.5));
    }
}

#[test]
fn a_reset_of_the_mcu_does_not_move_the_pose() {
    let mut odometer = Odometer::new(1.0);
    let mut x_after = |stamp_ms, travel, arrival_ms: u64| {
        let reading = Encoders { stamp_ms, travel_mm: [travel; 2], speed_mm_s: [0; 2] };
        odometer.update(reading, arrival_ms * 1_000_000).position[0]
    };
    let xs = [x_after(5000, 0, 0), x_after(6000, 500, 1000), x_after(100, 0, 1500), x_after(600, 250, 2000)];
    assert_eq!(xs, [0.0, 0.5, 0.5, 0.75]);
}
