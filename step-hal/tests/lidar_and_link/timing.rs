use fastrand::Rng;
use step_hal::vlp16::{Decoder, Rays, Stats};

use crate::sensor::{EPOCH_NS, HOUR_US, Sensor};

const MS: u64 = 1_000_000;
const SECOND: u64 = 1000 * MS;

/// A packet, the true time of its first shot, and its arrival; times count from the start.
type Delivery = (Vec<u8>, u64, u64);

/// A sensor's packets, each of which arrives at `arrival` of the time at which it was complete.
fn stream(sensor: Sensor, seconds: u64, mut arrival: impl FnMut(u64) -> u64) -> Vec<Delivery> {
    let period_ns = sensor.period_ns();
    (0..seconds * SECOND / period_ns)
        .map(|i| (sensor.packet(i), i * period_ns, arrival((i + 1) * period_ns)))
        .collect()
}

fn in_ticks(sent_ns: u64) -> u64 {
    sent_ns.next_multiple_of(20 * MS)
}

fn shift_clock(deliveries: &mut [Delivery], from_ns: u64, jump_us: i64) {
    for (packet, ..) in deliveries.iter_mut().filter(|(_, true_ns, _)| *true_ns >= from_ns) {
        let stamp_us = i64::from(u32::from_le_bytes(packet[1200..1204].try_into().unwrap())) + jump_us;
        packet[1200..1204].copy_from_slice(&(stamp_us.rem_euclid(HOUR_US as i64) as u32).to_le_bytes());
    }
}

/// The worst error of a stamp from `from_ns` on, in milliseconds.
fn worst_error_ms(deliveries: &[Delivery], from_ns: u64) -> (f64, Stats) {
    let (mut decoder, mut worst_ns) = (Decoder::new(Rays::Echoes), 0);
    for (packet, true_ns, arrival_ns) in deliveries {
        let outcome = decoder.decode(packet, EPOCH_NS + arrival_ns, |batch| {
            assert!(batch.stamp_ns <= EPOCH_NS + arrival_ns, "no point comes from the future");
            if *true_ns >= from_ns {
                worst_ns = worst_ns.max(batch.stamp_ns.abs_diff(EPOCH_NS + true_ns));
            }
        });
        outcome.unwrap();
    }
    (worst_ns as f64 / 1e6, decoder.stats())
}

#[test]
fn drift_and_jitter_are_seen_through() {
    for drift_ppm in [-150.0, 0.0, 150.0] {
        let mut rng = Rng::with_seed(4);
        let stretch = |ns: u64| (ns as f64 * (1.0 + drift_ppm * 1e-6)) as u64;
        let mut deliveries = stream(Sensor::PUCK, 65, |sent_ns| stretch(sent_ns) + rng.u64(..MS));
        deliveries.iter_mut().for_each(|(_, true_ns, _)| *true_ns = stretch(*true_ns));
        let (error_ms, stats) = worst_error_ms(&deliveries, SECOND);
        assert!(error_ms < 0.25, "{error_ms} ms at {drift_ppm} ppm");
        assert!((stats.drift_ppb as f64 / 1000.0 - drift_ppm).abs() < 10.0, "{stats:?}");
    }
}

#[test]
fn batches_and_the_hourly_wrap_keep_true_times() {
    for dual in [false, true] {
        let deliveries = stream(Sensor { dual, start_us: HOUR_US - 2_000_000, ..Sensor::PUCK }, 4, in_ticks);
        let (error_ms, stats) = worst_error_ms(&deliveries, 20 * MS);
        assert!(error_ms < 0.2, "{error_ms} ms");
        assert_eq!((stats.lost, stats.clock_jumps, stats.reordered), (0, 0, 0));
    }
}

#[test]
fn a_backlog_keeps_its_true_times() {
    // The receiver stalls from 1 s to 3 s, and then reads at once, or at three times the rate.
    let at_once = |sent_ns: u64| if sent_ns < SECOND { sent_ns } else { sent_ns.max(3 * SECOND) };
    let slowly =
        |sent_ns: u64| sent_ns.checked_sub(SECOND).map_or(sent_ns, |ns| sent_ns.max(3 * SECOND + ns / 3));
    for deliveries in [stream(Sensor::PUCK, 6, at_once), stream(Sensor::PUCK, 6, slowly)] {
        let (error_ms, stats) = worst_error_ms(&deliveries, 0);
        assert!(error_ms < 0.1 && stats.clock_jumps == 0, "{error_ms} ms, {stats:?}");
    }
}

