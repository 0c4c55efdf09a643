//! One module for each subcommand, with its `Args` and its `run`.
//!
//! The comment on `Args` is the command's help. Commands write with `writeln!` and `?`, because
//! `println!` panics on a closed pipe.

mod completions;

#[derive(clap::Subcommand)]
pub enum Command {
    Completions(completions::Args),
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Completions(args) => completions::run(args),
        }
    }
}
