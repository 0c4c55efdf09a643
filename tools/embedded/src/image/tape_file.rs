//! `tape.bin`, in the emulator's working folder.

use core::ffi::CStr;

use cortex_m_semihosting::{nr, syscall};
use step_core::State;
use step_embedded::{MAX_RECORD_BYTES, Record};

const NAME: &CStr = c"tape.bin";

#[derive(Clone, Copy)]
pub struct TapeFile {
    handle: usize,
    /// That of the last command.
    state: Option<State>,
}

impl TapeFile {
    pub fn create() -> Option<Self> {
        // SAFETY: the call reads a terminated name of the given length, and nothing else.
        let handle = unsafe { syscall!(OPEN, NAME.as_ptr(), nr::open::W_TRUNC_BINARY, NAME.count_bytes()) };
        (handle != usize::MAX).then_some(Self { handle, state: None })
    }

    /// Also logs each change of state.
    pub fn record(&mut self, record: &Record<'_>) {
        if self.write(record).is_none() {
            defmt::error!("cannot write the tape");
            super::exit(false);
        }
        if let Record::Step(command) = record
            && self.state.replace(command.state) != Some(command.state)
        {
            defmt::info!("  {}", command);
        }
    }

    #[inline(never)]
    fn write(&self, record: &Record<'_>) -> Option<()> {
        let mut buffer = [0; MAX_RECORD_BYTES];
        let bytes = postcard::to_slice(record, &mut buffer).ok()?;
        // SAFETY: the call reads `bytes`, and nothing else.
        let unwritten = unsafe { syscall!(WRITE, self.handle, bytes.as_ptr(), bytes.len()) };
        (unwritten == 0).then_some(())
    }
}
