//! `stepctl verify`.

use std::io::{self, Write};
use std::path::PathBuf;

use firmware_host::recording::{Recording, Verified, verify};
use step_tools::progress;

/// Re-run a recording; exits 0 only if every command is bit-identical
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stepctl verify run.mcap")]
pub struct Args {
    /// What step-host wrote to record.path
    recording: PathBuf,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let progress = progress::spinner("verified");
    let outcome =
        verify(Recording::open(&args.recording)?, |done| progress.set_position(done.seconds as u64));
    progress.finish_and_clear();
    let Verified { commands, seconds, packets, late_plans, is_cut_short, .. } = outcome?;
    if is_cut_short {
        let name = args.recording.display();
        writeln!(
            io::stderr(),
            "warning: {name} stops short: its host still runs, or was killed, so it has no checksum"
        )?;
    }
    Ok(writeln!(
        io::stdout(),
        "All {commands} commands are bit-identical: {seconds:.1} s, {packets} packets, {late_plans} late plans."
    )?)
}
