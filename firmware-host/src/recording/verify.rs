//! Runs a recording through the stack again, and compares every command bit for bit.

use step_core::Command;

use super::{Recording, RecordingError};
use crate::config::Storage;
use crate::{Event, Feeder};

/// What a recording held, all of it reproduced.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Verified {
    /// Control steps, each with an identical command.
    pub commands: u64,
    /// From the first of them to the last.
    pub seconds: f64,
    /// LiDAR packets, and pieces of clouds.
    pub packets: u64,
    /// Plans that missed their deadline in the run, and so were withheld here.
    pub late_plans: u64,
    /// Whether the file stops short, as after a kill or a power cut.
    pub is_cut_short: bool,
}

/// Succeeds only if every command is identical. Otherwise the error names the first difference.
///
/// `progress` is called after each command.
pub fn verify(
    mut recording: Recording,
    mut progress: impl FnMut(&Verified),
) -> Result<Verified, RecordingError> {
    // What has been salvaged is not whole.
    recording.report = None;
    let (mut storage, mut feeder) = (Storage::default(), Feeder::default());
    let mut stack = recording.config().stack(&mut storage).map_err(|error| recording.error(error))?;
    let (mut done, mut first_ns) = (Verified::default(), None);
    while let Some(event) = recording.next() {
        let event = event.map_err(|error| {
            recording
                .error(format!("{}; the {} commands before that are identical", error.cause, done.commands))
        })?;
        match (&event, feeder.feed(&mut stack, &event, &mut |_| {})) {
            (Event::Step { now_ns, command, .. }, Some(replayed)) => {
                done.seconds = now_ns.saturating_sub(*first_ns.get_or_insert(*now_ns)) as f64 / 1e9;
                if let Some(difference) = difference(command, &replayed) {
                    return Err(explain(recording, &done, &difference));
                }
                done.commands += 1;
                progress(&done);
            }
            (Event::Gap(events), _) => {
                return Err(recording.error(format!(
                    "a gap of {events} events after {:.3} s, where the disk was full or too slow: the {} commands \
                     before it are identical, and those after it cannot be checked",
                    done.seconds, done.commands
                )));
            }
            (Event::Packet { .. } | Event::Points { .. }, _) => done.packets += 1,
            (Event::PlanMissed, _) => done.late_plans += 1,
            _ => {}
        }
    }
    if done.commands == 0 {
        return Err(recording.error("it holds no commands"));
    }
    done.is_cut_short = recording.is_cut_short();
    Ok(done)
}

fn explain(mut recording: Recording, done: &Verified, difference: &str) -> RecordingError {
    let mut cause =
        format!("command {} differs, {:.3} s into the run: {difference}", done.commands + 1, done.seconds);
    if let Some(error) = recording.find_map(Result::err) {
        cause += &format!("; the file has been damaged or changed: {}", error.cause);
    } else {
        cause +=
            &format!("; it was written by {:?}, and only that build is sure to agree", recording.writer());
    }
    recording.error(cause)
}

/// The first field that differs. `{:?}` tells any two finite numbers apart, and 0 from -0.
fn difference(recorded: &Command, replayed: &Command) -> Option<String> {
    let bits =
        |c: &Command| (c.stamp_ns, [c.vx, c.vy, c.yaw_rate, c.crouch].map(f32::to_bits), c.gait, c.state);
    if bits(recorded) == bits(replayed) {
        return None;
    }
    let fields = |c: &Command| {
        let values: [&dyn std::fmt::Debug; 7] =
            [&c.stamp_ns, &c.vx, &c.vy, &c.yaw_rate, &c.crouch, &c.gait, &c.state];
        values.map(|value| format!("{value:?}"))
    };
    let (was, is) = (fields(recorded), fields(replayed));
    let first = (0..was.len()).find(|&index| was[index] != is[index]).unwrap_or(0);
    let name = ["stamp_ns", "vx", "vy", "yaw_rate", "crouch", "gait", "state"][first];
    Some(format!("{name} was {}, and is now {}", was[first], is[first]))
}
