//! The Cortex-M7's firmware, in real time. The `Controller` runs in the timer's interrupt, and the decoder
//! and the `Planner` in the main loop, which that interrupts. The simulated world waits for neither.

mod control;

use control::Job;
use step_core::{Planner, Stage};
use step_embedded::{Fault, Mission, Outcome, Profile};
use step_hal::vlp16::{Decoder, Rays};

use super::counter::{self, Tally};
use super::tape_file::TapeFile;

pub const PROFILE: Profile = Profile::M7;

const STAGES: [(Stage, &str); 6] = [
    (Stage::Estimation, "  estimation"),
    (Stage::Perception, "  perception"),
    (Stage::Map, "  map"),
    (Stage::Risk, "  risk"),
    (Stage::Route, "  route"),
    (Stage::Mpc, "  mpc"),
];

/// Where the main loop's instructions go.
#[derive(Default)]
struct Costs {
    /// With the mapping that a full buffer brings forward.
    packets: Tally,
    inputs: Tally,
    stages: [Tally; STAGES.len()],
    /// Whole planning steps, each with the inputs before it, such as a loop closure.
    steps: Tally,
    /// The most from a release to its plan, with the interrupts and the packets that were still queued.
    latency: u32,
}

impl Costs {
    fn log(&self, control: Tally, seconds: f32) {
        control.log("control step", seconds);
        self.packets.log("packets", seconds);
        self.steps.log("planning step", seconds);
        self.inputs.log("  inputs", seconds);
        for ((_, name), tally) in STAGES.into_iter().zip(&self.stages) {
            tally.log(name, seconds);
        }
        let total = control.total + self.packets.total + self.steps.total;
        defmt::info!(
            "  all: {} M instructions a second; a plan is ready at most {} k after its release",
            (total as f32 / seconds / 1e6) as u32,
            self.latency / 1000
        );
    }
}

pub fn run(mission: Mission, storage: &mut [u64], tape: TapeFile) -> Result<Outcome, Fault> {
    let config = PROFILE.config(mission);
    // Borrowed where it lies: moving it out of the `Result` would take its size again.
    match &mut Planner::new(&config, storage) {
        Ok(planner) => control::start(mission, &config, tape).and_then(|()| work(planner)),
        Err(cause) => Err(Fault::Config(*cause)),
    }
}

/// Not inlined, so that its locals take no room while the planner is being built.
#[inline(never)]
fn work(planner: &mut Planner<'_>) -> Result<Outcome, Fault> {
    let (mut decoder, mut costs, mut step) = (Decoder::new(Rays::All), Costs::default(), 0);
    loop {
        let job = control::next_job();
        let began = control::uninterrupted();
        let spent = || control::uninterrupted().wrapping_sub(began);
        match &job {
            Job::Packet { arrival_ns, bytes } => {
                let mut taken = Ok(());
                decoder
                    .decode(bytes, *arrival_ns, |batch| {
                        taken = planner.add_points(0, batch.stamp_ns, batch.points)
                    })
                    .map_err(Fault::Packet)?;
                taken.map_err(Fault::Input)?;
                costs.packets.add(spent());
            }
            Job::Input(input) => {
                planner.handle(input).map_err(Fault::Input)?;
                let spent = spent();
                costs.inputs.add(spent);
                step += spent;
            }
            Job::Release(release, released) => {
                let mut before = 0;
                control::deliver(planner.plan(release, &mut |stage| {
                    let now = spent();
                    if let Some(index) = STAGES.iter().position(|(each, _)| *each == stage) {
                        costs.stages[index].add(now - before);
                    }
                    before = now;
                }));
                costs.steps.add(core::mem::take(&mut step) + spent());
                costs.latency = costs.latency.max(counter::now().wrapping_sub(*released));
            }
            Job::End(outcome, control) => return outcome.inspect(|it| costs.log(*control, it.seconds)),
        }
    }
}
