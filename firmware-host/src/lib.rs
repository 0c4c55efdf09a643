//! Runs the stack on Linux.
