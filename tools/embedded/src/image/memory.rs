//! How much of the chip the image uses, by the linker's symbols and the paint on the call stack.

use cortex_m_rt::STACK_PAINT_VALUE;

unsafe extern "C" {
    static __vector_table: u32;
    static __sidata: u32;
    static __sdata: u32;
    static __edata: u32;
    static _stack_end: u32;
    static _stack_start: u32;
}

/// The call stack has to leave this many bytes free, for the interrupts of real firmware.
pub const SPARE_BYTES: usize = 4096;

/// In bytes.
pub struct Usage {
    /// Code, constants and the first values of statics.
    pub flash: usize,
    pub statics: usize,
    /// The call stack's high-water mark.
    pub stack: usize,
    /// What lies between that and the statics.
    pub free: usize,
}

/// The bytes that the call stack has never used, counted up to `limit`.
pub fn free(limit: usize) -> usize {
    let (bottom, top) = (&raw const _stack_end, &raw const _stack_start);
    // SAFETY: start-up painted every word from `bottom` to `top`, and the scan stops at the first that
    // has been used since, which lies below every live frame.
    let is_painted =
        |&word: &usize| unsafe { bottom.wrapping_add(word).read_volatile() } == STACK_PAINT_VALUE;
    4 * (0..limit.min(top.addr() - bottom.addr()) / 4).take_while(is_painted).count()
}

pub fn usage() -> Usage {
    let (bottom, top, free) = (&raw const _stack_end, &raw const _stack_start, free(usize::MAX));
    let bytes = |from: *const u32, to: *const u32| to.addr() - from.addr();
    let data = &raw const __sdata;
    Usage {
        flash: bytes(&raw const __vector_table, &raw const __sidata) + bytes(data, &raw const __edata),
        statics: bytes(data, bottom),
        stack: bytes(bottom, top) - free,
        free,
    }
}
