//! The options by which the operating commands find a running host.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use firmware_host::Config;
use firmware_host::config::Link;
use firmware_host::net::{Client, Key};

use super::values;

#[derive(clap::Args)]
#[command(next_help_heading = "Finding the host")]
pub struct Connection {
    /// The host's config, for its address and key
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Its link [default: the config's, or else 127.0.0.1:7400]
    #[arg(long, value_name = "HOST:PORT", value_parser = address)]
    host: Option<SocketAddr>,
    /// Its shared key [default: the config's]
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// How long to wait for an answer
    #[arg(long, value_name = "SECONDS", default_value = "3", value_parser = values::seconds)]
    timeout: f64,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let found = text.to_socket_addrs().map_err(|error| format!("expected HOST:PORT: {error}"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or("that name has no address".into())
}

impl Connection {
    pub fn open(&self) -> Result<Client> {
        let link = self
            .config
            .as_ref()
            .map(Config::load)
            .transpose()?
            .map_or_else(Link::default, |config| config.link);
        let mut address = self.host.unwrap_or(link.listen);
        // A host that listens on every address is on this computer, unless told otherwise.
        if address.ip().is_unspecified() {
            address.set_ip(if address.is_ipv4() {
                Ipv4Addr::LOCALHOST.into()
            } else {
                Ipv6Addr::LOCALHOST.into()
            });
        }
        let key = self.key_file.as_deref().or(link.key_file.as_deref()).map(Key::load).transpose()?;
        Ok(Client::connect(address, key, Duration::from_secs_f64(self.timeout))?)
    }
}
