//! One module for each subcommand, with its `Args` and its `run`.
//!
//! The comment on `Args` is the command's help. Commands write with `writeln!` and `?`, because
//! `println!` panics on a closed pipe.

mod bench;
mod completions;
mod decode;
mod demo;
mod progress;
mod replay;
mod segment;
mod study;
mod train_slip;
mod values;

#[derive(clap::Subcommand)]
pub enum Command {
    Demo(demo::Args),
    Replay(replay::Args),
    Segment(segment::Args),
    Bench(bench::Args),
    Study(study::Args),
    Decode(decode::Args),
    TrainSlip(train_slip::Args),
    Completions(completions::Args),
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Demo(args) => demo::run(args),
            Self::Replay(args) => replay::run(args),
            Self::Segment(args) => segment::run(args),
            Self::Bench(args) => bench::run(args),
            Self::Study(args) => study::run(args),
            Self::Decode(args) => decode::run(args),
            Self::TrainSlip(args) => train_slip::run(args),
            Self::Completions(args) => completions::run(args),
        }
    }
}
