//! What the bridge to ROS 2 parses itself: RTPS fragments, then messages, and the frames and clock that they
//! feed. Whatever passes gives a finite pose.
//!
//! The input is a list of records: a kind, a little-endian length of two bytes, and that many bytes.
#![no_main]

use byteorder::LittleEndian;
use firmware_host::Config;
use firmware_host::ros2::Cloud;
use firmware_host::ros2::actions::{GoalInfo, SendGoal};
use firmware_host::ros2::clock::Follower;
use firmware_host::ros2::fragments::Assembler;
use firmware_host::ros2::frames::{Frames, Mount};
use firmware_host::ros2::messages::{Odometry, PointCloud2, PoseStamped, TfMessage};
use firmware_host::ros2::tf::{Memory, Tree};
use serde::de::DeserializeOwned;

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    cdr_encoding::from_bytes::<T, LittleEndian>(bytes).ok().map(|(message, _)| message)
}

struct Bridge {
    assembler: Assembler,
    frames: Frames,
    mount: Mount,
    follower: Follower,
    now_ns: u64,
}

impl Bridge {
    fn take(&mut self, kind: u8, bytes: &[u8]) -> Option<()> {
        self.now_ns += 200_000_000;
        match kind % 7 {
            0 => {
                let mut samples = Vec::new();
                self.assembler.take(bytes, self.now_ns / 100, &mut samples)?;
                samples.iter().try_for_each(|sample| self.take_cloud(sample.payload.as_ref().ok()?.get(4..)?))
            }
            1 => self.take_cloud(bytes),
            kind @ (2 | 3) => {
                let TfMessage { transforms } = decode(bytes)?;
                transforms.iter().try_for_each(|transform| self.frames.tree.add(transform, kind == 2).ok())
            }
            4 => {
                let message: Odometry = decode(bytes)?;
                let pose = message.to_core(self.now_ns);
                self.follower.observe(pose.stamp_ns, self.now_ns);
                let pose =
                    self.frames.add_pose(&message.header.frame_id, &message.child_frame_id, &pose).ok()?;
                assert!(self.frames.for_stack(&pose).ok()?.position.iter().all(|value| value.is_finite()));
                Some(())
            }
            5 => decode::<SendGoal<Vec<PoseStamped>>>(bytes)?.poses.iter().try_for_each(|goal| {
                let pose = self.frames.in_odometry(&goal.header.frame_id, None).ok()?
                    * goal.pose.to_transform().ok()?;
                assert!(pose.translation.vector.norm().is_finite());
                Some(())
            }),
            _ => decode::<GoalInfo>(bytes).map(drop),
        }
    }

    fn take_cloud(&mut self, bytes: &[u8]) -> Option<()> {
        let message: PointCloud2 = decode(bytes)?;
        let (frame, mut cloud) = (&message.header.frame_id, Cloud::from_message(&message, self.now_ns).ok()?);
        cloud.fit_for_stack(1000);
        self.frames.find_mount(&mut self.mount, frame, Some(&cloud)).ok()?;
        assert!(self.mount.settings().0.iter().all(|value| value.abs() <= 5.0));
        self.frames.reframe(&self.mount, frame, &cloud).ok()?.apply(&mut cloud);
        Some(())
    }
}

static CONFIG: std::sync::LazyLock<Config> =
    std::sync::LazyLock::new(|| Config::parse(b"robot.preset = 'husky'").unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (frames, mount) = (Frames::new(&CONFIG, Tree::new(Memory::Recent), true), Mount::new(&CONFIG, 0));
    let mut bridge =
        Bridge { assembler: Assembler::default(), frames, mount, follower: Follower::default(), now_ns: 0 };
    let mut rest = bytes;
    while let [kind, low, high, tail @ ..] = rest {
        let record;
        (record, rest) = tail.split_at(usize::from(u16::from_le_bytes([*low, *high])).min(tail.len()));
        bridge.take(*kind, record);
    }
});
