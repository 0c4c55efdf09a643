//! The high priority: each tick of the timer takes in what has come, and runs the control step.
//!
//! The simulated robot runs in the same interrupt. Its instructions are not counted, but they do hold
//! the planner up, which leaves that less time than a real chip would.

use core::cell::{Cell, RefCell};

use cortex_m::interrupt::{self, Mutex};
use cortex_m::peripheral::SYST;
use cortex_m::peripheral::syst::SystClkSource;
use cortex_m_rt::exception;
use heapless::Deque;
use step_core::{Config, Controller, Input, Plan, Release};
use step_embedded::{Fault, Mission, Outcome, Record, Rig};
use step_hal::vlp16::{self, PACKET_BYTES};

use super::PROFILE;
use crate::image::counter::{self, INSTRUCTIONS_PER_TICK, Tally};
use crate::image::tape_file::TapeFile;

/// The pace of the chip that the timer imitates. The run fails if a plan is late at this pace.
const INSTRUCTIONS_PER_SECOND: u32 = 400_000_000;
/// The packets and poses of one planning period, and a few more.
const QUEUE_JOBS: usize = 92;

/// Work for the planner, in the order in which the controller met it.
#[expect(clippy::large_enum_variant, reason = "there is no heap to box a packet on")]
pub enum Job {
    Packet {
        arrival_ns: u64,
        bytes: [u8; PACKET_BYTES],
    },
    Input(Input),
    /// With the count of instructions at which it was released.
    Release(Release, u32),
    /// With the control step's own instructions.
    End(Result<Outcome, Fault>, Tally),
}

type Jobs = Deque<Job, QUEUE_JOBS>;

struct Control {
    rig: Rig,
    controller: Controller,
    tape: TapeFile,
    work: Tally,
    is_delivered: bool,
}

static CONTROL: Mutex<RefCell<Option<Control>>> = Mutex::new(RefCell::new(None));
static JOBS: Mutex<RefCell<Jobs>> = Mutex::new(RefCell::new(Deque::new()));
/// Instructions spent in the interrupt, modulo 2^32.
static INTERRUPTED: Mutex<Cell<u32>> = Mutex::new(Cell::new(0));

/// Sets a mission going. It runs until it gives [`Job::End`].
#[inline(never)]
pub fn start(mission: Mission, config: &Config, mut tape: TapeFile) -> Result<(), Fault> {
    let controller = Controller::new(config).map_err(Fault::Config)?;
    tape.record(&Record::Start(PROFILE, mission));
    let rig = Rig::new(mission, config);
    let control = Control { rig, controller, tape, work: Tally::default(), is_delivered: false };
    interrupt::free(|section| *CONTROL.borrow(section).borrow_mut() = Some(control));

    // SAFETY: nothing else uses this timer.
    let mut timer: SYST = unsafe { cortex_m::Peripherals::steal() }.SYST;
    timer.set_clock_source(SystClkSource::Core);
    timer.set_reload(INSTRUCTIONS_PER_SECOND / config.timing.control_hz / INSTRUCTIONS_PER_TICK - 1);
    timer.clear_current();
    timer.enable_interrupt();
    timer.enable_counter();
    Ok(())
}

/// Sleeps until there is a job.
#[inline(never)]
pub fn next_job() -> Job {
    loop {
        // An interrupt ends the sleep even while it is masked, so none is missed after the look.
        let job = interrupt::free(|section| {
            let mut jobs = JOBS.borrow(section).borrow_mut();
            if jobs.is_empty() {
                cortex_m::asm::wfi();
            }
            jobs.pop_front()
        });
        if let Some(job) = job {
            return job;
        }
    }
}

pub fn deliver(plan: &Plan) {
    interrupt::free(|section| {
        if let Some(control) = CONTROL.borrow(section).borrow_mut().as_mut() {
            control.is_delivered = control.controller.deliver(plan);
        }
    });
}

/// Instructions so far but for the interrupt's, modulo 2^32.
pub fn uninterrupted() -> u32 {
    interrupt::free(|section| counter::now().wrapping_sub(INTERRUPTED.borrow(section).get()))
}

#[exception]
fn SysTick() {
    let began = counter::now();
    interrupt::free(|section| {
        let (mut slot, mut jobs) = (CONTROL.borrow(section).borrow_mut(), JOBS.borrow(section).borrow_mut());
        if let Some(control) = slot.as_mut() {
            let result = control.step(&mut jobs);
            if result.is_err() || control.rig.is_over() {
                control.tape.record(&Record::End);
                // No command depends on what is left.
                jobs.clear();
                let _ = jobs.push_back(Job::End(result.map(|()| control.rig.outcome()), control.work));
                *slot = None;
            }
        }
        INTERRUPTED.borrow(section).update(|count| count.wrapping_add(counter::now().wrapping_sub(began)));
    });
}

impl Control {
    fn step(&mut self, jobs: &mut Jobs) -> Result<(), Fault> {
        let Self { rig, controller, tape, .. } = self;
        let mut spent = 0;
        let now_ns = rig.advance(|record| {
            tape.record(record);
            let began = counter::now();
            let taken = take(controller, record, jobs);
            spent += counter::now().wrapping_sub(began);
            taken
        })?;

        // Real firmware would drive on, as the core allows. Here it would mean that the chip is too slow.
        let began = counter::now();
        if controller.plan_is_due() && !core::mem::take(&mut self.is_delivered) {
            return Err(Fault::Overrun);
        }
        let release;
        (rig.command, release) = controller.step(now_ns);
        if let Some(release) = release {
            jobs.push_back(Job::Release(release, began)).map_err(|_| Fault::Overrun)?;
        }
        self.work.add(spent + counter::now().wrapping_sub(began));
        tape.record(&Record::Step(rig.command));
        Ok(())
    }
}

fn take(controller: &mut Controller, record: &Record<'_>, jobs: &mut Jobs) -> Result<(), Fault> {
    let job = match *record {
        Record::Packet { arrival_ns, bytes } => {
            let wrong = |_| Fault::Packet(vlp16::Error::Length(bytes.len()));
            Job::Packet { arrival_ns, bytes: bytes.try_into().map_err(wrong)? }
        }
        Record::Input(ref input) => {
            controller.handle(input).map_err(Fault::Input)?;
            Job::Input(input.clone())
        }
        Record::Start(..) | Record::Step(_) | Record::End => return Ok(()),
    };
    jobs.push_back(job).map_err(|_| Fault::Overrun)
}
