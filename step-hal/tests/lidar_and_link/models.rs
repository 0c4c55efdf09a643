use fastrand::Rng;
use step_hal::vlp16::{Decoder, Error, Rays};

use crate::sensor::{EPOCH_NS, HOUR_US, Sensor, batches};

#[test]
fn other_models_are_refused_by_name() {
    let with_banks = |banks: &[u8]| {
        let mut packet = Sensor::PUCK.packet(0);
        (0..12).for_each(|block| packet[100 * block + 1] = banks[block % banks.len()]);
        packet
    };
    let with_product = |product| Sensor { product, ..Sensor::PUCK }.packet(0);
    for (packet, name) in [
        (with_banks(&[0xEE, 0xDD]), "HDL-64E"),
        (with_banks(&[0xEE, 0xDD, 0xCC, 0xBB]), "VLS-128"),
        (with_product(0x28), "VLP-32C"),
        (with_product(0xA1), "VLS-128"),
        (with_product(0x77), "0x77"),
    ] {
        let error = batches(&mut Decoder::new(Rays::All), &packet, EPOCH_NS).unwrap_err();
        assert!(error.is_other_sensor() && error.to_string().contains(name), "{error}");
    }
}

/// The packets that get through a network which loses, repeats and swaps them.
fn survivors(rng: &mut Rng, loss: f64) -> Vec<u64> {
    let mut indices: Vec<u64> = (0..200).filter(|_| rng.f64() >= loss).collect();
    for at in 1..indices.len() {
        match rng.u8(..10) {
            0 => indices.swap(at - 1, at),
            1 => indices[at] = indices[at - 1],
            _ => {}
        }
    }
    indices
}

#[test]
fn an_hdl_32e_gives_no_point_and_an_early_vlp_16_loses_none() {
    let mut rng = Rng::with_seed(3);
    for case in 0..300 {
        let (dual, start_us) = (rng.bool(), HOUR_US - rng.u64(..5000));
        let indices = survivors(&mut rng, [0.0, 0.3, 0.6][case % 3]);
        let run = |sensor: Sensor| {
            let mut decoder = Decoder::new(Rays::All);
            let mut decode = |index: u64| {
                batches(&mut decoder, &sensor.packet(index), EPOCH_NS + index * sensor.period_ns())
            };
            let last = indices.iter().map(|&index| decode(index).map(drop)).last();
            (last.unwrap(), decoder.stats().packets, decoder.undecided())
        };
        let distinct = indices.iter().collect::<std::collections::BTreeSet<_>>().len() as u64;
        assert_eq!(
            run(Sensor { dual, start_us, ..Sensor::HDL_32E }),
            (Err(Error::OtherModel("HDL-32E")), 0, 0)
        );
        assert_eq!(run(Sensor { dual, start_us, product: 0x21, ..Sensor::PUCK }), (Ok(()), distinct, 0));
    }
}

#[test]
fn a_swap_of_sensors_is_noticed_either_way() {
    let mut decoder = Decoder::new(Rays::All);
    let early = Sensor { product: 0x21, ..Sensor::PUCK };
    for (round, sensor) in [early, Sensor::HDL_32E, early].into_iter().enumerate() {
        let sensor = Sensor { start_us: round as u64 * 10_000_000, ..sensor };
        let outcomes: Vec<_> =
            (0..5).map(|index| batches(&mut decoder, &sensor.packet(index), EPOCH_NS).is_ok()).collect();
        assert_eq!(outcomes[1..], [round != 1; 4]);
    }
}
