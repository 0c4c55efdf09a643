//! A fixed-seed generator (xorshift64*), so that random perturbations replay bit for bit.

pub(crate) struct Random(u64);

impl Random {
    pub const fn new() -> Self {
        Self(0x9E37_79B9_7F4A_7C15)
    }

    /// Uniform in [-1, 1).
    pub fn signed(&mut self) -> f64 {
        self.0 ^= self.0 >> 12;
        self.0 ^= self.0 << 25;
        self.0 ^= self.0 >> 27;
        f64::from((self.0.wrapping_mul(0x2545_F491_4F6C_DD1D) >> 32) as i32) / 2_147_483_648.0
    }
}
