//! The layout of a data packet, checked once.

use core::fmt;

/// The length of a data packet's UDP payload.
pub const PACKET_BYTES: usize = 1206;
/// The length of a position packet's UDP payload. The stack has no use for them.
pub const POSITION_PACKET_BYTES: usize = 512;

pub(super) const BLOCKS: usize = 12;
pub(super) const SLOTS: usize = 32;
/// Azimuths are in hundredths of a degree, and grow clockwise seen from above.
pub(super) const TURN: u32 = 36_000;
/// A block holds two firing sequences.
pub(super) const BLOCK_NS: u32 = 110_592;
const HOUR_US: i64 = 3_600_000_000;
/// A stamp may overshoot the hour by this much before the packet counts as damaged.
const HOUR_GRACE_US: i64 = 60_000_000;

const BLOCK_BYTES: usize = 100;
const STAMP: usize = 1200;
const MODE: usize = 1204;
const PRODUCT: usize = 1205;
const DUAL_MODE: u8 = 0x39;

/// Why a datagram gave no points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// It has this length, which is not a data packet's.
    Length(usize),
    /// This block does not start with a Velodyne's flag.
    Flag(usize),
    /// This block's azimuth is beyond a full turn, or differs from its twin's in dual return.
    Azimuth(usize),
    /// The stamp, in microseconds, is beyond an hour.
    Stamp(u32),
    /// It comes from the Velodyne model so named.
    OtherModel(&'static str),
    /// It carries this product byte, which belongs to no known model.
    UnknownProduct(u8),
}

impl Error {
    /// True for a sound packet of another sensor; false for a damaged one, or for other traffic.
    pub fn is_other_sensor(&self) -> bool {
        matches!(self, Self::OtherModel(_) | Self::UnknownProduct(_))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Length(bytes) => write!(f, "{bytes} bytes, but a VLP-16 data packet has {PACKET_BYTES}"),
            Self::Flag(block) => write!(f, "block {block} does not start with FF EE"),
            Self::Azimuth(block) => write!(f, "block {block} has an impossible azimuth"),
            Self::Stamp(us) => write!(f, "the stamp, {us} us past the hour, is beyond an hour"),
            Self::OtherModel(name) => write!(f, "the sensor is a Velodyne {name}, not a VLP-16"),
            Self::UnknownProduct(byte) => write!(f, "product byte {byte:#04x} is not a VLP-16's"),
        }
    }
}

impl core::error::Error for Error {}

/// What the product byte says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Product {
    /// The VLP-16 or the Puck LITE.
    Puck,
    HiRes,
    /// A VLP-16 with early firmware, or an HDL-32E. Only the spacing of packets tells.
    Ambiguous,
}

/// A data packet whose framing has been checked.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    bytes: &'a [u8; PACKET_BYTES],
    product: Product,
    dual: bool,
}

impl<'a> Packet<'a> {
    /// Checks a UDP payload. An HDL-32E's passes: only [`Decoder`](super::Decoder) can tell it apart.
    pub fn parse(datagram: &'a [u8]) -> Result<Self, Error> {
        let bytes: &[u8; PACKET_BYTES] = datagram.try_into().map_err(|_| Error::Length(datagram.len()))?;
        check_flags(bytes)?;
        let mut packet = Self { bytes, product: product(bytes[PRODUCT])?, dual: false };
        if let Some(block) = (0..BLOCKS).find(|&block| packet.azimuth(block) > TURN) {
            return Err(Error::Azimuth(block));
        }
        if i64::from(packet.stamp_us()) >= HOUR_US + HOUR_GRACE_US {
            return Err(Error::Stamp(packet.stamp_us()));
        }
        // Early firmware leaves the mode byte undefined, but dual return shows in the azimuths.
        let unpaired = (1..BLOCKS).step_by(2).find(|&odd| packet.azimuth(odd) != packet.azimuth(odd - 1));
        packet.dual = match (bytes[MODE] == DUAL_MODE, unpaired) {
            (true, Some(block)) => return Err(Error::Azimuth(block)),
            (true, None) => true,
            (false, _) => unpaired.is_none() && packet.azimuth(0) != packet.azimuth(2),
        };
        Ok(packet)
    }

