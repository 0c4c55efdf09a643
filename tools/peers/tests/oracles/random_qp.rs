//! Random staged QPs, from the ordinary to the degenerate.

use fastrand::Rng;
use step_core::internals::{MAX_ROWS, NU, NX, Row, Stage, StageWork, solve};

fn signed(random: &mut Rng, size: f64) -> f64 {
    size * (2.0 * random.f64() - 1.0)
}

fn power_of_ten(random: &mut Rng, from: f64, to: f64) -> f64 {
    10_f64.powf(from + (to - from) * random.f64())
}

/// The ways in which a problem is made hard. A seed picks one by its remainder.
const TWISTS: [fn(&mut [Stage], &mut Rng); 10] = [
    |_, _| {},
    pin_controls,
    exclude_zero,
    repeat_rows,
    contradict_rows,
    touch_the_optimum,
    drop_the_state_cost,
    close_the_boxes,
    remove_bounds,
    scale_the_costs,
];

pub fn random_qp(seed: u64) -> Vec<Stage> {
    let random = &mut Rng::with_seed(seed);
    let horizon = [1, 3, 10, 20, 20, 20, 40][random.usize(..7)];
    let (is_vehicle, weight) = (random.bool(), power_of_ten(random, 1.0, 4.5));
    let mut stages: Vec<Stage> = (0..horizon).map(|_| random_stage(random, is_vehicle, weight)).collect();
    TWISTS[seed as usize % TWISTS.len()](&mut stages, random);
    stages
}

fn random_stage(random: &mut Rng, is_vehicle: bool, weight: f64) -> Stage {
    let mut stage = Stage::EMPTY;
    stage.a.fill_with_identity();
    if is_vehicle {
        let (sin, cos) = signed(random, 0.5).sin_cos();
        let couplings =
            [(0, 3, cos), (1, 3, sin), (0, 4, -sin), (1, 4, cos), (0, 2, -sin), (1, 2, cos), (2, 5, 1.0)];
        couplings.into_iter().for_each(|(i, j, value)| stage.a[(i, j)] = 0.1 * value);
        (0..NU).for_each(|i| stage.b[(3 + i, i)] = 0.1);
    } else {
        stage.a.apply(|entry| *entry += signed(random, 0.15));
        stage.b.apply(|entry| *entry = signed(random, 0.3));
    }
    let mut root = stage.q;
    root.columns_mut(0, random.usize(1..=NX)).apply(|entry| *entry = signed(random, 1.5));
    stage.q = root * root.transpose();
    stage.q_linear.apply(|entry| *entry = signed(random, 8.0));
    for i in 0..NU {
        (stage.r[i], stage.r_linear[i]) = (power_of_ten(random, -1.5, 0.5), signed(random, 1.0));
        (stage.u_min[i], stage.u_max[i]) = (-2.0 * random.f64(), 2.0 * random.f64());
    }
    for i in 0..NX {
        (stage.x_min[i], stage.x_max[i]) = (0.1 - random.f64(), 0.1 + random.f64());
        stage.x_weight[i] = weight * power_of_ten(random, -1.0, 0.0);
    }
    stage.row_count = random.usize(..=MAX_ROWS);
    stage.rows.fill_with(|| {
        let normal = std::array::from_fn(|i| if is_vehicle && i >= 3 { 0.0 } else { signed(random, 1.0) });
        Row { normal, bound: 1.5 * random.f64() - 0.1, weight }
    });
    stage
}

fn pin_controls(stages: &mut [Stage], random: &mut Rng) {
    let (pinned, range) = (random.usize(1..=NU), [0.0, 0.0, 1e-8, 1e-4][random.usize(..4)]);
    for stage in stages {
        for i in 0..pinned {
            stage.u_min[i] = signed(random, 0.2);
            stage.u_max[i] = stage.u_min[i] + range;
        }
    }
}

fn exclude_zero(stages: &mut [Stage], random: &mut Rng) {
    for stage in stages {
        let shift = signed(random, 2.5);
        stage.u_min.add_scalar_mut(shift);
        stage.u_max.add_scalar_mut(shift);
    }
}

fn repeat_rows(stages: &mut [Stage], _: &mut Rng) {
    for stage in stages {
        stage.rows = [Row { bound: 0.0, ..stage.rows[0] }; MAX_ROWS];
        stage.rows[1].normal = [0.0; NX];
    }
}

fn contradict_rows(stages: &mut [Stage], _: &mut Rng) {
    for stage in stages {
        let row = stage.rows[0];
        stage.rows[1] = Row { normal: row.normal.map(|entry| -entry), bound: -row.bound - 0.5, ..row };
        stage.row_count = stage.row_count.max(2);
    }
}

/// Bounds that are met with equality and no force, on which interior-point methods converge slowest.
fn touch_the_optimum(stages: &mut [Stage], random: &mut Rng) {
    let mut work = vec![StageWork::EMPTY; stages.len()];
    solve(stages, &mut work);
    for (stage, work) in stages.iter_mut().zip(&work) {
        let (control, state) = (random.usize(..NU), random.usize(..NX));
        stage.u_max[control] = work.control()[control];
        stage.x_min[state] = stage.x_min[state].max(work.state()[state]);
    }
}

fn drop_the_state_cost(stages: &mut [Stage], _: &mut Rng) {
    stages.iter_mut().for_each(|stage| stage.q.fill(0.0));
}

fn close_the_boxes(stages: &mut [Stage], random: &mut Rng) {
    let state = random.usize(..NX);
    stages.iter_mut().for_each(|stage| (stage.x_min[state], stage.x_max[state]) = (0.0, 0.0));
}

fn remove_bounds(stages: &mut [Stage], random: &mut Rng) {
    for stage in stages {
        stage.u_max[random.usize(..NU)] = f64::INFINITY;
        stage.u_min[random.usize(..NU)] = f64::NEG_INFINITY;
        stage.x_max[random.usize(..NX)] = f64::INFINITY;
        stage.x_weight[random.usize(..NX)] = 0.0;
        stage.rows[0].bound = f64::INFINITY;
    }
}

fn scale_the_costs(stages: &mut [Stage], random: &mut Rng) {
    let scale = power_of_ten(random, -2.0, 2.0);
    for stage in stages {
        (stage.q, stage.q_linear) = (stage.q * scale, stage.q_linear * scale);
        (stage.r, stage.r_linear) = (stage.r * scale, stage.r_linear * scale);
        stage.x_weight *= scale;
        stage.rows.iter_mut().for_each(|row| row.weight *= scale);
    }
}
