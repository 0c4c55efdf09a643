//! Makes one call: finds its channel, adds header and token, and checks the gRPC status and the
//! response header. The lease result and the method's own status are left to the caller.

use std::borrow::ToOwned;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::string::{String, ToString};
use std::time::Duration;
use std::{format, io};

use tonic::codegen::http::uri::PathAndQuery;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Status};

use super::error::{Error, Result};
use super::{CLIENT_NAME, Robot, Settings};
use crate::spot::api::{GetAuthToken, Method, OK, RequestHeader, ServiceEntry, Time};
use crate::spot::settings::{in_file, read_small};

/// Long enough for a TLS handshake on poor Wi-Fi. The stack hears of a silence much sooner.
const CALL_TIMEOUT: Duration = Duration::from_secs(3);
/// The directory gives the authorities of all other services.
const FIXED_AUTHORITIES: [(&str, &str); 2] = [("auth", "auth.spot.robot"), ("directory", "api.spot.robot")];

pub(super) struct Client {
    address: SocketAddr,
    root: Certificate,
    /// `None` before the first login, and once the robot has rejected it.
    pub token: RefCell<Option<String>>,
    pub directory: RefCell<std::vec::Vec<ServiceEntry>>,
    /// By authority: all go to one address, but the robot routes on the TLS server name.
    channels: RefCell<BTreeMap<String, Channel>>,
}

impl Client {
    pub fn new(settings: &Settings) -> io::Result<Self> {
        let path = &settings.root_certificate;
        let pem = read_small(path)?;
        if !pem.contains("-----BEGIN CERTIFICATE-----") {
            return Err(in_file(path, "it holds no PEM certificate"));
        }
        let client = Self {
            address: settings.address,
            root: Certificate::from_pem(pem),
            token: RefCell::default(),
            directory: RefCell::default(),
            channels: RefCell::default(),
        };
        client.endpoint(FIXED_AUTHORITIES[0].1).map_err(|error| in_file(path, root_cause(&*error)))?;
        Ok(client)
    }

    fn endpoint(&self, authority: &str) -> std::result::Result<Endpoint, tonic::codegen::StdError> {
        let tls = ClientTlsConfig::new().ca_certificate(self.root.clone()).domain_name(authority);
        let endpoint = Endpoint::from_shared(format!("https://{}", self.address))?;
        Ok(endpoint
            .origin(format!("https://{authority}").parse()?)
            .connect_timeout(CALL_TIMEOUT)
            .tls_config(tls)?)
    }

    fn authority(&self, service: &str) -> Option<String> {
        let fixed = FIXED_AUTHORITIES.iter().find(|(name, _)| *name == service);
        let listed = || {
            self.directory
                .borrow()
                .iter()
                .find(|entry| entry.name == service)
                .map(|entry| entry.authority.clone())
        };
        fixed.map(|(_, authority)| authority.to_string()).or_else(listed)
    }

    fn channel(&self, authority: &str) -> Result<Channel> {
        let mut channels = self.channels.borrow_mut();
        if let Some(channel) = channels.get(authority) {
            return Ok(channel.clone());
        }
        let endpoint =
            self.endpoint(authority).map_err(|error| Error::Failed(format!("{authority:?}: {error}")))?;
        Ok(channels.entry(authority.to_owned()).or_insert(endpoint.connect_lazy()).clone())
    }
}

impl Robot {
    pub(super) async fn call<M: Method>(&self, message: M) -> Result<M::Reply> {
        let client = &self.client;
        let failed = |cause: &str| Error::Failed(format!("{} at {}: {cause}", M::NAME, client.address));
        let authority = client.authority(M::SERVICE).ok_or(Error::NotYet)?;
        let header =
            RequestHeader { sent: Some(Time::from_ns(self.now_ns())), client_name: CLIENT_NAME.into() };
        let mut request = tonic::Request::new(message.with_header(header));
        let token = client.token.borrow().clone();
        if M::PATH != GetAuthToken::PATH {
            let bearer = format!("Bearer {}", token.as_ref().ok_or(Error::NotYet)?);
            let mut value =
                AsciiMetadataValue::try_from(bearer).map_err(|_| failed("the token is not text"))?;
            value.set_sensitive(true);
            request.metadata_mut().insert("authorization", value);
        }

        let mut grpc = tonic::client::Grpc::new(client.channel(&authority)?);
        let exchange = async {
            grpc.ready().await.map_err(|error| Status::from_error(error.into()))?;
            grpc.unary(request, PathAndQuery::from_static(M::PATH), tonic_prost::ProstCodec::default()).await
        };
        let reply: M::Reply = match tokio::time::timeout(CALL_TIMEOUT, exchange).await {
            Ok(Ok(response)) => response.into_inner(),
            Ok(Err(status)) if status.code() == Code::Unauthenticated => {
                // A login may have finished while this call was out.
                client.token.borrow_mut().take_if(|current| Some(&*current) == token.as_ref());
                return Err(failed("the token was rejected"));
            }
            Ok(Err(status)) => return Err(failed(&root_cause(&status))),
            Err(_) => {
                // After a pulled cable, TCP would take minutes to give up this connection, or the idle ones.
                client.channels.borrow_mut().clear();
                return Err(failed("no answer"));
            }
        };
        match M::header_of(&reply).and_then(|header| header.error.as_ref()) {
            Some(error) if error.code == OK => Ok(reply),
            // The robot's words about a login are not logged, in case they quote it.
            Some(error) if M::PATH != GetAuthToken::PATH => {
                Err(failed(&format!("error {}: {:?}", error.code, error.message)))
            }
            _ => Err(failed("the response header reports no success")),
        }
    }
}

/// The outer layers of a transport error say only "transport error".
fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    match (error.source(), error.downcast_ref::<Status>()) {
        (Some(source), _) => root_cause(source),
        (None, Some(status)) => format!("{:?}: {:?}", status.code(), status.message()),
        (None, None) => error.to_string(),
    }
}
