//! How to reach a Spot, and who to be.

use std::net::SocketAddr;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::string::String;
use std::{env, fmt, format, fs, io};

use step_core::Robot;

use crate::driver::check_range;

/// Which of Spot's world frames serves as the odometry frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WorldFrame {
    /// From the legs and the IMU. It works in the dark, and drifts when feet slip.
    #[default]
    Odom,
    /// From the cameras as well.
    Vision,
}

/// How to reach and drive a Spot. Times are in seconds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The robot's IP address, with port 443 unless it is forwarded.
    pub address: SocketAddr,
    /// A PEM file with the only root certificate to trust.
    pub root_certificate: PathBuf,
    /// Its speed limits go to the robot with every command.
    pub robot: Robot,
    /// Becomes the robot's software e-stop. **That discards the operator's tablet as an e-stop.**
    pub take_estop: bool,
    /// With `take_estop`: the silence after which the robot walks off any stairs, sits and cuts its motors.
    pub estop_timeout: f64,
    /// With `take_estop`: the time that it has for that. Then its motors are cut wherever it is.
    pub estop_grace: f64,
    /// Refuses to power on or to walk unless the robot has a software e-stop.
    pub require_estop: bool,
    /// The frame of the poses.
    pub frame: WorldFrame,
    /// Metres from the ground to the midpoint of the hips, at normal height.
    pub hip_height: f64,
    /// Velocity commands a second.
    pub command_hz: f64,
    /// Poses and leg states a second.
    pub state_hz: f64,
    /// How long the robot follows a command that is not replaced.
    pub command_lifetime: f64,
    /// The age of the newest state, or accepted command, at which the robot counts as out of reach.
    pub timeout: f64,
    /// How often the token is renewed. It lasts 12 hours.
    pub token_refresh: f64,
}

impl Settings {
    /// The e-stop stays with the operator.
    pub fn new(address: SocketAddr, root_certificate: impl Into<PathBuf>) -> Self {
        Self {
            address,
            root_certificate: root_certificate.into(),
            robot: Robot::SPOT,
            take_estop: false,
            estop_timeout: 9.0,
            // Twenty steps at 0.25 m/s, and sitting down.
            estop_grace: 30.0,
            require_estop: false,
            frame: WorldFrame::Odom,
            hip_height: 0.52,
            command_hz: 20.0,
            state_hz: 50.0,
            command_lifetime: 0.6,
            timeout: 0.5,
            token_refresh: 3600.0,
        }
    }

    /// The error names the setting and its range.
    pub fn validate(&self) -> io::Result<()> {
        check_range("estop_timeout", self.estop_timeout, 1.0, 60.0)?;
        check_range("estop_grace", self.estop_grace, 4.0, 120.0)?;
        check_range("hip_height", self.hip_height, 0.3, 0.8)?;
        check_range("command_hz", self.command_hz, 5.0, 50.0)?;
        check_range("state_hz", self.state_hz, 10.0, 200.0)?;
        check_range("command_lifetime", self.command_lifetime, 0.25, 2.0)?;
        check_range("timeout", self.timeout, 0.25, 10.0)?;
        check_range("token_refresh", self.token_refresh, 1.0, 36_000.0)
    }
}

/// A login. It cannot be printed or serialised.
#[derive(Clone)]
#[cfg_attr(not(feature = "spot"), expect(dead_code, reason = "only the driver reads them"))]
pub struct Credentials {
    pub(super) username: String,
    pub(super) password: String,
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credentials").finish_non_exhaustive()
    }
}

impl Credentials {
    /// From any source of the caller's.
    pub fn new(username: impl Into<String>, password: impl Into<String>) -> Self {
        Self { username: username.into(), password: password.into() }
    }

    /// From `BOSDYN_CLIENT_USERNAME` and `BOSDYN_CLIENT_PASSWORD`, as the vendor's tools take them.
    pub fn from_env() -> io::Result<Self> {
        let read = |name| {
            let value = env::var(name).ok().filter(|value| !value.is_empty());
            value.ok_or_else(|| {
                io::Error::other(format!("{name} is not set, and no credentials file is named"))
            })
        };
        Ok(Self::new(read("BOSDYN_CLIENT_USERNAME")?, read("BOSDYN_CLIENT_PASSWORD")?))
    }

    /// From a file of two lines, user name and password, that is not readable by everyone.
    pub fn from_file(path: &Path) -> io::Result<Self> {
        if fs::metadata(path).map_err(|error| in_file(path, error))?.permissions().mode() & 0o004 != 0 {
            return Err(in_file(path, "it holds a password, yet everyone may read it (chmod o-r)"));
        }
        let text = read_small(path)?;
        let mut lines = text.trim_start_matches('\u{feff}').lines().filter(|line| !line.is_empty());
        match (lines.next(), lines.next(), lines.next()) {
            (Some(username), Some(password), None) => Ok(Self::new(username.trim(), password)),
            _ => Err(in_file(path, "expected two lines: the user name, then the password")),
        }
    }
}

pub(super) fn in_file(path: &Path, cause: impl fmt::Display) -> io::Error {
    io::Error::other(format!("{}: {cause}", path.display()))
}

/// The first megabyte of a text file.
pub(super) fn read_small(path: &Path) -> io::Result<String> {
    let text = fs::File::open(path).and_then(|file| io::read_to_string(io::Read::take(file, 1 << 20)));
    text.map_err(|error| in_file(path, error))
}
