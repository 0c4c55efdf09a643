//! The Cortex-M4's firmware: a `Stack` in a plain loop, for which the simulated world waits.

use step_embedded::{Fault, Mission, Observer, Outcome, Profile, Record, drive};

use super::counter::{self, Tally};
use super::tape_file::TapeFile;

pub const PROFILE: Profile = Profile::M4;

struct Monitor {
    tape: TapeFile,
    work: Tally,
}

impl Observer for Monitor {
    fn record(&mut self, record: &Record<'_>) {
        self.tape.record(record);
        // Past the end of the call stack lies the map, so the mission would fail slowly and for no clear cause.
        if matches!(record, Record::Step(_)) && !super::has_room() {
            super::exit(false);
        }
    }

    fn onboard<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let before = counter::now();
        let result = work();
        self.work.add(counter::now().wrapping_sub(before));
        result
    }
}

pub fn run(mission: Mission, storage: &mut [u64], tape: TapeFile) -> Result<Outcome, Fault> {
    let mut monitor = Monitor { tape, work: Tally::default() };
    drive(PROFILE, mission, storage, &mut monitor).inspect(|outcome| monitor.work.log("all", outcome.seconds))
}
