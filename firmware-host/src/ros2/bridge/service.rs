//! The server's side of a ROS service, for clients on Fast DDS and on Cyclone DDS at once.
//!
//! Both pair a reply with its request, but differently. Fast DDS names the request beside the message.
//! Cyclone puts a header of its own before it, which the reply repeats.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ros2_client::RmwRequestId;
use ros2_client::dds::rustdds::no_key::DataWriterCdr;
use ros2_client::dds::rustdds::serialization::{deserialize_from_cdr_with_rep_id, to_writer_with_rep_id};
use ros2_client::dds::rustdds::{RepresentationIdentifier, SequenceNumber, Timestamp, WriteOptionsBuilder};
use serde::de::{DeserializeOwned, SeqAccess, Visitor};
use serde::ser::SerializeTuple;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Bridge;
use super::census::process_of;
use super::dds::RELIABLE;
use super::inlet::Inlet;
use crate::HostError;

const MAX_REQUEST_BYTES: usize = 256 << 10;
/// A GUID opens with its vendor's number.
const CYCLONE: [u8; 2] = [0x01, 0x10];
const CYCLONE_HEADER_BYTES: usize = 16;
const ENCODING: RepresentationIdentifier = RepresentationIdentifier::CDR_LE;
/// A request can come before discovery has found its sender's ear. The reply waits for that, this long.
const DISCOVERY_PATIENCE: Duration = Duration::from_secs(2);
const MAX_WAITING_REPLIES: usize = 256;

/// A message's bytes, as they are. Of a request, at most one more than the limit is read.
pub(super) struct Raw(Vec<u8>);

impl Raw {
    pub fn of(message: &impl Serialize) -> Self {
        let mut bytes = Vec::new();
        // Plain messages into a vector cannot fail.
        let _ = to_writer_with_rep_id(&mut bytes, message, ENCODING);
        Self(bytes)
    }
}

impl Serialize for Raw {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut tuple = serializer.serialize_tuple(self.0.len())?;
        self.0.iter().try_for_each(|byte| tuple.serialize_element(byte))?;
        tuple.end()
    }
}

impl<'de> Deserialize<'de> for Raw {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_tuple(MAX_REQUEST_BYTES + 1, Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Raw {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("bytes")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut bytes: A) -> Result<Self, A::Error> {
        Ok(Self(std::iter::from_fn(|| bytes.next_element::<u8>().ok()?).collect()))
    }
}

/// Whom a reply is for.
pub(super) struct Caller {
    id: RmwRequestId,
    header: Vec<u8>,
}

pub(super) struct Service {
    bridge: Arc<Bridge>,
    requests: Inlet<Raw>,
    replies: DataWriterCdr<Raw>,
    reply_topic: String,
    waiting: VecDeque<(Instant, RmwRequestId, Raw)>,
}

impl Service {
    pub fn open(bridge: &Arc<Bridge>, name: &str, kind: &str) -> Result<Self, HostError> {
        let full = bridge.settings.resolve(name);
        let (mut requests, reply_topic) = (Inlet::closed(bridge, name), format!("rr{full}Reply"));
        requests.subscriptions.push(bridge.dds.subscription(
            &format!("rq{full}Request"),
            &format!("{kind}_Request"),
            RELIABLE,
        )?);
        let replies = bridge.dds.replier(&reply_topic, &format!("{kind}_Response"))?;
        Ok(Self { bridge: Arc::clone(bridge), requests, replies, reply_topic, waiting: VecDeque::new() })
    }

    /// The requests that have come. Call it often: it also sends the replies that had to wait.
    pub fn requests<R: DeserializeOwned>(&mut self) -> Vec<(Caller, R)> {
        self.flush();
        let mut requests = Vec::new();
        self.requests.poll(|Raw(bytes), info, _| {
            if bytes.len() > MAX_REQUEST_BYTES {
                return Err(format!("it is longer than the limit of {MAX_REQUEST_BYTES} bytes"));
            }
            let own =
                RmwRequestId { writer_gid: info.publisher_gid(), sequence_number: info.sequence_number() };
            let is_cyclone =
                info.related_request_id().is_none() && own.writer_gid.as_bytes().starts_with(&CYCLONE);
            let mut id = info.related_request_id().unwrap_or(own);
            if id.sequence_number == i64::from(SequenceNumber::UNKNOWN) {
                id.sequence_number = own.sequence_number;
            }
            let unsound = "it cannot be decoded as the service's request";
            let (header, body) =
                bytes.split_at_checked(if is_cyclone { CYCLONE_HEADER_BYTES } else { 0 }).ok_or(unsound)?;
            let (request, _) = deserialize_from_cdr_with_rep_id(body, ENCODING).map_err(|_| unsound)?;
            requests.push((Caller { id, header: header.to_vec() }, request));
            Ok(())
        });
        requests
    }

    pub fn reply(&mut self, Caller { id, header }: Caller, response: &impl Serialize) {
        self.waiting.push_back((Instant::now(), id, Raw([header, Raw::of(response).0].concat())));
        self.flush();
    }

    fn flush(&mut self) {
        let is_crowded = self.waiting.len() > MAX_WAITING_REPLIES;
        for (since, id, reply) in std::mem::take(&mut self.waiting) {
            let (census, caller) = (self.bridge.dds.census(), process_of(id.writer_gid.to_bytes16()));
            let is_found =
                census.subscribers(&self.reply_topic).any(|subscriber| process_of(subscriber.guid) == caller);
            if !is_found && !is_crowded && since.elapsed() < DISCOVERY_PATIENCE {
                self.waiting.push_back((since, id, reply));
                continue;
            }
            let options = WriteOptionsBuilder::new()
                .source_timestamp(Timestamp::now())
                .related_sample_identity(id.into());
            if self.replies.write_with_options(reply, options.build()).is_err() {
                self.requests.complaints.dropped("DDS has no room for the reply");
            }
        }
    }
}
