use super::super::messages::{Header, Time};
use super::*;

const STAMP_NS: u64 = 1_700_000_000_000_000_000;

fn encode(datatype: u8, value: f64) -> Vec<u8> {
    match datatype {
        2 => vec![value as u8],
        4 => (value as u16).to_le_bytes().into(),
        6 => (value as u32).to_le_bytes().into(),
        7 => (value as f32).to_le_bytes().into(),
        _ => value.to_le_bytes().into(),
    }
}

/// A packed cloud of one row: float32 coordinates, then the `extra` fields.
fn message(extra: &[(&str, u8)], rows: &[Vec<f64>], big_endian: bool) -> PointCloud2 {
    let header = Header { stamp: Time::from_ns(STAMP_NS), frame_id: "lidar".into() };
    let mut cloud = PointCloud2 { header, height: 1, width: rows.len() as u32, ..Default::default() };
    cloud.is_bigendian = big_endian;
    for &(name, datatype) in [("x", 7), ("y", 7), ("z", 7)].iter().chain(extra) {
        cloud.fields.push(PointField { name: name.into(), offset: cloud.point_step, datatype, count: 1 });
        cloud.point_step += encode(datatype, 0.0).len() as u32;
    }
    for (field, &value) in rows.iter().flat_map(|row| cloud.fields.iter().zip(row)) {
        let mut bytes = encode(field.datatype, value);
        if big_endian {
            bytes.reverse();
        }
        cloud.data.extend(bytes);
    }
    cloud
}

#[test]
fn each_drivers_times_give_the_same_sweep() {
    let epoch = STAMP_NS as f64;
    let dialects = [
        ("time", 7, [0.05, 0.0], 0),
        ("time", 7, [0.0, -0.05], -50_000_000),
        ("t", 6, [5e7, 0.0], 0),
        ("timestamp", 8, [epoch * 1e-9 + 0.06, epoch * 1e-9 + 0.01], 10_000_000),
        ("timestamp", 8, [epoch + 5e7, epoch], 0),
        // The sensor's own clock, which the header does not share.
        ("timestamp", 8, [4000.05, 4000.0], 0),
    ];
    for (name, datatype, [late, early], start_ns) in dialects {
        let rows = [vec![2.0, 0.0, 0.0, late], vec![1.0, 0.0, 0.0, early]];
        let cloud = Cloud::from_message(&message(&[(name, datatype)], &rows, false), 0).unwrap();
        assert_eq!(cloud.points[0].position, [1.0, 0.0, 0.0], "{name} {early}");
        assert!(cloud.stamp_ns.abs_diff(STAMP_NS.strict_add_signed(start_ns)) < 1000, "{name} {early}");
        assert!((cloud.end_ns() - cloud.stamp_ns).abs_diff(50_000_000) < 1000, "{name} {early}");
    }
}

#[test]
fn both_byte_orders_give_the_echoes_alone() {
    let rows =
        [vec![1.0, -2.0, 3.0, 0.25, 7.0], vec![f64::NAN, 0.0, 0.0, 0.0, 0.0], vec![0.0, 0.0, 0.0, 0.0, 0.0]];
    for big_endian in [false, true] {
        let cloud = Cloud::from_message(&message(&[("intensity", 7), ("ring", 4)], &rows, big_endian), 0);
        assert_eq!(cloud.unwrap().points, [Point::echo([1.0, -2.0, 3.0], 0, 25, 7)]);
    }
}

#[test]
fn padding_after_each_row_is_skipped() {
    let rows: Vec<_> = (1..=6).map(|x| vec![x.into(), 0.0, 0.0]).collect();
    let padded = PointCloud2 { height: 2, width: 2, row_step: 36, ..message(&[], &rows, false) };
    let xs: Vec<_> = Cloud::from_message(&padded, 0).unwrap().points.iter().map(|p| p.position[0]).collect();
    assert_eq!(xs, [1.0, 2.0, 4.0, 5.0]);
}

