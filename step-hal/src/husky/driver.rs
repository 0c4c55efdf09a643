//! The Husky's I/O thread: opens the serial port, runs a session on it, and starts over if it fails.

use std::path::PathBuf;
use std::time::Duration;
use std::{format, io, thread};

use serialport::{ClearBuffer, SerialPort};
use step_core::BaseHealth;

use super::Odometer;
use super::session::Session;
use super::vigil::Vigil;
use crate::driver::{self, Driver, Hooks, Port, check_range};

const BAUD: u32 = 115_200;
/// The longest wait in a read or a write, and so the jitter of the command rate.
const IO_TIMEOUT: Duration = Duration::from_millis(4);
const REOPEN_DELAY: Duration = Duration::from_millis(200);

/// How to reach and drive a Husky.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The serial device. It need not exist yet. Use a name that survives replugging.
    pub device: PathBuf,
    /// Another name for it, which is used whenever only that one exists.
    pub other_device: Option<PathBuf>,
    /// The effective track width in metres: raise it if the robot turns less than it is told to.
    pub track: f64,
    /// The top speed of either side, in metres a second.
    pub max_wheel_speed: f64,
    /// The MCU's ramp towards a new speed, in metres a second squared.
    pub wheel_accel: f64,
    /// Wheel commands a second. The MCU times out below 10, and takes no more than 50.
    pub command_hz: f64,
    /// Seconds without acknowledgements, encoders or safety flags until the link counts as lost.
    pub timeout: f64,
    /// Seconds of outage after which only a new goal moves the robot, since an e-stop may have been missed.
    pub max_outage: f64,
}

impl Settings {
    /// Track and acceleration are those of Clearpath's ROS 1 configuration.
    pub fn new(device: impl Into<PathBuf>) -> Self {
        Self {
            device: device.into(),
            other_device: None,
            track: 1.07,
            max_wheel_speed: 1.0,
            wheel_accel: 3.0,
            command_hz: 25.0,
            timeout: 0.5,
            max_outage: 3.0,
        }
    }

    /// The error names the setting and its range.
    pub fn validate(&self) -> io::Result<()> {
        check_range("track", self.track, 0.3, 3.0)?;
        check_range("max_wheel_speed", self.max_wheel_speed, 0.05, 1.0)?;
        check_range("wheel_accel", self.wheel_accel, 0.5, 10.0)?;
        check_range("command_hz", self.command_hz, 12.0, 50.0)?;
        check_range("max_outage", self.max_outage, 0.5, 600.0)?;
        check_range("timeout", self.timeout, 0.25, 10.0)
    }
}

/// Starts the driver. It keeps trying the device, and reports the base unavailable meanwhile.
pub fn start(settings: Settings, hooks: Hooks) -> io::Result<Driver> {
    settings.validate()?;
    driver::spawn("husky", hooks, move |port| run(&settings, port))
}

fn run(settings: &Settings, mut port: Port) {
    // It outlives each connection, so that the odometry frame does too.
    let mut odometer = Odometer::new(settings.track);
    let mut vigil = Vigil::new(port.now_ns());
    while !port.is_stopping() {
        let other =
            settings.other_device.as_ref().filter(|other| other.exists() && !settings.device.exists());
        let settings = &Settings { device: other.unwrap_or(&settings.device).clone(), ..settings.clone() };
        if let Err(error) = connect(settings, &mut port, &mut odometer, &mut vigil) {
            port.set_health(BaseHealth::Unavailable);
            port.notify(format!("Husky on {}: {error}", settings.device.display()));
            thread::sleep(REOPEN_DELAY);
        }
    }
}

fn connect(
    settings: &Settings,
    port: &mut Port,
    odometer: &mut Odometer,
    vigil: &mut Vigil,
) -> io::Result<()> {
    // The builder's defaults are 8N1 without flow control, for this process alone.
    let mut serial =
        serialport::new(settings.device.to_string_lossy(), BAUD).timeout(IO_TIMEOUT).open_native()?;
    serial.clear(ClearBuffer::All)?;
    let outcome = Session::new(settings, &mut serial, port, odometer, vigil).run();
    // Closing would wait for unsent bytes, and old speeds must not reach the MCU later.
    let _ = serial.clear(ClearBuffer::Output);
    outcome
}
