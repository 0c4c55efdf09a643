//! The Cortex-M image. Its log, its tape and its exit code all leave through semihosting.

mod counter;
mod memory;
#[cfg(not(feature = "m7"))]
mod one_priority;
mod tape_file;
#[cfg(feature = "m7")]
mod two_priorities;

use cortex_m_rt::{ExceptionFrame, entry, exception};
use cortex_m_semihosting::debug;
use defmt::{Display2Format, error, info};
use defmt_semihosting as _;
use firmware::PROFILE;
use memory::SPARE_BYTES;
#[cfg(not(feature = "m7"))]
use one_priority as firmware;
use step_embedded::Mission;
use tape_file::TapeFile;
#[cfg(feature = "m7")]
use two_priorities as firmware;

#[entry]
fn main() -> ! {
    // `entry` turns this into a `&'static mut`, so the grids never touch the call stack.
    static mut STORAGE: [u64; PROFILE.words()] = [0; PROFILE.words()];

    let Some(tape) = TapeFile::create() else {
        error!("cannot create the tape");
        exit(false)
    };
    counter::start();
    let all_arrived = Mission::ALL.into_iter().all(|mission| run(mission, STORAGE, tape));
    let usage = memory::usage();
    info!("flash: {} bytes", usage.flash);
    info!(
        "RAM: {} bytes static, {} of call stack at most, {} never used",
        usage.statics, usage.stack, usage.free
    );
    exit(all_arrived && has_room())
}

/// Whether the call stack has kept clear of the statics, with enough to spare.
fn has_room() -> bool {
    let has_room = memory::free(SPARE_BYTES) == SPARE_BYTES;
    if !has_room {
        error!("the call stack must leave {} bytes free", SPARE_BYTES);
    }
    has_room
}

/// Gives whether the mission succeeded.
fn run(mission: Mission, storage: &mut [u64], tape: TapeFile) -> bool {
    info!("{}, {}:", defmt::Debug2Format(&PROFILE), defmt::Debug2Format(&mission));
    match firmware::run(mission, storage, tape) {
        Ok(outcome) => {
            info!(
                "  {} after {} s, {} m from the goal; least gap {} m",
                outcome.state, outcome.seconds, outcome.miss, outcome.gap
            );
            outcome.is_success()
        }
        Err(fault) => {
            error!("{}", Display2Format(&fault));
            false
        }
    }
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
