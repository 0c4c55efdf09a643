//! The file as it is written, laid over its preset's defaults.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use serde::Deserialize;
use step_core::{MAX_MASKS, MAX_SENSORS, Mask, Sensor};

use super::keep_out::{KeepOutTable, Zones};
use super::{
    BaseConfig, BaseKind, ClockSource, Config, ConfigError, LidarPort, Link, Live, PoseOrigin, Preset,
    RealTime, Record, Ros2,
};
use crate::system::loopback;

/// The first LiDAR's default port. Each further one takes the next.
const LIDAR_PORT: u16 = 2368;

/// Declares a table of optional numbers, and `lay_over`, which writes those given to a target.
macro_rules! overrides {
    ($table:ident over $target:ty { $($key:ident),* } $($other:ident: $kind:ty),*) => {
        #[derive(Default, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        struct $table {
            $($other: $kind,)*
            $($key: Option<f64>,)*
        }

        impl $table {
            fn lay_over(&self, target: &mut $target) {
                $(target.$key = self.$key.unwrap_or(target.$key);)*
            }
        }
    };
}

overrides! {
    RobotTable over step_core::Robot {
        length, width, height, clearance, max_step, max_pitch_deg, max_roll_deg, max_speed, max_yaw_rate,
        max_accel, max_yaw_accel, max_crouch, max_vegetation, kappa
    }
    preset: Option<Preset>, stairs: Option<bool>
}
overrides! {
    LidarTable over Sensor { min_range, max_range, range_noise, range_noise_growth }
    listen: Option<SocketAddr>, sender: Option<IpAddr>, xyz: Option<Vec<f64>>, rpy_deg: Option<Vec<f64>>,
    mask: Vec<MaskTable>, topic: Option<String>, frame: Option<String>
}
overrides! { MapTable over step_core::Config { resolution } tiles: Option<f64> }
overrides! { RiskTable over step_core::Config { alpha } }

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct MaskTable {
    from_deg: f64,
    to_deg: f64,
    range: Option<f64>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct TimingTable {
    control_hz: Option<f64>,
    plan_every: Option<f64>,
    plan_delay: Option<f64>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct CapacityTable {
    points: Option<f64>,
    expansions: Option<f64>,
    polygons: Option<f64>,
    thinning: Option<f64>,
    ceilings: Option<bool>,
    registration: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct SlipTable {
    model: Option<PathBuf>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct PoseTable {
    source: PoseOrigin,
    xyz: Option<Vec<f64>>,
    rpy_deg: Option<Vec<f64>>,
    clock_offset: Option<f64>,
    calibrate: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct ClockTable {
    source: ClockSource,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    robot: RobotTable,
    lidar: Option<Vec<LidarTable>>,
    link: Link,
    base: BaseConfig,
    pose: PoseTable,
    clock: ClockTable,
    map: MapTable,
    risk: RiskTable,
    keep_out: Vec<KeepOutTable>,
    slip: SlipTable,
    timing: TimingTable,
    capacity: CapacityTable,
    record: Record,
    realtime: RealTime,
    ros2: Option<Ros2>,
    live: Option<Live>,
}

pub(super) fn parse(text: &str) -> Result<Config, ConfigError> {
    let table = text.parse::<toml::Table>().map_err(|error| locate(text, &error))?;
    let toml = table.to_string();
    if toml.contains(char::REPLACEMENT_CHARACTER) {
        return Err(ConfigError::new("a key or value is not valid text: save the file as UTF-8"));
    }
    let mut file: File = toml::from_str(text).map_err(|error| locate(text, &error))?;
    if let Some(ros2) = &mut file.ros2 {
        ros2.has_cmd_vel_type = table["ros2"].get("cmd_vel_stamped").is_some();
    }
    let lidars = file.lidar.take().unwrap_or_else(|| vec![LidarTable::default()]);
    let port = |(table, port): (&LidarTable, u16)| LidarPort {
        listen: table.listen.unwrap_or(loopback(port)),
        sender: table.sender,
        topic: table.topic.clone(),
        frame: table.frame.clone(),
        has_mount: table.xyz.is_some() || table.rpy_deg.is_some(),
    };
    let mut core = file.core(&lidars)?;
    file.base.limit(&mut core)?;
    let mut config = Config {
        keep_out: Zones::new(&file.keep_out, core.resolution)?,
        slip_file: file.slip.model,
        slip_model: None,
        core,
        lidars: lidars.iter().zip(LIDAR_PORT..).map(port).collect(),
        link: file.link,
        base: file.base,
        pose: file.pose.source,
        clock: file.clock.source,
        record: file.record,
        realtime: file.realtime,
        ros2: file.ros2,
        live: file.live,
        toml,
    };
    config.choose_frame();
    check_host(&config).map(|()| config)
}

/// Puts the parser's complaint on one line, with the line of the file that it is about.
fn locate(text: &str, error: &toml::de::Error) -> ConfigError {
    let line = error.span().map(|span| text.bytes().take(span.start).filter(|&byte| byte == b'\n').count());
    let source = line.and_then(|line| text.lines().nth(line)).unwrap_or_default().trim();
    // A no-break space, pasted from a web page, would look like the space that it is not.
    let show = |c: char| match c {
        ' ' | '\t' => String::from(' '),
        _ if c.is_whitespace() || c.is_control() => format!("<U+{:04X}>", u32::from(c)),
        _ => String::from(c),
    };
    let source: String = source.chars().take(60).map(show).collect();
    let cause = match error.message().trim() {
        "invalid type: map, expected a sequence" => {
            "this table may repeat, so it needs double brackets".into()
        }
        "invalid socket address syntax" => {
            "expected a numeric address and port, like \"127.0.0.1:7400\"".into()
        }
        cause => cause.replace("unknown field", "unknown key").replace("expected f64", "expected a number"),
    };
    ConfigError { line: line.map(|line| line + 1), ..ConfigError::new(format!("`{source}`: {cause}")) }
}

impl File {
    fn core(&self, lidars: &[LidarTable]) -> Result<step_core::Config, ConfigError> {
        let missing =
            || ConfigError::new("robot.preset is missing: it must be \"husky\", \"jackal\" or \"spot\"");
        let mut robot = self.robot.preset.ok_or_else(missing)?.robot();
        self.robot.lay_over(&mut robot);
        robot.stairs = self.robot.stairs.unwrap_or(robot.stairs);
        let mut core = step_core::Config::new(robot);
        self.map.lay_over(&mut core);
        self.risk.lay_over(&mut core);
        core.pose.xyz = triple("pose.xyz", &self.pose.xyz, core.pose.xyz)?;
        core.pose.rpy_deg = triple("pose.rpy_deg", &self.pose.rpy_deg, core.pose.rpy_deg)?;
        core.pose.clock_offset = self.pose.clock_offset.unwrap_or(core.pose.clock_offset);
        core.pose.calibrate = self.pose.calibrate.unwrap_or(core.pose.calibrate);
        core.capacity.ceilings = self.capacity.ceilings.unwrap_or(core.capacity.ceilings);
        core.capacity.registration = self.capacity.registration.unwrap_or(core.capacity.registration);
        self.set_counts(&mut core)?;

        ConfigError::within("the number of [[lidar]] tables", lidars.len(), 1, MAX_SENSORS)?;
        let default = core.sensors.remove(0);
        for (index, table) in lidars.iter().enumerate() {
            let checked = table.sensor(&default).and_then(|sensor| {
                core.sensors.extend([sensor]);
                core.validate().map_err(ConfigError::new)
            });
            checked.map_err(|error| ConfigError::new(format!("[[lidar]] number {}: {error}", index + 1)))?;
        }
        Ok(core)
    }

    /// Counts are read as any number, so that `200.0` passes and `-1` is told its range.
    fn set_counts(&self, core: &mut step_core::Config) -> Result<(), ConfigError> {
        type Setter = fn(&mut step_core::Config, u32);
        let counts: [(&str, Option<f64>, Setter); 8] = [
            ("map.tiles", self.map.tiles, |core, n| core.capacity.map_tiles = n as usize),
            ("capacity.points", self.capacity.points, |core, n| core.capacity.points = n as usize),
            ("capacity.expansions", self.capacity.expansions, |core, n| {
                core.capacity.expansions = n as usize
            }),
            ("capacity.polygons", self.capacity.polygons, |core, n| core.capacity.polygons = n as usize),
            ("capacity.thinning", self.capacity.thinning, |core, n| core.capacity.thinning = n as usize),
            ("timing.control_hz", self.timing.control_hz, |core, n| {
                // The other two are counted in control steps, so their defaults follow the rate.
                let usual = core.timing;
                let scale = |steps: u32| (steps.saturating_mul(n) / usual.control_hz).max(1);
                core.timing.control_hz = n;
                core.timing.plan_every = scale(usual.plan_every);
                core.timing.plan_delay = scale(usual.plan_delay);
            }),
            ("timing.plan_every", self.timing.plan_every, |core, n| {
                core.timing.plan_every = n;
                core.timing.plan_delay = core.timing.plan_delay.min(n);
            }),
            ("timing.plan_delay", self.timing.plan_delay, |core, n| core.timing.plan_delay = n),
        ];
        for (key, value, set) in counts {
            match value {
                Some(value) if value.fract() == 0.0 => set(core, value as u32),
                Some(value) => {
                    return Err(ConfigError::new(format!("{key} is {value}, but must be a whole number")));
                }
                None => {}
            }
        }
        core.validate().map_err(|mut error| {
            let written = counts.iter().find(|(key, ..)| *key == error.key).and_then(|(_, value, _)| *value);
            error.value = written.unwrap_or(error.value);
            match error.key {
                "risk.alpha" => {
                    ConfigError::new(format!("risk.alpha is {}, but must be from 0 to below 1", error.value))
                }
                _ => ConfigError::new(error),
            }
        })
    }
}

fn triple(key: &str, given: &Option<Vec<f64>>, default: [f64; 3]) -> Result<[f64; 3], ConfigError> {
    let wrong = |_| ConfigError::new(format!("{key} must be a list of 3 numbers"));
    given.as_deref().map_or(Ok(default), <[f64; 3]>::try_from).map_err(wrong)
}

impl LidarTable {
    fn sensor(&self, default: &Sensor) -> Result<Sensor, ConfigError> {
        if self.topic.is_some() && (self.listen.is_some() || self.sender.is_some()) {
            return Err(ConfigError::new("lidar.topic cannot go with lidar.listen or lidar.sender"));
        }
        let mut sensor = default.clone();
        sensor.xyz = triple("lidar.xyz", &self.xyz, default.xyz)?;
        sensor.rpy_deg = triple("lidar.rpy_deg", &self.rpy_deg, default.rpy_deg)?;
        self.lay_over(&mut sensor);
        ConfigError::within("the number of [[lidar.mask]] tables", self.mask.len(), 0, MAX_MASKS)?;
        let reach = sensor.max_range;
        let mask = |mask: &MaskTable| Mask::new(mask.from_deg, mask.to_deg, mask.range.unwrap_or(reach));
        sensor.masks.extend(self.mask.iter().map(mask));
        Ok(sensor)
    }
}

/// Refuses settings that are each sound, but cannot work together.
fn check_host(config: &Config) -> Result<(), ConfigError> {
    config.link.check()?;
    config.realtime.check()?;
    config.base.check(&config.core.robot)?;
    Ros2::check(config)?;
    let sockets = config.lidars.iter().filter(|lidar| lidar.topic.is_none());
    let ports: Vec<_> = sockets.map(|lidar| lidar.listen).chain([config.link.listen]).collect();
    for (index, a) in ports.iter().enumerate() {
        let overlaps =
            |b: &SocketAddr| a.ip() == b.ip() || a.ip().is_unspecified() || b.ip().is_unspecified();
        if a.port() != 0 && ports[..index].iter().any(|b| a.port() == b.port() && overlaps(b)) {
            let cause = format!("port {} is used twice among lidar.listen and link.listen", a.port());
            return Err(ConfigError::new(cause));
        }
    }
    let on_link = config.base.kind == BaseKind::Link;
    let conflicts = [
        (
            config.pose == PoseOrigin::Base && on_link,
            "pose.source is \"base\", but a base of kind \"link\" sends its poses as pose.source = \"link\"",
        ),
        (
            config.pose == PoseOrigin::Base && config.base.kind == BaseKind::Ros2,
            "pose.source is \"base\", but a base of kind \"ros2\" sends its poses as pose.source = \"ros2\"",
        ),
        (
            config.clock == ClockSource::Link && !on_link,
            "clock.source is \"link\", but a real robot cannot wait for a Tick: base.kind must be \"link\"",
        ),
        (
            on_link && config.base.address == config.link.listen,
            "base.address equals link.listen, so the host would send its commands to itself",
        ),
        (
            config.record.required && config.record.path.is_none(),
            "record.required is true, but record.path is missing",
        ),
    ];
    conflicts.iter().find(|(holds, _)| *holds).map_or(Ok(()), |(_, cause)| Err(ConfigError::new(cause)))
}
