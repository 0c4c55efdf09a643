//! How events are stored: a channel for each kind, and one sequence of numbers across them all.

use serde::{Deserialize, Serialize};
use step_core::{Command, MAX_SENSORS, Reason};

use crate::{Event, PointBatch};

/// Raised when a reader of the previous version would misread a file.
pub(super) const VERSION: &str = "1";
/// Starts the header's `library` field, which marks the file as ours.
pub(super) const LIBRARY: &str = "step-host";
/// The metadata record that holds `format`, `config` and any `slip_model`.
pub(super) const METADATA: &str = "step";

const STEP_SCHEMA: &str = r#"{"type":"object","properties":{"reason":{"type":"string"},
"command":{"type":"object","properties":{"stamp_ns":{"type":"integer"},"vx":{"type":"number"},
"vy":{"type":"number"},"yaw_rate":{"type":"number"},"crouch":{"type":"number"},
"gait":{"type":"string"},"state":{"type":"string"}}}}}"#;

#[derive(Serialize, Deserialize)]
struct StepMessage {
    command: Command,
    reason: Reason,
}

#[derive(Serialize, Deserialize)]
struct GapMessage {
    events: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Topic {
    Lidar(usize),
    Points(usize),
    Input,
    PlanMissed,
    Step,
    Gap,
}

impl Topic {
    pub fn all(sensors: impl Iterator<Item = Self>) -> impl Iterator<Item = Self> {
        [Self::Input, Self::PlanMissed, Self::Step, Self::Gap].into_iter().chain(sensors)
    }

    pub fn named(name: &str) -> Option<Self> {
        let sensors = (0..MAX_SENSORS).flat_map(|sensor| [Self::Lidar(sensor), Self::Points(sensor)]);
        Self::all(sensors).find(|topic| topic.name() == name)
    }

    pub fn name(self) -> String {
        match self {
            Self::Lidar(sensor) => format!("/step/lidar/{sensor}"),
            Self::Points(sensor) => format!("/step/cloud/{sensor}"),
            Self::Input => "/step/input".into(),
            Self::PlanMissed => "/step/plan_missed".into(),
            Self::Step => "/step/command".into(),
            Self::Gap => "/step/gap".into(),
        }
    }

    pub fn encoding(self) -> &'static str {
        match self {
            Self::Lidar(_) => "velodyne-udp",
            Self::Points(_) => "step-points",
            _ => "json",
        }
    }

    /// Commands have a JSON schema, so that viewers can plot them.
    pub fn schema(self) -> Option<&'static str> {
        (self == Self::Step).then_some(STEP_SCHEMA)
    }

    /// The event in a message that was logged at `time_ns`.
    pub fn decode(self, time_ns: u64, data: &[u8]) -> Result<Event, Box<dyn std::error::Error>> {
        Ok(match self {
            Self::Lidar(sensor) => {
                let bytes = data.try_into().map_err(|_| step_hal::vlp16::Error::Length(data.len()))?;
                Event::Packet { sensor, arrival_ns: time_ns, bytes }
            }
            Self::Points(sensor) => {
                let batch = PointBatch::decode(data).ok_or("a batch of points has an impossible length")?;
                Event::Points { sensor, stamp_ns: time_ns, batch }
            }
            Self::Input => Event::Input(serde_json::from_slice(data)?),
            Self::PlanMissed => Event::PlanMissed,
            Self::Step => {
                let StepMessage { command, reason } = serde_json::from_slice(data)?;
                Event::Step { now_ns: time_ns, command, reason }
            }
            Self::Gap => Event::Gap(serde_json::from_slice::<GapMessage>(data)?.events),
        })
    }
}

/// Writes an event's message to `data`. Gives its topic, and its time if it has one of its own.
///
/// JSON keeps every bit of a finite number, and no other kind gets as far as being an event.
pub(super) fn encode(event: &Event, data: &mut Vec<u8>) -> serde_json::Result<(Topic, Option<u64>)> {
    data.clear();
    match *event {
        Event::Packet { sensor, arrival_ns, ref bytes } => {
            data.extend_from_slice(bytes);
            Ok((Topic::Lidar(sensor), Some(arrival_ns)))
        }
        Event::Points { sensor, stamp_ns, ref batch } => {
            batch.encode(data);
            Ok((Topic::Points(sensor), Some(stamp_ns)))
        }
        Event::Input(ref input) => serde_json::to_writer(data, input).map(|()| (Topic::Input, None)),
        Event::PlanMissed => {
            data.extend_from_slice(b"{}");
            Ok((Topic::PlanMissed, None))
        }
        Event::Step { now_ns, command, reason } => {
            serde_json::to_writer(data, &StepMessage { command, reason })
                .map(|()| (Topic::Step, Some(now_ns)))
        }
        Event::Gap(events) => {
            serde_json::to_writer(data, &GapMessage { events }).map(|()| (Topic::Gap, None))
        }
    }
}
