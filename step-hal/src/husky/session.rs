//! One connection to the MCU, from setting its limits to the last stop.
//!
//! Wheel commands flow from the first moment, as zeros until the MCU has its limits and has shown
//! its safety flags. A wheel command is never sent again: the next one is newer.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::time::{Duration, Instant};
use std::vec::Vec;
use std::{format, vec};

use step_core::BaseHealth;

use super::vigil::Vigil;
use super::{Ack, Deframer, Feed, Frame, Odometer, Reply, Request, Safety, Settings, wheel_speeds};
use crate::driver::Port;

/// How long the vendor's library waits for an acknowledgement.
const ACK_WAIT: Duration = Duration::from_millis(200);
/// The rate of the vendor's driver, which polls. A feed falls back to it if the MCU will not stream.
const POLL_HZ: u8 = 10;
/// Safety comes first, in case the MCU has few subscriptions to give.
const FEEDS: [(Feed, u8); 4] =
    [(Feed::Safety, 20), (Feed::Encoders, 50), (Feed::System, 1), (Feed::Power, 1)];

struct Sent {
    kind: u16,
    stamp_ms: u32,
    at: Instant,
}

impl Sent {
    fn is_answered_by(&self, frame: &Frame<'_>) -> bool {
        (self.kind, self.stamp_ms) == (frame.kind, frame.stamp_ms)
    }
}

struct PolledFeed {
    feed: Feed,
    period: Duration,
    due: Instant,
}

pub(super) struct Session<'a, S> {
    settings: &'a Settings,
    serial: S,
    port: &'a mut Port,
    odometer: &'a mut Odometer,
    vigil: &'a mut Vigil,
    /// Set-up requests not yet accepted. Only the first is in flight.
    setup: VecDeque<Request>,
    setup_sent: Option<Sent>,
    polled: Vec<PolledFeed>,
    unanswered_wheels: VecDeque<Sent>,
    next_wheels: Instant,
    /// When the newest accepted wheel command was sent.
    last_accepted: Option<Instant>,
    last_encoders: Option<Instant>,
    last_safety: Option<(Safety, Instant)>,
    /// The start, or the last step of the set-up.
    last_progress: Instant,
    announced: bool,
}

impl<'a, S: Read + Write> Session<'a, S> {
    pub fn new(
        settings: &'a Settings,
        serial: S,
        port: &'a mut Port,
        odometer: &'a mut Odometer,
        vigil: &'a mut Vigil,
    ) -> Self {
        let limits = [
            Request::MaxAccel(settings.wheel_accel as f32),
            Request::MaxSpeed(settings.max_wheel_speed as f32),
        ];
        Self {
            settings,
            serial,
            port,
            odometer,
            vigil,
            setup: limits.into_iter().chain(FEEDS.map(|(feed, hz)| Request::Subscribe(feed, hz))).collect(),
            setup_sent: None,
            polled: vec![],
            unanswered_wheels: VecDeque::new(),
            next_wheels: Instant::now(),
            last_accepted: None,
            last_encoders: None,
            last_safety: None,
            last_progress: Instant::now(),
            announced: false,
        }
    }

    /// Returns once the driver is told to stop and the MCU has accepted that, or the link fails.
    pub fn run(mut self) -> io::Result<()> {
        let outcome = self.drive();
        if outcome.is_err() {
            // The way out may still work when the way back has failed.
            self.port.set_health(BaseHealth::Unavailable);
            std::thread::sleep(self.next_wheels.saturating_duration_since(Instant::now()));
            let _ = self.send_wheels();
        }
        outcome
    }

    fn drive(&mut self) -> io::Result<()> {
        let mut deframer = Deframer::default();
        let mut stopping_since = None;
        loop {
            self.receive(&mut deframer)?;
            self.check_health()?;
            if self.port.is_stopping()
                && self.last_accepted > Some(*stopping_since.get_or_insert_with(Instant::now))
            {
                FEEDS.iter().try_for_each(|&(feed, _)| self.send(Request::Unsubscribe(feed)).map(drop))?;
                // Lets them leave the adapter before the port is cleared.
                std::thread::sleep(Duration::from_millis(20));
                return Ok(());
            }
            if Instant::now() >= self.next_wheels {
                self.send_wheels()?;
            }
            self.send_requests()?;
        }
    }