    /// The time of the first shot, in microseconds past the hour of the sensor's own clock.
    pub fn stamp_us(&self) -> u32 {
        u32::from_le_bytes(core::array::from_fn(|i| self.bytes[STAMP + i]))
    }

    /// The azimuth of the first shot, in hundredths of a degree, clockwise from the x axis.
    pub fn first_azimuth(&self) -> u32 {
        self.azimuth(0) % TURN
    }

    /// The time from this packet to the next.
    pub fn period_ns(&self) -> u32 {
        BLOCK_NS * self.groups() as u32
    }

    pub(super) fn bytes(&self) -> &'a [u8; PACKET_BYTES] {
        self.bytes
    }

    pub(super) fn product(&self) -> Product {
        self.product
    }

    pub(super) fn is_dual(&self) -> bool {
        self.dual
    }

    /// A group is the blocks that share their firings: one, or a pair in dual return.
    pub(super) fn groups(&self) -> usize {
        if self.dual { BLOCKS / 2 } else { BLOCKS }
    }

    pub(super) fn group_azimuth(&self, group: usize) -> u32 {
        self.azimuth(if self.dual { 2 * group } else { group })
    }

    /// Each slot is a little-endian distance and a reflectivity.
    pub(super) fn slots(&self, block: usize) -> &'a [[u8; 3]; SLOTS] {
        &self.bytes[block * BLOCK_BYTES + 4..].as_chunks::<3>().0.as_chunks().0[0]
    }

    fn azimuth(&self, block: usize) -> u32 {
        let at = block * BLOCK_BYTES + 2;
        u32::from(u16::from_le_bytes([self.bytes[at], self.bytes[at + 1]]))
    }
}

/// Models with more than 32 lasers number their banks in the second byte of the flag.
fn check_flags(bytes: &[u8; PACKET_BYTES]) -> Result<(), Error> {
    let flag = |block: usize| [bytes[block * BLOCK_BYTES], bytes[block * BLOCK_BYTES + 1]];
    let Some(odd_one) = (0..BLOCKS).find(|&block| flag(block) != [0xFF, 0xEE]) else { return Ok(()) };
    let count = |bank: u8| (0..BLOCKS).filter(|&block| flag(block) == [0xFF, bank]).count();
    Err(match [0xEE, 0xDD, 0xCC, 0xBB].map(count) {
        [_, _, 2..=BLOCKS, 2..=BLOCKS] => Error::OtherModel("VLS-128"),
        [_, 3..=BLOCKS, 0, 0] => Error::OtherModel("HDL-64E"),
        _ => Error::Flag(odd_one),
    })
}

fn product(byte: u8) -> Result<Product, Error> {
    match byte {
        0x22 => Ok(Product::Puck),
        0x24 => Ok(Product::HiRes),
        0x00 | 0x21 => Ok(Product::Ambiguous),
        0x23 => Err(Error::OtherModel("VLP-32A or VLP-32B")),
        0x28 => Err(Error::OtherModel("VLP-32C")),
        0x31 => Err(Error::OtherModel("Velarray")),
        0x63 | 0xA1 => Err(Error::OtherModel("VLS-128")),
        _ => Err(Error::UnknownProduct(byte)),
    }
}

/// The shortest way from one stamp to another on the sensor's clock, which wraps every hour.
pub fn step_us(from_us: u32, to_us: u32) -> i64 {
    (i64::from(to_us) - i64::from(from_us) + HOUR_US / 2).rem_euclid(HOUR_US) - HOUR_US / 2
}

/// How far the head turns from one azimuth to reach another.
pub(super) fn advance(from: u32, to: u32) -> u32 {
    (to + TURN - from % TURN) % TURN
}
