//! The Horizon messages that driving needs.

use core::fmt;

use super::frame::{Frame, FrameBytes};

/// A data message's type is its request's plus this.
const DATA_OFFSET: u16 = 0x4000;
/// Whatever the MCU sends with a lower type acknowledges a request.
const FIRST_DATA_KIND: u16 = 0x8000;

/// Data that the MCU sends on request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[repr(u16)]
pub enum Feed {
    /// [`Reply::Encoders`].
    Encoders = 0x4800,
    /// [`Reply::Safety`].
    Safety = 0x4010,
    /// [`Reply::System`].
    System = 0x4004,
    /// [`Reply::Power`].
    Power = 0x4005,
}

/// From the host to the MCU.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Request {
    /// The only motion command that Clearpath's own driver uses.
    WheelSpeeds {
        /// Left and right, in metres a second at the tyre.
        speeds: [f32; 2],
        /// In metres a second squared. Positive, also for a stop.
        accel: f32,
    },
    /// The top wheel speed both ways, in metres a second.
    MaxSpeed(f32),
    /// The top wheel acceleration both ways, in metres a second squared.
    MaxAccel(f32),
    /// Asks for one reply.
    Poll(Feed),
    /// Asks for so many replies a second, at least 1.
    Subscribe(Feed, u8),
    /// Ends a subscription.
    Unsubscribe(Feed),
}

/// Rounds, where the vendor's library truncates. The cast saturates, and turns NaN into 0.
fn hundredths(value: f32) -> u16 {
    libm::roundf(value * 100.0) as i16 as u16
}

impl Request {
    /// The message type, which the acknowledgement repeats.
    pub fn kind(&self) -> u16 {
        match *self {
            Self::WheelSpeeds { .. } => 0x0200,
            Self::MaxSpeed(_) => 0x0210,
            Self::MaxAccel(_) => 0x0211,
            Self::Poll(feed) | Self::Subscribe(feed, _) | Self::Unsubscribe(feed) => feed as u16,
        }
    }

    /// The whole frame. Its acknowledgement will carry `stamp_ms`.
    pub fn encode(&self, stamp_ms: u32) -> FrameBytes {
        let words: &[u16] = match *self {
            Self::WheelSpeeds { speeds: [left, right], accel } => {
                &[left, right, accel.abs(), accel.abs()].map(hundredths)
            }
            Self::MaxSpeed(limit) | Self::MaxAccel(limit) => &[hundredths(limit.abs()); 2],
            Self::Poll(_) => &[0],
            Self::Subscribe(_, hz) => &[hz.into()],
            Self::Unsubscribe(_) => &[0xFFFF],
        };
        let payload: heapless::Vec<u8, 8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        Frame { stamp_ms, kind: self.kind(), payload: &payload }.encode().unwrap_or_default()
    }
}

/// The MCU's verdict on a request: a bit for each complaint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ack(pub u16);

impl Ack {
    /// No complaint.
    pub const ACCEPTED: Self = Self(0);

    /// The request was damaged on the way, so it is worth sending again.
    pub fn is_garbled(self) -> bool {
        self.0 & 0x01 != 0
    }
}

impl fmt::Display for Ack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const COMPLAINTS: [&str; 7] = [
            "bad CRC",
            "unsupported",
            "malformed",
            "out of range",
            "no bandwidth",
            "rate too high",
            "too many subscriptions",
        ];
        write_flags(f, self.0, &COMPLAINTS)
    }
}

/// The safety flags, as the Husky assigns them. On other Horizon platforms they differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Safety(pub u16);

impl Safety {
    /// The emergency stop is pressed (0x08), or the key lockout is on (0x02).
    pub fn is_stopped(self) -> bool {
        self.0 & 0x0A != 0
    }

    /// Software has paused the robot.
    pub fn is_paused(self) -> bool {
        self.0 & 0x10 != 0
    }
}

impl fmt::Display for Safety {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const FLAGS: [&str; 7] = [
            "command timeout",
            "key lockout",
            "unknown",
            "emergency stop",
            "paused",
            "no battery",
            "current limit",
        ];
        write_flags(f, self.0, &FLAGS)
    }
}

fn write_flags(f: &mut fmt::Formatter<'_>, bits: u16, names: &[&str]) -> fmt::Result {
    write!(f, "{bits:#04x}")?;
    let mut set = names.iter().enumerate().filter(|(bit, _)| bits >> bit & 1 == 1);
    set.try_for_each(|(_, name)| write!(f, " ({name})"))
}

