//! Problems with closed forms. `tools` compares the solver with Clarabel on whole problems.

use super::*;

/// x₀ integrates u₀, which would be 4 if nothing held it.
fn pulled() -> Stage {
    let mut stage = Stage::EMPTY;
    stage.a.fill_with_identity();
    stage.b.fill_with_identity();
    stage.r_linear[0] = -4.0;
    stage
}

fn first_control(stage: Stage) -> f64 {
    let mut work = [StageWork::EMPTY];
    assert_eq!(solve(&[stage], &mut work).status, Status::Solved);
    assert_eq!(work[0].state()[0], work[0].control()[0]);
    work[0].control()[0]
}

#[test]
fn hard_bounds_clamp_the_free_optimum() {
    let free = (f64::NEG_INFINITY, f64::INFINITY);
    for (min, max) in [free, (-1.0, 1.0), (5.0, 6.0), (-3.0, -2.0), (0.5, 0.5), (0.0, 4.0), (1.0, 1.0 + 1e-7)]
    {
        let mut stage = pulled();
        (stage.u_min[0], stage.u_max[0]) = (min, max);
        let control = first_control(stage);
        assert!((control - 4.0_f64.clamp(min, max)).abs() < 1e-4, "{control} in {min}..{max}");
    }
}

#[test]
fn a_soft_bound_and_the_same_row_yield_like_a_spring() {
    for weight in [0.0, 1.0, 1e4, 1e8] {
        let (mut boxed, mut with_row) = (pulled(), pulled());
        (boxed.x_max[0], boxed.x_weight[0]) = (-1.0, weight);
        with_row.rows[0] = Row { normal: [1.0, 0.0, 0.0, 0.0, 0.0, 0.0], bound: -1.0, weight };
        with_row.row_count = 1;
        for stage in [boxed, with_row] {
            assert!((first_control(stage) - (4.0 - weight) / (1.0 + weight)).abs() < 1e-4, "{weight}");
        }
    }
}

#[test]
fn effort_towards_a_final_state_is_shared_by_all_stages() {
    let mut stages = [Stage { r_linear: SVector::zeros(), ..pulled() }; 50];
    (stages[49].q[(1, 1)], stages[49].q_linear[1]) = (2.0, -20.0);
    let mut work = [StageWork::EMPTY; 50];
    assert_eq!(solve(&stages, &mut work).status, Status::Solved);
    assert!(work.iter().all(|work| (work.control()[1] - 20.0 / 101.0).abs() < 1e-9));
}

#[test]
fn malformed_problems_are_refused() {
    let faults: [fn(&mut Stage); 9] = [
        |stage| stage.a[(2, 3)] = f64::NAN,
        |stage| stage.q_linear[5] = f64::INFINITY,
        |stage| stage.x_min[1] = f64::NAN,
        |stage| stage.x_weight[1] = -1.0,
        |stage| stage.r[2] = 0.0,
        |stage| (stage.u_min[0], stage.u_max[0]) = (1.0, -1.0),
        |stage| (stage.rows[0].bound, stage.row_count) = (f64::NAN, 1),
        |stage| stage.row_count = MAX_ROWS + 1,
        |stage| stage.q[(0, 0)] = -10.0,
    ];
    for (index, fault) in faults.iter().enumerate() {
        let (mut stage, mut work) = (pulled(), [StageWork::EMPTY]);
        fault(&mut stage);
        assert_eq!(solve(&[stage], &mut work).status, Status::NumericalTrouble, "fault {index}");
        assert_eq!(work[0].control(), SVector::<f64, NU>::zeros());
    }
    assert_eq!(solve(&[pulled()], &mut []).status, Status::NumericalTrouble);
    assert_eq!(solve(&[], &mut []).status, Status::Solved);
}
