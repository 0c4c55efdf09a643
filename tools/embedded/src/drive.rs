//! The closed loop at one priority: the sensor's packets, through the decoder and the stack, to the body.

use step_core::{ConfigError, Stack};
use step_hal::vlp16::{Decoder, Rays};

use crate::mission::Mission;
use crate::onboard::{Fault, feed};
use crate::profile::Profile;
use crate::record::Record;
use crate::rig::{Outcome, Rig};

/// Watches a mission.
pub trait Observer {
    /// Takes each record once the stack has dealt with it.
    fn record(&mut self, record: &Record<'_>);

    /// Runs work of the decoder or the stack, as opposed to the simulation's.
    fn onboard<T>(&mut self, work: impl FnOnce() -> T) -> T {
        work()
    }
}

/// Drives until the robot arrives or its time is up. `storage` needs [`Profile::words`] words.
pub fn drive(
    profile: Profile,
    mission: Mission,
    storage: &mut [u64],
    observer: &mut impl Observer,
) -> Result<Outcome, Fault> {
    // Borrowed where it lies: moving it out of the `Result` would take its size again.
    match &mut build(profile, mission, storage) {
        Ok(stack) => close_loop(profile, mission, stack, observer),
        Err(cause) => Err(Fault::Config(*cause)),
    }
}

/// Not inlined, so that what building takes is free again during the drive.
#[inline(never)]
fn build(profile: Profile, mission: Mission, storage: &mut [u64]) -> Result<Stack<'_>, ConfigError> {
    Stack::new(&profile.config(mission), storage)
}

/// Not inlined, so that its locals take no room while the stack is being built.
#[inline(never)]
fn close_loop(
    profile: Profile,
    mission: Mission,
    stack: &mut Stack<'_>,
    observer: &mut impl Observer,
) -> Result<Outcome, Fault> {
    let (mut rig, mut decoder) = (Rig::new(mission, &profile.config(mission)), Decoder::new(Rays::All));
    observer.record(&Record::Start(profile, mission));
    while !rig.is_over() {
        let now_ns = rig.advance(|record| {
            observer.onboard(|| feed(&mut decoder, stack, record)).inspect(|()| observer.record(record))
        })?;
        rig.command = observer.onboard(|| stack.step(now_ns));
        observer.record(&Record::Step(rig.command));
    }
    observer.record(&Record::End);
    Ok(rig.outcome())
}
