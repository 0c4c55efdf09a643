//! `stepctl export`.

use std::path::PathBuf;

use anyhow::Result;

const EXAMPLES: &str = "\
The file has the channels of the live view. For the map as images, see `stepctl replay --map`.

Examples:
  stepctl export run.mcap --out run-view.mcap";

/// Turn a recording of step-host into a file for Foxglove
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A recording of step-host
    recording: PathBuf,
    /// The MCAP file to create; it must not exist
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

#[cfg(feature = "foxglove")]
pub fn run(Args { recording, out }: Args) -> Result<()> {
    use std::fs::{self, File};
    use std::io::{self, BufWriter, Write};

    use anyhow::{Context, anyhow};

    let recording = super::salvage::open(&recording)?;
    let file = File::create_new(&out).with_context(|| format!("cannot create {}", out.display()))?;
    let spinner = step_tools::progress::spinner("exported");
    let exported = firmware_host::live::export(recording, BufWriter::new(file), |seconds| {
        spinner.set_position(seconds as u64);
    });
    drop(spinner);
    let is_faithful = exported.map_err(|error| {
        let _ = fs::remove_file(&out);
        anyhow!(error).context(format!("{} was not written", out.display()))
    })?;
    if !is_faithful {
        let doubt = "the run cannot be reproduced exactly, so the map and plans may differ; `stepctl verify` says why";
        let _ = writeln!(io::stderr(), "warning: {doubt}");
    }
    Ok(())
}

#[cfg(not(feature = "foxglove"))]
pub fn run(_: Args) -> Result<()> {
    anyhow::bail!("this stepctl lacks the feature; build it with `--features foxglove`")
}
