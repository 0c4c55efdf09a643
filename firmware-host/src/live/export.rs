//! A recording holds only what went into the stack, so the view is drawn by running it again.

use std::error::Error;
use std::io::{Seek, Write};

use foxglove::{Context, McapCompression, McapWriteOptions};

use super::view::View;
use crate::config::Storage;
use crate::recording::Recording;
use crate::watch::Picture;
use crate::{Event, Feeder};

/// Writes what the live view showed of a recorded run to `file`, as MCAP that Foxglove opens.
///
/// `progress` is told the seconds done. The result is false if the commands came out differently
/// from the recorded ones, as after a gap: the map and the plans are then only an approximation.
pub fn export(
    recording: Recording,
    file: impl Write + Seek + Send + 'static,
    mut progress: impl FnMut(f64),
) -> Result<bool, Box<dyn Error + Send + Sync>> {
    let (context, config) = (Context::new(), recording.config().clone());
    let options = McapWriteOptions::default().compression(Some(McapCompression::Lz4));
    let writer = context.mcap_writer_with_options(options).create(file)?;
    let (mut view, mut picture) = (View::new(&context, &config)?, Picture::new(&config));
    let (mut storage, mut feeder) = (Storage::default(), Feeder::default());
    let mut stack = config.stack(&mut storage)?;
    let (mut times_ns, mut is_faithful) = (None, true);
    for event in recording {
        let event = event?;
        let mut has_planned = false;
        let replayed = feeder.feed(&mut stack, &event, &mut |_| has_planned = true);
        if let Event::Step { now_ns, command, .. } = event {
            let first_ns = times_ns.map_or(now_ns, |(first_ns, _)| first_ns);
            times_ns = Some((first_ns, now_ns));
            is_faithful &= replayed == Some(command);
            progress(now_ns.saturating_sub(first_ns) as f64 / 1e9);
        }
        view.show_event(times_ns.map_or(0, |(_, now_ns)| now_ns), &event);
        if has_planned && view.wants(&mut picture) {
            picture.copy(stack.planner());
            view.show_picture(&picture);
            // Logging gives no error, so this is where a full disk shows.
            writer.flush()?;
        }
    }
    writer.close()?.flush()?;
    Ok(is_faithful)
}
