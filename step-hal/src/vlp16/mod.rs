//! The Velodyne VLP-16, Puck LITE and Puck Hi-Res: datagrams in, timed points out.
//!
//! Return mode, spin rate and field of view need no configuration. Other models are refused.
//!
//! ```
//! use step_hal::vlp16::{Decoder, Rays};
//!
//! let mut decoder = Decoder::new(Rays::All);
//! let outcome = decoder.decode(b"not a packet", 0, |batch| println!("{} rays", batch.points.len()));
//! assert_eq!(outcome.unwrap_err().to_string(), "12 bytes, but a VLP-16 data packet has 1206");
//! ```

mod clock;
mod geometry;
mod identity;
mod packet;
mod sequence;

use step_core::Point;

use geometry::Lasers;
pub use geometry::MAX_POINTS;
use identity::{Identity, Verdict};
use packet::Product;
pub use packet::{Error, PACKET_BYTES, POSITION_PACKET_BYTES, Packet, step_us};
use sequence::Sequence;

/// Packets kept back while the model is in doubt. One is enough unless others are lost or repeated.
const HELD: usize = 4;

/// Which rays to give out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rays {
    /// Only those that hit something.
    Echoes,
    /// Those with no echo as well, which the stack needs to find water and pits.
    All,
}

/// One packet's rays.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Batch<'a> {
    /// The time of the first shot, on the clock that gave the arrivals.
    pub stamp_ns: u64,
    /// The same in microseconds past the hour of the sensor's own clock.
    pub sensor_us: u32,
    /// In firing order and the sensor's frame. The two copies of a lone echo in dual return give one.
    pub points: &'a [Point],
}

/// What a decoder has seen so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Packets whose rays were given out.
    pub packets: u64,
    /// Packets that never came. The hole in a cropped field of view is not loss.
    pub lost: u64,
    /// Repeats, which were dropped.
    pub duplicates: u64,
    /// Packets that came after a later one. They were given out, with their own times.
    pub reordered: u64,
    /// Datagrams that gave an error.
    pub refused: u64,
    /// Jumps of the sensor's clock, not counting its hourly wrap.
    pub clock_jumps: u64,
    /// How much faster the receiver's clock runs than the sensor's, in parts per billion.
    pub drift_ppb: i64,
}

/// The state of one sensor's stream: about 13 kB. The same inputs give the same bits on any target.
#[derive(Clone, Debug)]
pub struct Decoder {
    identity: Identity,
    held: heapless::Deque<([u8; PACKET_BYTES], u64), HELD>,
    stream: Stream,
}

/// The part of a decoder that sees only packets known to be a VLP-16's.
#[derive(Clone, Debug)]
struct Stream {
    rays: Rays,
    lasers: Lasers,
    sequence: Sequence,
    stats: Stats,
    points: [Point; MAX_POINTS],
}

impl Decoder {
    /// A decoder that has seen nothing yet.
    #[inline(never)] // so that its temporaries do not stay on the caller's stack
    pub fn new(rays: Rays) -> Self {
        let stream = Stream {
            rays,
            lasers: Lasers::new(false),
            sequence: Sequence::default(),
            stats: Stats::default(),
            points: [Point::default(); MAX_POINTS],
        };
        Self { identity: Identity::default(), held: heapless::Deque::new(), stream }
    }

    /// Takes a UDP payload that arrived at `arrival_ns`, and hands its rays to `sink`.
    ///
    /// `sink` is usually called once. It is not called for a repeat or a position packet. The first
    /// packet of an early VLP-16 is held until the next shows that it is no HDL-32E's.
    pub fn decode(
        &mut self,
        datagram: &[u8],
        arrival_ns: u64,
        mut sink: impl FnMut(Batch<'_>),
    ) -> Result<(), Error> {
        if datagram.len() == POSITION_PACKET_BYTES {
            return Ok(());
        }
        let outcome = Packet::parse(datagram).and_then(|packet| self.admit(&packet, arrival_ns, &mut sink));
        self.stream.stats.refused += u64::from(outcome.is_err());
        outcome
    }

    /// Counts since the start.
    pub fn stats(&self) -> Stats {
        self.stream.stats
    }

    /// Packets held because the model is still in doubt. At the end of a capture, it stays in doubt.
    pub fn undecided(&self) -> usize {
        self.held.len()
    }

    fn admit(&mut self, packet: &Packet, arrival_ns: u64, sink: &mut dyn FnMut(Batch)) -> Result<(), Error> {
        let verdict =
            if packet.product() == Product::Ambiguous { self.identity.judge(packet) } else { Verdict::Vlp16 };
        match verdict {
            Verdict::Undecided => self.hold(packet, arrival_ns),
            Verdict::Hdl32e => {
                self.stream.stats.refused += self.held.len() as u64;
                self.held.clear();
                return Err(Error::OtherModel("HDL-32E"));
            }
            Verdict::Vlp16 => {
                // A packet with a plain product byte says nothing about those that are held.
                if packet.product() == Product::Ambiguous && !self.held.is_empty() {
                    for (bytes, arrival_ns) in &self.held {
                        self.stream.give(&Packet::parse(bytes)?, *arrival_ns, sink);
                    }
                    self.held.clear();
                }
                self.stream.give(packet, arrival_ns, sink);
            }
        }
        Ok(())
    }

    fn hold(&mut self, packet: &Packet, arrival_ns: u64) {
        if self.held.iter().any(|(bytes, _)| bytes == packet.bytes()) {
            self.stream.stats.duplicates += 1;
            return;
        }
        if self.held.is_full() {
            self.held.pop_front();
            self.stream.stats.lost += 1;
        }
        // There is room now.
        let _ = self.held.push_back((*packet.bytes(), arrival_ns));
    }
}

impl Stream {
    fn give(&mut self, packet: &Packet, arrival_ns: u64, sink: &mut dyn FnMut(Batch)) {
        let Some(stamp_ns) = self.sequence.place(packet, arrival_ns, &mut self.stats) else { return };
        let delay_ns = arrival_ns.saturating_sub(stamp_ns + u64::from(packet.period_ns()));
        let delay_ns = u32::try_from(delay_ns).unwrap_or(u32::MAX);
        let count = self.lasers.project(packet, self.rays, delay_ns, &mut self.points);
        self.stats.packets += 1;
        sink(Batch { stamp_ns, sensor_us: packet.stamp_us(), points: &self.points[..count] });
    }
}
