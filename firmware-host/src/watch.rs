//! How the bridge and the live view see the stack without ever holding it up.
//!
//! The real-time threads only copy into queues and buffers that exist already. A watcher that falls
//! behind misses things; nothing waits for it.
#![cfg_attr(not(all(feature = "ros2", feature = "foxglove")), allow(dead_code))]

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rtrb::{Consumer, Producer, RingBuffer};
use step_core::{Layer, MapFrame, Odometry, Planner};
use step_hal::link::Status;

use crate::system::prefaulted_queue;
use crate::{Config, Event, HostError};

/// The most layers that the planning thread copies after one plan. Those of a factor are computed anew.
pub(crate) const PICTURE_LAYERS: usize = 2;
const PATH_POINTS: usize = 4096;
const QUEUE_EVENTS: usize = 4096;
const QUEUE_STATUSES: usize = 16;

/// A copy of what the planner knew after one plan, in the odometry frame.
pub(crate) struct Picture {
    /// The layers to copy next time; those past [`PICTURE_LAYERS`] are ignored.
    pub wanted: Vec<Layer>,
    pub frame: Option<MapFrame>,
    pub body: Option<Odometry>,
    /// x, y and heading.
    pub route: Vec<[f64; 3]>,
    pub trajectory: Vec<[f64; 3]>,
    cells: [Vec<f32>; PICTURE_LAYERS],
}

impl Picture {
    pub fn new(config: &Config) -> Self {
        let side = config.core.capacity.map_tiles * 16;
        // Unlike zeros, these touch every page, so none faults on the planning thread.
        let path = || vec![[f64::NAN; 3]; PATH_POINTS];
        let cells = std::array::from_fn(|_| vec![f32::NAN; side * side]);
        Self { wanted: Vec::new(), frame: None, body: None, route: path(), trajectory: path(), cells }
    }

    /// Does not allocate.
    pub fn copy(&mut self, planner: &Planner) {
        self.frame = Some(planner.map_frame());
        self.body = planner.latest_plan().body();
        self.route.clear();
        self.route.extend(planner.route().take(PATH_POINTS).map(|[x, y]| [x, y, 0.0]));
        for index in 1..self.route.len() {
            let [[x0, y0, _], [x, y, _]] = [self.route[index - 1], self.route[index]];
            let heading = (y - y0).atan2(x - x0);
            (self.route[index - 1][2], self.route[index][2]) = (heading, heading);
        }
        self.trajectory.clear();
        self.trajectory.extend(planner.latest_plan().poses().take(PATH_POINTS));
        self.wanted.iter().zip(&mut self.cells).for_each(|(&layer, cells)| planner.read_layer(layer, cells));
    }

    /// The layers that were copied, each row by row.
    pub fn layers(&self) -> impl Iterator<Item = (Layer, &[f32])> {
        self.wanted.iter().copied().zip(self.cells.iter().map(Vec::as_slice))
    }
}

/// The quaternion x, y, z, w of a heading.
pub(crate) fn heading_quaternion(heading: f64) -> [f64; 4] {
    let (z, w) = (heading / 2.0).sin_cos();
    [0.0, 0.0, z, w]
}

/// The control thread's end, for all watchers.
#[derive(Default)]
pub(crate) struct ControlOutlets {
    events: Vec<Producer<(u64, Event)>>,
    statuses: Vec<Producer<Status>>,
}

impl ControlOutlets {
    /// Every event, with the time at which it happened.
    pub fn open_events(&mut self) -> Consumer<(u64, Event)> {
        let (producer, consumer) = prefaulted_queue(QUEUE_EVENTS, || (0, Event::PlanMissed));
        self.events.push(producer);
        consumer
    }

    /// The status, ten times a second and at each change of state.
    pub fn open_statuses(&mut self) -> Consumer<Status> {
        let (producer, consumer) = prefaulted_queue(QUEUE_STATUSES, Status::default);
        self.statuses.push(producer);
        consumer
    }

    pub fn show_event(&mut self, now_ns: u64, event: &Event) {
        for queue in &mut self.events {
            let _ = queue.push((now_ns, event.clone()));
        }
    }

    pub fn show_status(&mut self, status: &Status) {
        for queue in &mut self.statuses {
            let _ = queue.push(status.clone());
        }
    }
}

/// One picture goes back and forth between the planning thread and each watcher.
pub(crate) struct PicturePort {
    pub incoming: Consumer<Box<Picture>>,
    outgoing: Producer<Box<Picture>>,
}

impl PicturePort {
    pub fn send(&mut self, picture: Box<Picture>) {
        // The queue has room for the only picture that there is.
        let _ = self.outgoing.push(picture);
    }
}

/// The planning thread's end, for all watchers.
#[derive(Default)]
pub(crate) struct PlannerOutlets(Vec<PicturePort>);

impl PlannerOutlets {
    /// A picture that is sent to this port comes back after the next plan.
    pub fn open_pictures(&mut self) -> PicturePort {
        let [(requests, requested), (answers, answered)] = [(); 2].map(|()| RingBuffer::new(1));
        self.0.push(PicturePort { incoming: requested, outgoing: answers });
        PicturePort { incoming: answered, outgoing: requests }
    }

    pub fn show(&mut self, planner: &Planner) {
        for port in &mut self.0 {
            if let Ok(mut picture) = port.incoming.pop() {
                picture.copy(planner);
                port.send(picture);
            }
        }
    }
}

/// An ordinary thread that runs a task over and over until this is dropped.
pub(crate) struct Poller {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Poller {
    /// Rests for `pause` after each run of `task`.
    pub fn spawn(
        name: &str,
        pause: Duration,
        mut task: impl FnMut() + Send + 'static,
    ) -> Result<Self, HostError> {
        let stop = Arc::new(AtomicBool::new(false));
        let is_stopped = Arc::clone(&stop);
        let thread = crate::system::spawn_small(name, move || {
            while !is_stopped.load(Relaxed) {
                task();
                thread::sleep(pause);
            }
        })?;
        Ok(Self { stop, thread: Some(thread) })
    }
}

impl Drop for Poller {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
