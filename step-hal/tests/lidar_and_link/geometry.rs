use fastrand::Rng;
use step_core::Point;
use step_hal::vlp16::{Decoder, MAX_POINTS, Rays};

use crate::sensor::{EPOCH_NS, Sensor, batches, set_echo};

/// The manual's tables, in firing order.
const PUCK_DEG: [f64; 16] = [-15., 1., -13., 3., -11., 5., -9., 7., -7., 9., -5., 11., -3., 13., -1., 15.];
const HI_RES_MM: [f64; 16] =
    [7.4, -0.9, 6.5, -1.8, 5.5, -2.7, 4.6, -3.7, 3.7, -4.6, 2.7, -5.5, 1.8, -6.5, 0.9, -7.4];

fn points(rays: Rays, packet: &[u8]) -> Vec<Point> {
    batches(&mut Decoder::new(rays), packet, EPOCH_NS).unwrap().remove(0).1
}

fn distance(point: &Point, expected: [f64; 3]) -> f64 {
    point.position.iter().zip(expected).map(|(&a, b)| (f64::from(a) - b).powi(2)).sum::<f64>().sqrt()
}

fn set_azimuths(packet: &mut [u8], azimuth: impl Fn(u32) -> u32) {
    for block in 0..12 {
        packet[100 * block + 2..][..2]
            .copy_from_slice(&((azimuth(block as u32) % 36_000) as u16).to_le_bytes());
    }
}

#[test]
fn known_packets_give_known_points() {
    for (first, slot, offset_ns, ring, expected) in
        [(35_980, 17, 57_600, 8, [9.9985, -0.0015, 0.1738]), (9000, 0, 0, 0, [0.0, -9.6593, -2.5770])]
    {
        let mut packet = Sensor::PUCK.packet(0);
        set_azimuths(&mut packet, |block| first + 40 * block);
        set_echo(&mut packet, 0, slot, 5000, 100);
        let [point] = points(Rays::Echoes, &packet)[..] else { panic!("one echo is one point") };
        assert!(distance(&point, expected) < 1e-3, "{point:?}");
        assert_eq!((point.offset_ns, point.ring, point.intensity), (offset_ns, ring, 100));
    }
}

#[test]
fn every_shot_lands_where_the_head_pointed_at_its_own_time() {
    let mut rng = Rng::with_seed(1);
    for case in 0..200 {
        let (dual, hi_res) = (rng.bool(), rng.bool());
        let product = if hi_res { 0x24 } else { 0x22 };
        let sensor = Sensor { rpm: 60.0 * f64::from(rng.u8(5..=20)), dual, product, ..Sensor::PUCK };
        let mut packet = sensor.packet(case);
        let copies = 1 + usize::from(dual);
        let counts: Vec<u16> = (0..MAX_POINTS / copies).map(|_| rng.u16(1..)).collect();
        (0..MAX_POINTS)
            .for_each(|i| set_echo(&mut packet, i / 32, i % 32, counts[i / 32 / copies * 32 + i % 32], 50));

        let points = points(Rays::All, &packet);
        assert_eq!(points.len(), counts.len());
        for (shot, (point, count)) in points.iter().zip(counts).enumerate() {
            let offset_ns = (shot / 16 * 55_296 + shot % 16 * 2304) as u64;
            let azimuth = sensor.azimuth_deg(case * sensor.period_ns() + offset_ns).to_radians();
            let elevation = (PUCK_DEG[shot % 16] * if hi_res { 2.0 / 3.0 } else { 1.0 }).to_radians();
            let height = if hi_res { HI_RES_MM[shot % 16] / 1000.0 } else { -0.04191 * elevation.tan() };
            let range = f64::from(count) * 0.002;
            let flat = range * elevation.cos();
            let expected = [flat * azimuth.cos(), -flat * azimuth.sin(), range * elevation.sin() + height];
            // Azimuths are rounded to 0.01 degrees, and the last block is extrapolated from two.
            assert!(
                distance(point, expected) < 1e-4 + range * 0.013_f64.to_radians(),
                "case {case}, shot {shot}"
            );
            assert_eq!(u64::from(point.offset_ns), offset_ns);
            assert_eq!(f64::from(point.ring), (PUCK_DEG[shot % 16] + 15.0) / 2.0);
        }
    }
}

#[test]
fn a_dual_pair_gives_each_echo_once_and_a_miss_only_if_it_has_none() {
    let mut packet = Sensor { dual: true, ..Sensor::PUCK }.packet(0);
    for (slot, (last, strongest)) in [(900, 900), (900, 400), (900, 0), (0, 400)].into_iter().enumerate() {
        set_echo(&mut packet, 0, slot, last, 10);
        set_echo(&mut packet, 1, slot, strongest, 20);
    }
    let (echoes, misses): (Vec<_>, Vec<_>) = points(Rays::All, &packet).into_iter().partition(|p| p.has_echo);
    let shots: Vec<_> = echoes.iter().map(|point| (point.offset_ns / 2304, point.intensity)).collect();
    assert_eq!(shots, [(0, 10), (1, 20), (1, 10), (2, 10), (3, 20)]);
    assert_eq!(echoes, points(Rays::Echoes, &packet));
    assert_eq!(misses.len(), MAX_POINTS / 2 - 4);
    assert!(misses.iter().all(|miss| (distance(miss, [0.0; 3]) - 1.0).abs() < 1e-6 && miss.intensity == 0));
}

#[test]
fn a_hole_inside_a_packet_smears_no_block() {
    for hole_after in 0..11 {
        let mut packet = Sensor::PUCK.packet(0);
        let azimuth = |block: u32| 1000 + 40 * block + if block > hole_after { 15_000 } else { 0 };
        set_azimuths(&mut packet, azimuth);
        for (block, rays) in points(Rays::All, &packet).chunks(32).enumerate() {
            let [x, y, _] = rays[16].position;
            let turned = (-y).atan2(x).to_degrees() * 100.0 - azimuth(block as u32) as f32;
            assert!((turned - 20.0).abs() < 0.1, "hole after {hole_after}, block {block}: {turned}");
        }
    }
}

#[test]
fn damaged_packets_at_any_time_give_an_error_or_finite_points() {
    let mut rng = Rng::with_seed(2);
    let mut decoder = Decoder::new(Rays::All);
    let mut refused = 0;
    for index in 0..30_000 {
        let product = rng.choice([0x00, 0x21, 0x22, 0x24]).unwrap();
        let mut packet = Sensor { dual: rng.bool(), product, ..Sensor::PUCK }.packet(index);
        for _ in 0..rng.usize(..4) {
            let at = [rng.usize(..1206), 100 * rng.usize(..12) + rng.usize(..4), rng.usize(1200..1206)];
            packet[rng.choice(at).unwrap()] = rng.u8(..);
        }
        packet.resize(if rng.u8(..) < 8 { rng.usize(..1500) } else { 1206 }, 0);
        let arrival_ns =
            [EPOCH_NS + index * 1_000_000, rng.u64(..), 0, u64::MAX][rng.usize(..40).saturating_sub(36)];
        match batches(&mut decoder, &packet, arrival_ns) {
            Ok(batches) => {
                let mut points = batches.iter().flat_map(|(_, points)| points);
                assert!(points.all(|point| distance(point, [0.0; 3]) < 132.0 && point.ring < 16));
            }
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 5000 && decoder.stats().packets > 5000 && decoder.stats().refused >= refused);
}
