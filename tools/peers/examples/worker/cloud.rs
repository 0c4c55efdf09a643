//! The core's time for each cloud of a 128-beam LiDAR, on a worn robot that drives by them.

use std::time::Duration;

use cpu_time::ThreadTime;
use firmware_host::PointBatch;
use serde_json::Value;
use step_core::Robot;
use step_tools::sim::{Mission, Pattern, Pose, Scene, Solid};

use crate::scans::{SCAN_NS, Scans};
use crate::shuttle::Shuttle;

pub fn time(seconds: f64, path: &str) -> anyhow::Result<Value> {
    let mut scenario = Scene::Yard.scenario(Robot::HUSKY, 0);
    // With high walls round the yard, rays that rise have echoes too.
    let (x, y, z) = ([-13.0, 31.0], [-15.0, 17.0], [-1.0, 20.0]);
    scenario.world.solids.extend(x.map(|at| Solid::block([at, at + 0.2], y, z)));
    scenario.world.solids.extend(y.map(|at| Solid::block(x, [at, at + 0.2], z)));
    let (mut shuttle, mut storage, mut scans) = (Shuttle::new(&mut scenario), Vec::new(), Scans::default());
    let mut mission = Mission::new(scenario, &mut storage)?;
    mission.lidars.clear();
    let mount = &mission.true_mounts[0];
    let [roll, pitch, yaw] = mount.rpy_deg.map(f64::to_radians);
    let turn = |axis: [f64; 3]| Pose::rotation(axis.into());
    let [x, y, z] = mount.xyz;
    let mount =
        Pose::translation(x, y, z) * turn([0.0, 0.0, yaw]) * turn([0.0, pitch, 0.0]) * turn([roll, 0.0, 0.0]);

    let mut adding = Duration::ZERO;
    for cloud in 0..(seconds * 1e9 / SCAN_NS as f64) as u32 {
        if let Some(goal) = shuttle.next_goal(mission.state()) {
            mission.go_to(goal)?;
        }
        let (stamp_ns, from) = (mission.now_ns(), mission.base.pose() * mount);
        while mission.now_ns() < stamp_ns + SCAN_NS {
            mission.step();
        }
        let poses = [&from, &(mission.base.pose() * mount)];
        let points = Pattern::Spinning(128).sweep(&mission.world, poses, SCAN_NS as u32, cloud);
        scans.add(stamp_ns, &points);
        // In the host's pieces, but timed as one: a stopwatch on each would cost as much as the piece.
        let (stack, began) = (&mut mission.pipeline.stack, ThreadTime::now());
        points.chunks(PointBatch::CAPACITY).try_for_each(|piece| stack.add_points(0, stamp_ns, piece))?;
        adding += began.elapsed();
    }
    scans.report(path, &mission, (adding + mission.pipeline.timings().total()).as_secs_f64())
}
