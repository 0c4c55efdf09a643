//! What every part of the host takes from the operating system: the log, clocks, threads and queues.

use std::fmt;
use std::io::{self, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::thread::{self, JoinHandle};

use nix::sys::time::TimeValLike;
use nix::time::ClockId;
use rtrb::{Consumer, Producer, RingBuffer};

use crate::HostError;

/// The core keeps its grids off the stack, so only an unoptimised build needs much.
const STACK_BYTES: usize = if cfg!(debug_assertions) { 8 << 20 } else { 2 << 20 };
/// For a thread that runs none of the core. Locking memory makes all of every stack resident.
pub(crate) const SMALL_STACK_BYTES: usize = 512 << 10;

/// A line on standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub(crate) fn log(line: fmt::Arguments) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

pub(crate) const fn loopback(port: u16) -> SocketAddr {
    SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), port)
}

fn read(clock: ClockId) -> u64 {
    clock.now().map_or(0, |time| time.num_nanoseconds() as u64)
}

pub(crate) fn wall_clock_ns() -> u64 {
    read(ClockId::CLOCK_REALTIME)
}

pub(crate) fn monotonic_ns() -> u64 {
    read(ClockId::CLOCK_MONOTONIC)
}

pub(crate) fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>, HostError> {
    spawn_with(STACK_BYTES, name, work)
}

pub(crate) fn spawn_small(
    name: &str,
    work: impl FnOnce() + Send + 'static,
) -> Result<JoinHandle<()>, HostError> {
    spawn_with(SMALL_STACK_BYTES, name, work)
}

fn spawn_with<T: Send + 'static>(
    stack_bytes: usize,
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<JoinHandle<T>, HostError> {
    let builder = thread::Builder::new().name(name.into()).stack_size(stack_bytes);
    builder.spawn(work).map_err(|error| HostError::new(format!("cannot start the thread {name}"), error))
}

/// A queue whose pages have all been touched, so that none faults even if memory cannot be locked.
pub(crate) fn prefaulted_queue<T>(capacity: usize, blank: impl Fn() -> T) -> (Producer<T>, Consumer<T>) {
    let (mut producer, mut consumer) = RingBuffer::new(capacity);
    while producer.push(std::hint::black_box(blank())).is_ok() {}
    while consumer.pop().is_ok() {}
    (producer, consumer)
}
