use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::PATIENCE;

/// `step-host`, with its config and its log in a folder. Dropping it kills it.
pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    pub fn spawn(folder: &Path, config: &str, prepare: impl FnOnce(&mut Command)) -> Self {
        let log = folder.join("host.log");
        std::fs::write(folder.join("robot.toml"), config).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_step-host"));
        command.args(["--config", "robot.toml"]).current_dir(folder).env_remove("NOTIFY_SOCKET");
        prepare(command.stderr(std::fs::File::create(&log).unwrap()));
        Self { child: command.spawn().unwrap(), log }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// One of the kernel's figures for its memory, such as `VmRSS`.
    pub fn kilobytes(&self, figure: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix(figure)).unwrap();
        line.trim_matches(|c: char| !c.is_ascii_digit()).parse().unwrap()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// Waits for a whole line of the log that holds `text`.
    pub fn await_line(&self, text: &str) -> String {
        let began = Instant::now();
        loop {
            let log = self.log();
            if let Some(line) =
                log.split_inclusive('\n').find(|line| line.contains(text) && line.ends_with('\n'))
            {
                return line.into();
            }
            assert!(began.elapsed() < PATIENCE, "no {text:?} in the log:\n{log}");
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// The link's address and then each LiDAR's, as the log gives them.
    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.await_line("link on").split([' ', ',', '[', ']']).filter_map(|word| word.parse().ok()).collect()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.id() as i32), signal).unwrap();
    }

    pub fn wait(&mut self) -> ExitStatus {
        self.child.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
