//! The decoder's verdict on one sensor's packets.

use step_hal::vlp16::{self, Decoder, Rays};

use super::Packet;
use super::error::Cause;

pub(super) struct Trial {
    decoder: Decoder,
    first_refusal: Option<(u64, vlp16::Error)>,
}

impl Default for Trial {
    fn default() -> Self {
        Self { decoder: Decoder::new(Rays::Echoes), first_refusal: None }
    }
}

impl Trial {
    /// `place` is the packet's byte in a file, or its message in a bag.
    pub fn take(&mut self, packet: &Packet, place: u64) {
        if let Err(error) = self.decoder.decode(&packet.payload, packet.time_ns, |_| ()) {
            self.first_refusal.get_or_insert((place, error));
        }
    }

    /// A line for each kind of loss, or where and why the sensor is refused.
    pub fn verdict(&self, name_place: impl Fn(u64) -> String) -> Result<Vec<String>, (Option<u64>, Cause)> {
        let (stats, mut losses) = (self.decoder.stats(), Vec::new());
        match self.first_refusal {
            // A few bad packets are damage. When most are, the rest only look right by chance.
            Some((place, error)) if stats.refused > stats.packets => {
                let cause = if error.is_other_sensor() { Cause::OtherModel } else { Cause::Refused };
                return Err((Some(place), cause(error)));
            }
            _ if stats.packets == 0 => return Err((None, Cause::UnknownModel)),
            Some((place, error)) => losses.push(format!(
                "{} and on: skipped {} bad packets; the first: {error}",
                name_place(place),
                stats.refused
            )),
            None => {}
        }
        for (count, what) in
            [(stats.lost, "are missing"), (stats.duplicates, "are repeats, and were skipped")]
        {
            losses.extend((count > 0).then(|| format!("{count} packets {what}")));
        }
        Ok(losses)
    }
}
