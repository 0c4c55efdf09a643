//! TUM pose files: every pose that is interpolated from one is valid.
#![no_main]

use step_core::Input;
use step_tools::replay::Poses;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(poses) = step_fuzz::in_file(bytes, Poses::open) else { return };
    for pose in (0..40).filter_map(|step| poses.odometry(step * 70_000_000, step)) {
        assert_eq!(Input::Odometry(pose).validate(), Ok(()));
    }
});
