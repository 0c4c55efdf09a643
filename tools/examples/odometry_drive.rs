//! Drives the simulated trail with the LiDAR odometer, and writes every scan for a peer to follow.
//! `tools/peers/kiss_icp_drive.py` runs it and reads its output.
//!
//! Each scan is a line of JSON, and then its points as little-endian f32: x, y and z in the sensor's
//! frame, and the share of the turn at which it was fired. Poses are the sensor's at the scan's end.

use std::cell::RefCell;
use std::io::{self, Write};

use anyhow::{Context, Result};
use serde_json::json;
use step_core::{Config, Robot};
use step_tools::sim::{LidarSettings, Pose, Tour, rocky_trail, trail_centre};

const TURN_NS: u64 = 100_000_000;
const SPEED: f64 = 2.0;

fn main() -> Result<()> {
    let argument = |index| std::env::args().nth(index).context("usage: odometry_drive METRES SEED");
    let (metres, seed): (f64, u64) = (argument(1)?.parse()?, argument(2)?.parse()?);
    let config = Config::new(Robot::HUSKY);
    let mount = Pose::from(config.sensors[0].xyz);
    let (echoes, mut storage) = (RefCell::new(Vec::new()), Vec::new());
    let mut tour = Tour::new(&config, rocky_trail(metres, seed), LidarSettings::default(), &mut storage)?;
    tour.observer = Box::new(|batch| {
        let points = batch.points.iter().filter(|point| point.has_echo);
        echoes
            .borrow_mut()
            .extend(points.map(|point| (batch.stamp_ns + u64::from(point.offset_ns), point.position)));
    });

    let mut out = io::BufWriter::new(io::stdout().lock());
    tour.drive(0.0, 0.0, 0.5);
    let mut from_ns = tour.fixes.first().context("the odometer found no pose")?.odometry.stamp_ns;
    for _ in 0..(metres / SPEED * 10.0) as usize {
        tour.follow(trail_centre, SPEED, SPEED / 10.0);
        while let Some(fix) = tour.fixes.iter().find(|fix| fix.odometry.stamp_ns >= from_ns + TURN_NS) {
            let (mut echoes, end_ns) = (echoes.borrow_mut(), fix.odometry.stamp_ns);
            let count = echoes.partition_point(|(time_ns, _)| *time_ns < end_ns);
            let [own, truth] =
                [fix.pose, fix.truth].map(|body| (mount.inverse() * body * mount).to_matrix().data.0);
            let header =
                json!({ "points": count, "own": own, "truth": truth, "cpu_s": tour.cpu_time.as_secs_f64() });
            writeln!(out, "{header}")?;
            for (time_ns, [x, y, z]) in echoes.drain(..count) {
                let share = time_ns.saturating_sub(from_ns) as f32 / (end_ns - from_ns) as f32;
                out.write_all([x, y, z, share].map(f32::to_le_bytes).as_flattened())?;
            }
            from_ns = end_ns;
        }
    }
    Ok(out.flush()?)
}
