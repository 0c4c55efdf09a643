use firmware_host::Config;
use firmware_host::config::{Preset, ros2_template, template};

const HUSKY: &str = "[robot]\npreset = 'husky'\n";

fn refusal(text: &str) -> String {
    Config::parse(text.as_bytes()).unwrap_err().to_string()
}

#[test]
fn the_template_for_ros_2_states_the_defaults_and_leaves_the_mount_to_tf() {
    for preset in [Preset::Husky, Preset::Jackal, Preset::Spot] {
        let config = Config::parse(ros2_template(preset).as_bytes()).unwrap();
        assert_eq!(config.ros2, Some(Default::default()));
        assert!(config.lidars[0].topic.is_some() && !config.lidars[0].has_mount);
        // A `Twist` can ask for neither.
        assert!(config.core.robot.max_crouch == 0.0 && (preset != Preset::Spot || !config.core.robot.stairs));
    }
}

#[test]
fn a_template_states_its_presets_defaults_and_its_comments_are_valid_keys() {
    for preset in [Preset::Husky, Preset::Jackal, Preset::Spot] {
        let text = template(preset);
        let mut core = Config::parse(text.as_bytes()).unwrap().core;
        let defaults = step_core::Config::new(preset.robot());
        assert!((core.sensors[0].xyz[2] - defaults.sensors[0].xyz[2]).abs() < 1e-9);
        core.sensors[0].xyz = defaults.sensors[0].xyz;
        assert_eq!(core, defaults);

        // The template names no robot's address, and its last tables need cargo features.
        let text =
            text.split("# [live]").next().unwrap().replace("address = \"\"", "address = \"127.0.0.1\"");
        let is_setting = |line: &&str| line.starts_with('[') || line.split(' ').nth(1) == Some("=");
        let lines: Vec<_> =
            text.lines().map(|line| line.strip_prefix("# ").filter(is_setting).unwrap_or(line)).collect();
        let config = Config::parse(lines.join("\n").as_bytes()).unwrap();
        assert!(config.record.path.is_some() && config.core.sensors[0].masks.len() == 1);
    }
}

#[test]
fn every_key_of_the_core_reaches_it() {
    let text = "robot = { preset = 'spot', kappa = 0.1, max_speed = 1, stairs = false }
        map = { resolution = 0.05, tiles = 20 }
        timing = { control_hz = 100.0, plan_delay = 4 }
        capacity = { points = 1024, expansions = 99, polygons = 9, thinning = 2, ceilings = false, registration = false }
        [[lidar]]
        [[lidar]]
        xyz = [1, 0, 0.5]
        rpy_deg = [0, 30, 180]
        min_range = 0.5
        max_range = 40
        range_noise = 0.02
        range_noise_growth = 0.005
        mask = [{ from_deg = 170, to_deg = -170 }]";
    let config = Config::parse(text.as_bytes()).unwrap();
    let mut expected = step_core::Config::new(step_core::Robot::SPOT);
    (expected.robot.kappa, expected.robot.max_speed, expected.resolution) = (0.1, 1.0, 0.05);
    expected.robot.stairs = false;
    let (timing, capacity) = (&mut expected.timing, &mut expected.capacity);
    (timing.control_hz, timing.plan_every, timing.plan_delay) = (100, 5, 4);
    (capacity.map_tiles, capacity.points, capacity.expansions, capacity.polygons) = (20, 1024, 99, 9);
    (capacity.thinning, capacity.ceilings, capacity.registration) = (2, false, false);
    let mut sensor = step_core::Sensor::new([1.0, 0.0, 0.5], [0.0, 30.0, 180.0]);
    (sensor.min_range, sensor.max_range, sensor.range_noise, sensor.range_noise_growth) =
        (0.5, 40.0, 0.02, 0.005);
    sensor.masks.extend([step_core::Mask::new(170.0, -170.0, 40.0)]);
    expected.sensors.extend([sensor]);
    assert_eq!(config.core, expected);
    assert_eq!(config.lidars[1].listen.to_string(), "127.0.0.1:2369");
}