    fn timeout(&self) -> Duration {
        Duration::from_secs_f64(self.settings.timeout)
    }

    fn send(&mut self, request: Request) -> io::Result<Sent> {
        let stamp_ms = self.vigil.next_stamp();
        self.serial.write_all(&request.encode(stamp_ms))?;
        Ok(Sent { kind: request.kind(), stamp_ms, at: Instant::now() })
    }

    fn send_wheels(&mut self) -> io::Result<()> {
        let Settings { track, max_wheel_speed, wheel_accel, command_hz, .. } = *self.settings;
        let command = self.port.command();
        let speeds = wheel_speeds(command.vx, command.yaw_rate, track as f32, max_wheel_speed as f32);
        let sent = self.send(Request::WheelSpeeds { speeds, accel: wheel_accel as f32 })?;
        // Counted from now, not from when it was due: catching up would pass the MCU's top rate.
        self.next_wheels = sent.at + Duration::from_secs_f64(1.0 / command_hz);
        self.unanswered_wheels.push_back(sent);
        let timeout = self.timeout();
        while self.unanswered_wheels.pop_front_if(|sent| sent.at.elapsed() > timeout).is_some() {
            self.port.update_telemetry(|telemetry| telemetry.missed_commands += 1);
        }
        Ok(())
    }

    fn send_requests(&mut self) -> io::Result<()> {
        if let Some(&request) = self.setup.front()
            && self.setup_sent.as_ref().is_none_or(|sent| sent.at.elapsed() > ACK_WAIT)
        {
            self.setup_sent = Some(self.send(request)?);
        }
        let now = Instant::now();
        if let Some(polled) = self.polled.iter_mut().find(|polled| polled.due <= now) {
            polled.due = now + polled.period;
            let request = Request::Poll(polled.feed);
            self.send(request)?;
        }
        Ok(())
    }

    fn receive(&mut self, deframer: &mut Deframer) -> io::Result<()> {
        let mut bytes = [0; 4096];
        let len = match self.serial.read(&mut bytes) {
            Ok(0) => return Err(io::Error::other("the device is gone")),
            Ok(len) => len,
            Err(error) if matches!(error.kind(), io::ErrorKind::TimedOut | io::ErrorKind::Interrupted) => {
                return Ok(());
            }
            Err(error) => return Err(error),
        };
        let (arrival_ns, noise_before) = (self.port.now_ns(), deframer.noise_bytes());
        let mut outcome = Ok(());
        deframer.feed(&bytes[..len], |frame| {
            if let Err(error) = self.take(&frame, arrival_ns) {
                outcome = Err(error);
            }
        });
        self.port
            .update_telemetry(|telemetry| telemetry.noise_bytes += deframer.noise_bytes() - noise_before);
        outcome
    }

    fn take(&mut self, frame: &Frame<'_>, arrival_ns: u64) -> io::Result<()> {
        match Reply::decode(frame) {
            Ok(Reply::Ack(ack)) => return self.take_ack(frame, ack),
            Ok(Reply::Encoders(reading)) => {
                self.last_encoders = Some(Instant::now());
                self.port.publish_pose(self.odometer.update(reading, arrival_ns));
            }
            Ok(Reply::Safety(flags)) => {
                // Latched here, so that a later frame of the same read cannot hide it.
                if flags.is_stopped() {
                    self.port.set_health(BaseHealth::EmergencyStop);
                }
                let before = self.last_safety.replace((flags, Instant::now()));
                if flags.0 != 0 && before.is_none_or(|(before, _)| before != flags) {
                    self.port.notify(format!("Husky safety flags: {flags}"));
                }
            }
            // The levels are those at which Clearpath's diagnostics report an error.
            Ok(Reply::System { battery_volts, driver_celsius, motor_celsius }) => {
                self.port.update_telemetry(|telemetry| telemetry.battery_volts = battery_volts);
                self.warn_outside(battery_volts, 18.0..=30.0, "the battery is outside 18 to 30 V");
                self.warn_outside(driver_celsius, ..=50.0, "a motor driver is above 50 C");
                self.warn_outside(motor_celsius, ..=80.0, "a motor is above 80 C");
            }
            Ok(Reply::Power { charge }) => {
                self.port.set_battery_charge(charge);
                self.warn_outside(charge, 0.2.., "the battery is below 20 %");
            }
            Ok(Reply::Other) => {}
            Err(error) => self.port.notify(format!("Husky: {error}")),
        }
        Ok(())
    }

