//! The reader against every container and link layer, whole and damaged.

use crate::writer::*;

fn error_of(file: &[u8]) -> String {
    read(file).unwrap_err().to_string()
}

#[test]
fn every_link_type_in_every_container_gives_the_same_packets() {
    let tagged = |tags: &[u8]| [&[0xFF; 12], tags, &[0x08, 0]].concat();
    let headers = [
        (1, tagged(&[])),
        (1, tagged(&[0x81, 0, 0, 5])),
        (1, tagged(&[0x88, 0xA8, 0, 1, 0x81, 0, 0, 5])),
        (113, [&[0; 14][..], &[0x08, 0]].concat()),
        (113, [&[0; 14][..], &[0x81, 0, 0, 5, 0x08, 0]].concat()),
        (276, [&[0x08, 0][..], &[0; 18]].concat()),
        (0, vec![2, 0, 0, 0]),
        (108, vec![0, 0, 0, 2]),
        (101, vec![]),
        (228, vec![]),
    ];
    for (link_type, header) in headers {
        // The four bytes at the end are a frame checksum.
        let frame = |index| [&header[..], &ipv4(SENSOR, 2369, &payload(index)), &[1, 2, 3, 4]].concat();
        let frames: Vec<_> = (0..3).map(frame).collect();
        for (big_endian, nanoseconds) in [(false, false), (false, true), (true, false), (true, true)] {
            let style = Style { link_type, big_endian, nanoseconds, ..PLAIN };
            for file in [style.pcap(&frames), style.pcapng(&frames)] {
                let (packets, warnings) = read(&file).unwrap();
                assert_eq!((packets.len(), warnings.as_str()), (3, ""), "{style:?}");
                for (index, packet) in packets.iter().enumerate() {
                    assert_eq!(
                        (&packet.payload, packet.time_ns),
                        (&payload(index as u64), time_ns(index)),
                        "{style:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn ipv6_and_joined_sections_are_read() {
    let second = Style { link_type: 229, big_endian: true, ..PLAIN }.pcapng(&[ipv6(&payload(2))]);
    let (packets, _) = read(&[PLAIN.pcapng(&frames(2)), second].concat()).unwrap();
    assert_eq!(packets.iter().map(|packet| packet.sensor).collect::<Vec<_>>(), [0, 0, 1]);
}

#[test]
fn other_traffic_is_passed_over_in_silence() {
    let mut all = frames(2);
    all.insert(0, [&[0xFF; 12][..], &[0x08, 0x06], &[0; 28]].concat());
    all.insert(2, ethernet(&ipv4(SENSOR, 8308, &[0; 512])));
    let (packets, warnings) = read(&PLAIN.pcap(&all)).unwrap();
    assert_eq!((packets.len(), warnings.as_str()), (2, ""));
}

#[test]
fn a_cut_at_any_byte_gives_the_whole_packets_and_a_warning() {
    let bare: Vec<u8> = (0..3).flat_map(payload).collect();
    for file in [PLAIN.pcap(&frames(3)), PLAIN.pcapng(&frames(3)), bare] {
        let (whole, _) = read(&file).unwrap();
        let last = whole[2].offset as usize;
        for len in last + 1..file.len() {
            let (packets, warnings) = read(&file[..len]).unwrap();
            assert_eq!(packets, whole[..2]);
            assert!(
                warnings.starts_with(&format!("test.cap: at byte {last}: the file is truncated")),
                "{warnings}"
            );
        }
        for len in 0..whole[1].offset as usize {
            assert!(error_of(&file[..len]).starts_with("test.cap: "));
        }
    }
}

#[test]
fn bare_payloads_are_timed_across_the_hour_and_found_among_other_bytes() {
    let at = |index| payload_from(3_599_999_000, index);
    let (packets, warnings) = read(&[vec![0; 512], at(0), at(1)[..700].to_vec(), at(2)].concat()).unwrap();
    let times: Vec<_> = packets.iter().map(|packet| packet.time_ns).collect();
    assert_eq!(times, [3_599_999_000_000, 3_600_001_654_000]);
    assert!(warnings.contains("skipped 1212 bytes"), "{warnings}");
}

#[test]
fn a_packet_seen_on_two_interfaces_counts_once() {
    let frame = |index| [&[0; 14][..], &[0x08, 0], &ipv4(SENSOR, 2368, &payload(index))].concat();
    let (packets, warnings) =
        read(&Style { link_type: 113, ..PLAIN }.pcap(&[0, 0, 1, 1].map(frame))).unwrap();
    assert_eq!(packets.len(), 2);
    assert!(warnings.contains("skipped 2 packets that were captured twice"), "{warnings}");
}

#[test]
fn unusable_files_are_refused_with_the_cause() {
    let mut damaged = PLAIN.pcap(&frames(3));
    damaged[1288 + 8..1288 + 12].fill(0xEE);
    let cases = [
        (vec![], "test.cap: the file is empty"),
        (b"x,y,z\n1,2,3\n".to_vec(), "at byte 0: not a capture"),
        (b"\x1f\x8b\x08".to_vec(), "gzip"),
        (PLAIN.pcap(&[]), "no LiDAR data packets"),
        (PLAIN.pcapng(&[ethernet(&ipv4(SENSOR, 53, &[0; 40]))]), "1 frames read"),
        (Style { snap_len: 96, ..PLAIN }.pcap(&frames(3)), "3 packets cut short by the snap length"),
        (Style { snap_len: 30, ..PLAIN }.pcapng(&frames(3)), "3 packets cut short by the snap length"),
        (Style { link_type: 105, ..PLAIN }.pcap(&frames(3)), "unsupported link type 105"),
        (damaged, "at byte 1288: damaged: a record claims 4008636142 bytes"),
    ];
    for (file, cause) in cases {
        assert!(error_of(&file).contains(cause), "{} lacks {cause}", error_of(&file));
    }
}

#[test]
fn random_damage_never_yields_a_packet_that_is_not_in_the_file() {
    let mut rng = fastrand::Rng::with_seed(1);
    let big = Style { big_endian: true, ..PLAIN };
    let files = [
        PLAIN.pcap(&frames(3)),
        PLAIN.pcapng(&frames(3)),
        big.pcapng(&frames(3)),
        (0..3).flat_map(payload).collect(),
    ];
    let mut survivors = 0;
    for round in 0..8000 {
        let mut file = files[round % files.len()].clone();
        for _ in 0..rng.usize(1..4) {
            // Half of the damage goes to the headers.
            let reach = if rng.bool() { 200 } else { file.len() };
            file[rng.usize(..reach)] = rng.u8(..);
        }
        for packet in read(&file).map(|(packets, _)| packets).unwrap_or_default() {
            assert!(file[packet.offset as usize..].windows(1206).any(|bytes| bytes == packet.payload));
            survivors += 1;
        }
    }
    assert!(survivors > 8000, "{survivors}");
}
