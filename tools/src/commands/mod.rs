//! One module for each subcommand, with its `Args` and its `run`.
//!
//! The comment on `Args` is the command's help. Commands write with `writeln!` and `?`, because
//! `println!` panics on a closed pipe.

mod completions;
mod decode;
mod train_slip;

#[derive(clap::Subcommand)]
pub enum Command {
    Decode(decode::Args),
    TrainSlip(train_slip::Args),
    Completions(completions::Args),
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Decode(args) => decode::run(args),
            Self::TrainSlip(args) => train_slip::run(args),
            Self::Completions(args) => completions::run(args),
        }
    }
}
