//! Point clouds, from DDS to the control thread's queue, and the count of those that never arrive.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use ros2_client::MessageInfo;
use ros2_client::dds::rustdds::RepresentationIdentifier;
use ros2_client::dds::rustdds::no_key::{DeserializedCacheChange, SimpleDataReaderCdr};
use ros2_client::dds::rustdds::serialization::deserialize_from_cdr_with_rep_id;
use ros2_client::qos::History;
use rtrb::Producer;

use super::super::Cloud;
use super::super::fragments::{MAX_MESSAGE_BYTES, Sample};
use super::super::messages::PointCloud2;
use super::cloud_port::CloudPort;
use super::dds::{BEST_EFFORT, RELIABLE, limited};
use super::inlet::{BURST, Complaints, Inlet, UNDECODABLE};
use super::mounts::Mounts;
use super::{Bridge, lock};
use crate::peripherals::Peripherals;
use crate::system::prefaulted_queue;
use crate::watch::Poller;
use crate::{Config, Event, HostError, PointBatch};

const KIND: &str = "sensor_msgs/PointCloud2";
const POLL: Duration = Duration::from_millis(2);
/// Clouds that DDS keeps for the bridge. Each may have megabytes.
const DEPTH: usize = 2;
/// The stack halts for points that are a little older.
const MAX_AGE_NS: u64 = 350_000_000;
/// The publishers and the kernel's drops are looked at once in the period of the usual sensor.
const REVIEW_EVERY: Duration = Duration::from_millis(100);
const SILENT_AFTER: Duration = Duration::from_millis(500);
/// The library keeps what it has of a lost cloud for ten seconds, so a subscription that has lost this
/// many in a row is opened anew.
const RENEW_AFTER: u64 = 10;

struct Stream {
    sensor: usize,
    /// The topic's name in DDS.
    name: String,
    inlet: Inlet<PointCloud2>,
    /// In place of the inlet's subscription, which would be the node's.
    reader: Option<SimpleDataReaderCdr<PointCloud2>>,
    queue: Producer<Event>,
    is_reliable: bool,
    heard: Instant,
    /// Clouds that seem lost since then, by the kernel's drops. The next to arrive tells the true number.
    presumed: u64,
    lost: u64,
}

pub(super) fn start(
    bridge: &Arc<Bridge>,
    config: &Config,
    port: Option<CloudPort>,
    host: &mut Peripherals,
) -> Result<(), HostError> {
    let mut streams = Vec::new();
    for (sensor, lidar) in config.lidars.iter().take(config.core.sensors.len()).enumerate() {
        let Some((topic, port)) = lidar.topic.as_ref().zip(port.as_ref()) else { continue };
        // Two clouds of the largest size, or more of smaller ones.
        let capacity = 2 * bridge.settings.max_points.max(65_536).div_ceil(PointBatch::CAPACITY) + 16;
        let (queue, taken) = prefaulted_queue(capacity, || Event::PlanMissed);
        host.bridged.inlets.push(taken);
        let mut stream = Stream::new(bridge, sensor, topic, queue);
        stream.subscribe(port)?;
        streams.push(stream);
    }
    let pause = if streams.is_empty() { REVIEW_EVERY } else { POLL };
    let mounts = Mounts::new(bridge, config, &host.settled);
    let mut clouds =
        Clouds { bridge: Arc::clone(bridge), streams, port, mounts, reviewed: Instant::now(), dropped: 0 };
    host.services.push(Box::new(Poller::spawn("step-ros-clouds", pause, move || clouds.poll())?));
    Ok(())
}

struct Clouds {
    bridge: Arc<Bridge>,
    streams: Vec<Stream>,
    port: Option<CloudPort>,
    mounts: Mounts,
    reviewed: Instant,
    /// The kernel's drops then.
    dropped: u64,
}

impl Clouds {
    fn poll(&mut self) {
        let (samples, malformed) = self.port.as_mut().map(CloudPort::receive).unwrap_or_default();
        self.bridge.losses.refused.fetch_add(malformed, Relaxed);
        // A publisher's first cloud may come before the next census would.
        if samples.iter().any(|sample| !self.streams.iter().any(|stream| stream.is_for(&self.bridge, sample)))
        {
            self.bridge.take_census();
        }
        for sample in samples {
            for stream in self.streams.iter_mut().filter(|stream| stream.is_for(&self.bridge, &sample)) {
                stream.inlet.offer(decode(&sample));
            }
        }
        self.streams.iter_mut().for_each(|stream| stream.poll(&self.bridge, &mut self.mounts));
        if self.reviewed.elapsed() >= REVIEW_EVERY {
            self.reviewed = Instant::now();
            let overflows =
                std::mem::replace(&mut self.dropped, self.bridge.buffers.dropped()) != self.dropped;
            if let Some(port) = &self.port {
                self.streams.iter_mut().for_each(|stream| stream.review(&self.bridge, port, overflows));
            }
            self.mounts.poll();
        }
    }
}

fn decode(sample: &Sample) -> Result<(PointCloud2, MessageInfo), String> {
    let (encoding, body) = match sample.payload.as_deref() {
        Ok([0, 0, _, _, body @ ..]) => (RepresentationIdentifier::CDR_BE, body),
        Ok([0, 1, _, _, body @ ..]) => (RepresentationIdentifier::CDR_LE, body),
        Ok(_) => return Err(UNDECODABLE.into()),
        Err(bytes) => return Err(format!("it has {bytes} bytes; the limit is {MAX_MESSAGE_BYTES}")),
    };
    let (message, _) = deserialize_from_cdr_with_rep_id(body, encoding).map_err(|_| UNDECODABLE)?;
    Ok((message, MessageInfo::new(None, None, sample.number, sample.writer.into(), None)))
}

