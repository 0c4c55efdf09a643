//! The operator's end of the link.

use std::io::ErrorKind;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use step_core::{Diagnosis, Input};
use step_hal::link::{FromStack, MAX_DATAGRAM, Message, Status, ToStack};

use super::access::{self, FROM_HOST, Head, Key, TO_HOST};
use super::inbox::BUFFER_BYTES;
use super::socket;
use crate::HostError;

/// How long one answer may take before the question is asked again.
const RETRY: Duration = Duration::from_millis(200);
const DIAGNOSIS_TRIES: usize = 3;

/// Talks to a running host.
pub struct Client {
    socket: UdpSocket,
    host: SocketAddr,
    patience: Duration,
    key: Option<Key>,
    id: u64,
    /// The host's newest seal, and when it came.
    heard: Option<(Head, Instant)>,
    sent_clock_ns: u64,
}

impl Client {
    /// Finds the host at `address`, waiting up to `patience` for this and each later answer.
    pub fn connect(address: SocketAddr, key: Option<Key>, patience: Duration) -> Result<Self, HostError> {
        // Not connected: a host on a wildcard address may answer from another of its addresses.
        let socket = socket::towards(address)
            .and_then(|socket| socket.set_read_timeout(Some(RETRY)).map(|()| socket))
            .map_err(|error| HostError::new(address, error))?;
        let id = access::random()? | 1;
        let mut client = Self { socket, host: address, patience, key, id, heard: None, sent_clock_ns: 0 };
        client.status()?;
        Ok(client)
    }

    /// Sends a message once, with no word of whether it arrived.
    pub fn send(&mut self, message: &ToStack) -> Result<(), HostError> {
        let (mut plain, mut sealed) = ([0; MAX_DATAGRAM], [0; BUFFER_BYTES]);
        let mut datagram = message.encode(&mut plain).map_err(|error| HostError::new(self.host, error))?;
        if let Some(key) = &self.key {
            let mut head = Head { session: 0, peer: self.id, clock_ns: 0 };
            match self.heard {
                Some((heard, at)) => {
                    let clock_ns = heard.clock_ns.saturating_add(at.elapsed().as_nanos() as u64);
                    self.sent_clock_ns = clock_ns.max(self.sent_clock_ns.saturating_add(1));
                    (head.session, head.clock_ns) = (heard.session, self.sent_clock_ns);
                }
                None => datagram = &[],
            }
            datagram = key.seal(TO_HOST, head, datagram, &mut sealed);
        }
        self.socket.send_to(datagram, self.host).map(drop).map_err(|error| HostError::new(self.host, error))
    }

    /// The host's state and health.
    pub fn status(&mut self) -> Result<Status, HostError> {
        self.ask(None, |_| true)
    }

    /// Why the mission is in its state, and the estimated mounts. A host that is older than this
    /// question gives none.
    pub fn diagnosis(&mut self) -> Result<Option<Diagnosis>, HostError> {
        self.discard_waiting().map_err(|error| HostError::new(self.host, error))?;
        for _ in 0..DIAGNOSIS_TRIES {
            self.send(&ToStack::DiagnosisRequest)?;
            if let Some(FromStack::Diagnosis(diagnosis)) = self.receive()? {
                return Ok(Some(diagnosis));
            }
        }
        Ok(None)
    }

    /// Sends a goal, a stop or a risk level until the host's status shows that it was taken.
    pub fn order(&mut self, order: &ToStack) -> Result<Status, HostError> {
        let input = order.clone().into_input();
        input.iter().try_for_each(Input::validate).map_err(|error| HostError::new("not sent", error))?;
        // A stop does not wait for an answer first.
        let before = if *order == ToStack::Stop { 0 } else { self.status()?.orders };
        self.ask(Some(order), |status| {
            status.orders != before
                && match order {
                    ToStack::Goal(goal) => status.goal == Some(*goal),
                    ToStack::Alpha(alpha) => status.alpha == *alpha,
                    _ => status.goal.is_none(),
                }
        })
    }

    fn ask(
        &mut self,
        order: Option<&ToStack>,
        is_done: impl Fn(&Status) -> bool,
    ) -> Result<Status, HostError> {
        let deadline = Instant::now() + self.patience;
        self.discard_waiting().map_err(|error| HostError::new(self.host, error))?;
        while Instant::now() < deadline {
            order.into_iter().chain([&ToStack::StatusRequest]).try_for_each(|message| self.send(message))?;
            if let Some(FromStack::Status(status)) = self.receive()?
                && is_done(&status)
            {
                return Ok(status);
            }
        }
        let hint = if self.key.is_some() { "with the same key" } else { "and without link.key_file" };
        let cause = format!("no answer in {:?}: is step-host running there, {hint}?", self.patience);
        Err(HostError::new(self.host, cause))
    }

    /// Answers to earlier questions that were asked twice would pass for fresh ones.
    fn discard_waiting(&self) -> std::io::Result<()> {
        self.socket.set_nonblocking(true)?;
        (0..1024).take_while(|_| self.socket.recv(&mut [0; 1]).is_ok()).for_each(drop);
        self.socket.set_nonblocking(false)
    }

    fn receive(&mut self) -> Result<Option<FromStack>, HostError> {
        let mut buffer = [0; BUFFER_BYTES];
        let mut datagram = match self.socket.recv(&mut buffer) {
            Ok(length) => &buffer[..length],
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                return Ok(None);
            }
            Err(error) => return Err(HostError::new(self.host, error)),
        };
        if let Some(key) = &self.key {
            let Ok((head, plain)) = key.open(FROM_HOST, datagram) else { return Ok(None) };
            let same_session =
                self.heard.map(|(heard, _)| heard).filter(|heard| heard.session == head.session);
            if head.peer != self.id || same_session.is_some_and(|heard| head.clock_ns <= heard.clock_ns) {
                return Ok(None);
            }
            if same_session.is_none() {
                self.sent_clock_ns = 0;
            }
            self.heard = Some((head, Instant::now()));
            datagram = plain;
        }
        Ok(FromStack::decode(datagram).ok().flatten())
    }
}
