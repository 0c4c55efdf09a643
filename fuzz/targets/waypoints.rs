//! Lists of waypoints: each that is accepted is a valid goal.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    for goal in step_tools::waypoints::parse(text, 0.25).unwrap_or_default() {
        assert_eq!(step_core::Input::Goal(goal).validate(), Ok(()));
    }
});
