//! `step-host` as a process, and what the system says that it has used.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use nix::time::clock_getcpuclockid;
use nix::unistd::Pid;

/// Dropping it kills the host.
pub struct Process {
    child: Child,
    /// The link's, and then each LiDAR's.
    pub addresses: Vec<SocketAddr>,
}

impl Process {
    /// Starts the `step-host` that was built beside this example, and waits until it listens.
    pub fn spawn(config: &str) -> Result<Self> {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, config)?;
        let examples = std::env::current_exe()?.parent().context("no folder")?.to_owned();
        let mut command = Command::new(examples.with_file_name("step-host"));
        command.arg("--config").arg(file.path()).env_remove("NOTIFY_SOCKET").stderr(Stdio::piped());
        let child = command.spawn().context("cannot start step-host")?;
        let mut process = Self { child, addresses: Vec::new() };
        let mut log = String::new();
        // The host ignores a log that has been closed.
        for line in BufReader::new(process.child.stderr.take().context("no log")?).lines() {
            let line = line?;
            if line.starts_with("link on") {
                process.addresses.extend(line.split([' ', ',', '[', ']']).flat_map(str::parse::<SocketAddr>));
                return Ok(process);
            }
            log += &line;
        }
        bail!("step-host ended: {log}")
    }

    /// User and system time of all its threads, start-up included.
    pub fn cpu_time(&self) -> Result<Duration> {
        Ok(clock_getcpuclockid(Pid::from_raw(self.child.id() as i32))?.now()?.into())
    }

    /// The most that has been resident.
    pub fn megabytes(&self) -> Result<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no VmHWM")?;
        Ok(line.trim_end_matches("kB").trim().parse::<f64>()? * 1024e-6)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
