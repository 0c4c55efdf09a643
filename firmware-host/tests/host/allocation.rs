//! The real-time threads never touch the heap, whatever comes their way.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use step_core::{Correction, Keyframe};
use step_hal::link::ToStack;

use crate::rig::{REAL_TIME, Robot, wall_ns};

thread_local!(static IS_WATCHED: Cell<bool> = const { Cell::new(false) });
static IS_COUNTING: AtomicBool = AtomicBool::new(false);
static WATCHED_THREADS: AtomicUsize = AtomicUsize::new(0);
static CALLS: AtomicUsize = AtomicUsize::new(0);

struct Counting;

impl Counting {
    fn count() {
        CALLS.fetch_add(usize::from(IS_WATCHED.get() && IS_COUNTING.load(Relaxed)), Relaxed);
    }
}

// SAFETY: every call is passed on unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        Self::count();
        // SAFETY: the caller's promises hold for this call too.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        Self::count();
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn watch_this_thread() {
    if IS_COUNTING.load(Relaxed) && !IS_WATCHED.replace(true) {
        WATCHED_THREADS.fetch_add(1, Relaxed);
    }
}

#[test]
fn control_and_planning_never_allocate() {
    let folder = tempfile::tempdir().unwrap();
    let mut robot = Robot::new(&format!("{REAL_TIME}record.path = {:?}", folder.path().join("run.mcap")));
    let clock = Arc::clone(&robot.clock_step_ns);
    let _host = robot.start(|host| {
        host.after_plan(|_| watch_this_thread()).with_wall_clock(move || {
            watch_this_thread();
            wall_ns(&clock)
        })
    });
    IS_COUNTING.store(true, Relaxed);
    robot.run_until("watched", |_| WATCHED_THREADS.load(Relaxed) == 2);

    robot.go_to(20.0, 5.0);
    robot.run_until_moving();
    let keyframe = Keyframe { stamp_ns: robot.now_ns, before: [0.0; 3], after: [0.05; 3], turn: 0.01 };
    let correction = ToStack::Correction(Correction { keyframes: [keyframe].into() });
    for message in [correction, ToStack::Alpha(0.5), ToStack::Alpha(2.0), ToStack::Tick(0), ToStack::Stop] {
        robot.send(&message);
        robot.addresses.iter().for_each(|address| _ = robot.socket.send_to(b"junk", address));
        robot.run_for(0.2);
    }
    robot.run_until("heard", |robot| robot.status().refused == 7);
    IS_COUNTING.store(false, Relaxed);
    assert_eq!(CALLS.load(Relaxed), 0);
}
