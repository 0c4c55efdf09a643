//! Writes the list of keys in `docs/configuration.md`, and fails if that is out of date.
//!
//! Only the meanings are written here. Defaults are read from a parsed config. Which keys exist, and
//! what each accepts, is learnt from the parser's refusals, so the page says just what it enforces.
//! The manual's other list, of the reasons to stop, is checked here too.

use std::fmt::Debug;
use std::fs;

use step_core::Reason;
use step_hal::{husky, spot};
use toml::{Table, Value};

use crate::Config;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/configuration.md");
const TROUBLESHOOTING: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/troubleshooting.md");
const UPDATE: &str = "STEP_UPDATE_DOCS=1 cargo test -p firmware-host --lib reference";
const MARKER: &str = "<!-- Generated from here on, by firmware-host/src/config/reference.rs. -->\n";

/// The first key of each section, and its heading.
const HEADINGS: [(&str, &str); 7] = [
    ("robot.preset", "Robot"),
    ("lidar.listen", "Sensors and poses"),
    ("risk.alpha", "Planning"),
    ("link.listen", "Host"),
    ("base.husky.device", "Husky"),
    ("base.spot.address", "Spot"),
    ("ros2.domain", "ROS 2"),
];
const PRESETS: [&str; 3] = ["husky", "jackal", "spot"];
/// The parser knows these only to refuse them.
const REFUSED: [&str; 2] = ["base.spot.username", "base.spot.password"];
/// A valid config with one of each table that repeats, and with every table that is checked only if given.
const BASE: &str = "
    lidar = [{ mask = [{ from_deg = 0, to_deg = 1 }] }]
    keep_out = [{ polygon = [[0, 0], [9, 0], [0, 9]] }]
    base.spot = { address = '127.0.0.1', root_certificate = 'robot.pem' }
    ros2 = {}
    live = {}";
/// For a key that has no default, or whose meaning says what happens without it.
const NONE: Option<()> = None;

struct Key {
    name: &'static str,
    default: String,
    meaning: &'static str,
}

fn key(name: &'static str, default: impl Debug, meaning: &'static str) -> Key {
    let default = format!("{default:?}").to_lowercase().replace('"', "");
    Key { name, default: if default == "none" { String::new() } else { format!("`{default}`") }, meaning }
}

