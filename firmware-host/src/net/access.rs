//! Seals link datagrams with a shared key, and rejects replays.
//!
//! A sealed datagram is `magic, session, peer, clock_ns, the plain datagram, tag`. The host draws
//! the session when it starts, and the clock is its time since then. A peer learns both by a
//! greeting, so no wall clocks need agree. A datagram is taken only if it is of this session, within
//! [`FRESH_NS`] of the host's clock, and later than the last from its peer. So a peer can be
//! forgotten once it has been quiet that long, and a fixed table is enough.

use std::fmt;
use std::fs::{File, OpenOptions};
use std::io::{Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Instant;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use super::inbox::BUFFER_BYTES;
use crate::HostError;

/// The two directions differ, so that nothing can be reflected to its sender.
pub(super) const TO_HOST: [u8; 4] = *b"STQ\x01";
pub(super) const FROM_HOST: [u8; 4] = *b"STR\x01";
const HEAD_BYTES: usize = 28;
const TAG_BYTES: usize = 32;
const FRESH_NS: u64 = 2_000_000_000;
const MAX_PEERS: usize = 64;
const KEY_BYTES: std::ops::RangeInclusive<usize> = 32..=1024;

/// The fields that a seal protects beside the datagram.
#[derive(Clone, Copy, Debug)]
pub(super) struct Head {
    pub session: u64,
    pub peer: u64,
    pub clock_ns: u64,
}

/// A shared key. It cannot be printed.
#[derive(Clone)]
pub struct Key(Hmac<Sha256>);

impl Key {
    /// The key in a file: its bytes, without white space at either end.
    pub fn load(path: &Path) -> Result<Self, HostError> {
        let fail = |cause: &dyn fmt::Display| HostError::new(format!("key file {}", path.display()), cause);
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(4096).read_to_end(&mut bytes))
            .map_err(|error| fail(&error))?;
        let bytes = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&bytes);
        Self::new(bytes.trim_ascii()).ok_or_else(|| fail(&"a key must have from 32 to 1024 bytes"))
    }

    /// A key of 32 to 1024 bytes.
    pub fn new(secret: &[u8]) -> Option<Self> {
        Hmac::new_from_slice(secret).ok().filter(|_| KEY_BYTES.contains(&secret.len())).map(Self)
    }

    /// Writes a random key to a new file that only its owner can read.
    pub fn create(path: &Path) -> Result<(), HostError> {
        let text: String =
            (0..4).map(|_| random().map(|word| format!("{word:016x}"))).collect::<Result<_, _>>()?;
        let file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(path);
        file.and_then(|mut file| writeln!(file, "{text}"))
            .map_err(|error| HostError::new(path.display(), error))
    }

    pub(super) fn seal<'a>(
        &self,
        magic: [u8; 4],
        head: Head,
        plain: &[u8],
        out: &'a mut [u8; BUFFER_BYTES],
    ) -> &'a [u8] {
        let words = [head.session, head.peer, head.clock_ns].map(u64::to_le_bytes);
        let end = HEAD_BYTES + plain.len();
        out[..4].copy_from_slice(&magic);
        out[4..HEAD_BYTES].copy_from_slice(words.as_flattened());
        out[HEAD_BYTES..end].copy_from_slice(plain);
        let tag = self.0.clone().chain_update(&out[..end]).finalize().into_bytes();
        out[end..end + TAG_BYTES].copy_from_slice(&tag);
        &out[..end + TAG_BYTES]
    }

    pub(super) fn open<'a>(&self, magic: [u8; 4], datagram: &'a [u8]) -> Result<(Head, &'a [u8]), Denial> {
        let (signed, tag) = datagram.split_last_chunk::<TAG_BYTES>().ok_or(Denial::Unsealed)?;
        let fields =
            signed.strip_prefix(&magic).and_then(|rest| rest.split_first_chunk::<{ HEAD_BYTES - 4 }>());
        let (words, plain) = fields.ok_or(Denial::Unsealed)?;
        self.0.clone().chain_update(signed).verify_slice(tag).map_err(|_| Denial::WrongKey)?;
        let [session, peer, clock_ns] = std::array::from_fn(|i| u64::from_le_bytes(words.as_chunks().0[i]));
        Ok((Head { session, peer, clock_ns }, plain))
    }
}

pub(super) fn random() -> Result<u64, HostError> {
    getrandom::u64().map_err(|error| HostError::new("no random numbers", error))
}

/// Why a datagram was not let in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Denial {
    /// It carries no seal.
    #[error("it is not sealed, and link.key_file is set")]
    Unsealed,
    /// Its tag does not match.
    #[error("it is sealed with another key, or was changed on the way")]
    WrongKey,
    /// It is empty: this peer asks for the session and the clock.
    #[error("it is only a greeting")]
    Greeting(u64),
    /// This peer sealed it for another session, or too long ago.
    #[error("it was sealed for another run of the host, or more than 2 s ago")]
    Stale(u64),
    /// It is no later than one already taken from its peer.
    #[error("it is a replay, or was overtaken by a later one")]
    Replayed,
    /// The table of peers is full.
    #[error("more than 64 peers have sent within 2 s")]
    Crowded,
}

