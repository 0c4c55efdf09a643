//! `stepctl export-slip`, on a recording that is written here from the format's description.

use std::fs;
use std::io::Cursor;

use mcap::records::{MessageHeader, Metadata};
use step_core::{Input, Legs};

use crate::{stdout_of, stepctl};

fn walk(states: u32) -> Vec<u8> {
    let options = mcap::WriteOptions::new().library("step-host").use_chunks(false);
    let mut bytes = Vec::new();
    let mut writer = options.create(Cursor::new(&mut bytes)).unwrap();
    let fields = [("format", "1"), ("config", "robot.preset = 'spot'")];
    let metadata = fields.map(|(name, text)| (name.into(), text.into())).into();
    writer.write_metadata(&Metadata { name: "step".into(), metadata }).unwrap();
    let channel_id = writer.add_channel(0, "/step/input", "json", &Default::default()).unwrap();
    for sequence in 0..states {
        let (stamp_ns, joints) = (u64::from(sequence + 1) * 20_000_000, [0.5; 12]);
        let legs = Legs {
            stamp_ns,
            positions: joints,
            speeds: joints,
            loads: joints,
            slip_speed: 0.0,
            friction: None,
        };
        let header = MessageHeader { channel_id, sequence, log_time: stamp_ns, publish_time: stamp_ns };
        writer.write_to_known_channel(&header, &serde_json::to_vec(&Input::Legs(legs)).unwrap()).unwrap();
    }
    writer.finish().unwrap();
    drop(writer);
    bytes
}

#[test]
fn damage_is_named_and_costs_only_its_own_rows() {
    let (folder, mut bytes) = (tempfile::tempdir().unwrap(), walk(100));
    fs::write(folder.path().join("whole.mcap"), &bytes).unwrap();
    bytes[10_000..10_100].fill(0);
    fs::write(folder.path().join("holed.mcap"), bytes).unwrap();

    let whole = stdout_of(folder.path(), &["export-slip", "whole.mcap"]);
    let holed = stepctl(folder.path(), &["export-slip", "holed.mcap"]);
    assert!(holed.status.success() && holed.stderr.starts_with(b"warning: holed.mcap: damaged from byte"));
    let saved = String::from_utf8(holed.stdout).unwrap();
    assert_eq!((whole.lines().count(), whole.lines().last()), (101, saved.lines().last()));
    assert!((99..=100).contains(&saved.lines().count()));
}
