//! `stepctl status`.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use anyhow::Result;
use step_core::Diagnosis;
use step_hal::link::Status;
use step_tools::report::describe_clock;

use super::connection::Connection;

/// Rates are measured over this long.
const INTERVAL: Duration = Duration::from_millis(500);
const CLEAR_SCREEN: &str = "\x1b[H\x1b[J";

/// Show a running host's state and its reason, the estimated mounts, sensor rates and missed deadlines
///
/// On a terminal it keeps refreshing until Ctrl-C. Otherwise it prints once.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  stepctl status\n  stepctl status --host robot:7400 --key-file link.key --json"
)]
pub struct Args {
    /// Print once, even on a terminal
    #[arg(long)]
    once: bool,
    /// Print the counts once, as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

/// What `--json` prints.
#[derive(serde::Serialize)]
struct All {
    #[serde(flatten)]
    status: Status,
    why: Option<String>,
    diagnosis: Option<Diagnosis>,
}

pub fn run(args: Args) -> Result<()> {
    let mut client = args.connection.open()?;
    let (mut before, mut before_at) = (client.status()?, Instant::now());
    if args.json {
        let diagnosis = client.diagnosis()?;
        let all = All { status: before, why: diagnosis.map(|diagnosis| diagnosis.to_string()), diagnosis };
        return Ok(writeln!(io::stdout(), "{}", serde_json::to_string(&all)?)?);
    }
    let is_live = !args.once && io::stdout().is_terminal();
    loop {
        std::thread::sleep(INTERVAL);
        let (now, now_at) = (client.status()?, Instant::now());
        let mut screen = Vec::from(if is_live { CLEAR_SCREEN } else { "" });
        let diagnosis = client.diagnosis()?;
        describe_mission(&now, diagnosis.as_ref(), &mut screen)?;
        diagnosis.iter().try_for_each(|diagnosis| describe_estimates(diagnosis, &mut screen))?;
        describe_health(&before, &now, (now_at - before_at).as_secs_f64(), &mut screen)?;
        io::stdout().write_all(&screen)?;
        if !is_live {
            return Ok(());
        }
        (before, before_at) = (now, now_at);
    }
}

fn describe_mission(status: &Status, diagnosis: Option<&Diagnosis>, out: &mut impl Write) -> io::Result<()> {
    let command = status.command;
    let hold = status.hold.map(|hold| format!(", held by the host: {hold:?}")).unwrap_or_default();
    writeln!(
        out,
        "state      {:?}: {:?}{hold}",
        command.state,
        diagnosis.map_or(status.reason, |diagnosis| diagnosis.reason)
    )?;
    diagnosis.iter().try_for_each(|diagnosis| writeln!(out, "why        {diagnosis}"))?;
    writeln!(
        out,
        "command    {:.2} m/s forward, {:.2} left, {:.2} rad/s; {:?}, crouch {:.2} m",
        command.vx, command.vy, command.yaw_rate, command.gait, command.crouch
    )?;
    let goal = status.goal.map_or("none".into(), |goal| format!("{:.2}, {:.2}", goal.x, goal.y));
    writeln!(out, "goal       {goal}; alpha {}", status.alpha)?;
    let Some(pose) = status.pose else { return writeln!(out, "pose       none yet") };
    let [x, y, z, w] = pose.orientation;
    let heading = (2.0 * (w * z + x * y)).atan2(1.0 - 2.0 * (y * y + z * z)).to_degrees();
    writeln!(out, "pose       {:.2}, {:.2}, heading {heading:.0} deg", pose.position[0], pose.position[1])
}

fn describe_estimates(diagnosis: &Diagnosis, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "estimator  {}", diagnosis.tracking)?;
    for (number, mount) in (1..).zip(diagnosis.calibration.mounts.iter().flatten()) {
        writeln!(out, "mount {number}    {mount}")?;
    }
    writeln!(out, "pose clock {}", describe_clock(&diagnosis.calibration))
}

fn describe_health(before: &Status, now: &Status, seconds: f64, out: &mut impl Write) -> io::Result<()> {
    let rate = |now: u64, before: u64| now.saturating_sub(before) as f64 / seconds;
    writeln!(out, "poses      {:.0}/s", rate(now.poses, before.poses))?;
    for (number, (now, before)) in (1..).zip(now.lidars.iter().zip(&before.lidars)) {
        let (packets, lost) = (rate(now.packets, before.packets), rate(now.lost, before.lost));
        writeln!(
            out,
            "lidar {number}    {packets:.0} packets/s, {:.1} % lost; in all {} lost, {} refused, {} clock jumps",
            100.0 * lost / (packets + lost).max(1.0),
            now.lost,
            now.refused,
            now.clock_jumps
        )?;
    }
    let late = now.lateness;
    writeln!(
        out,
        "control    {:.0} steps/s, {} skipped; late by {} us (median), {} (99.9 %), {} (worst)",
        rate(now.steps, before.steps),
        now.skipped_steps,
        late.median_us,
        late.p999_us,
        late.worst_us
    )?;
    writeln!(
        out,
        "plans      {} late; the slowest took {:.1} ms",
        now.late_plans,
        f64::from(now.slowest_plan_us) / 1e3
    )?;
    writeln!(out, "link       {} refused, {} lost to a full socket", now.refused, now.overflowed)?;
    writeln!(out, "recording  {} events missing", now.unrecorded)
}