/// Every key, table by table, with the value that it has in `config`.
#[rustfmt::skip]
fn keys(config: &Config) -> Vec<Key> {
    let Config { core, link, base, record, realtime, .. } = config;
    let (robot, sensor, port) = (&core.robot, &core.sensors[0], &config.lidars[0]);
    let (ros2, live) = (config.ros2.as_ref().unwrap(), config.live.as_ref().unwrap());
    let (husky, spot) = (husky::Settings::new(""), spot::Settings::new(base.address, ""));
    vec![
        key("robot.preset", NONE, "Required. Chooses wheels or legs, and the defaults"),
        key("robot.length", robot.length, "Of the footprint, centred on the body frame"),
        key("robot.width", robot.width, "Likewise"),
        key("robot.height", robot.height, "With payload, uncrouched"),
        key("robot.clearance", robot.clearance, "Under the belly"),
        key("robot.max_step", robot.max_step, "Up or down"),
        key("robot.max_pitch_deg", robot.max_pitch_deg, "The stair gait is exempt"),
        key("robot.max_roll_deg", robot.max_roll_deg, "Leave a margin"),
        key("robot.max_speed", robot.max_speed, "Over the ground"),
        key("robot.max_yaw_rate", robot.max_yaw_rate, "The fastest turn"),
        key("robot.max_accel", robot.max_accel, "Braking that can be relied on. At least `max_speed`/2"),
        key("robot.max_yaw_accel", robot.max_yaw_accel, "Likewise. At least `max_yaw_rate`/2"),
        key("robot.max_crouch", robot.max_crouch, "How far the body sinks while it walks"),
        key("robot.max_vegetation", robot.max_vegetation, "[Soft plants](tuning.md#plants) up to this height are crossed"),
        key("robot.stairs", robot.stairs, "For legs: `false` makes flights obstacles"),
        key("robot.kappa", robot.kappa, "The heading turns at `kappa vx + (1 - kappa) yaw_rate`"),

        key("lidar.listen", port.listen, "For a VLP-16's packets; further tables take the next ports. A real sensor needs `0.0.0.0:PORT`"),
        key("lidar.sender", port.sender, "The only IP address that is heard"),
        key("lidar.topic", &port.topic, "Instead of those two: a ROS 2 topic of clouds"),
        key("lidar.frame", &port.frame, "Its frame in TF, if not its clouds'"),
        key("lidar.xyz", NONE, "Its position; by default [from TF](ros2.md#frames), or `robot.height` less 0.05 up"),
        key("lidar.rpy_deg", sensor.rpy_deg, "Rz(yaw) Ry(pitch) Rx(roll). Positive pitch looks down"),
        key("lidar.min_range", sensor.min_range, "Nearer returns are ignored"),
        key("lidar.max_range", sensor.max_range, "So are farther ones"),
        key("lidar.range_noise", sensor.range_noise, "The standard deviation of a range r is this..."),
        key("lidar.range_noise_growth", sensor.range_noise_growth, "...plus this times r², as for a depth camera"),
        key("lidar.mask.from_deg", NONE, "Where an ignored wedge starts, in the sensor's frame"),
        key("lidar.mask.to_deg", NONE, "Where it ends, anticlockwise"),
        key("lidar.mask.range", NONE, "Its reach; by default unlimited"),
        key("pose.source", config.pose, "See [poses](deployment.md#poses)"),
        key("pose.xyz", core.pose.xyz, "Where the IMU or LiDAR sits whose pose is reported"),
        key("pose.rpy_deg", core.pose.rpy_deg, "Its orientation"),
        key("pose.clock_offset", core.pose.clock_offset, "By which poses are stamped late"),
        key("pose.calibrate", core.pose.calibrate, "`false` takes mounts and offset as exact"),

        key("risk.alpha", core.alpha, "The [risk level](tuning.md#the-risk-level)"),
        key("map.resolution", core.resolution, "A cell's side. Its least grows with the robot's width and stopping distance"),
        key("map.tiles", core.capacity.map_tiles, "The map's side, in tiles of 16 cells"),
        key("keep_out.polygon", NONE, "A lethal zone: 3 to 64 `[x, y]` corners in the odometry frame. Make it three cells wide everywhere"),
        key("slip.model", NONE, "A file from [`train-slip`](tuning.md#slip)"),
        key("timing.control_hz", core.timing.control_hz, "The next two defaults scale with it"),
        key("timing.plan_every", core.timing.plan_every, "Control steps between plans; at most 0.1 s"),
        key("timing.plan_delay", core.timing.plan_delay, "Control steps that a plan is given"),
        key("capacity.points", core.capacity.points, "Buffered for each sensor"),
        key("capacity.expansions", core.capacity.expansions, "Cells in one route search"),
        key("capacity.polygons", core.capacity.polygons, "Obstacle polygons near the robot"),
        key("capacity.thinning", core.capacity.thinning, "One ray in this many is mapped"),
        key("capacity.ceilings", core.capacity.ceilings, "`false` maps none, and never crouches"),
        key("capacity.registration", core.capacity.registration, "`false` [trusts the poses](embedded.md#profiles)"),

        key("link.listen", link.listen, "For [the link](link.md)"),
        key("link.key_file", &link.key_file, "A [shared key](deployment.md#access) of 32 to 1024 bytes"),
        key("base.kind", base.kind, "What obeys the commands"),
        key("base.address", base.address, "For `link`: where commands go"),
        key("clock.source", config.clock, "`link` is [lockstep](link.md#the-two-clocks) with a simulator"),
        key("record.path", &record.path, "A new file for the [recording](troubleshooting.md#recordings). `{time}` becomes Unix time"),
        key("record.required", record.required, "Holds the robot while that cannot be written"),
        key("realtime.privileges", realtime.privileges, "Without SCHED_FIFO and locked memory, `prefer` warns and `require` refuses to start"),
        key("realtime.control_priority", realtime.control_priority, "For SCHED_FIFO"),
        key("realtime.planner_priority", realtime.planner_priority, "Must be lower"),
        key("realtime.control_cpus", &realtime.control_cpus, "CPU numbers; any, if empty"),
        key("realtime.planner_cpus", &realtime.planner_cpus, "Likewise"),
        key("live.listen", live.listen, "The [live view](deployment.md#watch), on if `[live]` exists"),

        key("base.husky.device", NONE, "The serial port; by default `/dev/prolific`, else `/dev/clearpath/prolific`"),
        key("base.husky.track", husky.track, "The effective width. Clearpath's values range from 0.51 to 1.07"),
        key("base.husky.max_wheel_speed", husky.max_wheel_speed, "Of either side, so turns cost speed"),
        key("base.husky.wheel_accel", husky.wheel_accel, "The MCU's ramp. It also caps `robot.max_accel`"),
        key("base.husky.command_hz", husky.command_hz, "Wheel commands"),
        key("base.husky.timeout", husky.timeout, "Silence after which the link counts as lost"),
        key("base.husky.max_outage", husky.max_outage, "A longer outage drops the goal"),

        key("base.spot.address", NONE, "Required. An IP address, with a port unless 443"),
        key("base.spot.root_certificate", NONE, "Required. The SDK's `robot.pem`"),
        key("base.spot.credentials_file", NONE, "User name and password, a line each; not world-readable"),
        key("base.spot.require_estop", spot.require_estop, "Refuses goals without a software e-stop"),
        key("base.spot.take_estop", spot.take_estop, "Makes `step-host` [that e-stop](spot.md#the-e-stop)"),
        key("base.spot.estop_timeout", spot.estop_timeout, "With it: silence until the robot sits"),
        key("base.spot.estop_grace", spot.estop_grace, "Further time until its motors are cut"),
        key("base.spot.frame", spot.frame, "The odometry frame. `vision` drifts less, but needs light"),
        key("base.spot.hip_height", spot.hip_height, "Above the ground, standing"),
        key("base.spot.command_hz", spot.command_hz, "Velocity commands"),
        key("base.spot.state_hz", spot.state_hz, "Poses and leg states"),
        key("base.spot.command_lifetime", spot.command_lifetime, "**It walks on this long after a link fails**"),
        key("base.spot.timeout", spot.timeout, "Silence after which it counts as out of reach"),
        key("base.spot.token_refresh", spot.token_refresh, "Between renewals of the token"),

        key("ros2.domain", ros2.domain, "By default `ROS_DOMAIN_ID`, or 0"),
        key("ros2.interfaces", &ros2.interfaces, "Where the node announces itself; no filter on what it hears"),
        key("ros2.namespace", &ros2.namespace, "Of relative names"),
        key("ros2.displays_only", ros2.displays_only, "Takes no goal, stop, e-stop or risk level"),
        key("ros2.frame", &ros2.frame, "The odometry frame; by default the first pose's, or `odom`"),
        key("ros2.body_frame", &ros2.body_frame, "Straight above the footprint's middle"),
        key("ros2.odometry", &ros2.odometry, "A topic"),
        key("ros2.goal", &ros2.goal, "A topic"),
        key("ros2.estop", &ros2.estop, "A topic"),
        key("ros2.cmd_vel", &ros2.cmd_vel, "A topic"),
        key("ros2.cmd_vel_stamped", NONE, "Sends `TwistStamped`; by default as the subscriber wants"),
        key("ros2.cmd_vel_hz", ros2.cmd_vel_hz, "Commands"),
        key("ros2.goal_tolerance", ros2.goal_tolerance, "In metres"),
        key("ros2.goal_heading", ros2.goal_heading, "Ends on the goal's heading"),
        key("ros2.patience", ros2.patience, "Time blocked or halted, without gaining a metre, until an action aborts"),
        key("ros2.max_points", ros2.max_points, "Larger clouds are thinned evenly"),
        key("ros2.receive_buffer", ros2.receive_buffer, "Bytes to ask of the kernel"),
        key("ros2.use_sim_time", ros2.use_sim_time, "Runs on `/clock`"),
        key("ros2.stamps", ros2.stamps, "`header` takes only this computer's clock. `arrival` ignores stamps, so delay smears the map"),
    ]
}