#[test]
fn broken_layouts_are_named() {
    let sound = message(&[], &[vec![1.0; 3]], false);
    let refusal = |cloud| Cloud::from_message(&cloud, 0).unwrap_err();
    let flat = PointCloud2 { fields: sound.fields[..2].into(), ..sound.clone() };
    assert_eq!(refusal(flat), CloudError::NoCoordinate("z"));
    assert_eq!(refusal(PointCloud2 { point_step: 11, ..sound.clone() }), CloudError::BadField("z"));
    assert_eq!(
        refusal(PointCloud2 { width: 2, ..sound.clone() }),
        CloudError::Short { needed: 24, found: 12 }
    );
    assert_eq!(refusal(PointCloud2 { width: 1 << 30, ..sound }), CloudError::TooLarge(1 << 30));
}

#[test]
fn thinning_spares_every_ring_and_sparse_rings_are_forgotten() {
    let sweep = |columns: u32| {
        let ray =
            |i: u32| Point::echo([(i % 16) as f32; 3], i / 16 * (100_000_000 / columns), 0, i as u8 % 16);
        Cloud { stamp_ns: 0, points: (0..16 * columns).map(ray).collect() }
    };
    let fitted = |mut cloud: Cloud, limit| {
        cloud.fit_for_stack(limit);
        cloud
    };
    assert_eq!(fitted(sweep(1800), usize::MAX), sweep(1800));
    assert!(fitted(sweep(360), usize::MAX).points.iter().all(|point| point.ring == Point::NO_RING));
    let thinned = fitted(sweep(1800), 7200);
    for ring in 0..16 {
        let kept = thinned.points.iter().filter(|point| point.position[0] == ring as f32).count();
        assert!(kept.abs_diff(450) < 15, "ring {ring} kept {kept}");
    }
}

#[test]
fn no_layout_panics() {
    let mut random = fastrand::Rng::with_seed(8);
    let mut read = 0;
    for _ in 0..20_000 {
        let rows: Vec<_> = (0..6).map(|_| (0..6).map(|_| f64::from_bits(random.u64(..))).collect()).collect();
        let mut cloud = message(&[("intensity", 2), ("ring", 4), ("time", 8)], &rows, random.bool());
        cloud.data.iter_mut().for_each(|byte| *byte = random.u8(..));
        let odd = random.u32(..) >> random.u32(..32);
        match random.u8(..6) {
            0 => (cloud.height, cloud.width) = (odd, random.u32(..4)),
            1 => cloud.point_step = odd,
            2 => (cloud.height, cloud.width, cloud.row_step) = (2, 2, odd),
            3 => cloud.fields[random.usize(..6)].offset = odd,
            4 => cloud.fields[random.usize(..6)].datatype = random.u8(..12),
            _ => cloud.data.truncate(odd as usize),
        }
        if let Ok(mut cloud) = Cloud::from_message(&cloud, 0) {
            cloud.fit_for_stack(4);
            assert!(cloud.points.is_sorted_by_key(|point| point.offset_ns));
            assert!(cloud.points.iter().flat_map(|point| point.position).all(f32::is_finite));
            read += 1;
        }
    }
    assert!(read > 2000, "only {read} layouts were sound");
}

#[test]
fn dust_stays_dimmer_than_rock_on_any_scale() {
    let percent = |i: u32| [2.0, 2.0, 30.0, 40.0, 50.0, 50.0, 50.0, 250.0][i as usize % 8];
    for scale in [0.01 / 2.5, 1.0, 16.0, 257.0] {
        let rows: Vec<_> = (0..800).map(|i| vec![1.0, f64::from(i), 0.0, scale * percent(i)]).collect();
        let cloud = Cloud::from_message(&message(&[("intensity", 7)], &rows, false), 0).unwrap();
        let read: Vec<_> = cloud.points[..8].iter().map(|point| point.intensity).collect();
        let wanted =
            if scale < 1.0 { [1, 1, 12, 16, 20, 20, 20, 100] } else { [2, 2, 30, 40, 50, 50, 50, 250] };
        assert_eq!(read, wanted, "times {scale}");
    }
}
