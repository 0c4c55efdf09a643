use fastrand::Rng;
use step_core::{Command, Correction, Gait, Goal, Keyframe, MAX_KEYFRAMES, Odometry, State};
use step_hal::link::{Error, FromStack, MAX_DATAGRAM, Message, Status, ToStack};

const STAMP_NS: u64 = 1_700_000_000_000_000_000;

fn bytes(message: &impl Message) -> Vec<u8> {
    message.encode(&mut [0; MAX_DATAGRAM]).unwrap().to_vec()
}

fn assert_is<M: Message + PartialEq + std::fmt::Debug>(message: M, hex: &str) {
    let hex = hex.replace(' ', "");
    let expected: Vec<u8> =
        (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect();
    assert_eq!(bytes(&message), expected);
    assert_eq!(M::decode(&expected), Ok(Some(message)));
}

/// One of each variant, in order, as long as it can be.
fn messages() -> Vec<ToStack> {
    let pose = Odometry {
        stamp_ns: u64::MAX,
        position: [1.0; 3],
        orientation: [0.5; 4],
        linear: [0.1; 3],
        angular: [0.2; 3],
    };
    let keyframe = Keyframe { stamp_ns: u64::MAX, before: [1.0; 3], after: [2.0; 3], turn: 0.1 };
    vec![
        ToStack::Odometry(pose),
        ToStack::Goal(Goal { x: 1.0, y: 2.0, yaw: Some(3.0), tolerance: 0.3 }),
        ToStack::Stop,
        ToStack::Alpha(0.5),
        ToStack::Tick(u64::MAX),
        ToStack::Correction(Correction { keyframes: [keyframe; MAX_KEYFRAMES].into() }),
        ToStack::StatusRequest,
        ToStack::DiagnosisRequest,
    ]
}

#[test]
fn the_published_bytes_hold() {
    let goal = Goal { x: 10.0, y: -2.0, yaw: None, tolerance: 0.25 };
    assert_is(ToStack::Goal(goal), "53545001 01 0000000000002440 00000000000000c0 00 0000803e");
    assert_is(ToStack::Tick(STAMP_NS), "53545001 04 8080a8b1e39fe7cb17");
    let (gait, state) = (Gait::Stairs, State::Driving);
    assert_is(
        FromStack::Command(Command {
            stamp_ns: STAMP_NS,
            vx: 0.5,
            vy: 0.0,
            yaw_rate: -0.25,
            crouch: 0.0,
            gait,
            state,
        }),
        "53545001 00 8080a8b1e39fe7cb17 0000003f 00000000 000080be 00000000 02 01",
    );
}

#[test]
fn every_variant_keeps_its_number_and_is_refused_if_cut_or_padded() {
    assert_eq!(messages().len() as u32, ToStack::VARIANTS);
    for (variant, message) in messages().into_iter().enumerate() {
        let datagram = bytes(&message);
        assert_eq!(usize::from(datagram[4]), variant);
        assert_eq!(ToStack::decode(&datagram), Ok(Some(message)));
        assert!((0..datagram.len()).all(|length| ToStack::decode(&datagram[..length]).is_err()));
        assert_eq!(ToStack::decode(&[&datagram[..], &[0]].concat()), Err(Error::Malformed));
    }
    let status = FromStack::Status(Status::default());
    assert_eq!(FromStack::decode(&bytes(&status)), Ok(Some(status)));
}

#[test]
fn later_variants_are_skipped_and_other_versions_named() {
    assert_eq!(ToStack::decode(b"STP\x01\x63anything"), Ok(None));
    assert_eq!(FromStack::decode(b"STP\x01\xFF\x01"), Ok(None));
    assert_eq!(ToStack::decode(b"STP\x02\x02"), Err(Error::Version(2)));
    assert_eq!(ToStack::decode(b"GET / HTTP/1.1"), Err(Error::Header));
}

#[test]
fn whatever_is_read_from_damaged_bytes_can_be_written_and_read_again() {
    let mut rng = Rng::with_seed(6);
    let seeds: Vec<_> =
        messages().iter().map(bytes).chain([bytes(&FromStack::Status(Status::default()))]).collect();
    fn is_readable<M: Message>(datagram: &[u8]) -> bool {
        let Ok(Some(message)) = M::decode(datagram) else { return false };
        assert_eq!(bytes(&M::decode(&bytes(&message)).unwrap().unwrap()), bytes(&message));
        true
    }
    let readable = (0..50_000).filter(|_| {
        let mut datagram = rng.choice(&seeds).unwrap().clone();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(4..datagram.len());
            datagram[at] = rng.u8(..);
        }
        is_readable::<ToStack>(&datagram) | is_readable::<FromStack>(&datagram)
    });
    assert!(readable.count() > 5000);
}
