//! One module for each subcommand, with its `Args` and its `run`.
//!
//! The comment on `Args` is the command's help. Commands write with `writeln!` and `?`, because
//! `println!` panics on a closed pipe.

mod bench;
mod calibrate;
mod capture_args;
mod completions;
mod config;
mod connection;
mod decode;
mod demo;
mod export;
mod export_slip;
mod order;
mod replay;
mod salvage;
mod segment;
mod status;
mod study;
mod train_slip;
mod values;
mod verify;

#[derive(clap::Subcommand)]
pub enum Command {
    Demo(demo::Args),
    Replay(replay::Args),
    Calibrate(calibrate::Args),
    Segment(segment::Args),
    Bench(bench::Args),
    Study(study::Args),
    Decode(decode::Args),
    Config(config::Args),
    Status(status::Args),
    Goal(order::GoalArgs),
    Waypoints(order::WaypointsArgs),
    Stop(order::StopArgs),
    Alpha(order::AlphaArgs),
    Verify(verify::Args),
    ExportSlip(export_slip::Args),
    Export(export::Args),
    TrainSlip(train_slip::Args),
    Completions(completions::Args),
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Demo(args) => demo::run(args),
            Self::Replay(args) => replay::run(args),
            Self::Calibrate(args) => calibrate::run(args),
            Self::Segment(args) => segment::run(args),
            Self::Bench(args) => bench::run(args),
            Self::Study(args) => study::run(args),
            Self::Decode(args) => decode::run(args),
            Self::Config(args) => config::run(args),
            Self::Status(args) => status::run(args),
            Self::Goal(args) => order::goal(args),
            Self::Waypoints(args) => order::waypoints(args),
            Self::Stop(args) => order::stop(args),
            Self::Alpha(args) => order::alpha(args),
            Self::Verify(args) => verify::run(args),
            Self::ExportSlip(args) => export_slip::run(args),
            Self::Export(args) => export::run(args),
            Self::TrainSlip(args) => train_slip::run(args),
            Self::Completions(args) => completions::run(args),
        }
    }
}