/// Seals what the host sends.
#[derive(Clone)]
pub(super) struct Sealer {
    key: Key,
    session: u64,
    start: Instant,
}

impl Sealer {
    pub fn seal<'a>(&self, peer: u64, plain: &[u8], out: &'a mut [u8; BUFFER_BYTES]) -> &'a [u8] {
        self.key.seal(FROM_HOST, Head { session: self.session, peer, clock_ns: self.clock_ns() }, plain, out)
    }

    fn clock_ns(&self) -> u64 {
        self.start.elapsed().as_nanos() as u64
    }
}

/// Lets in what a holder of the key has just sent, once.
pub struct Gate {
    sealer: Sealer,
    /// Each recent peer's id, and the clock of its latest datagram.
    peers: [Option<(u64, u64)>; MAX_PEERS],
}

impl Gate {
    /// A gate with a new session.
    pub fn new(key: Key) -> Result<Self, HostError> {
        Ok(Self { sealer: Sealer { key, session: random()?, start: Instant::now() }, peers: [None; _] })
    }

    /// The sender's id and the plain datagram inside a sealed one.
    pub fn admit<'a>(&mut self, datagram: &'a [u8]) -> Result<(u64, &'a [u8]), Denial> {
        self.admit_at(datagram, self.sealer.clock_ns())
    }

    pub(super) fn sealer(&self) -> Sealer {
        self.sealer.clone()
    }

    fn admit_at<'a>(&mut self, datagram: &'a [u8], now_ns: u64) -> Result<(u64, &'a [u8]), Denial> {
        let (head, plain) = self.sealer.key.open(TO_HOST, datagram)?;
        if plain.is_empty() {
            return Err(Denial::Greeting(head.peer));
        }
        if head.session != self.sealer.session || head.clock_ns.abs_diff(now_ns) > FRESH_NS {
            return Err(Denial::Stale(head.peer));
        }
        let known = self.peers.iter().position(|slot| slot.is_some_and(|(id, _)| id == head.peer));
        if known.and_then(|index| self.peers[index]).is_some_and(|(_, latest_ns)| head.clock_ns <= latest_ns)
        {
            return Err(Denial::Replayed);
        }
        let is_free =
            |slot: &Option<(u64, u64)>| slot.is_none_or(|(_, latest_ns)| latest_ns + FRESH_NS < now_ns);
        let index = known.or_else(|| self.peers.iter().position(is_free)).ok_or(Denial::Crowded)?;
        self.peers[index] = Some((head.peer, head.clock_ns));
        Ok((head.peer, plain))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: u64 = 1_000_000_000;

    fn gate() -> Gate {
        Gate::new(Key::new(&[7; 32]).unwrap()).unwrap()
    }

    fn sealed(gate: &Gate, peer: u64, clock_ns: u64) -> Vec<u8> {
        let head = Head { session: gate.sealer.session, peer, clock_ns };
        gate.sealer.key.seal(TO_HOST, head, b"STP\x01\x02", &mut [0; _]).to_vec()
    }

    #[test]
    fn a_datagram_is_taken_once_and_never_again() {
        let mut gate = gate();
        let datagram = sealed(&gate, 1, SECOND);
        assert_eq!(gate.admit_at(&datagram, SECOND), Ok((1, &b"STP\x01\x02"[..])));
        assert_eq!(gate.admit_at(&datagram, 3 * SECOND), Err(Denial::Replayed));
        assert_eq!(gate.admit_at(&datagram, 3 * SECOND + 1), Err(Denial::Stale(1)));
        assert_eq!(self::gate().admit_at(&datagram, SECOND), Err(Denial::Stale(1)), "after a restart");
    }

    #[test]
    fn a_full_table_forgets_no_peer_that_could_be_replayed() {
        let mut gate = gate();
        let datagrams: Vec<_> = (0..=MAX_PEERS as u64).map(|peer| sealed(&gate, peer, SECOND)).collect();
        assert_eq!(
            datagrams.iter().filter(|datagram| gate.admit_at(datagram, SECOND).is_ok()).count(),
            MAX_PEERS
        );
        assert!(datagrams.iter().all(|datagram| gate.admit_at(datagram, 2 * SECOND).is_err()));
        assert!(gate.admit_at(&sealed(&gate, 99, 4 * SECOND), 4 * SECOND).is_ok());
    }

    #[test]
    fn any_changed_bit_or_cut_is_refused() {
        let mut gate = gate();
        let datagram = sealed(&gate, 1, SECOND);
        for bit in 0..8 * datagram.len() {
            let mut changed = datagram.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            for bad in [&changed[..], &datagram[..bit / 8]] {
                assert!(matches!(gate.admit_at(bad, SECOND), Err(Denial::Unsealed | Denial::WrongKey)));
            }
        }
        assert!(gate.admit_at(&datagram, SECOND).is_ok());
    }

    #[test]
    fn the_hosts_own_datagram_cannot_be_reflected() {
        let mut gate = gate();
        let datagram = gate.sealer().seal(1, b"STP\x01\x02", &mut [0; _]).to_vec();
        assert_eq!(gate.admit(&datagram), Err(Denial::Unsealed));
    }
}
