//! The estimator alone, on packets or clouds: for calibration, and for captures that have no poses.

use step_core::{Calibration, Config, ConfigError, Input, Odometer, Tracking};
use step_hal::vlp16::{Decoder, Rays};

use crate::Event;

/// An [`Odometer`] with decoders of its own.
pub struct Localiser<'a> {
    odometer: Odometer<'a>,
    decoders: Vec<Decoder>,
}

impl<'a> Localiser<'a> {
    /// Builds it in `storage`, which is resized to fit.
    pub fn new(config: &Config, storage: &'a mut Vec<u64>) -> Result<Self, ConfigError> {
        storage.resize(Odometer::WORDS, 0);
        let decoders = vec![Decoder::new(Rays::Echoes); config.sensors.len()];
        Ok(Self { odometer: Odometer::new(config, storage)?, decoders })
    }

    /// Takes a packet, points, or the base's odometry as a prior. Other events, and what is refused, are
    /// skipped: the stack's own decoders count bad packets.
    pub fn feed(&mut self, event: &Event) {
        match event {
            Event::Packet { sensor, arrival_ns, bytes } => {
                let Some(decoder) = self.decoders.get_mut(*sensor) else { return };
                let _ = decoder.decode(bytes, *arrival_ns, |batch| {
                    let _ = self.odometer.add_points(*sensor, batch.stamp_ns, batch.points);
                });
            }
            Event::Points { sensor, stamp_ns, batch } => {
                let _ = self.odometer.add_points(*sensor, *stamp_ns, batch.points());
            }
            Event::Input(Input::Odometry(prior)) => drop(self.odometer.add_prior(prior)),
            _ => {}
        }
    }

    /// See [`Odometer::poll`].
    pub fn poll(&mut self) -> Option<Input> {
        self.odometer.poll()
    }

    /// See [`Odometer::calibration`].
    pub fn calibration(&self) -> Calibration {
        self.odometer.calibration()
    }

    /// See [`Odometer::tracking`].
    pub fn tracking(&self) -> Tracking {
        self.odometer.tracking()
    }
}
