//! Makes packets as a sensor would.

use step_core::Point;
use step_hal::vlp16::{Decoder, Error};

pub const EPOCH_NS: u64 = 1_700_000_000_000_000_000;
pub const HOUR_US: u64 = 3_600_000_000;

#[derive(Clone, Copy)]
pub struct Sensor {
    pub rpm: f64,
    pub dual: bool,
    pub product: u8,
    pub block_ns: u64,
    /// Its clock at the first packet.
    pub start_us: u64,
}

impl Sensor {
    pub const PUCK: Self =
        Self { rpm: 600.0, dual: false, product: 0x22, block_ns: 110_592, start_us: 1_000_000 };
    pub const HDL_32E: Self = Self { product: 0x21, block_ns: 46_080, ..Self::PUCK };

    pub fn period_ns(&self) -> u64 {
        self.block_ns * if self.dual { 6 } else { 12 }
    }

    /// Clockwise degrees, this long after the first packet.
    pub fn azimuth_deg(&self, elapsed_ns: u64) -> f64 {
        (355.0 + elapsed_ns as f64 * 6e-9 * self.rpm) % 360.0
    }

    /// Packet number `index`, with no echoes.
    pub fn packet(&self, index: u64) -> Vec<u8> {
        let elapsed_ns = index * self.period_ns();
        let mut bytes = Vec::new();
        for block in 0..12 {
            let azimuth = self.azimuth_deg(elapsed_ns + (block >> u8::from(self.dual)) * self.block_ns);
            bytes.extend([0xFF, 0xEE]);
            bytes.extend(((azimuth * 100.0).round() as u16).to_le_bytes());
            bytes.extend([0, 0, 9].repeat(32));
        }
        bytes.extend((((self.start_us + elapsed_ns / 1000) % HOUR_US) as u32).to_le_bytes());
        bytes.extend([if self.dual { 0x39 } else { 0x37 }, self.product]);
        bytes
    }
}

pub fn set_echo(packet: &mut [u8], block: usize, slot: usize, distance: u16, reflectivity: u8) {
    let [low, high] = distance.to_le_bytes();
    packet[100 * block + 4 + 3 * slot..][..3].copy_from_slice(&[low, high, reflectivity]);
}

/// The stamp and points of each batch that the datagram releases.
pub fn batches(
    decoder: &mut Decoder,
    datagram: &[u8],
    arrival_ns: u64,
) -> Result<Vec<(u64, Vec<Point>)>, Error> {
    let mut batches = Vec::new();
    decoder.decode(datagram, arrival_ns, |batch| batches.push((batch.stamp_ns, batch.points.to_vec())))?;
    Ok(batches)
}
