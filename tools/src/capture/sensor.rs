//! Tells the sensors of one capture apart. A payload has no serial number, so addresses must do.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use step_hal::vlp16::step_us;

use super::error::Cause;
use super::window::word;

const STAMP_AT: usize = 1200;

/// Where a sensor's packets came from and went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sender {
    /// The sensor's own address.
    pub address: IpAddr,
    /// The UDP port that it sent to.
    pub port: u16,
}

impl fmt::Display for Sender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        SocketAddr::new(self.address, self.port).fmt(f)
    }
}

/// One sensor of a capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sensor {
    /// Bare payloads have none.
    pub sender: Option<Sender>,
    /// Its data packets so far.
    pub packets: u64,
}

impl fmt::Display for Sensor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.sender {
            Some(sender) => write!(f, "{sender} ({} packets)", self.packets),
            None => write!(f, "one without an address ({} packets)", self.packets),
        }
    }
}

/// A user's name for a sensor: `ADDRESS`, `PORT` or `ADDRESS:PORT`, or its topic in a bag.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SensorChoice {
    address: Option<IpAddr>,
    port: Option<u16>,
    text: String,
}

impl SensorChoice {
    pub(super) fn text(&self) -> &str {
        &self.text
    }

    fn matches(&self, sender: Sender) -> bool {
        (self.address.is_some() || self.port.is_some())
            && self.address.is_none_or(|address| address == sender.address)
            && self.port.is_none_or(|port| port == sender.port)
    }
}

impl FromStr for SensorChoice {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let both = text.parse::<SocketAddr>().ok();
        let address = both.map(|both| both.ip()).or(text.parse().ok());
        let port = both.map(|both| both.port()).or(text.parse().ok());
        if address.is_none() && port.is_none() && !text.starts_with('/') {
            return Err(
                "expected the sensor's IP address, the UDP port it sends to, ADDRESS:PORT, or a /topic",
            );
        }
        Ok(Self { address, port, text: text.into() })
    }
}

pub(super) fn choose(sensors: &[Sensor], choice: Option<&SensorChoice>) -> Result<usize, Cause> {
    let fits = |sensor: &Sensor| {
        choice.is_none_or(|choice| sensor.sender.is_some_and(|sender| choice.matches(sender)))
    };
    let fitting: Vec<usize> = (0..sensors.len()).filter(|&index| fits(&sensors[index])).collect();
    let list = || sensors.iter().map(Sensor::to_string).collect::<Vec<_>>().join(", ");
    match fitting[..] {
        [index] => Ok(index),
        [] => Err(Cause::NoSuchSensor(list())),
        _ => Err(Cause::SeveralSensors(list())),
    }
}

/// What is remembered of a sensor from one packet to the next.
pub(super) struct Stream {
    pub sensor: Sensor,
    last_payload: Vec<u8>,
    clock: SensorClock,
}

impl Stream {
    pub fn new(sender: Option<Sender>) -> Self {
        Self {
            sensor: Sensor { sender, packets: 0 },
            last_payload: Vec::new(),
            clock: SensorClock::default(),
        }
    }

    pub fn repeats(&self, payload: &[u8]) -> bool {
        self.last_payload == payload
    }

    /// Counts a packet, and gives its own stamp in nanoseconds, in the hour nearest to the last.
    pub fn count(&mut self, payload: &[u8]) -> u64 {
        self.sensor.packets += 1;
        payload.clone_into(&mut self.last_payload);
        self.clock.unwrap_ns(word(payload, STAMP_AT, false).unwrap_or(0))
    }
}

/// A sensor's stamps, which wrap every hour, as a time that runs on.
#[derive(Clone, Copy, Debug, Default)]
pub struct SensorClock {
    /// The last stamp, and how many microseconds it came to.
    last: Option<(u32, i64)>,
}

impl SensorClock {
    /// Nanoseconds since the top of the first stamp's hour.
    pub fn unwrap_ns(&mut self, stamp_us: u32) -> u64 {
        let total_us = match self.last {
            Some((last_us, total_us)) => total_us + step_us(last_us, stamp_us),
            None => stamp_us.into(),
        };
        // A clock that is set back past its first hour starts over.
        let total_us = if total_us < 0 { stamp_us.into() } else { total_us };
        self.last = Some((stamp_us, total_us));
        total_us.saturating_mul(1000) as u64
    }
}
