//! Several sensors' readings, in the order in which a stack would have received them.

use anyhow::Result;
use firmware_host::{Event, PointBatch};

use super::timeline::Timeline;
use crate::capture::{CaptureError, Reading, Survey};

type Readings = Box<dyn Iterator<Item = Result<Reading, CaptureError>>>;

/// One sensor's readings, read one ahead so that several can be merged by time.
struct Source {
    readings: Readings,
    timeline: Timeline,
    next: Option<(u64, Reading)>,
}

impl Source {
    fn advance(&mut self) -> Result<Option<(u64, Reading)>> {
        let timed = self.readings.next().transpose()?.map(|mut reading| match &mut reading {
            Reading::Packet(packet) => (self.timeline.arrival_ns(&packet.payload, packet.time_ns), reading),
            // A cloud arrives with its last point.
            Reading::Cloud(cloud) => {
                self.timeline.count_cloud(cloud.stamp_ns);
                cloud.fit_for_stack(usize::MAX);
                let arrival_ns = self.timeline.arrival_ns(&[], cloud.end_ns());
                cloud.stamp_ns = arrival_ns.saturating_sub(cloud.end_ns() - cloud.stamp_ns);
                (arrival_ns, reading)
            }
        });
        Ok(std::mem::replace(&mut self.next, timed))
    }
}

pub(crate) struct Arrival {
    pub time_ns: u64,
    /// The capture's time is this far behind that.
    pub offset_ns: u64,
    pub sensor: usize,
    pub reading: Reading,
}

impl Arrival {
    /// Gives `take` the events that a host would have made of it.
    pub fn events(&self, mut take: impl FnMut(&Event)) {
        let (sensor, arrival_ns) = (self.sensor, self.time_ns);
        match &self.reading {
            Reading::Packet(packet) => {
                packet.payload[..]
                    .try_into()
                    .into_iter()
                    .for_each(|bytes| take(&Event::Packet { sensor, arrival_ns, bytes }));
            }
            Reading::Cloud(cloud) => {
                PointBatch::split(&cloud.points)
                    .for_each(|batch| take(&Event::Points { sensor, stamp_ns: cloud.stamp_ns, batch }));
            }
        }
    }
}

pub(crate) struct Merged {
    sources: Vec<Source>,
    /// What the surveys had to say, each thing once.
    pub warnings: Vec<String>,
}

impl Merged {
    pub fn new(surveys: Vec<Survey>) -> Result<Self> {
        let (mut sources, mut warnings) = (Vec::new(), Vec::new());
        for survey in surveys {
            let fresh: Vec<_> =
                survey.warnings().iter().filter(|line| !warnings.contains(*line)).cloned().collect();
            warnings.extend(fresh);
            let mut source =
                Source { readings: survey.readings()?, timeline: Timeline::default(), next: None };
            source.advance()?;
            sources.push(source);
        }
        Ok(Self { sources, warnings })
    }

    /// When the first ray of what is left was fired, about.
    pub fn start_ns(&self) -> Option<u64> {
        let began = |source: &Source| match source.next.as_ref()? {
            (arrival_ns, Reading::Packet(_)) => Some(*arrival_ns),
            (_, Reading::Cloud(cloud)) => Some(cloud.stamp_ns),
        };
        self.sources.iter().filter_map(began).min()
    }

    /// When the next reading arrives, and from which sensor.
    pub fn peek(&self) -> Option<(u64, usize)> {
        let sources = self.sources.iter().enumerate();
        sources.filter_map(|(sensor, source)| Some((source.next.as_ref()?.0, sensor))).min()
    }

    pub fn pop(&mut self) -> Result<Option<Arrival>> {
        let Some((_, sensor)) = self.peek() else { return Ok(None) };
        let offset_ns = self.sources[sensor].timeline.offset_ns;
        Ok(self.sources[sensor].advance()?.map(|(time_ns, reading)| Arrival {
            time_ns,
            offset_ns,
            sensor,
            reading,
        }))
    }

    /// Each sensor's clock, as far as it has been read.
    pub(super) fn timelines(&self) -> impl Iterator<Item = &Timeline> {
        self.sources.iter().map(|source| &source.timeline)
    }
}
