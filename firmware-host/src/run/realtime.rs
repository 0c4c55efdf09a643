//! Asks the kernel for what a real-time thread needs: priority, its CPUs, and memory that stays put.

use std::io;
use std::os::unix::thread::JoinHandleExt;
use std::thread::JoinHandle;

use nix::libc;
use nix::sched::CpuSet;
use nix::sys::mman::{MlockAllFlags, mlockall};

use super::Outcome;
use crate::HostError;
use crate::config::{Privileges, RealTime};
use crate::system::log;

/// Call it once all threads have all their memory, and before they start their work.
pub(super) fn claim<T>(settings: &RealTime, control: &JoinHandle<T>, planner: &JoinHandle<()>) -> Outcome {
    let (control, planner) = (control.as_pthread_t(), planner.as_pthread_t());
    let unusable = |key| move |error| HostError::new(key, format!("cannot use those CPUs: {error}"));
    pin(control, &settings.control_cpus).map_err(unusable("realtime.control_cpus"))?;
    pin(planner, &settings.planner_cpus).map_err(unusable("realtime.planner_cpus"))?;
    if settings.privileges == Privileges::Off {
        return Ok(());
    }
    // In this order, the planner never outranks control.
    let scheduled = prioritise(control, settings.control_priority)
        .and_then(|()| prioritise(planner, settings.planner_priority));
    // Locking also faults every page in. Future pages are left out: these threads map none, and
    // under a limit on locked memory, other threads' allocations would start to fail.
    let locked = mlockall(MlockAllFlags::MCL_CURRENT).map_err(io::Error::from);
    let requests = [
        (scheduled, "SCHED_FIFO", "CAP_SYS_NICE or `ulimit -r`"),
        (locked, "locked memory", "CAP_IPC_LOCK or `ulimit -l`"),
    ];
    for (outcome, what, cure) in requests {
        let Err(error) = outcome else { continue };
        let cause = format!("{what} was denied: {error}; it needs {cure}");
        if settings.privileges == Privileges::Require {
            return Err(HostError::new("realtime.privileges is \"require\"", cause));
        }
        log(format_args!("warning: {cause}. Running without it, so control steps may be late"));
    }
    Ok(())
}

fn prioritise(thread: libc::pthread_t, priority: i32) -> io::Result<()> {
    // SAFETY: `sched_param` holds only integers, for which zero is valid.
    let mut parameters: libc::sched_param = unsafe { std::mem::zeroed() };
    parameters.sched_priority = priority;
    // SAFETY: the caller holds the thread's handle, so its id is valid; the pointer outlives the call.
    check(unsafe { libc::pthread_setschedparam(thread, libc::SCHED_FIFO, &raw const parameters) })
}

fn pin(thread: libc::pthread_t, cpus: &[i32]) -> io::Result<()> {
    if cpus.is_empty() {
        return Ok(());
    }
    let mut set = CpuSet::new();
    cpus.iter().try_for_each(|&cpu| set.set(cpu as usize))?;
    // SAFETY: the thread's id is valid as above, and `CpuSet` is a transparent `cpu_set_t`.
    check(unsafe { libc::pthread_setaffinity_np(thread, size_of::<CpuSet>(), (&raw const set).cast()) })
}

fn check(code: i32) -> io::Result<()> {
    if code == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(code)) }
}
