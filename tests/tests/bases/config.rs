//! The two bases' config tables and credentials.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use firmware_host::Config;
use firmware_host::config::{Preset, template};
use step_hal::spot::Credentials;

const HUSKY: &str = "robot.preset = 'husky'\n[base]\nkind = 'husky'\n";
const SPOT: &str = "robot.preset = 'spot'\n[base]\nkind = 'spot'\n";
const REACHABLE: &str = "spot.address = '127.0.0.1'\nspot.root_certificate = 'robot.pem'\n";

#[test]
fn a_bad_table_names_its_key_and_quotes_no_password() {
    let parse = |parts: &[&str]| Config::parse(parts.concat().as_bytes());
    assert!(parse(&[HUSKY, "husky.command_hz = 20"]).is_ok() && parse(&[SPOT, REACHABLE]).is_ok());
    let cases: [(&[&str], &str); 10] = [
        (&[HUSKY, "husky.command_hz = 60"], "base.husky.command_hz must be from 12 to 50, not 60"),
        (&[HUSKY, "husky.track = nan"], "base.husky.track must be from"),
        (&[HUSKY, "husky.max_outage = 0"], "base.husky.max_outage must be from 0.5 to 600"),
        (&[HUSKY, "husky.baud = 9600"], "unknown key `baud`"),
        (&["robot.preset = 'spot'\nbase.kind = 'husky'"], "cannot step sideways"),
        (&[SPOT], "base.spot.address is missing"),
        (&[SPOT, "spot.address = 'spot.local'"], "must be a numeric IP address"),
        (&[SPOT, REACHABLE, "spot.command_lifetime = 30"], "base.spot.command_lifetime must be from"),
        (&[SPOT, REACHABLE, "spot.estop_grace = 1"], "base.spot.estop_grace must be from 4 to 120"),
        (&[SPOT, REACHABLE, "spot.password = 'hunter2'"], "use credentials_file"),
    ];
    for (parts, cause) in cases {
        let error = parse(parts).unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains("hunter2"), "{error}");
    }
}

#[test]
fn a_new_config_for_a_spot_requires_an_estop() {
    let text = template(Preset::Spot);
    let base = Config::parse(text.as_bytes()).unwrap().base;
    assert_eq!(base, Config::parse(b"robot.preset = 'spot'\nbase.spot.require_estop = true").unwrap().base);
}

#[test]
fn a_credentials_file_must_be_private_and_is_never_quoted() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let read = |text: &str, mode| {
        fs::write(&file, text).unwrap();
        fs::set_permissions(&file, Permissions::from_mode(mode)).unwrap();
        format!("{:?}", Credentials::from_file(file.path()))
    };
    assert_eq!(read("\u{feff}operator\r\nhunter2\r\n", 0o600), "Ok(Credentials { .. })");
    for (text, mode, cause) in
        [("operator\nhunter2\n", 0o644, "chmod"), ("operator:hunter2", 0o600, "two lines")]
    {
        let error = read(text, mode);
        assert!(error.contains(cause) && !error.contains("hunter2"), "{error}");
    }
}
