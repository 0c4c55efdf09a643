//! `stepctl`: exits 0 when done, 1 when it failed and 2 on bad usage.

mod commands;
#[cfg(test)]
mod manual_tests;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

const EXAMPLES: &str = "\
Examples:
  stepctl demo --scene cave --out cave       Drive a simulated robot; writes cave/report.html
  stepctl replay drive.pcap --height 0.8     Run a capture through the stack
  stepctl decode drive.pcap > points.csv     List a capture's points
  stepctl help replay                        The options and examples of one command

Exit codes: 0 done, 1 failed, 2 bad usage.";

/// Simulate, replay, inspect and operate the STEP navigation stack.
#[derive(Parser)]
#[command(name = "stepctl", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    match Cli::parse().command.run() {
        Ok(()) => ExitCode::SUCCESS,
        // A reader such as `head` has all that it wants.
        Err(error) if is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
