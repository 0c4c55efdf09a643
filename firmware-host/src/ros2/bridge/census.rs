//! Who else publishes and subscribes, as DDS discovery has found.

use ros2_client::dds::rustdds::policy::{Durability, Reliability};
use ros2_client::dds::rustdds::{DomainParticipant, GUID, QosPolicies, RTPSEntity};

/// The first twelve bytes of a GUID, which all the endpoints of one participant share. In ROS, that is one process.
pub(super) type Process = [u8; 12];

pub(super) fn process_of(guid: [u8; 16]) -> Process {
    std::array::from_fn(|index| guid[index])
}

/// Names are those of DDS, such as `rt/odom`.
pub(super) struct Endpoint {
    topic: String,
    pub type_name: String,
    pub guid: [u8; 16],
    pub is_reliable: bool,
    pub is_latched: bool,
}

#[derive(Default)]
pub(super) struct Census {
    publishers: Vec<Endpoint>,
    subscribers: Vec<Endpoint>,
}

impl Census {
    pub fn take(participant: &DomainParticipant) -> Self {
        let endpoint = |topic: &String, type_name: &String, guid: GUID, qos: QosPolicies| {
            (process_of(guid.to_bytes()) != process_of(participant.guid().to_bytes())).then(|| Endpoint {
                topic: topic.clone(),
                type_name: type_name.clone(),
                guid: guid.to_bytes(),
                is_reliable: matches!(qos.reliability(), Some(Reliability::Reliable { .. })),
                is_latched: qos.durability().is_some_and(|durability| durability != Durability::Volatile),
            })
        };
        let publishers = participant.discovered_writers().into_iter().filter_map(|writer| {
            let data = writer.publication_topic_data;
            endpoint(&data.topic_name, &data.type_name, data.key, data.qos())
        });
        let subscribers = participant.discovered_readers().into_iter().filter_map(|reader| {
            let data = reader.subscription_topic_data;
            endpoint(data.topic_name(), data.type_name(), data.key(), data.qos())
        });
        Self { publishers: publishers.collect(), subscribers: subscribers.collect() }
    }

    pub fn publishers<'a>(&'a self, topic: &'a str) -> impl Iterator<Item = &'a Endpoint> {
        self.publishers.iter().filter(move |endpoint| endpoint.topic == topic)
    }

    pub fn subscribers<'a>(&'a self, topic: &'a str) -> impl Iterator<Item = &'a Endpoint> {
        self.subscribers.iter().filter(move |endpoint| endpoint.topic == topic)
    }
}
