//! The core's kernels against independent answers.

mod astar;
mod qp;
mod random_qp;
