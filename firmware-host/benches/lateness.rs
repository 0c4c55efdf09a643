//! How late control steps begin while a simulated robot drives and records, beside `cyclictest`
//! at the same rate and priority, over the same time. Both need SCHED_FIFO and locked memory.
//!
//! `cargo bench -p firmware-host --bench lateness -- [SECONDS]`

#[path = "../tests/rig/mod.rs"]
mod rig;

use std::process::Command;

use rig::{Process, Robot, Tour};

/// The most that the host's median may be, as a multiple of `cyclictest`'s.
const TARGET: f64 = 1.5;

/// The median, the 99.9th percentile and the worst, from `cyclictest`'s histogram.
fn summarise(report: &str) -> [u64; 3] {
    let field = |name: &str| -> u64 {
        report.lines().find_map(|line| line.strip_prefix(name)?.trim().parse().ok()).expect(name)
    };
    let row = |line: &str| {
        let (us, count) = line.split_once(' ')?;
        Some((us.parse::<u64>().ok()?, count.trim().parse::<usize>().ok()?))
    };
    let worst = field("# Max Latencies:");
    let rows = report.lines().filter_map(row).chain([(worst, field("# Histogram Overflows:") as usize)]);
    let samples: Vec<u64> = rows.flat_map(|(us, count)| std::iter::repeat_n(us, count)).collect();
    let quantile = |per_mille: usize| samples[(samples.len() * per_mille).div_ceil(1000) - 1];
    [quantile(500), quantile(999), worst]
}

fn main() {
    let seconds = rig::seconds_from_arguments(60);
    let folder = tempfile::tempdir().unwrap();
    let mut robot = Robot::new("realtime.privileges = 'require'\nrecord.path = 'run.mcap'");
    let host = Process::spawn(folder.path(), &robot.toml, |_| {});
    robot.connect(host.addresses());
    let cyclictest = std::thread::spawn(move || {
        let options = format!("-m -p 80 --policy=fifo -t1 -i 5000 -D {seconds} -q --default-system -h 10000");
        Command::new("cyclictest").args(options.split(' ')).output().expect("cyclictest, from rt-tests")
    });
    let mut tour = Tour::new(&mut robot);
    while !cyclictest.is_finished() {
        tour.step(&mut robot);
    }
    let status = robot.status();
    let output = cyclictest.join().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let ours = [status.lateness.median_us, status.lateness.p999_us, status.lateness.worst_us].map(u64::from);
    let theirs = summarise(&String::from_utf8_lossy(&output.stdout));
    println!("lateness, us   median  99.9 %   worst");
    for (name, [median, rare, worst]) in [("step-host", ours), ("cyclictest", theirs)] {
        println!("{name:<13}{median:>8}{rare:>8}{worst:>8}");
    }
    let ratio = ours[0] as f64 / theirs[0].max(1) as f64;
    println!("ratio of medians {ratio:.2}, target {TARGET}");
    println!(
        "{} steps, {} skipped; {} late plans, the slowest {} us; {:.0} m driven",
        status.steps, status.skipped_steps, status.late_plans, status.slowest_plan_us, tour.metres
    );
    assert!(ratio <= TARGET, "the median misses its target");
}