/// Parses [`BASE`] for a preset, with one more key. In a list of tables, that goes into the first.
fn parse(preset: &str, name: &str, value: &str) -> Result<Config, String> {
    let mut file = Value::Table(format!("robot.preset = '{preset}'{BASE}").parse().unwrap());
    let mut place = &mut file;
    for part in name.split('.').filter(|part| !part.is_empty()) {
        let table = if place.is_array() { &mut place[0] } else { place };
        place = table.as_table_mut().unwrap().entry(part).or_insert(Table::new().into());
    }
    *place = value.parse().unwrap();
    Config::parse(file.as_table().unwrap().to_string().as_bytes()).map_err(|error| error.to_string())
}

/// The names that the parser would rather have had, if it refuses `value` as an unknown `kind`.
fn expected(kind: &str, name: &str, value: &str) -> Option<Vec<String>> {
    let refusal = parse(PRESETS[0], name, value).err()?;
    let (_, names) = refusal.split_once(&format!("unknown {kind} `?`, expected"))?;
    Some(quoted(names))
}

fn quoted(text: &str) -> Vec<String> {
    text.split('`').skip(1).step_by(2).map(String::from).collect()
}

/// Every key that the parser knows, at or under `name`.
fn known(name: &str) -> Vec<String> {
    let Some(fields) = ["{ '?' = 0 }", "[{ '?' = 0 }]"].iter().find_map(|table| expected("key", name, table))
    else {
        return vec![name.into()];
    };
    fields.iter().flat_map(|field| known(format!("{name}.{field}").trim_start_matches('.'))).collect()
}

