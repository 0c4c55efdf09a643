//! `stepctl goal`, `waypoints`, `stop` and `alpha`. Each exits 0 only once the host has confirmed it.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use firmware_host::net::Client;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use step_core::{Goal, Reason, State};
use step_hal::link::{Status, ToStack};

use super::connection::Connection;
use super::values;

const POLL: Duration = Duration::from_millis(50);
/// For this long after an order, the state may still be that of the goal before: three slow plans.
const SETTLE_NS: u64 = 300_000_000;

/// Send the robot to a place in the odometry frame
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  stepctl goal 10,-2\n  stepctl goal -3,4 --yaw-deg 90 --wait")]
pub struct GoalArgs {
    /// In metres
    #[arg(value_name = "X,Y", value_parser = values::place, allow_hyphen_values = true)]
    place: [f64; 2],
    /// The heading to end on, anticlockwise from x
    #[arg(long, value_name = "DEGREES", allow_negative_numbers = true, value_parser = |text: &str| within(text, -360.0, 360.0))]
    yaw_deg: Option<f32>,
    /// Follow the robot until it arrives. Ctrl-C then stops it
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    arrival: Arrival,
    #[command(flatten)]
    connection: Connection,
}

/// Drive through a list of places, in order
///
/// The robot rolls through each but the last, unless it has a heading. Ctrl-C stops it.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  printf '5,0\\n5,5\\n0,0,180\\n' > tour.csv\n  stepctl waypoints tour.csv"
)]
pub struct WaypointsArgs {
    /// A line for each place in the odometry frame: x,y or x,y,yaw_deg
    file: PathBuf,
    #[command(flatten)]
    arrival: Arrival,
    #[command(flatten)]
    connection: Connection,
}

/// Brake, and drop the goal. This is no emergency stop: it needs the network and the host
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stepctl stop --config robot.toml")]
pub struct StopArgs {
    #[command(flatten)]
    connection: Connection,
}

/// Set the mission's risk level
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stepctl alpha 0.5")]
pub struct AlphaArgs {
    /// From 0, which plans on mean risk, to below 1
    #[arg(value_parser = values::alpha)]
    alpha: f64,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
struct Arrival {
    /// How near counts as there
    #[arg(long, value_name = "METRES", default_value = "0.3", value_parser = |text: &str| within(text, 0.01, 100.0))]
    tolerance: f32,
    /// While following the robot, stop it and give up once it has been blocked or halted this long
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = values::seconds)]
    patience: f64,
}

fn within(text: &str, min: f32, max: f32) -> Result<f32, String> {
    values::number(text, f64::from(min)..=f64::from(max), &format!("a number from {min} to {max}"))
        .map(|value| value as f32)
}

pub fn goal(args: GoalArgs) -> Result<()> {
    let [x, y] = args.place;
    let goal = Goal { x, y, yaw: args.yaw_deg.map(f32::to_radians), tolerance: args.arrival.tolerance };
    if args.wait {
        return follow(&args.connection, &[goal], &args.arrival);
    }
    confirm(&args.connection, &ToStack::Goal(goal), &format!("The goal is now {x}, {y}."))
}

pub fn waypoints(args: WaypointsArgs) -> Result<()> {
    follow(&args.connection, &step_tools::waypoints::read(&args.file, args.arrival.tolerance)?, &args.arrival)
}

pub fn stop(args: StopArgs) -> Result<()> {
    confirm(&args.connection, &ToStack::Stop, "The robot brakes, and has no goal.")
}

pub fn alpha(args: AlphaArgs) -> Result<()> {
    let alpha = (args.alpha as f32).min(1.0_f32.next_down());
    confirm(&args.connection, &ToStack::Alpha(alpha), &format!("Alpha is now {alpha}."))
}

fn confirm(connection: &Connection, order: &ToStack, outcome: &str) -> Result<()> {
    connection.open()?.order(order)?;
    Ok(writeln!(io::stdout(), "{outcome}")?)
}

/// How a leg of the way ended, if not with an error.
#[derive(PartialEq)]
enum Leg {
    Done,
    /// Someone else has given a goal or a stop, which must stand.
    Overruled,
}

fn follow(connection: &Connection, goals: &[Goal], arrival: &Arrival) -> Result<()> {
    let interrupted = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        signal_hook::flag::register(signal, Arc::clone(&interrupted))?;
    }
    let mut client = connection.open()?;
    for (number, goal) in (1..).zip(goals) {
        let name = format!("{}, {} ({number} of {})", goal.x, goal.y, goals.len());
        say(&format!("Heading for {name}"));
        let rolls_through = number < goals.len() && goal.yaw.is_none();
        let leg =
            drive(&mut client, goal, rolls_through, arrival.patience, &interrupted).or_else(|error| {
                let outcome = match client.order(&ToStack::Stop) {
                    Ok(_) => "the robot was stopped",
                    Err(_) => "the robot may still be driving",
                };
                Err(error).with_context(|| format!("{outcome} on its way to {name}"))
            })?;
        ensure!(leg == Leg::Done, "another goal or a stop took over on the way to {name}");
    }
    say("Arrived.");
    Ok(())
}

/// A reader that has gone away must not end the mission half way.
fn say(line: &str) {
    let _ = writeln!(io::stdout(), "{line}");
}

fn drive(
    client: &mut Client,
    goal: &Goal,
    rolls_through: bool,
    patience: f64,
    interrupted: &AtomicBool,
) -> Result<Leg> {
    ensure!(!interrupted.load(Ordering::Relaxed), "interrupted");
    let ordered_ns = client.order(&ToStack::Goal(*goal))?.command.stamp_ns;
    let (mut shown, mut moving_ns) = (None, ordered_ns);
    loop {
        std::thread::sleep(POLL);
        ensure!(!interrupted.load(Ordering::Relaxed), "interrupted");
        let Status { command, reason, pose, goal: current, .. } = client.status()?;
        if current != Some(*goal) {
            return Ok(Leg::Overruled);
        }
        if command.stamp_ns.abs_diff(ordered_ns) < SETTLE_NS {
            continue;
        }
        let diagnosis = if command.state == State::Driving { None } else { client.diagnosis()? };
        let reason = diagnosis.map_or(reason, |diagnosis| diagnosis.reason);
        let why = diagnosis.map(|diagnosis| format!(": {diagnosis}")).unwrap_or_default();
        if shown.replace((command.state, reason)) != Some((command.state, reason)) {
            say(&format!("  {:?}: {reason:?}{why}", command.state));
        }
        let distance =
            pose.map_or(f64::INFINITY, |pose| (pose.position[0] - goal.x).hypot(pose.position[1] - goal.y));
        let tolerance = f64::from(goal.tolerance);
        match command.state {
            // The next goal would also release a robot that is halted until it gets one.
            State::Driving if rolls_through && distance <= tolerance => return Ok(Leg::Done),
            State::Arrived if distance <= 2.0 * tolerance => return Ok(Leg::Done),
            State::Driving | State::Recovering => moving_ns = command.stamp_ns,
            state => {
                let is_final = matches!(
                    reason,
                    Reason::EmergencyStop | Reason::RecoveryFailed | Reason::PoseRestarted | Reason::PoseLost
                );
                let waited = command.stamp_ns.saturating_sub(moving_ns) as f64 / 1e9;
                ensure!(!is_final && waited < patience, "it is {state:?}: {reason:?}{why}");
            }
        }
    }
}