#[test]
fn a_refusal_names_the_key_and_what_would_do() {
    for (text, parts) in [
        ("max_speed = 9", &["robot.max_speed", "9", "0.1 to 5"][..]),
        ("width = nan", &["robot.width", "0.1 to 2"]),
        ("max_sped = 1", &["line 3", "max_sped", "max_speed"]),
        ("width = 'wide'", &["line 3", "width", "a number"]),
        ("width =\u{A0}0.6", &["line 3", "<U+00A0>"]),
        ("width = 0,6", &["line 3", "width"]),
        ("[risk]\nalpha = 1", &["risk.alpha", "0 to below 1"]),
        ("[map]\ntiles = -1", &["map.tiles", "-1", "3 to 64"]),
        ("[timing]\ncontrol_hz = 99.5", &["timing.control_hz", "whole"]),
        ("[timing]\nplan_delay = 11", &["timing.plan_delay", "1 to 10"]),
        ("[mapp]", &["line 3", "mapp"]),
        ("[lidar]\nxyz = [0, 0, 1]", &["line 3", "double brackets"]),
        ("[[lidar]]\n[[lidar]]\nxyz = [0, 0, 80]", &["number 2", "lidar.xyz", "-5 to 5"]),
        ("[[lidar]]\nrpy_deg = [0, 0, 0, 1]", &["lidar.rpy_deg", "3 numbers"]),
        ("[[lidar]]\n[[lidar]]\nlisten = '0.0.0.0:2368'", &["2368", "twice"]),
        (&"[[lidar]]\n".repeat(5), &["[[lidar]]", "1 to 4"]),
        ("[link]\nlisten = '0.0.0.0:7400'", &["link.listen", "link.key_file"]),
        ("[link]\nlisten = 'localhost'", &["line 4", "127.0.0.1:7400"]),
        ("[base]\nkind = 'tank'", &["line 4", "tank", "husky"]),
        ("[pose]\nsource = 'base'", &["pose.source"]),
        ("[realtime]\nplanner_priority = 90", &["realtime.planner_priority", "1 to 79"]),
        ("[[keep_out]]\npolygon = [[0, 0], [1, 1]]", &["[[keep_out]] number 1", "3 to 64"]),
        ("[[keep_out]]\npolygon = [[0, 0], [9, 9], [9, 0], [0, 4]]", &["keep_out.polygon", "crosses"]),
        ("[[keep_out]]\npolygon = [[0, 0], [9, 0], [9, 0.1], [0, 0.1]]", &["keep_out.polygon", "0.30 m"]),
        ("[record]\nrequired = true", &["record.path"]),
    ] {
        let message = refusal(&format!("{HUSKY}{text}"));
        assert!(parts.iter().all(|part| message.contains(part)), "{text:?} gave {message:?}");
    }
    assert!(refusal("").contains("robot.preset"));
    assert!(refusal(&"#".repeat(2 << 20)).contains("1 MiB"));
    assert!(Config::load("no-such.toml").unwrap_err().to_string().starts_with("no-such.toml: "));
}

#[test]
fn the_ways_people_save_a_file_give_one_config() {
    let text = format!("# 20° at most\n{HUSKY}max_speed = 2\n[[lidar]]\nxyz = [0, 0, 1]\n");
    let utf16 =
        |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    for bytes in [
        format!("\u{FEFF}{text}").into_bytes(),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.chars().map(|latin1| latin1 as u8).collect(),
        utf16(&format!("\u{FEFF}{text}"), u16::to_le_bytes),
        utf16(&text, u16::to_be_bytes),
    ] {
        let core = Config::parse(&bytes).unwrap().core;
        assert_eq!((core.robot.max_speed, core.sensors[0].xyz), (2.0, [0.0, 0.0, 1.0]));
    }
    let path_in_latin1 = [HUSKY.as_bytes(), b"[record]\npath = 'h\xF6hle.mcap'"].concat();
    assert!(Config::parse(&path_in_latin1).unwrap_err().to_string().contains("UTF-8"));
}

#[test]
fn a_mangled_file_gives_an_error_or_a_valid_config() {
    let mut rng = fastrand::Rng::with_seed(7);
    let values =
        ["0", "-1", "1e308", "nan", "-inf", "4294967296", "0.5", "[]", "{}", "''", "true", "[1, 2, 3]"];
    let extra = "[timing]\ncontrol_hz = 200\nplan_every = 10\nplan_delay = 5\n[capacity]\npoints = 512\n";
    let lines: Vec<String> = (template(Preset::Spot) + extra).lines().map(String::from).collect();
    let accepted = (0..3000).filter(|_| {
        let mut lines = lines.clone();
        let at = rng.usize(..lines.len());
        if let Some((key, _)) = lines[at].split_once('=') {
            lines[at] = format!("{key}= {}", rng.choice(values).unwrap());
        }
        let mut bytes = lines.join("\n").into_bytes();
        let at = rng.usize(..2 * bytes.len());
        bytes.get_mut(at).into_iter().for_each(|byte| *byte = rng.u8(..));
        Config::parse(&bytes).inspect(|config| config.core.validate().unwrap()).is_ok()
    });
    assert!((300..2700).contains(&accepted.count()));
}
