//! `step-host`'s resident memory over an hour of simulated driving, in lockstep and recording.
//!
//! `cargo bench -p firmware-host --bench memory -- [SECONDS]`

#[path = "../tests/rig/mod.rs"]
mod rig;

use rig::{LOCKSTEP, Process, Robot, TICK_NS, Tour};

const SAMPLES: u64 = 12;
/// Pages of code and stack are first touched when the robot first meets some situation.
const ALLOWED_GROWTH_KB: u64 = 256;

fn main() {
    let seconds = rig::seconds_from_arguments(3600);
    let folder = tempfile::tempdir().unwrap();
    let mut robot = Robot::new(&format!("{LOCKSTEP}record.path = 'run.mcap'"));
    let host = Process::spawn(folder.path(), &robot.toml, |_| {});
    robot.connect(host.addresses());
    let recording = std::fs::File::options().write(true).open(folder.path().join("run.mcap")).unwrap();
    let mut tour = Tour::new(&mut robot);

    println!("seconds  metres  recorded MB  resident kB");
    let mut samples = Vec::new();
    for sample in 1..=SAMPLES {
        (0..seconds * 1_000_000_000 / SAMPLES / TICK_NS).for_each(|_| tour.step(&mut robot));
        samples.push(host.kilobytes("VmRSS"));
        let megabytes = recording.metadata().unwrap().len() / 1_000_000;
        println!(
            "{:>7}{:>8.0}{megabytes:>13}{:>13}",
            sample * seconds / SAMPLES,
            tour.metres,
            samples[samples.len() - 1]
        );
        // The host writes on at its own offset, so the file turns sparse and spares the disk.
        recording.set_len(0).unwrap();
    }
    let growth = samples.iter().max().unwrap() - samples[0];
    println!("growth after the first sample: {growth} kB");
    assert!(growth <= ALLOWED_GROWTH_KB && tour.metres > 0.3 * seconds as f64, "{}", host.log());
}