impl Stream {
    fn new(bridge: &Arc<Bridge>, sensor: usize, topic: &str, queue: Producer<Event>) -> Self {
        let (name, mut inlet) = (bridge.dds.name(topic), Inlet::closed(bridge, topic));
        inlet.complaints.sensor = Some(sensor);
        bridge.dds.expect(&name, KIND);
        Self {
            sensor,
            name,
            inlet,
            reader: None,
            queue,
            is_reliable: false,
            heard: Instant::now(),
            presumed: 0,
            lost: 0,
        }
    }

    fn subscribe(&mut self, port: &CloudPort) -> Result<(), HostError> {
        let qos =
            if self.is_reliable { RELIABLE } else { BEST_EFFORT }.history(History::KeepLast { depth: DEPTH });
        self.reader = None;
        let reader = port.subscribe(self.name.clone(), KIND, &limited(&qos));
        self.reader = Some(reader.map_err(|error| HostError::new(&self.name, error))?);
        Ok(())
    }

    fn is_for(&self, bridge: &Bridge, sample: &Sample) -> bool {
        bridge.dds.census().publishers(&self.name).any(|publisher| publisher.guid == sample.writer)
    }

    fn poll(&mut self, bridge: &Bridge, mounts: &mut Mounts) {
        let sensor = self.sensor;
        for taken in std::iter::from_fn(|| self.reader.as_ref()?.try_take_one().transpose()).take(BURST) {
            let with_info = |taken| {
                let info = MessageInfo::from(&taken);
                (DeserializedCacheChange::into_value(taken), info)
            };
            self.inlet.offer(taken.map(with_info).map_err(|_| UNDECODABLE.into()));
        }
        self.inlet.poll(|message, info, complaints| {
            (self.heard, self.presumed) = (Instant::now(), 0);
            let arrival_ns = bridge.clock.arrival_ns(info);
            let Some(cloud) = prepare(bridge, mounts, sensor, (message, arrival_ns), complaints)? else {
                return Ok(());
            };
            let batches = PointBatch::split(&cloud.points);
            let room = self.queue.write_chunk_uninit(batches.len()).map_err(|_| "the stack is behind")?;
            room.fill_from_iter(batches.map(|batch| Event::Points {
                sensor,
                stamp_ns: cloud.stamp_ns,
                batch,
            }));
            bridge.clouds[sensor].fetch_add(1, Relaxed);
            Ok(())
        });
    }

    fn review(&mut self, bridge: &Bridge, port: &CloudPort, overflows: bool) {
        // A reliable subscription has lost datagrams sent again, but matches only a reliable publisher.
        // Each repeat can leave a cloud's worth of memory in the library, so it waits for a first loss.
        let needs_repeats = self.lost > 0 && port.can_be_reliable();
        let offer =
            bridge.dds.census().publishers(&self.name).map(|it| it.is_reliable && needs_repeats).min();
        let is_starved = overflows && offer.is_some() && self.heard.elapsed() > SILENT_AFTER;
        self.presumed += u64::from(is_starved);
        let lost = self.lost.max(self.inlet.missed.saturating_add(self.presumed));
        if std::mem::replace(&mut self.lost, lost) < lost {
            bridge.losses.lost_clouds[self.sensor].store(lost, Relaxed);
            let cause = match bridge.buffers.dropped() {
                0 => "the network or the publisher dropped them".into(),
                _ => format!("the receive buffer overflows: {}", bridge.buffers.cure()),
            };
            self.inlet.complaints.remark(&format!("clouds lost ({lost} in all): {cause}"));
        }
        let has_changed = offer.is_some_and(|offer| std::mem::replace(&mut self.is_reliable, offer) != offer);
        let is_clogged = is_starved && self.presumed.is_multiple_of(RENEW_AFTER);
        if (has_changed || is_clogged || self.reader.is_none())
            && let Err(error) = self.subscribe(port)
        {
            self.inlet.complaints.remark(&error.to_string());
        }
    }
}

/// The cloud in its sensor's frame and on the host's clock; none while either has yet to be found.
fn prepare(
    bridge: &Bridge,
    mounts: &mut Mounts,
    sensor: usize,
    (message, arrival_ns): (PointCloud2, u64),
    complaints: &mut Complaints,
) -> Result<Option<Cloud>, String> {
    let mut cloud = Cloud::from_message(&message, bridge.clock.to_robot(arrival_ns))
        .map_err(|error| error.to_string())?;
    let PointCloud2 { header, data, .. } = message;
    drop(data);
    cloud.fit_for_stack(bridge.settings.max_points);
    if header.stamp.ns().is_some() {
        bridge.clock.observe(cloud.end_ns(), arrival_ns, false);
    }
    let Some(end_ns) = bridge.clock.to_host((cloud.end_ns(), arrival_ns), MAX_AGE_NS, complaints)? else {
        return Ok(None);
    };
    let shift_ns = end_ns.wrapping_sub(cloud.end_ns()) as i64;
    let Some(mount) = mounts.of(sensor, &header.frame_id, &cloud)? else { return Ok(None) };
    let reframing = lock(&bridge.frames).reframe(mount, &header.frame_id, &cloud)?;
    reframing.apply(&mut cloud);
    cloud.stamp_ns = cloud.stamp_ns.saturating_add_signed(shift_ns);
    Ok(Some(cloud))
}