#[test]
fn a_jump_of_the_sensors_clock_is_bridged() {
    for jump_us in [
        -1_799_000_000,
        -37_000_000,
        -1_000_000,
        -100_000,
        -12_345,
        30_000,
        100_000,
        1_000_000,
        1_234_567_891,
    ] {
        for (start_ns, arrival) in
            [(SECOND, in_ticks as fn(u64) -> u64), (SECOND + 7 * MS, in_ticks), (SECOND, |ns| ns)]
        {
            let mut deliveries = stream(Sensor::PUCK, 3, arrival);
            shift_clock(&mut deliveries, start_ns, jump_us);
            let (error_ms, stats) = worst_error_ms(&deliveries, 20 * MS);
            assert!(error_ms < 0.2, "{error_ms} ms after a jump of {jump_us} us");
            assert_eq!((stats.clock_jumps, stats.lost), (1, 0), "{jump_us} us");
        }
    }
}

#[test]
fn a_jump_during_an_outage_is_made_up_within_a_second() {
    for outage_ns in [30 * MS, 400 * MS, 3 * SECOND] {
        for jump_us in [-900_000_000, -2_500_000, -200_000, -20_000, 20_000, 5_000_000] {
            let mut deliveries = stream(Sensor::PUCK, 6, in_ticks);
            shift_clock(&mut deliveries, SECOND, jump_us);
            deliveries.retain(|(_, true_ns, _)| !(SECOND..SECOND + outage_ns).contains(true_ns));
            let (error_ms, _) = worst_error_ms(&deliveries, 2 * SECOND + outage_ns);
            assert!(error_ms < 0.5, "{error_ms} ms after {outage_ns} ns and {jump_us} us");
        }
    }
}

#[test]
fn loss_repeats_and_swaps_are_counted_exactly() {
    for (rpm, dual) in [(300.0, true), (600.0, false), (1200.0, false)] {
        let mut rng = Rng::with_seed(5);
        let mut sent = stream(Sensor { rpm, dual, ..Sensor::PUCK }, 4, in_ticks).into_iter();
        // One clean turn shows that the whole circle is in view.
        let mut deliveries: Vec<_> = sent.by_ref().take(310).collect();
        let (mut lost, mut duplicates, mut reordered) = (0, 0, 0);
        while sent.len() > 40 {
            match rng.u8(..20) {
                0 => lost += sent.by_ref().take(rng.usize(1..30)).count() as u64,
                1 => {
                    deliveries.extend(deliveries.last().cloned());
                    duplicates += 1;
                }
                2 => {
                    let (late, early) = (sent.next().unwrap(), sent.next().unwrap());
                    deliveries.extend([early.clone(), (late.0, late.1, early.2)]);
                    reordered += 1;
                }
                _ => {}
            }
            deliveries.extend(sent.next());
        }
        let (error_ms, stats) = worst_error_ms(&deliveries, 20 * MS);
        assert_eq!(
            (stats.lost, stats.duplicates, stats.reordered, stats.clock_jumps),
            (lost, duplicates, reordered, 0)
        );
        assert!(error_ms < 1.0, "{error_ms} ms");
    }
}

#[test]
fn a_cropped_field_of_view_is_not_loss() {
    for (from_deg, width_deg) in [(320.0, 80.0), (10.0, 180.0), (200.0, 300.0)] {
        let mut deliveries = stream(Sensor::PUCK, 3, |sent_ns| sent_ns);
        deliveries.retain(|(_, true_ns, _)| {
            (Sensor::PUCK.azimuth_deg(*true_ns) - from_deg).rem_euclid(360.0) < width_deg
        });
        let (error_ms, stats) = worst_error_ms(&deliveries, 0);
        assert!(error_ms < 0.1 && stats.lost == 0 && stats.clock_jumps == 0, "{error_ms} ms, {stats:?}");
    }
}

#[test]
fn shots_after_a_hole_inside_a_packet_keep_their_true_times() {
    // The sensor pauses after block 5 of packet 10, and goes on with block 6 of packet 68.
    let (sensor, mut decoder) = (Sensor::PUCK, Decoder::new(Rays::All));
    let mut split = sensor.packet(10);
    split[600..1200].copy_from_slice(&sensor.packet(68)[600..1200]);
    let mut times_ns = Vec::new();
    for (packet, last) in [(sensor.packet(9), 9), (split, 68), (sensor.packet(69), 69)] {
        let outcome = decoder.decode(&packet, EPOCH_NS + (last + 1) * sensor.period_ns(), |batch| {
            let firsts = batch.points.iter().step_by(32);
            times_ns.extend(firsts.map(|point| batch.stamp_ns + u64::from(point.offset_ns) - EPOCH_NS));
        });
        outcome.unwrap();
    }
    let blocks = (9 * 12..10 * 12 + 6).chain(68 * 12 + 6..70 * 12);
    assert_eq!(times_ns.len(), 36);
    assert!(blocks.zip(times_ns).all(|(block, ns)| ns.abs_diff(block * sensor.block_ns) < MS / 2));
    assert_eq!((decoder.stats().lost, decoder.stats().clock_jumps), (0, 0));
}
