//! Fixed memory: the caller lends one block of words, and each stage carves its arrays from it.
//!
//! So grids never pass through the stack, and their sizes appear in no type.

use bytemuck::Pod;

use crate::config::{ConfigError, within};

/// The part of the caller's block that has not been handed out yet.
pub(crate) struct Arena<'a>(&'a mut [u64]);

impl<'a> Arena<'a> {
    /// Refuses a block of fewer than `needed` words, so that carving cannot fail later.
    pub fn new(block: &'a mut [u64], needed: usize) -> Result<Self, ConfigError> {
        within("storage (words)", block.len() as f64, needed as f64, f64::INFINITY)?;
        Ok(Self(block))
    }

    /// The words that `take` uses for `count` values.
    pub const fn words<T>(count: usize) -> usize {
        (count * size_of::<T>()).div_ceil(8)
    }

    /// An array of `count` zeroed values.
    pub fn take<T: Pod>(&mut self, count: usize) -> &'a mut [T] {
        let (taken, rest) = core::mem::take(&mut self.0).split_at_mut(Self::words::<T>(count));
        self.0 = rest;
        taken.fill(0);
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(taken);
        bytemuck::cast_slice_mut(&mut bytes[..count * size_of::<T>()])
    }
}
