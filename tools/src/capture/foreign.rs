//! Knows the packets of LiDARs that are not decoded here, so that a refusal can name them.
//!
//! They are known by their sizes and first bytes, which has not been tried on real captures.

/// What to do with such a sensor.
pub(super) const ADVICE: &str = "only a VLP-16's packets are decoded, so let this sensor's own driver turn them \
     into point clouds, and give a bag of sensor_msgs/PointCloud2 or a folder of PCD or PLY scans";

/// The sensor that sent a UDP payload of `length` bytes, of which `start` may be only a fragment.
pub(super) fn sensor_of_datagram(start: &[u8], length: usize) -> Option<&'static str> {
    // An Ouster sends 16 columns. Its profiles differ in their headers, and in the bytes of a pixel.
    let ouster = |beams: usize| {
        [(320, 12), (256, 12), (256, 16), (256, 4)].map(|(head, pixel)| head + 16 * beams * pixel)
    };
    match (start, length) {
        ([0xFF, 0xEE, ..], 1262 | 1266) => Some("a Hesai Pandar40"),
        ([0xEE, 0xFF, 64, ..], 1194 | 1198) => Some("a Hesai Pandar64"),
        ([0xEE, 0xFF, 6, 1, ..], 500..) => Some("a Hesai XT"),
        ([0xEE, 0xFF, ..], 500..) => Some("a Hesai LiDAR"),
        ([0x55, 0xAA, 0x05, ..], 1248) | ([0x55, 0xAA, 0x5A, 0xA5, ..], 1210) => Some("a RoboSense LiDAR"),
        // Its second and third bytes repeat the length.
        ([0, 0x64, 0x05, ..], 1380) => Some("a Livox Mid-360 or HAP"),
        _ if [16, 32, 64, 128].map(ouster).as_flattened().contains(&length) => Some("an Ouster LiDAR"),
        _ => None,
    }
}

/// The sensor whose driver has this ROS type for its raw data.
pub(super) fn sensor_of_type(type_name: &str) -> Option<&'static str> {
    let (package, message) = type_name.split_once('/')?;
    let makers = [
        ("ouster", "an Ouster LiDAR"),
        ("pandar", "a Hesai LiDAR"),
        ("hesai", "a Hesai LiDAR"),
        ("rslidar", "a RoboSense LiDAR"),
        ("robosense", "a RoboSense LiDAR"),
        ("livox", "a Livox LiDAR"),
    ];
    let is_raw = ["Packet", "Scan", "Frame", "CustomMsg"].iter().any(|word| message.contains(word));
    makers.into_iter().find(|(maker, _)| is_raw && package.starts_with(maker)).map(|(_, sensor)| sensor)
}
