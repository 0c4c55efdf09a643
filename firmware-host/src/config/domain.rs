//! The DDS domain, and its UDP ports. It may come from the environment, so parsing cannot check it.

use std::net::SocketAddr;
use std::ops::RangeInclusive;

use super::ros2::MAX_DOMAIN;
use super::{BaseKind, Config, ConfigError, Ros2};

/// A DDS domain, by its number.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Domain(pub u16);

impl Domain {
    pub fn of(settings: &Ros2) -> Result<Self, ConfigError> {
        let from_environment = || match std::env::var("ROS_DOMAIN_ID").unwrap_or_default().trim() {
            "" => Ok(0),
            text => text.parse().ok().filter(|&domain| domain <= MAX_DOMAIN).ok_or_else(|| {
                ConfigError::new(format!("ROS_DOMAIN_ID: {text:?} is not a number from 0 to {MAX_DOMAIN}"))
            }),
        };
        settings.domain.map_or_else(from_environment, Ok).map(|domain| Self(domain.min(MAX_DOMAIN)))
    }

    /// Domain 0's start at the link's default.
    pub fn ports(self) -> RangeInclusive<u16> {
        let first = 7400 + 250 * self.0;
        first..=first.saturating_add(249)
    }

    /// The port on which a participant is sent its topics.
    #[cfg(feature = "ros2")]
    pub fn data_port(self, participant: u16) -> u16 {
        self.ports().start().saturating_add(11 + 2 * participant)
    }

    /// The first two ports are only for multicasts, so a socket on one address of them is in nobody's way.
    fn can_share(self, address: SocketAddr) -> bool {
        matches!(address.port().checked_sub(*self.ports().start()), Some(0 | 1))
            && !address.ip().is_unspecified()
    }
}

impl Config {
    /// With `[ros2]`: the DDS domain, by the config or `ROS_DOMAIN_ID`. Refuses a port that the domain needs.
    pub fn ros2_domain(&self) -> Result<Option<u16>, ConfigError> {
        let Some(domain) = self.ros2.as_ref().map(Domain::of).transpose()? else { return Ok(None) };
        let base = (self.base.kind == BaseKind::Link).then_some(("base.address", self.base.address));
        let links = [("link.listen", self.link.listen)].into_iter().chain(base);
        let sockets = self.lidars.iter().filter(|lidar| lidar.topic.is_none());
        let mut own = links
            .filter(|(_, address)| !domain.can_share(*address))
            .chain(sockets.map(|lidar| ("lidar.listen", lidar.listen)));
        let ports = domain.ports();
        match own.find(|(_, address)| ports.contains(&address.port())) {
            None => Ok(Some(domain.0)),
            Some((key, address)) => Err(ConfigError::new(format!(
                "{key}: port {} is one of DDS domain {}'s, {} to {}; use another, such as one from 7300 to 7399",
                address.port(),
                domain.0,
                ports.start(),
                ports.end()
            ))),
        }
    }

    /// Whether the link listens on a port on which DDS hears multicasts.
    pub(crate) fn link_shares_port(&self) -> bool {
        self.ros2.as_ref().is_some_and(|ros2| Domain::of(ros2).is_ok_and(|it| it.can_share(self.link.listen)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_defaults_go_with_domain_0_and_ports_that_dds_needs_are_refused() {
        let config =
            |text: &str| Config::parse(format!("robot.preset = 'husky'\n{text}").as_bytes()).unwrap();
        assert_eq!(config("").ros2_domain(), Ok(None));
        assert_eq!(config("ros2.domain = 0").ros2_domain(), Ok(Some(0)));
        assert!(
            config("ros2.domain = 0").link_shares_port() && !config("ros2.domain = 1").link_shares_port()
        );
        for (text, cause) in [
            ("link.listen = '127.0.0.1:7410'", "link.listen: port 7410"),
            ("link = { listen = '0.0.0.0:7400', key_file = 'key' }", "link.listen: port 7400"),
            ("base.address = '127.0.0.1:7649'", "base.address: port 7649"),
            ("lidar = [{ listen = '127.0.0.1:7401' }]", "lidar.listen: port 7401"),
        ] {
            let error = config(&format!("ros2.domain = 0\n{text}")).ros2_domain().unwrap_err();
            assert!(error.to_string().contains(cause), "{error}");
        }
    }
}
