//! Real recordings, against the answers of `velodyne-decoder` 3.1.0.

use std::path::PathBuf;

use step_tools::capture::Capture;

use crate::decode::decode_path;

pub fn data(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("STEP_TEST_DATA").expect("STEP_TEST_DATA names the data folder"))
        .join(name)
}

fn assert_mean(rows: &[Vec<f64>], mean: [f64; 3], name: &str) {
    for (axis, expected) in mean.into_iter().enumerate() {
        let found = rows.iter().map(|row| row[axis]).sum::<f64>() / rows.len() as f64;
        assert!((found - expected).abs() < 0.005, "{name}: mean {found} on axis {axis}");
    }
}

/// In packets 1 and 35 the hole of the field of view falls between two blocks. `velodyne-decoder`
/// takes that for fast rotation and smears their points by up to 1.1 m, so it is the reference only
/// for the other 39. Those two must lie on the wall that the rest show.
#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn a_cropped_field_of_view_keeps_its_points_on_the_wall() {
    let rows = decode_path(&data("vlp16/wall_300rpm_cropped_fov_truncated.pcap"), &[]).rows();
    assert_eq!(rows.len(), 15744);
    let (mut plain, mut split) = (Vec::new(), Vec::new());
    for (index, packet) in rows.chunks(384).enumerate() {
        if [1, 35].contains(&index) { &mut split } else { &mut plain }.extend_from_slice(packet);
    }
    assert_mean(&plain, [2.8671, 0.1508, -0.0112], "wall");
    for point in split {
        let near = |other: &Vec<f64>| {
            (0..3).map(|axis| (point[axis] - other[axis]).powi(2)).sum::<f64>().sqrt() < 0.25
        };
        assert!(plain.iter().any(near), "{point:?}");
    }
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn counts_and_means_match_an_independent_decoder() {
    let cases = [
        ("street_moving_gps_truncated.pcap", 291, 87529, [1.5504, -0.7730, 0.5577]),
        ("outdoor_productbyte21.pcap", 84, 19579, [-2.2125, -1.0337, 0.0910]),
        ("hall_dual_300rpm_packetloss.bin", 1500, 255112, [-0.2308, 0.4642, 0.1885]),
        ("smallroom_gps.pcap", 293, 73486, [-0.3432, 0.2977, 0.0434]),
    ];
    for (name, packets, points, mean) in cases {
        let path = data("vlp16").join(name);
        assert_eq!(Capture::open(&path).unwrap().map(Result::unwrap).count(), packets, "{name}");
        let outcome = decode_path(&path, &[]);
        let rows = outcome.rows();
        // Decoders differ in which of two nearly equal returns they call duplicates.
        let allowed = if name.contains("dual") { points / 200 } else { 0 };
        assert!(rows.len().abs_diff(points) <= allowed, "{name}: {} points", rows.len());
        assert_mean(&rows, mean, name);
        assert_eq!(outcome.stderr.contains("is truncated"), name.contains("truncated"), "{}", outcome.stderr);
    }
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn other_models_are_refused_by_name() {
    decode_path(&data("other-lidar/hdl32e.pcap"), &[]).assert_refused("Velodyne HDL-32E");
    decode_path(&data("other-lidar/hdl64e_truncated.pcap"), &[]).assert_refused("HDL-64E");
    let vls128 = decode_path(&data("../field-data/data/vls128.db3"), &[]);
    vls128.assert_refused("Velodyne VLS-128");
    vls128.assert_refused("PointCloud2");
}
