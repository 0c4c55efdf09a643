//! The Cortex-M image. Its log, its tape and its exit code all leave through semihosting.

mod memory;
mod tape_file;

use cortex_m::peripheral::SYST;
use cortex_m::peripheral::syst::SystClkSource;
use cortex_m_rt::{ExceptionFrame, entry, exception};
use cortex_m_semihosting::debug;
use defmt::{Display2Format, error, info};
use defmt_semihosting as _;
use step_core::State;
use step_embedded::{Mission, Observer, Record, WORDS};
use tape_file::TapeFile;

/// With `-icount shift=0`, QEMU runs an instruction a nanosecond, and the board's timer at 25 MHz.
const INSTRUCTIONS_PER_TICK: u64 = 40;
/// The timer has 24 bits, so one piece of work may take up to 671 million instructions.
const TIMER_MASK: u32 = 0xFF_FFFF;
/// The call stack has to leave this many bytes free, for the interrupts of real firmware.
const SPARE_BYTES: usize = 4096;

/// Tapes a mission, logs its changes of state, and counts the stack's instructions.
struct Monitor<'m> {
    tape: &'m mut TapeFile,
    state: Option<State>,
    ticks: u64,
    longest_ticks: u32,
}

impl Observer for Monitor<'_> {
    fn record(&mut self, record: &Record<'_>) {
        if self.tape.write(record).is_none() {
            error!("cannot write the tape");
            exit(false);
        }
        if let Record::Step(command) = record
            && self.state.replace(command.state) != Some(command.state)
        {
            info!("  {}", command);
        }
    }

    fn onboard<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let before = SYST::get_current();
        let result = work();
        let ticks = before.wrapping_sub(SYST::get_current()) & TIMER_MASK;
        (self.ticks, self.longest_ticks) = (self.ticks + u64::from(ticks), self.longest_ticks.max(ticks));
        result
    }
}

#[entry]
fn main() -> ! {
    // `entry` turns this into a `&'static mut`, so the grids never touch the call stack.
    static mut STORAGE: [u64; WORDS] = [0; WORDS];

    let (Some(mut board), Some(mut tape)) = (cortex_m::Peripherals::take(), TapeFile::create()) else {
        error!("cannot create the tape");
        exit(false)
    };
    board.SYST.set_clock_source(SystClkSource::Core);
    board.SYST.set_reload(TIMER_MASK);
    board.SYST.enable_counter();

    let all_arrived = Mission::ALL.into_iter().all(|mission| run(mission, STORAGE, &mut tape));
    let usage = memory::usage();
    info!("flash: {} bytes", usage.flash);
    info!(
        "RAM: {} bytes static, {} of call stack at most, {} never used",
        usage.statics, usage.stack, usage.free
    );
    info!("  the storage has {} bytes, and a Stack {}", size_of_val(STORAGE), size_of::<step_core::Stack>());
    if usage.free < SPARE_BYTES {
        error!("the call stack must leave {} bytes free", SPARE_BYTES);
    }
    exit(all_arrived && usage.free >= SPARE_BYTES)
}

/// Gives whether the mission succeeded.
fn run(mission: Mission, storage: &mut [u64], tape: &mut TapeFile) -> bool {
    info!("mission: {}", defmt::Debug2Format(&mission));
    let mut monitor = Monitor { tape, state: None, ticks: 0, longest_ticks: 0 };
    let outcome = match mission.drive(storage, &mut monitor) {
        Ok(outcome) => outcome,
        Err(fault) => {
            error!("{}", Display2Format(&fault));
            return false;
        }
    };
    info!(
        "  {} after {} s, {} m from the goal; least gap {} m",
        outcome.state, outcome.seconds, outcome.miss, outcome.gap
    );
    let millions = |ticks: u64| ticks * INSTRUCTIONS_PER_TICK / 1_000_000;
    info!(
        "  million instructions: {} a second, {} in the longest step",
        (millions(monitor.ticks) as f32 / outcome.seconds) as u32,
        millions(monitor.longest_ticks.into())
    );
    outcome.is_success()
}

fn exit(is_success: bool) -> ! {
    debug::exit(if is_success { debug::EXIT_SUCCESS } else { debug::EXIT_FAILURE });
    loop {
        cortex_m::asm::wfi();
    }
}

#[panic_handler]
fn panic(cause: &core::panic::PanicInfo<'_>) -> ! {
    error!("{}", Display2Format(cause));
    exit(false)
}

#[exception]
unsafe fn HardFault(frame: &ExceptionFrame) -> ! {
    error!("hard fault at {:#x}", frame.pc());
    exit(false)
}
