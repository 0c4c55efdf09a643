//! The node's place in DDS, and ROS's names for what it opens there.
//!
//! Types are written `package/Message`, or `package/action/Part` for those of services and actions.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Arc, Mutex};

use ros2_client::dds::rustdds::no_key::DataWriterCdr;
use ros2_client::dds::rustdds::policy::ResourceLimits;
use ros2_client::dds::rustdds::{
    self, DomainParticipant, DomainParticipantBuilder, QosPolicies, QosPolicyBuilder, RTPSEntity, Topic,
    TopicKind,
};
use ros2_client::qos::{Durability, History, WhenFull};
use ros2_client::{Context, Node, NodeName, NodeOptions, Publisher, QosProfile, Subscription};
use serde::Serialize;

use super::super::Ros2;
use super::census::{Census, Process, process_of};
use super::lock;
use crate::HostError;
use crate::config::domain::Domain;

/// Matches publishers of either reliability, as ROS's profile for sensor data does.
pub(super) const BEST_EFFORT: QosProfile =
    QosProfile::subscription_default().history(History::KeepLast { depth: 32 });
/// ROS's default profile, which matches subscribers of either reliability. It never waits for one.
pub(super) const RELIABLE: QosProfile = QosProfile::publisher_default()
    .reliability_reliable(WhenFull::Fail)
    .history(History::KeepLast { depth: 64 });
pub(super) const LATCHED: QosProfile = RELIABLE.durability(Durability::TransientLocal);

pub(super) fn dds_type(kind: &str) -> String {
    let (package, name) = kind.rsplit_once('/').unwrap_or_default();
    let scope = if package.contains('/') { package.replace('/', "::") } else { format!("{package}::msg") };
    format!("{scope}::dds_::{name}_")
}

pub(super) fn participant(settings: &Ros2, domain: Domain) -> rustdds::dds::CreateResult<DomainParticipant> {
    let builder = DomainParticipantBuilder::new(domain.0).with_only_networks(settings.interfaces.clone());
    builder.socket_receive_buffer_size(settings.receive_buffer).build()
}

/// Without a limit, a reader would keep the last 64 messages whatever its history says: 200 MB of clouds.
pub(super) fn limited(qos: &QosProfile) -> QosPolicies {
    let max_samples = if let History::KeepLast { depth } = qos.history { depth as i32 } else { i32::MAX };
    let limits = ResourceLimits { max_samples, max_instances: 1, max_samples_per_instance: max_samples };
    QosPolicies::from(qos).modify_by(&QosPolicyBuilder::new().resource_limits(limits).build())
}

pub(super) struct Dds {
    node: Mutex<Node>,
    participant: DomainParticipant,
    /// For replies, which need more of DDS than a ROS publisher gives.
    replies: rustdds::Publisher,
    settings: Ros2,
    pub process: Process,
    census: Mutex<Arc<Census>>,
    /// The type of each topic that is subscribed to, until a publisher of another has been warned of.
    expected: Mutex<BTreeMap<String, String>>,
}

impl Dds {
    pub fn join(settings: &Ros2, domain: Domain) -> Result<Self, HostError> {
        for &address in &settings.interfaces {
            std::net::UdpSocket::bind((address, 0)).map_err(|error| {
                HostError::new(
                    "ros2.interfaces",
                    format!("{address} is not this computer's address: {error}"),
                )
            })?;
        }
        let failed = |error: &dyn Display| HostError::new("[ros2]", error);
        let participant = participant(settings, domain).map_err(|error| failed(&error))?;
        let context =
            Context::from_domain_participant(participant.clone()).map_err(|error| failed(&error))?;
        let namespace = format!("/{}", settings.namespace.trim_matches('/'));
        let name = NodeName::new(&namespace, "step").map_err(|error| failed(&error))?;
        // The node is never spun: its spinner would subscribe to `/clock` with the wrong type.
        let node = context
            .new_node(name, NodeOptions::new().enable_rosout(false))
            .map_err(|error| failed(&error))?;
        Ok(Self {
            node: Mutex::new(node),
            replies: participant.create_publisher(&(&RELIABLE).into()).map_err(|error| failed(&error))?,
            settings: settings.clone(),
            process: process_of(participant.guid().to_bytes()),
            participant,
            census: Mutex::default(),
            expected: Mutex::default(),
        })
    }

    /// A topic's name in DDS.
    pub fn name(&self, topic: &str) -> String {
        format!("rt{}", self.settings.resolve(topic))
    }

    pub fn census(&self) -> Arc<Census> {
        Arc::clone(&lock(&self.census))
    }

    pub fn has_publisher(&self, topic: &str) -> bool {
        self.census().publishers(&self.name(topic)).next().is_some()
    }

    /// Renews the census. Gives a line for each topic whose publisher has turned out to be of another type.
    pub fn take_census(&self) -> Vec<String> {
        let census = Arc::new(Census::take(&self.participant));
        let mut lines = Vec::new();
        lock(&self.expected).retain(|topic, kind| {
            let other = census.publishers(topic).find(|publisher| publisher.type_name != dds_type(kind));
            lines.extend(other.map(|other| {
                format!("{}: a publisher sends {:?}, not {kind}", &topic[2..], other.type_name)
            }));
            other.is_none()
        });
        *lock(&self.census) = census;
        lines
    }

    fn topic(&self, name: String, kind: &str, qos: &QosPolicies) -> Result<Topic, HostError> {
        let topic = self.participant.create_topic(name.clone(), dds_type(kind), qos, TopicKind::NoKey);
        topic.map_err(|error| HostError::new(name, error))
    }

    pub fn publisher<M: Serialize>(
        &self,
        name: &str,
        kind: &str,
        qos: QosProfile,
    ) -> Result<Publisher<M>, HostError> {
        let topic = self.topic(self.name(name), kind, &(&qos).into())?;
        lock(&self.node).create_publisher(&topic, Some(qos)).map_err(|error| HostError::new(name, error))
    }

    /// `name` is that in DDS.
    pub fn subscription<M: 'static>(
        &self,
        name: &str,
        kind: &str,
        qos: QosProfile,
    ) -> Result<Subscription<M>, HostError> {
        let topic = self.topic(name.into(), kind, &limited(&qos))?;
        self.expect(name, kind);
        lock(&self.node).create_subscription(&topic, Some(qos)).map_err(|error| HostError::new(name, error))
    }

    /// Has the census look out for publishers of another type.
    pub fn expect(&self, name: &str, kind: &str) {
        lock(&self.expected).insert(name.into(), kind.into());
    }

    /// `name` is that in DDS.
    pub fn replier<M: Serialize>(&self, name: &str, kind: &str) -> Result<DataWriterCdr<M>, HostError> {
        let qos = QosPolicies::from(&RELIABLE);
        let topic = self.topic(name.into(), kind, &qos)?;
        self.replies.create_datawriter_no_key(&topic, Some(qos)).map_err(|error| HostError::new(name, error))
    }
}