/// The choices or the range of a key, if it has any.
fn accepted(preset: &str, name: &str) -> String {
    if let Some(choices) = expected("variant", name, "'?'") {
        return format!("`{}`", choices.join("`, `"));
    }
    let range = |value: &str| {
        let refusal = parse(preset, name, value).err()?;
        let (_, range) = refusal.split_once(name)?.1.split_once("must be from ")?;
        range.split(", not").next().map(String::from)
    };
    ["-99999", "9999", "1", "[-9999, 0, 0]"].into_iter().find_map(range).unwrap_or_default()
}

/// One value, or each preset's where they differ.
fn by_preset(values: [String; PRESETS.len()]) -> String {
    if values.iter().all(|value| *value == values[0]) { values[0].clone() } else { values.join("/") }
}

fn defaults(preset: &str) -> Vec<Key> {
    keys(&parse(preset, "live", "{}").unwrap())
}

fn list() -> String {
    let (presets, mut page) = (PRESETS.map(defaults), String::new());
    for (index, Key { name, meaning, .. }) in presets[0].iter().enumerate() {
        if let Some((_, heading)) = HEADINGS.iter().find(|(first, _)| first == name) {
            page += &format!("\n## {heading}\n\n| Key | Default | Range | Meaning |\n|---|---|---|---|\n");
        }
        let default = by_preset(presets.each_ref().map(|keys| keys[index].default.clone()));
        let range = by_preset(PRESETS.map(|preset| accepted(preset, name)));
        page += &format!("| `{name}` | {default} | {range} | {meaning} |\n").replace("|  ", "| ");
    }
    page
}

#[test]
fn the_keys_are_those_of_the_parser() {
    let (known, listed) = (known(""), defaults(PRESETS[0]));
    for name in known.iter().filter(|name| !REFUSED.contains(&name.as_str())) {
        assert_eq!(listed.iter().filter(|key| key.name == name).count(), 1, "list {name} once in `keys`");
    }
    for Key { name, .. } in listed {
        assert!(known.iter().any(|known| known == name), "the parser does not know {name}");
    }
}

#[test]
fn the_page_is_up_to_date() {
    let page = fs::read_to_string(PAGE).unwrap();
    let (introduction, written) = page.split_once(MARKER).expect("the page has lost its marker");
    if std::env::var_os("STEP_UPDATE_DOCS").is_some() {
        fs::write(PAGE, [introduction, MARKER, &list()].concat()).unwrap();
    } else {
        assert!(written == list(), "docs/configuration.md is out of date: run `{UPDATE}`");
    }
}

#[test]
fn every_reason_has_a_cure() {
    let refusal = Value::from("?").try_into::<Reason>().unwrap_err().to_string();
    let (_, reasons) = refusal.split_once("expected one of").unwrap();
    let page = fs::read_to_string(TROUBLESHOOTING).unwrap();
    for reason in quoted(reasons) {
        assert!(page.contains(&format!("`{reason}`")), "docs/troubleshooting.md lacks `{reason}`");
    }
}
