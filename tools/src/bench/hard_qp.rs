//! The costliest QP: every bound and row is in use, and the solver runs into its cap.

use anyhow::Context;
use fastrand::Rng;
use step_core::Timing;
use step_core::internals::{MAX_ITERATIONS, MAX_ROWS, NU, Row, Stage, StageWork, Status, solve};

use super::{Measured, Used};
use crate::timings::{Probe, Spread, Stopwatch};

/// Stages in the MPC's own QPs.
pub(super) const HORIZON: usize = 20;
const ATTEMPTS: u64 = 1000;

pub(super) fn run(
    horizon: usize,
    seconds: f64,
    probe: Probe,
    progress: &mut dyn FnMut(f64),
) -> anyhow::Result<Measured> {
    let mut work = vec![StageWork::EMPTY; horizon];
    let stages = (0..ATTEMPTS)
        .map(|seed| ill_scaled(horizon, &mut Rng::with_seed(seed)))
        .find(|stages| solve(stages, &mut work).status == Status::OutOfIterations)
        .with_context(|| format!("none of {ATTEMPTS} QPs needs more than {MAX_ITERATIONS} iterations"))?;

    let period = f64::from(Timing::DEFAULT.plan_every) / f64::from(Timing::DEFAULT.control_hz);
    let (mut times, mut used, mut elapsed) = (Spread::default(), Used::default(), 0.0);
    while elapsed < seconds {
        progress(elapsed);
        let mut watch = Stopwatch::probed(probe);
        used.qp_iterations = solve(&stages, &mut work).iterations;
        times.record(watch.lap_of("qp"));
        elapsed += period;
    }
    let core_share = times.total.as_secs_f64() / elapsed;
    Ok(Measured { seconds: elapsed, core_share, stages: vec![("qp", times.summary())], used })
}

/// A point mass among rows that contradict each other, with weights far beyond any that the MPC uses.
/// Its controls are almost free, which tightens the tolerance on forces.
fn ill_scaled(horizon: usize, rng: &mut Rng) -> Vec<Stage> {
    let mut stage = Stage::EMPTY;
    stage.a.fill_with_identity();
    stage.q.fill_with_identity();
    for i in 0..NU {
        (stage.a[(i, NU + i)], stage.b[(NU + i, i)]) = (0.1, 0.1);
        (stage.u_min[i], stage.u_max[i], stage.r[i]) = (-1.0, 1.0, 1e-30);
    }
    stage.x_min.fill(-0.4);
    stage.x_max.fill(0.4);
    stage.x_weight.fill(1e3);
    stage.row_count = MAX_ROWS;
    let mut row = || Row {
        normal: std::array::from_fn(|_| rng.f64() - 0.5),
        bound: 0.2 * rng.f64() - 0.1,
        weight: 10_f64.powi(rng.i32(-8..=12)),
    };
    let mut stages = vec![stage; horizon];
    stages.iter_mut().for_each(|stage| stage.rows.fill_with(&mut row));
    stages
}
