//! The right to move the robot. It is only ever acquired when free, never seized.
//!
//! The robot obeys the highest sequence number that it has seen, so a call that is overtaken looks
//! like a lost lease. Everything that carries the lease therefore goes through one `&mut`.

use std::format;
use std::time::{Duration, Instant};

use super::error::{Error, Result, refusal};
use super::{CLIENT_NAME, Robot};
use crate::spot::api::{AcquireLease, Lease, LeaseOwner, LeaseUse, OK, RetainLease, ReturnLease};

const RETAIN_PERIOD: Duration = Duration::from_secs(2);
const ALREADY_CLAIMED: i32 = 2;

#[derive(Default)]
pub(super) struct Wallet {
    /// With the time when it was last retained.
    held: Option<(Lease, Instant)>,
}

fn name(owner: Option<LeaseOwner>) -> std::string::String {
    owner.unwrap_or_default().client_name
}

impl Wallet {
    pub fn is_held(&self) -> bool {
        self.held.is_some()
    }

    pub async fn acquire(&mut self, robot: &Robot) -> Result<()> {
        if self.is_held() {
            return Ok(());
        }
        let reply = robot.call(AcquireLease { header: None, resource: "body".into() }).await?;
        match (reply.status, reply.lease) {
            (OK, Some(mut lease)) => {
                // A sub-lease, whose last number is ours to count up.
                lease.sequence.push(0);
                lease.client_names.push(CLIENT_NAME.into());
                self.held = Some((lease, Instant::now()));
                Ok(())
            }
            (ALREADY_CLAIMED, _) => Err(Error::Halt(format!("{:?} holds the lease", name(reply.owner)))),
            (status, _) => Err(Error::Failed(refusal("cannot acquire the lease", status, &[]))),
        }
    }

    /// The lease for one more command.
    pub fn advance(&mut self) -> Option<Lease> {
        let (lease, _) = self.held.as_mut()?;
        let last = lease.sequence.last_mut()?;
        *last = last.saturating_add(1);
        Some(lease.clone())
    }

    /// Drops the lease if the robot says that it is no good. A request that fails for another
    /// reason may have no verdict on its lease, so only one that `succeeded` must have one.
    pub fn check(&mut self, result: Option<LeaseUse>, succeeded: bool) -> Result<()> {
        let LeaseUse { status, owner } = result.unwrap_or_default();
        if status == OK || (status == 0 && !succeeded) {
            return Ok(());
        }
        self.held = None;
        let names = ["invalid", "superseded", "revoked", "unmanaged", "the robot has restarted"];
        Err(Error::Halt(format!("{}; the owner is {:?}", refusal("lease lost", status, &names), name(owner))))
    }

    pub async fn retain_if_due(&mut self, robot: &Robot) -> Result<()> {
        let Some((lease, retained)) = self.held.as_mut().filter(|(_, at)| at.elapsed() > RETAIN_PERIOD)
        else {
            return Ok(());
        };
        *retained = Instant::now();
        let reply = robot.call(RetainLease { header: None, lease: Some(lease.clone()) }).await?;
        self.check(reply.lease_use, true)
    }

    pub async fn give_back(&mut self, robot: &Robot) -> Result<()> {
        let Some((lease, _)) = self.held.take() else { return Ok(()) };
        match robot.call(ReturnLease { header: None, lease: Some(lease) }).await?.status {
            OK => Ok(()),
            status => Err(Error::Failed(refusal(
                "cannot return the lease",
                status,
                &["invalid resource", "not the active one"],
            ))),
        }
    }
}
