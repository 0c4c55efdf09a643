//! The QP solver against Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use step_core::internals::{Stage, StageWork, Status, solve};
use step_peers::sparse::{Entry, SparseQp};

use crate::random_qp::random_qp;

fn compressed(rows: usize, columns: usize, entries: &[Entry]) -> CscMatrix<f64> {
    let (i, j, values) = entries.iter().copied().collect();
    CscMatrix::new_from_triplets(rows, columns, i, j, values)
}

fn clarabel_controls(stages: &[Stage]) -> Vec<f64> {
    let qp = SparseQp::new(stages);
    let (mut entries, mut bounds, mut cones) = (Vec::new(), Vec::new(), Vec::new());
    for row in qp.matrix.chunk_by(|a, b| a.0 == b.0) {
        let (lower, upper) = (qp.lower[row[0].0], qp.upper[row[0].0]);
        let sides = if lower == upper { vec![(1.0, upper)] } else { vec![(1.0, upper), (-1.0, -lower)] };
        for (sign, bound) in sides.into_iter().filter(|(_, bound)| bound.is_finite()) {
            entries.extend(row.iter().map(|&(_, column, value)| (bounds.len(), column, sign * value)));
            bounds.push(bound);
            cones.push(if lower == upper {
                SupportedConeT::ZeroConeT(1)
            } else {
                SupportedConeT::NonnegativeConeT(1)
            });
        }
    }
    let size = qp.linear.len();
    let (hessian, matrix) = (compressed(size, size, &qp.hessian), compressed(bounds.len(), size, &entries));
    // At its default tolerances, its own controls are off by more than the 1e-3 that is asked of ours.
    let settings = DefaultSettings {
        verbose: false,
        tol_gap_abs: 1e-11,
        tol_gap_rel: 1e-14,
        tol_feas: 1e-10,
        ..DefaultSettings::default()
    };
    let mut solver = DefaultSolver::new(&hessian, &qp.linear, &matrix, &bounds, &cones, settings).unwrap();
    solver.solve();
    let status = solver.solution.status;
    assert!(matches!(status, SolverStatus::Solved | SolverStatus::AlmostSolved), "Clarabel: {status:?}");
    qp.controls.iter().map(|&variable| solver.solution.x[variable]).collect()
}

fn assert_all_agree(problems: impl Iterator<Item = Vec<Stage>>) {
    let (mut worst, mut iterations, mut failures) = (0.0_f64, Vec::new(), Vec::new());
    for (index, stages) in problems.enumerate() {
        let mut work = vec![StageWork::EMPTY; stages.len()];
        let outcome = solve(&stages, &mut work);
        let ours = work.iter().flat_map(|work| work.control().data.0[0]);
        let error = ours.zip(clarabel_controls(&stages)).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        if outcome.status != Status::Solved || error > 1e-3 {
            failures.push(format!("problem {index}: {outcome:?}, off by {error:.1e}"));
        }
        worst = worst.max(error);
        iterations.push(outcome.iterations);
    }
    iterations.sort_unstable();
    let (count, median, most) =
        (iterations.len(), iterations[iterations.len() / 2], iterations[iterations.len() - 1]);
    println!("{count} problems: worst error {worst:.1e}; iterations {median} at the median, {most} at most");
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn random_and_degenerate_problems_agree_with_clarabel() {
    assert_all_agree((0..1000).map(random_qp));
}

#[test]
fn closed_loop_problems_agree_with_clarabel() {
    assert_all_agree(step_peers::closed_loop::runs(200).unwrap().into_iter().flatten());
}
