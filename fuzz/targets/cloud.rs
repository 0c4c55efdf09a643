//! PCD, PLY and KITTI clouds: no file yields more points than its bytes can unpack to.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(points) = step_fuzz::in_file(bytes, step_tools::cloud::read_cloud) {
        assert!(points.len() <= 8 * bytes.len());
    }
});
