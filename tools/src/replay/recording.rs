//! Plays a recording of `step-host`.

use std::sync::mpsc;

use anyhow::Result;
use firmware_host::Event;
use firmware_host::recording::Recording;

use super::timeline::Timeline;
use super::{Played, Replay};

impl Replay<'_, '_> {
    /// Plays every event, on both sides of any damage. The stack must have been built from the recording's own config.
    pub fn play_recording(&mut self, recording: Recording) -> Result<Played> {
        let (report, damage) = mpsc::channel();
        let mut recording = recording.salvaging(move |error| drop(report.send(error.to_string())));
        let mut timelines: Vec<_> = self.pipeline.decoders().iter().map(|_| Timeline::default()).collect();
        let (mut unrecorded, mut different) = (0_u64, 0_u64);
        for event in &mut recording {
            // What the stack refuses is skipped, as the host skipped it.
            match event? {
                Event::Packet { sensor, arrival_ns, bytes } if sensor < timelines.len() => {
                    timelines[sensor].follow_spin(&bytes);
                    let _ = self.pipeline.packet(sensor, &bytes, arrival_ns);
                }
                Event::Points { sensor, stamp_ns, batch } if sensor < timelines.len() => {
                    timelines[sensor].count_cloud(stamp_ns);
                    let _ = self.pipeline.points(sensor, stamp_ns, batch.points());
                }
                Event::Input(input) => drop(self.handle(&input)),
                Event::PlanMissed => self.pipeline.stack.miss_plan(),
                Event::Step { now_ns, command, .. } => {
                    self.step(now_ns);
                    different += u64::from(self.pipeline.command() != command);
                }
                Event::Gap(events) => unrecorded = unrecorded.saturating_add(events),
                _ => {}
            }
        }
        let warnings = [
            (
                recording.is_cut_short(),
                "the recording stops short, as after a kill or a power cut".to_owned(),
            ),
            (unrecorded > 0, format!("{unrecorded} events are missing, where the disk was full or too slow")),
            (different > 0, format!("{different} commands differ from those recorded: see `stepctl verify`")),
        ];
        let warnings = warnings.into_iter().filter_map(|(applies, warning)| applies.then_some(warning));
        Ok(Played {
            turns: timelines.iter().map(|timeline| timeline.turns).sum(),
            warnings: damage.try_iter().chain(warnings).collect(),
        })
    }
}
