//! Nothing is allocated after start-up.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use step_core::{Input, Robot};
use step_tools::sim::Scene;

use crate::support::*;

thread_local! {
    /// Counted by thread, because other tests run alongside.
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call goes to the system allocator unchanged, and the counter does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller upholds the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the pointer came from `System.alloc` with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_mission_allocates_nothing_from_packets_to_commands() {
    let before_start = ALLOCATIONS.get();
    let mut mission = start(Scene::Cave.scenario(Robot::SPOT, 2));
    let after_start = ALLOCATIONS.get();
    assert!(after_start > before_start, "the counter does not count");

    mission.run_for(3.0);
    mission.pipeline.handle(&Input::Alpha(0.5)).unwrap();
    mission.go_to([0.0, 0.0]).unwrap();
    mission.run_for(1.0);
    mission.pipeline.handle(&Input::Stop).unwrap();
    mission.run_for(0.5);

    assert_eq!(ALLOCATIONS.get(), after_start);
    assert!(mission.travelled() > 0.5, "{}", story(&mission));
}