    fn warn_outside(&mut self, value: Option<f32>, normal: impl std::ops::RangeBounds<f32>, warning: &str) {
        if value.is_some_and(|value| !normal.contains(&value)) {
            self.port.notify(format!("Husky: {warning}"));
        }
    }

    fn take_ack(&mut self, frame: &Frame<'_>, ack: Ack) -> io::Result<()> {
        if ack == Ack::ACCEPTED && self.vigil.note_accepted(frame.stamp_ms) {
            self.port.set_health(BaseHealth::EmergencyStop);
            self.port.notify(
                "Husky: ANOTHER PROGRAM IS COMMANDING IT over the same port, and can move it. Stop that \
                 program (Clearpath's is clearpath-platform, ros or husky-core), then give a new goal",
            );
        }
        let wheels = self.unanswered_wheels.iter().position(|sent| sent.is_answered_by(frame));
        if let Some(sent) = wheels.and_then(|index| self.unanswered_wheels.remove(index)) {
            if ack == Ack::ACCEPTED {
                self.last_accepted = self.last_accepted.max(Some(sent.at));
            } else {
                self.port.update_telemetry(|telemetry| telemetry.missed_commands += 1);
                self.port.notify(format!("Husky refused a wheel command: {ack}"));
            }
        } else if self.setup_sent.take_if(|sent| sent.is_answered_by(frame)).is_some() && !ack.is_garbled() {
            self.last_progress = Instant::now();
            match self.setup.pop_front() {
                _ if ack == Ack::ACCEPTED => {}
                Some(Request::Subscribe(feed, hz)) if hz > POLL_HZ => {
                    self.setup.push_front(Request::Subscribe(feed, POLL_HZ.max(hz / 2)));
                }
                Some(Request::Subscribe(feed, hz)) => {
                    let period = Duration::from_secs(1) / u32::from(hz);
                    self.polled.push(PolledFeed { feed, period, due: Instant::now() });
                }
                _ => {
                    return Err(io::Error::other(format!(
                        "the MCU refused its speed or acceleration limit: {ack}"
                    )));
                }
            }
        }
        Ok(())
    }

    fn check_health(&mut self) -> io::Result<()> {
        let timeout = self.timeout();
        if !self.setup.is_empty() {
            // Long enough for three more tries.
            let silent = self.last_progress.elapsed() > timeout + 3 * ACK_WAIT;
            return if silent { Err(io::Error::other("the MCU does not answer")) } else { Ok(()) };
        }
        let signs = [
            (self.last_accepted, "the MCU accepts no wheel commands"),
            (self.last_encoders, "the MCU sends no encoder readings"),
            (self.last_safety.map(|(_, at)| at), "the MCU sends no safety flags"),
        ];
        if let Some((_, lack)) =
            signs.iter().find(|(at, _)| at.unwrap_or(self.last_progress).elapsed() > timeout)
        {
            return Err(io::Error::other(*lack));
        }
        if let (Some(accepted), Some(encoders), Some((flags, flagged))) =
            (self.last_accepted, self.last_encoders, self.last_safety)
        {
            if !std::mem::replace(&mut self.announced, true) {
                self.port.notify(format!("Husky on {}: connected", self.settings.device.display()));
            }
            let outage = self.vigil.note_whole(accepted.min(encoders).min(flagged));
            let drops_goal = outage > self.settings.max_outage && !self.port.is_idle();
            if drops_goal {
                self.port.notify(
                    "Husky: the link was out for longer than max_outage, so an e-stop may have been missed; \
                     waiting for a new goal",
                );
            }
            self.port.set_health(match flags {
                _ if flags.is_stopped() || drops_goal || self.vigil.has_rival() => BaseHealth::EmergencyStop,
                _ if flags.is_paused() => BaseHealth::Unavailable,
                _ => BaseHealth::Ready,
            });
        }
        Ok(())
    }
}
