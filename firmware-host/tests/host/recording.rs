use std::io::Cursor;
use std::path::Path;

use firmware_host::Event;
use firmware_host::recording::{Recording, RecordingError, Verified, is_recording, verify};
use step_core::{Correction, Goal, Input, Keyframe};
use step_hal::link::ToStack;

use crate::rig::{EPOCH_NS, LOCKSTEP, Robot};

pub fn verify_file(path: &Path) -> Result<Verified, RecordingError> {
    verify(Recording::open(path)?, |_| {})
}

pub fn open(bytes: &[u8]) -> Result<Recording, RecordingError> {
    Recording::from_reader("run.mcap", Cursor::new(bytes.to_vec()))
}

/// The recording of a tenth of a second that starts with `messages`.
pub fn record(messages: &[ToStack]) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let mut robot = Robot::new(&format!("{LOCKSTEP}map.tiles = 4 # a private note\nrecord.path = {path:?}"));
    let host = robot.start(|host| host);
    messages.iter().for_each(|message| robot.send(message));
    robot.run_for(0.1);
    host.stop().unwrap();
    assert!(is_recording(&path));
    std::fs::read(path).unwrap()
}

pub fn find(bytes: &[u8], text: &str) -> Option<usize> {
    bytes.windows(text.len()).position(|window| window == text.as_bytes())
}

#[test]
fn inputs_come_back_with_every_bit() {
    let mut rng = fastrand::Rng::with_seed(8);
    let keyframe =
        Keyframe { stamp_ns: EPOCH_NS + 1, before: [-0.0; 3], after: [5e-324; 3], turn: 7.038_531e-26 };
    let mut messages = vec![ToStack::Correction(Correction { keyframes: [keyframe].into() }), ToStack::Stop];
    for _ in 0..60 {
        let goal =
            Goal { x: rng.f64() * 1e7, y: -rng.f64(), yaw: Some(rng.f32()), tolerance: 0.1 + rng.f32() };
        messages.extend([ToStack::Goal(goal), ToStack::Alpha(f32::from_bits(rng.u32(..1.0_f32.to_bits())))]);
    }
    let bytes = record(&messages);
    let sent: Vec<_> = messages.into_iter().filter_map(ToStack::into_input).map(Event::Input).collect();
    let read: Vec<_> = open(&bytes).unwrap().map(Result::unwrap).take(sent.len()).collect();
    assert_eq!(format!("{read:?}"), format!("{sent:?}"));
    assert!(matches!(read[1], Event::Input(Input::Stop)));

    let verified = verify(open(&bytes).unwrap(), |_| {}).unwrap();
    assert_eq!((verified.commands, verified.packets, verified.is_cut_short), (17, 75, false));
    assert_eq!(find(&bytes, "private"), None, "comments stay out of the file");
}

#[test]
fn a_changed_command_is_named() {
    let mut bytes = record(&[]);
    let at = find(&bytes, r#""vy":0.0"#).unwrap();
    bytes[at + 7] = b'1';
    let message = verify(open(&bytes).unwrap(), |_| {}).unwrap_err().to_string();
    assert!(
        message.contains("run.mcap: command 1 differs") && message.contains("vy was 0.1, and is now 0.0"),
        "{message}"
    );
}

#[test]
fn other_files_and_later_formats_are_named() {
    let mut later = record(&[]);
    let at = find(&later, "format\x01\0\0\x001").unwrap();
    later[at + 10] = b'2';
    for (bytes, cause) in
        [(&later[..], "format \"2\""), (b"", "not a recording"), (b"x,y\n1,2\n3,4\n", "not a recording")]
    {
        let message = open(bytes).err().unwrap().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_cut_file_gives_its_whole_events_and_a_damaged_one_never_passes_for_whole() {
    let bytes = record(&[]);
    let events: Vec<_> = open(&bytes).unwrap().map(Result::unwrap).collect();
    let (first, last) = (find(&bytes, "Odometry").unwrap(), bytes.len() - 2000);
    let mut rng = fastrand::Rng::with_seed(9);
    for _ in 0..300 {
        let length = rng.usize(first..last);
        let mut cut = open(&bytes[..length]).unwrap();
        let read: Vec<_> = cut.by_ref().map(Result::unwrap).collect();
        assert!(cut.is_cut_short() && events.starts_with(&read) && read.len() >= length / 1300 - 1);

        let mut damaged = bytes.clone();
        let end = if rng.bool() { 2000 } else { last };
        damaged[rng.usize(..end)] ^= rng.u8(1..);
        if let Ok(mut recording) = open(&damaged) {
            assert!(recording.by_ref().any(|event| event.is_err()) || recording.is_cut_short());
        }
    }
}
