//! `stepctl completions`.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_complete::Shell;

const EXAMPLES: &str = "\
Examples:
  stepctl completions bash > ~/.local/share/bash-completion/completions/stepctl
  stepctl completions fish > ~/.config/fish/completions/stepctl.fish";

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shell to complete for
    shell: Shell,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    // The generator panics on a failed write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut crate::Cli::command(), "stepctl", &mut script);
    Ok(io::stdout().write_all(&script)?)
}
