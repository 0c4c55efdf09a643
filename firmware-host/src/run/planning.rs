//! The planning thread on the system clock, and the control thread's way to it.
//!
//! It runs every release in order, even one whose deadline has passed, as a replay will.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

use rtrb::{Consumer, Producer};
use step_core::{MAX_SENSORS, Plan, Planner, Release};

use super::{Outcome, PlanObserver};
use crate::config::Storage;
use crate::event::DecoderHealth;
use crate::peripherals::Settled;
use crate::system::{self, prefaulted_queue};
use crate::{Config, Event, Feeder, HostError};

/// Packets may fill half of the queue, and link messages three quarters. The rest is for releases
/// and the base's reports, which cannot be put off: if they fill it, the planner has hung.
const QUEUE_JOBS: usize = 4096;
/// Between releases, the planner sleeps until this many jobs wait: a wake-up costs more than a packet does.
const WAKE_JOBS: usize = 128;
const QUEUE_PLANS: usize = 8;
/// How long a planner is given to end, before the host ends without it.
const END_PATIENCE: Duration = Duration::from_secs(2);

#[allow(clippy::large_enum_variant, reason = "the control thread must not allocate")]
enum Job {
    Event(Event),
    Release { number: u64, at: Instant, release: Release },
}

/// A finished planning step.
pub(super) struct Done {
    number: u64,
    pub plan: Plan,
    pub took_us: u32,
    pub decoders: [DecoderHealth; MAX_SENSORS],
}

#[derive(Default)]
struct Progress {
    is_built: AtomicBool,
    /// The number of the last release that has been planned.
    finished: AtomicU64,
}

pub(super) struct PlannerPort {
    progress: Arc<Progress>,
    jobs: Producer<Job>,
    plans: Consumer<Done>,
    thread: Thread,
    releases: u64,
    /// The release whose plan has yet to fall due.
    awaited: Option<u64>,
    has_overflowed: bool,
}

impl PlannerPort {
    pub fn is_built(&self) -> bool {
        self.progress.is_built.load(SeqCst)
    }

    /// Whether a release has yet to be planned.
    pub fn is_busy(&self) -> bool {
        self.progress.finished.load(SeqCst) < self.releases
    }

    pub fn has_room_for_packets(&self) -> bool {
        self.jobs.slots() > QUEUE_JOBS / 2
    }

    pub fn has_room_for_messages(&self) -> bool {
        self.jobs.slots() > QUEUE_JOBS / 4
    }

    /// Whether the planner has died, or has missed a job and so can no longer be trusted.
    pub fn is_lost(&self) -> bool {
        self.has_overflowed || self.jobs.is_abandoned()
    }

    pub fn send(&mut self, event: Event) {
        self.has_overflowed |= self.jobs.push(Job::Event(event)).is_err();
    }

    /// Lets the planner work through what was sent, and then through `release`. Without one, a few jobs may wait.
    pub fn wake(&mut self, release: Option<Release>) {
        if release.is_none() && QUEUE_JOBS - self.jobs.slots() < WAKE_JOBS {
            return;
        }
        if let Some(release) = release {
            self.releases += 1;
            self.awaited = Some(self.releases);
            let job = Job::Release { number: self.releases, at: Instant::now(), release };
            self.has_overflowed |= self.jobs.push(job).is_err();
        }
        self.thread.unpark();
    }

    /// The next finished step, and whether it is the awaited one, which is kept until it is due.
    /// Call it until it gives none.
    pub fn poll(&mut self, is_due: bool) -> Option<(Done, bool)> {
        let next = self.plans.peek().ok().map(|done| done.number);
        let is_awaited = next.is_some() && next == self.awaited;
        if next.is_none() && is_due {
            self.awaited = None;
        }
        if next.is_none() || (is_awaited && !is_due) {
            return None;
        }
        self.plans.pop().ok().map(|done| (done, is_awaited))
    }
}

/// Starts the thread, and waits until it has all its memory. Its planner is built once the config is settled.
pub(super) fn spawn(
    config: &Config,
    settled: Settled,
    after_plan: PlanObserver,
    stop: Arc<AtomicBool>,
) -> Result<(PlannerPort, JoinHandle<()>), HostError> {
    let (jobs, job_queue) = prefaulted_queue(QUEUE_JOBS, || Job::Event(Event::PlanMissed));
    let (plan_queue, plans) = rtrb::RingBuffer::new(QUEUE_PLANS);
    let (started, has_started) = mpsc::sync_channel(2);
    let (config, progress) = (config.clone(), Arc::<Progress>::default());
    let shared = Arc::clone(&progress);
    let handle = system::spawn("step-planner", move || {
        let (mut storage, feeder) = (Storage::default(), Feeder::default());
        if settled.get().is_none() {
            config.fill(&mut storage);
            let _ = started.send(Ok(()));
        }
        while settled.get().is_none() && !stop.load(Relaxed) {
            thread::park_timeout(Duration::from_millis(10));
        }
        match settled.get().unwrap_or(&config).planner(&mut storage) {
            Ok(mut planner) => {
                shared.is_built.store(true, SeqCst);
                let _ = started.send(Ok(()));
                Worker { feeder, jobs: job_queue, plans: plan_queue, after_plan, progress: shared }
                    .run(&mut planner, &stop);
            }
            Err(error) => drop(started.send(Err(HostError::new("config", error)))),
        }
    })?;
    has_started.recv().unwrap_or_else(|_| Err(panicked()))?;
    let thread = handle.thread().clone();
    Ok((
        PlannerPort { progress, jobs, plans, thread, releases: 0, awaited: None, has_overflowed: false },
        handle,
    ))
}

/// Waits for the thread once it has been told to stop, unless it has hung.
pub(super) fn join(handle: JoinHandle<()>) -> Outcome {
    let began = Instant::now();
    handle.thread().unpark();
    while !handle.is_finished() && began.elapsed() < END_PATIENCE {
        thread::sleep(Duration::from_millis(1));
    }
    if handle.is_finished() { handle.join().map_err(|_| panicked()) } else { Ok(()) }
}

fn panicked() -> HostError {
    HostError::new("the planning thread", "it panicked")
}

struct Worker {
    feeder: Feeder,
    jobs: Consumer<Job>,
    plans: Producer<Done>,
    after_plan: PlanObserver,
    progress: Arc<Progress>,
}

impl Worker {
    fn run(&mut self, planner: &mut Planner, stop: &AtomicBool) {
        while !stop.load(Relaxed) {
            match self.jobs.pop() {
                Ok(Job::Event(event)) => self.feeder.feed_planner(planner, &event),
                Ok(Job::Release { number, at, release }) => {
                    let plan = *planner.plan(&release, &mut |_| {});
                    let took_us = u32::try_from(at.elapsed().as_micros()).unwrap_or(u32::MAX);
                    // A plan that finds no room is late, like any other that is not there when due.
                    let _ = self.plans.push(Done { number, plan, took_us, decoders: self.feeder.health() });
                    self.progress.finished.store(number, SeqCst);
                    (self.after_plan)(planner);
                }
                Err(_) => thread::park_timeout(Duration::from_millis(100)),
            }
        }
    }
}
