//! Counts instructions with the MPS2 board's first timer.

/// With `-icount shift=0`, QEMU runs an instruction a nanosecond, and the board's timers at 25 MHz.
pub const INSTRUCTIONS_PER_TICK: u32 = 40;

const CONTROL: *mut u32 = 0x4000_0000 as _;
const VALUE: *mut u32 = 0x4000_0004 as _;
const RELOAD: *mut u32 = 0x4000_0008 as _;

pub fn start() {
    // SAFETY: these are the timer's registers, and nothing else uses it.
    unsafe {
        RELOAD.write_volatile(u32::MAX);
        CONTROL.write_volatile(1);
    }
}

/// Instructions so far, modulo 2^32.
pub fn now() -> u32 {
    // SAFETY: as above; reading has no effect.
    unsafe { VALUE.read_volatile() }.wrapping_neg().wrapping_mul(INSTRUCTIONS_PER_TICK)
}

/// The instructions of one kind of work.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub total: u64,
    pub longest: u32,
}

impl Tally {
    pub fn add(&mut self, instructions: u32) {
        self.total += u64::from(instructions);
        self.longest = self.longest.max(instructions);
    }

    pub fn log(&self, name: &str, seconds: f32) {
        let millions = (self.total as f32 / seconds / 1e5) as u32 as f32 / 10.0;
        defmt::info!(
            "  {=str}: {} M instructions a second, at most {} k at once",
            name,
            millions,
            self.longest / 1000
        );
    }
}
