//! The node `step`, on ordinary threads of its own.
//!
//! ```text
//! odom, goal, stop -> inputs --.                    .-> commands -> cmd_vel
//! clouds ----------> clouds ---+-> control, planner +-> displays -> route, trajectory, risk, diagnostics
//! ```
//!
//! Each box is a thread, so that a large cloud or map delays neither a pose nor a command.

mod commands;
mod displays;
mod inputs;

use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use ros2_client::dds::rustdds::{DomainParticipantBuilder, Topic};
use ros2_client::qos::{History, WhenFull};
use ros2_client::{
    Context, MessageTypeName, Name, Node, NodeName, NodeOptions, Publisher, QosProfile, Subscription,
};
use serde::Serialize;

use super::Ros2;
use crate::config::BaseKind;
use crate::config::ros2::MAX_DOMAIN;
use crate::peripherals::Peripherals;
use crate::system::{log, spawn};
use crate::{Config, HostError};

/// Matches publishers of either reliability, as ROS's profile for sensor data does.
const SENSOR_DATA: QosProfile = QosProfile::subscription_default().history(History::KeepLast { depth: 5 });
/// ROS's default profile, which matches subscribers of either reliability. It never waits for one.
const RELIABLE: QosProfile = QosProfile::publisher_default()
    .reliability_reliable(WhenFull::Fail)
    .history(History::KeepLast { depth: 10 });

/// The name of the odometry frame, once the config or a pose has given it.
#[derive(Clone, Default)]
struct Frame(Arc<OnceLock<String>>);

impl Frame {
    fn name(&self) -> &str {
        self.0.get().map_or("odom", String::as_str)
    }

    /// Takes `name` for the frame's, unless it has one.
    fn adopt(&self, name: &str) {
        if !name.is_empty() {
            self.0.get_or_init(|| name.trim_start_matches('/').into());
        }
    }

    fn is(&self, name: &str) -> bool {
        name.trim_start_matches('/') == self.name()
    }
}

/// Warnings about one topic: at most one a second, so that a flood cannot fill the log.
struct Complaints {
    topic: String,
    count: u64,
    last: Option<Instant>,
}

impl Complaints {
    fn new(topic: String) -> Self {
        Self { topic, count: 0, last: None }
    }

    fn note(&mut self, cause: &str) {
        self.count += 1;
        if self.last.is_none_or(|last| last.elapsed() >= Duration::from_secs(1)) {
            log(format_args!("warning: {}: message dropped ({} in all): {cause}", self.topic, self.count));
            self.last = Some(Instant::now());
        }
    }
}

/// What each part needs to set itself up.
struct Setup<'a> {
    node: Node,
    settings: &'a Ros2,
    frame: Frame,
}

impl Setup<'_> {
    fn topic(&self, name: &str, kind: [&str; 2], qos: &QosProfile) -> Result<Topic, HostError> {
        let full = Name::parse(&self.settings.resolve(name)).map_err(|error| HostError::new(name, error))?;
        let topic = self.node.create_topic(&full, MessageTypeName::new(kind[0], kind[1]), qos);
        topic.map_err(|error| HostError::new(name, error))
    }

    fn publisher<M: Serialize>(
        &mut self,
        name: &str,
        kind: [&str; 2],
        qos: QosProfile,
    ) -> Result<Publisher<M>, HostError> {
        let topic = self.topic(name, kind, &qos)?;
        self.node.create_publisher(&topic, Some(qos)).map_err(|error| HostError::new(name, error))
    }

    fn subscription<M: 'static>(
        &mut self,
        name: &str,
        kind: [&str; 2],
        qos: QosProfile,
    ) -> Result<Subscription<M>, HostError> {
        let topic = self.topic(name, kind, &qos)?;
        self.node.create_subscription(&topic, Some(qos)).map_err(|error| HostError::new(name, error))
    }
}

pub(crate) fn start(settings: &Ros2, config: &Config, host: &mut Peripherals) -> Result<(), HostError> {
    let domain = domain(settings)?;
    check_ports(config, domain)?;
    for &address in &settings.interfaces {
        std::net::UdpSocket::bind((address, 0)).map_err(|error| {
            HostError::new("ros2.interfaces", format!("{address} is not this computer's address: {error}"))
        })?;
    }
    let failed = |error: &dyn std::fmt::Display| HostError::new("[ros2]", error);
    let participant = DomainParticipantBuilder::new(domain).with_only_networks(settings.interfaces.clone());
    let participant = participant.build().map_err(|error| failed(&error))?;
    let context = Context::from_domain_participant(participant).map_err(|error| failed(&error))?;
    let namespace = format!("/{}", settings.namespace.trim_matches('/'));
    let name = NodeName::new(&namespace, "step").map_err(|error| failed(&error))?;
    let options = NodeOptions::new().enable_rosout(false).start_parameter_services(false);
    let mut node = context.new_node(name, options).map_err(|error| failed(&error))?;
    let spinner = node.spinner().map_err(|error| failed(&error))?;
    // It ends with the node.
    spawn("step-ros-graph", move || drop(futures::executor::block_on(spinner.spin())))?;

    let mut setup = Setup { node, settings, frame: Frame::default() };
    setup.frame.adopt(settings.frame.as_deref().unwrap_or_default());
    inputs::start(&mut setup, config, host)?;
    displays::start(&mut setup, config, host)?;
    if config.base.kind == BaseKind::Ros2 {
        host.driver = Some(Box::new(commands::start(&mut setup, &context)?));
    }
    log(format_args!("ROS 2 node {} in domain {domain}", setup.node.fully_qualified_name()));
    host.services.push(Box::new(setup.node));
    Ok(())
}

fn domain(settings: &Ros2) -> Result<u16, HostError> {
    let from_environment = || match std::env::var("ROS_DOMAIN_ID").unwrap_or_default().trim() {
        "" => Ok(0),
        text => text.parse().ok().filter(|&domain| domain <= MAX_DOMAIN).ok_or_else(|| {
            HostError::new("ROS_DOMAIN_ID", format!("{text:?} is not a number from 0 to {MAX_DOMAIN}"))
        }),
    };
    settings.domain.map_or_else(from_environment, Ok)
}

/// Each domain owns 250 UDP ports, and domain 0's start at the link's default.
fn check_ports(config: &Config, domain: u16) -> Result<(), HostError> {
    let first = 7400 + 250 * domain;
    let ports = first..=first.saturating_add(249);
    let base = Some(("base.address", config.base.address)).filter(|_| config.base.kind == BaseKind::Link);
    let clashes = |(_, address): &(&str, SocketAddr)| ports.contains(&address.port());
    match [("link.listen", config.link.listen)].into_iter().chain(base).find(clashes) {
        None => Ok(()),
        Some((key, address)) => Err(HostError::new(
            key,
            format!(
                "port {} is one of DDS domain {domain}'s, {} to {}; use another, such as one from 7300 to 7399",
                address.port(),
                ports.start(),
                ports.end()
            ),
        )),
    }
}
