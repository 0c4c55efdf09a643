//! Notices that DDS has died. The library's threads end without a word when a wait is interrupted, as it is
//! when the process is stopped and continued. The bridge would then be deaf, even to an e-stop.

use std::path::PathBuf;

/// The library's threads, by their folders in `/proc`.
pub(super) struct Pulse(Vec<PathBuf>);

fn threads() -> impl Iterator<Item = PathBuf> {
    std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten().map(|task| task.path())
}

impl Pulse {
    /// Runs `join`, and watches the threads of DDS that it starts.
    pub fn of<T>(join: impl FnOnce() -> T) -> (T, Self) {
        let before: Vec<_> = threads().collect();
        let joined = join();
        let is_for_dds =
            |task: &PathBuf| std::fs::read(task.join("comm")).is_ok_and(|name| name.starts_with(b"RustDDS"));
        (joined, Self(threads().filter(|task| !before.contains(task) && is_for_dds(task)).collect()))
    }

    pub fn has_stopped(&self) -> bool {
        !self.0.iter().all(|task| task.exists())
    }
}
