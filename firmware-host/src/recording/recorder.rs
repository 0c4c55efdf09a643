//! Carries events from the control thread to the disk, and never makes the one wait for the other.

use std::fs::{File, OpenOptions};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use rtrb::{Consumer, Producer};

use super::writer::Writer;
use crate::config::ClockSource;
use crate::peripherals::Settled;
use crate::system::{SMALL_STACK_BYTES, log, prefaulted_queue, wall_clock_ns};
use crate::{Config, Event, HostError};

/// 10 MB: eight seconds of one LiDAR in single return.
const QUEUE_EVENTS: usize = 8192;
/// The most events in one write.
const BATCH_EVENTS: usize = 256;
const IDLE: Duration = Duration::from_millis(50);
/// What a power cut may cost, beyond what the disk itself holds back.
const SYNC_EVERY: Duration = Duration::from_secs(1);
/// In lockstep, time stands still, so a slow disk can be waited for.
const LOCKSTEP_PATIENCE: Duration = Duration::from_secs(2);

struct Entry {
    number: u64,
    now_ns: u64,
    event: Event,
}

#[derive(Default)]
struct Shared {
    offered: AtomicU64,
    unrecorded: AtomicU64,
    is_failing: AtomicBool,
}

/// The control thread's end.
pub(crate) struct Tap {
    queue: Producer<Entry>,
    shared: Arc<Shared>,
    may_wait: bool,
    overflows: bool,
}

/// The disk's end, until it is started.
pub(crate) struct Outflow {
    queue: Consumer<Entry>,
    shared: Arc<Shared>,
}

pub(crate) fn tap(clock: ClockSource) -> (Tap, Outflow) {
    let blank = || Entry { number: 0, now_ns: 0, event: Event::PlanMissed };
    let (producer, consumer) = prefaulted_queue(QUEUE_EVENTS, blank);
    let shared = Arc::<Shared>::default();
    let may_wait = clock == ClockSource::Link;
    (
        Tap { queue: producer, shared: Arc::clone(&shared), may_wait, overflows: false },
        Outflow { queue: consumer, shared },
    )
}

impl Tap {
    pub fn record(&mut self, now_ns: u64, event: &Event) {
        if self.may_wait && !self.overflows && self.queue.is_full() {
            let began = Instant::now();
            while self.queue.is_full() && began.elapsed() < LOCKSTEP_PATIENCE {
                thread::sleep(Duration::from_millis(1));
            }
        }
        let number = self.shared.offered.fetch_add(1, Relaxed);
        self.overflows = self.queue.push(Entry { number, now_ns, event: event.clone() }).is_err();
        self.shared.unrecorded.fetch_add(u64::from(self.overflows), Relaxed);
    }

    pub fn unrecorded(&self) -> u64 {
        self.shared.unrecorded.load(Relaxed)
    }

    /// Whether events are being lost now.
    pub fn is_losing(&self) -> bool {
        self.overflows || self.shared.is_failing.load(Relaxed)
    }
}

/// The thread that writes. It ends once its [`Tap`] is dropped.
pub(crate) struct Recorder {
    path: PathBuf,
    thread: JoinHandle<mcap::McapResult<()>>,
}

impl Recorder {
    /// The file is created at once. Its config is written when that is settled, or else at the end.
    pub fn start(
        pattern: &Path,
        config: &Config,
        settled: Settled,
        outflow: Outflow,
    ) -> Result<Self, HostError> {
        if !Config::parse(config.toml().as_bytes()).is_ok_and(|written| written.core == config.core) {
            let cause =
                "the core's settings were changed after parsing, so the recording could not be replayed";
            return Err(HostError::new("record.path", cause));
        }
        let seconds = (wall_clock_ns() / 1_000_000_000).to_string();
        let path =
            pattern.to_str().map_or(pattern.into(), |text| PathBuf::from(text.replace("{time}", &seconds)));
        let fail = |error: std::io::Error| {
            let exists = error.kind() == std::io::ErrorKind::AlreadyExists;
            let hint = if exists {
                "; a recording is never overwritten: move it, or put {time} in the path"
            } else {
                ""
            };
            HostError::new(format!("record.path: cannot create {}", path.display()), format!("{error}{hint}"))
        };
        let file = OpenOptions::new().write(true).create_new(true).open(&path).map_err(fail)?;
        let (config, name) = (config.clone(), path.clone());
        let record = move || {
            let (done, is_done) = mpsc::channel::<()>();
            thread::scope(|scope| {
                // A sync can take seconds, in which a killed process would lose all that was queued.
                let file = &file;
                thread::Builder::new().stack_size(SMALL_STACK_BYTES).spawn_scoped(scope, move || {
                    while is_done.recv_timeout(SYNC_EVERY) == Err(RecvTimeoutError::Timeout) {
                        let _ = file.sync_data();
                    }
                })?;
                let _done = done;
                while settled.get().is_none() && !outflow.queue.is_abandoned() {
                    thread::sleep(IDLE);
                }
                outflow.write_all(Writer::new(settled.get().unwrap_or(&config))?, file, &name)
            })
        };
        let thread = thread::Builder::new()
            .name("step-recorder".into())
            .stack_size(SMALL_STACK_BYTES)
            .spawn(record)
            .map_err(fail)?;
        log(format_args!("recording to {}", path.display()));
        Ok(Self { path, thread })
    }

    /// Waits until the file is closed.
    pub fn finish(self) -> Result<(), HostError> {
        let place = format!("{} is incomplete", self.path.display());
        match self.thread.join() {
            Ok(outcome) => outcome.map_err(|error| HostError::new(place, super::records::explain(&error))),
            Err(_) => Err(HostError::new(place, "the recorder panicked")),
        }
    }
}

impl Outflow {
    fn write_all(mut self, mut writer: Writer, mut file: &File, path: &Path) -> mcap::McapResult<()> {
        loop {
            let outcome = writer.drain(&mut file);
            match (&outcome, self.shared.is_failing.swap(outcome.is_err(), Relaxed)) {
                (Err(error), false) => {
                    log(format_args!("warning: {}: {error}; a gap begins", path.display()))
                }
                (Ok(()), true) => log(format_args!("{}: recording again, after a gap", path.display())),
                _ => {}
            }
            if self.queue.is_abandoned() && self.queue.is_empty() {
                writer.finish(self.shared.offered.load(Relaxed))?;
                return Ok(writer.drain(&mut file)?);
            }
            if self.queue.slots() < BATCH_EVENTS && !self.queue.is_abandoned() {
                thread::sleep(IDLE);
            }
            for entry in std::iter::from_fn(|| self.queue.pop().ok()).take(BATCH_EVENTS) {
                if outcome.is_ok() {
                    writer.add(entry.number, entry.now_ns, &entry.event)?;
                } else {
                    self.shared.unrecorded.fetch_add(1, Relaxed);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recording::Recording;

    #[test]
    fn a_stalled_disk_costs_a_counted_gap_and_no_wait() {
        let config = Config::parse(b"robot.preset = 'husky'").unwrap();
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run.mcap");
        let (mut tap, outflow) = tap(ClockSource::System);
        (0..QUEUE_EVENTS + 7).for_each(|_| tap.record(1, &Event::PlanMissed));
        assert_eq!((tap.unrecorded(), tap.is_losing()), (7, true));
        drop(tap);
        Recorder::start(&path, &config, Settled::default(), outflow).unwrap().finish().unwrap();

        let events: Vec<_> = Recording::open(&path).unwrap().map(Result::unwrap).collect();
        assert_eq!((events.len(), events.last()), (QUEUE_EVENTS + 1, Some(&Event::Gap(7))));
    }
}