/// The wheel encoders, left and right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoders {
    /// The MCU's clock, which starts from 0 at a reset.
    pub stamp_ms: u32,
    /// Distance rolled. It may jump.
    pub travel_mm: [i32; 2],
    /// Speed at the tyre.
    pub speed_mm_s: [i16; 2],
}

/// From the MCU to the host.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reply {
    /// The answer to the request with the frame's type and stamp.
    Ack(Ack),
    /// Wheel travel and speed.
    Encoders(Encoders),
    /// The safety flags.
    Safety(Safety),
    /// Voltages and temperatures. What the MCU leaves out is `None`.
    System {
        /// At the battery.
        battery_volts: Option<f32>,
        /// The hotter motor driver, in degrees Celsius.
        driver_celsius: Option<f32>,
        /// The hotter motor.
        motor_celsius: Option<f32>,
    },
    /// The batteries.
    Power {
        /// Of the emptiest, from 0 to 1.
        charge: Option<f32>,
    },
    /// Data of a kind that driving does not need.
    Other,
}

/// A frame whose payload does not fit its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MalformedReply {
    /// The message type.
    pub kind: u16,
    /// The payload's length.
    pub len: usize,
}

impl fmt::Display for MalformedReply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a message of type {:#06x} has a malformed payload of {} bytes", self.kind, self.len)
    }
}

impl core::error::Error for MalformedReply {}

impl Reply {
    /// Interprets a frame from the MCU.
    pub fn decode(frame: &Frame<'_>) -> Result<Self, MalformedReply> {
        let carries = |feed: Feed| frame.kind == feed as u16 + DATA_OFFSET;
        let word = || frame.payload.try_into().ok().map(u16::from_le_bytes);
        let reply = match frame.kind {
            ..FIRST_DATA_KIND => word().map(|bits| Self::Ack(Ack(bits))),
            _ if carries(Feed::Safety) => word().map(|bits| Self::Safety(Safety(bits))),
            _ if carries(Feed::Encoders) => encoders(frame).map(Self::Encoders),
            _ if carries(Feed::System) => system(frame.payload),
            _ if carries(Feed::Power) => power(frame.payload),
            _ => Some(Self::Other),
        };
        reply.ok_or(MalformedReply { kind: frame.kind, len: frame.payload.len() })
    }
}

/// A count of 2, both travels, then both speeds.
fn encoders(frame: &Frame<'_>) -> Option<Encoders> {
    let (travel, speed) = frame.payload.strip_prefix(&[2])?.split_at_checked(8)?;
    let (([left_travel, right_travel], []), ([left_speed, right_speed], [])) =
        (travel.as_chunks(), speed.as_chunks())
    else {
        return None;
    };
    Some(Encoders {
        stamp_ms: frame.stamp_ms,
        travel_mm: [*left_travel, *right_travel].map(i32::from_le_bytes),
        speed_mm_s: [*left_speed, *right_speed].map(i16::from_le_bytes),
    })
}

/// Takes a count, and that many values in hundredths, off the front of `bytes`.
fn take_list<'a>(bytes: &mut &'a [u8]) -> Option<impl Iterator<Item = f32> + Clone + use<'a>> {
    let count = usize::from(*bytes.split_off_first()?);
    let (values, _) = bytes.split_off(..2 * count)?.as_chunks();
    Some(values.iter().map(|&value| f32::from(i16::from_le_bytes(value)) / 100.0))
}

/// The uptime, then lists of volts, amperes and degrees.
fn system(payload: &[u8]) -> Option<Reply> {
    let mut rest = payload.get(4..)?;
    let (mut volts, _amperes, celsius) =
        (take_list(&mut rest)?, take_list(&mut rest)?, take_list(&mut rest)?);
    Some(Reply::System {
        battery_volts: volts.next(),
        driver_celsius: celsius.clone().take(2).reduce(f32::max),
        motor_celsius: celsius.skip(2).take(2).reduce(f32::max),
    })
}

/// A list of charges, then capacities and descriptions, which are not needed.
fn power(mut payload: &[u8]) -> Option<Reply> {
    Some(Reply::Power { charge: take_list(&mut payload)?.reduce(f32::min) })
}
