//! Runs the stack on Linux.

pub mod slip_model;
