//! ROS 1 and ROS 2 bags, down to their messages: a file that passes the survey can be read to its end.
#![no_main]

use firmware_host::Config;
use step_tools::capture::Survey;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    step_fuzz::in_file(bytes, |path| {
        let Ok(mut survey) = Survey::open(path, None) else { return };
        let _ = survey.odometry(None);
        let mut config = Config::parse(b"robot.preset = 'husky'").unwrap();
        let _ = Survey::place(std::slice::from_mut(&mut survey), &mut config, true, None);
        survey.readings().unwrap().for_each(|reading| drop(reading.unwrap()));
    });
});
