//! The odometry thread on the system clock, and the control thread's way to it.
//!
//! It has a thread of its own, so that with a CPU to spare it takes no time from a plan. If it falls behind or
//! dies, the poses stop, and with them the robot.

use std::sync::mpsc;
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

use rtrb::{Consumer, Producer};
use step_core::{Input, Tracking};

use crate::system::{self, log, prefaulted_queue};
use crate::{Config, Event, HostError, Localiser};

/// A third of a second of four sensors. Older packets would only give stale poses.
const QUEUE_EVENTS: usize = 1024;
const QUEUE_INPUTS: usize = 128;
/// Changes of tracking are logged at most this often.
const LOG_EVERY: Duration = Duration::from_secs(1);

pub(super) struct LocaliserPort {
    events: Producer<Event>,
    inputs: Consumer<Input>,
    thread: Thread,
}

impl LocaliserPort {
    /// To the odometer, an event that finds no room is a lost packet.
    pub fn send(&mut self, event: Event) {
        let _ = self.events.push(event);
    }

    pub fn wake(&self) {
        self.thread.unpark();
    }

    pub fn poll(&mut self) -> Option<Input> {
        self.inputs.pop().ok()
    }
}

/// Starts the thread, and waits until its odometer is built. It ends once the port is dropped.
pub(super) fn spawn(config: &Config) -> Result<(LocaliserPort, JoinHandle<()>), HostError> {
    let (events, event_queue) = prefaulted_queue(QUEUE_EVENTS, || Event::PlanMissed);
    let (input_queue, inputs) = prefaulted_queue(QUEUE_INPUTS, || Input::Stop);
    let (built, is_built) = mpsc::sync_channel(1);
    let config = config.core.clone();
    let handle = system::spawn("step-odometry", move || match Localiser::new(&config, &mut Vec::new()) {
        Ok(localiser) => {
            let _ = built.send(Ok(()));
            run(localiser, event_queue, input_queue);
        }
        Err(error) => drop(built.send(Err(HostError::new("config", error)))),
    })?;
    is_built.recv().unwrap_or_else(|_| Err(HostError::new("the odometry thread", "it panicked")))?;
    Ok((LocaliserPort { events, inputs, thread: handle.thread().clone() }, handle))
}

fn run(mut localiser: Localiser, mut events: Consumer<Event>, mut inputs: Producer<Input>) {
    let mut announcer = Announcer::default();
    while !events.is_abandoned() {
        // Nothing is polled without room for it: a `Stop` must not be lost.
        if inputs.is_full() {
            thread::park_timeout(Duration::from_millis(5));
        } else if let Some(input) = localiser.poll() {
            announcer.note(&input);
            let _ = inputs.push(input);
        } else if let Ok(event) = events.pop() {
            localiser.feed(&event);
        } else {
            announcer.update(localiser.tracking());
            thread::park_timeout(Duration::from_millis(100));
        }
    }
}

/// Tells the operator why there are no poses.
#[derive(Default)]
pub(super) struct Announcer {
    last: Option<(Tracking, Instant)>,
}

impl Announcer {
    pub fn note(&self, input: &Input) {
        if *input == Input::Stop {
            log(format_args!(
                "warning: LiDAR odometry lost its map: the frame has slipped, so any goal is dropped"
            ));
        }
    }

    pub fn update(&mut self, tracking: Tracking) {
        if self.last.is_none_or(|(last, at)| last != tracking && at.elapsed() >= LOG_EVERY) {
            self.last = Some((tracking, Instant::now()));
            log(format_args!("LiDAR odometry: {tracking}"));
        }
    }
}
