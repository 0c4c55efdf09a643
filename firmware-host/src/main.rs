//! `step-host`: exits 0 after a signal, 1 when it failed and 2 on bad usage.

use std::error::Error;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use clap::Parser;
use firmware_host::{Config, Host};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};

const EXAMPLES: &str = "\
Example:
  stepctl config new husky > robot.toml
  step-host --config robot.toml";

/// Run the STEP navigation stack until SIGINT or SIGTERM.
#[derive(Parser)]
#[command(name = "step-host", version, after_help = EXAMPLES)]
struct Args {
    /// The robot's TOML file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

/// The first panic's message. It is printed only after the base has been told to stop.
static PANIC: OnceLock<String> = OnceLock::new();

fn main() -> ExitCode {
    let args = Args::parse();
    restrain_allocator();
    let stop = Arc::new(AtomicBool::new(false));
    let on_panic = Arc::clone(&stop);
    std::panic::set_hook(Box::new(move |panic| {
        on_panic.store(true, Ordering::Relaxed);
        PANIC.get_or_init(|| panic.to_string());
    }));
    let outcome = std::panic::catch_unwind(|| run(&args, stop).err().map(|error| error.to_string()));
    match PANIC.get().cloned().or(outcome.ok().flatten()) {
        None => ExitCode::SUCCESS,
        Some(cause) => {
            let _ = writeln!(io::stderr(), "error: {cause}");
            ExitCode::FAILURE
        }
    }
}

/// glibc reserves an arena of 64 MB for each thread, all of which counts as locked, and it keeps the gaps
/// that clouds leave in them. The real-time threads do not allocate, so thrift costs them nothing.
fn restrain_allocator() {
    #[cfg(target_env = "gnu")]
    // SAFETY: these only set limits of the allocator, and no other thread runs yet.
    unsafe {
        nix::libc::mallopt(nix::libc::M_ARENA_MAX, 1);
        nix::libc::mallopt(nix::libc::M_MMAP_THRESHOLD, 1 << 20);
    }
}

fn run(args: &Args, stop: Arc<AtomicBool>) -> Result<(), Box<dyn Error>> {
    for signal in [SIGINT, SIGTERM, SIGHUP, SIGQUIT] {
        signal_hook::flag::register(signal, Arc::clone(&stop))?;
    }
    // A recording that reaches the limit on file size is then a full disk, not a death.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    Host::new(Config::load(&args.config)?).stop_on(stop).start()?.wait()?;
    Ok(())
}
