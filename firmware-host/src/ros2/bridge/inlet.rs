//! A subscription, and the account of what it drops.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use ros2_client::{Gid, MessageInfo, QosProfile, Subscription};
use serde::de::DeserializeOwned;

use super::Bridge;
use super::census::process_of;
use super::dds::{BEST_EFFORT, LATCHED, RELIABLE};
use crate::HostError;

/// The most messages taken from a topic at a time, so that a flood cannot starve the others.
pub(super) const BURST: usize = 64;
/// With more publishers than this, those of the past are forgotten.
const MAX_PUBLISHERS: usize = 256;
pub(super) const UNDECODABLE: &str = "it cannot be decoded as the topic's type";

/// Warnings about one topic: at most one a second, so that a flood cannot fill the log.
pub(super) struct Complaints {
    bridge: Arc<Bridge>,
    topic: String,
    /// The sensor whose clouds these are.
    pub sensor: Option<usize>,
    count: u64,
    /// Of the last drop, and of the last remark.
    last: [Option<Instant>; 2],
}

impl Complaints {
    pub fn new(bridge: &Arc<Bridge>, topic: &str) -> Self {
        Self {
            bridge: Arc::clone(bridge),
            topic: bridge.settings.resolve(topic),
            sensor: None,
            count: 0,
            last: [None; 2],
        }
    }

    fn tally(&self) -> &AtomicU64 {
        self.sensor.map_or(&self.bridge.losses.refused, |sensor| &self.bridge.losses.refused_clouds[sensor])
    }

    pub fn dropped(&mut self, cause: &str) {
        self.count += 1;
        self.tally().fetch_add(1, Relaxed);
        self.say(0, &format!("message dropped ({} in all): {cause}", self.count));
    }

    pub fn remark(&mut self, text: &str) {
        self.say(1, text);
    }

    fn say(&mut self, kind: usize, text: &str) {
        if self.last[kind].is_none_or(|last| last.elapsed() >= Duration::from_secs(1)) {
            self.bridge.warn(format!("{}: {text}", self.topic));
            self.last[kind] = Some(Instant::now());
        }
    }
}

pub(super) struct Inlet<M> {
    /// The first is read. The library keeps one store for a topic, into which the others receive too.
    pub subscriptions: Vec<Subscription<M>>,
    /// Messages that have come another way.
    offered: VecDeque<Result<(M, MessageInfo), String>>,
    /// The topic's name and type, until a latching publisher has been subscribed to. To ask sooner would
    /// make every other publisher warn of a mismatch.
    unlatched: Option<(String, &'static str)>,
    pub complaints: Complaints,
    /// Whether to skip a message that a later one of its publisher has overtaken.
    pub keeps_order: bool,
    /// Each publisher's newest sequence number, and how many numbers have been passed over.
    newest: BTreeMap<Gid, i64>,
    pub missed: u64,
}

impl<M: DeserializeOwned + 'static> Inlet<M> {
    /// With no subscription yet.
    pub fn closed(bridge: &Arc<Bridge>, topic: &str) -> Self {
        let complaints = Complaints::new(bridge, topic);
        Self {
            subscriptions: Vec::new(),
            offered: VecDeque::new(),
            unlatched: None,
            complaints,
            keeps_order: true,
            newest: BTreeMap::new(),
            missed: 0,
        }
    }

    pub fn open(bridge: &Arc<Bridge>, topic: &str, kind: &str, qos: QosProfile) -> Result<Self, HostError> {
        let subscriptions = vec![bridge.dds.subscription(&bridge.dds.name(topic), kind, qos)?];
        Ok(Self { subscriptions, ..Self::closed(bridge, topic) })
    }

    /// Matches any publisher, and gets all that each offers: repeats of what was lost, and a latched message.
    pub fn open_to_all(bridge: &Arc<Bridge>, topic: &str, kind: &'static str) -> Result<Self, HostError> {
        let name = bridge.dds.name(topic);
        let open = |qos| bridge.dds.subscription(&name, kind, qos);
        let subscriptions = vec![open(BEST_EFFORT)?, open(RELIABLE)?];
        Ok(Self { subscriptions, unlatched: Some((name, kind)), ..Self::closed(bridge, topic) })
    }

    /// Keeps a message that has come another way, or its fault, for the next poll.
    pub fn offer(&mut self, message: Result<(M, MessageInfo), String>) {
        match self.offered.len() {
            ..BURST => self.offered.push_back(message),
            _ => self.complaints.dropped(&format!("more than {BURST} came at once")),
        }
    }

    /// Gives `take` what has come from others. What it refuses is counted, and warned of.
    pub fn poll(&mut self, mut take: impl FnMut(M, &MessageInfo, &mut Complaints) -> Result<(), String>) {
        let dds = &self.complaints.bridge.dds;
        let is_latched =
            |(name, _): &mut (String, _)| dds.census().publishers(name).any(|publisher| publisher.is_latched);
        if let Some((name, kind)) = self.unlatched.take_if(is_latched) {
            self.subscriptions.extend(dds.subscription(&name, kind, LATCHED));
        }
        for _ in 0..BURST {
            let subscribed =
                || Some(self.subscriptions.first()?.take().transpose()?.map_err(|_| UNDECODABLE.into()));
            let outcome = match self.offered.pop_front().or_else(subscribed) {
                None => return,
                Some(Ok((message, info))) if self.is_news(&info) => {
                    take(message, &info, &mut self.complaints)
                }
                Some(outcome) => outcome.map(drop),
            };
            if let Err(cause) = outcome {
                self.complaints.dropped(&cause);
            }
        }
    }

    fn is_news(&mut self, info: &MessageInfo) -> bool {
        let (publisher, number) = (info.publisher_gid(), info.sequence_number());
        if process_of(publisher.to_bytes16()) == self.complaints.bridge.dds.process {
            return false;
        }
        if self.newest.len() > MAX_PUBLISHERS {
            self.newest.clear();
        }
        let newest = self.newest.entry(publisher).or_insert(number.saturating_sub(1));
        let step = number.saturating_sub(*newest);
        *newest = number.max(*newest);
        self.missed = self.missed.saturating_add(step.max(1) as u64 - 1);
        step > 0 || !self.keeps_order
    }
}
