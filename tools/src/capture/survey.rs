//! A first pass over a capture, which settles whether it can be used before anything is written.

use std::fs::File;
use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use step_hal::vlp16::{self, Decoder, Rays};

use super::error::{Cause, Fault};
use super::{Capture, CaptureError, Packet, SensorChoice};

/// One VLP-16's packets in a capture that has been read to its end and found sound.
pub struct Survey {
    path: PathBuf,
    file: File,
    sensor: usize,
    warnings: Vec<String>,
}

/// The decoder's view of one sensor.
struct Trial {
    decoder: Decoder,
    first_refusal: Option<(u64, vlp16::Error)>,
}

impl Survey {
    /// Refuses a damaged capture, an unclear choice of sensor, and a sensor that is no VLP-16.
    /// A pipe is copied to a temporary file, since it cannot be read twice.
    pub fn open(path: impl AsRef<Path>, choice: Option<&SensorChoice>) -> Result<Self, CaptureError> {
        let path = path.as_ref();
        let file = open_seekable(path).map_err(|error| Fault::from(Cause::Io(error)).in_file(path))?;
        let mut capture = read_from_start(path, &file)?;
        let mut trials = Vec::new();
        for packet in &mut capture {
            let packet = packet?;
            if packet.sensor == trials.len() {
                trials.push(Trial { decoder: Decoder::new(Rays::Echoes), first_refusal: None });
            }
            let trial = &mut trials[packet.sensor];
            if let Err(error) = trial.decoder.decode(&packet.payload, packet.time_ns, |_| ()) {
                trial.first_refusal.get_or_insert((packet.offset, error));
            }
        }
        let sensor = capture.choose(choice)?;
        let mut warnings = capture.warnings();
        let stats = trials[sensor].decoder.stats();
        match trials[sensor].first_refusal {
            // A few bad packets are damage. When most are, the rest only look right by chance.
            Some((offset, error)) if stats.refused > stats.packets => {
                return Err(Cause::Refused(error).at(offset).in_file(path));
            }
            _ if stats.packets == 0 => return Err(Fault::from(Cause::UnknownModel).in_file(path)),
            Some((offset, error)) => warnings.push(format!(
                "{}: at byte {offset} and on: skipped {} bad packets; the first: {error}",
                path.display(),
                stats.refused
            )),
            None => {}
        }
        for (count, what) in
            [(stats.lost, "are missing"), (stats.duplicates, "are repeats, and were skipped")]
        {
            warnings.extend((count > 0).then(|| format!("{}: {count} packets {what}", path.display())));
        }
        Ok(Self { path: path.to_owned(), file, sensor, warnings })
    }

    /// What is skipped or missing: a line for each kind of loss, naming the file.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Reads the sensor's packets, those that the decoder will refuse included.
    pub fn packets(self) -> Result<impl Iterator<Item = Result<Packet, CaptureError>>, CaptureError> {
        let capture = read_from_start(&self.path, &self.file)?;
        Ok(capture.filter(move |item| !item.as_ref().is_ok_and(|packet| packet.sensor != self.sensor)))
    }
}

fn open_seekable(path: &Path) -> io::Result<File> {
    use std::os::unix::fs::FileTypeExt;

    let mut file = File::open(path)?;
    if !file.metadata()?.file_type().is_fifo() {
        return Ok(file);
    }
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut file, &mut copy)?;
    Ok(copy)
}

fn read_from_start(path: &Path, mut file: &File) -> Result<Capture, CaptureError> {
    let reader = file.rewind().and_then(|()| file.try_clone());
    Capture::from_reader(path, reader.map_err(|error| Fault::from(Cause::Io(error)).in_file(path))?)
}
