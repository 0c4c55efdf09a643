use super::*;

const MS: u64 = 1_000_000;

fn legs(stamp_ns: u64, last_load: f32) -> Legs {
    let mut loads = [0.0; 12];
    loads[11] = last_load;
    Legs { stamp_ns, positions: [0.0; 12], speeds: [0.0; 12], loads, slip_speed: 0.0, friction: None }
}

/// Log-odds of 2 once the last load's mean reaches 0.5, and -2 before.
fn tree() -> SlipTree {
    let leaves = core::array::from_fn(|leaf| if leaf < 16 { -2.0 } else { 2.0 });
    SlipTree { features: [35 * 4 + 2; 31], thresholds: [0.5; 31], leaves }
}

#[test]
fn features_of_a_ramp_match_their_closed_forms() {
    let mut window = SlipWindow::EMPTY;
    window.push(&[7.0]);
    assert_eq!(window.features()[0], [7.0, 0.0, 7.0, 0.0]);
    (0..40).for_each(|step| window.push(&[step as f32]));
    assert_eq!(window.features()[0], [39.0, 1.0, 31.5, libm::sqrtf(255.0 / 12.0)]);
}

#[test]
fn without_a_model_the_robots_own_estimates_decide_while_they_are_fresh() {
    let cases =
        [(0.02, Some(0.8), false), (0.3, None, true), (0.0, Some(0.2), true), (0.0, Some(0.0), false)];
    for (slip_speed, friction, slips) in cases {
        let mut predictor = SlipPredictor::new();
        assert_eq!(predictor.probability(0), 0.0);
        predictor.observe(&Legs { slip_speed, friction, ..legs(0, 0.0) });
        assert_eq!(predictor.probability(100 * MS) > 0.5, slips, "{slip_speed} {friction:?}");
        assert_eq!(predictor.probability(600 * MS), 0.0);
    }
}

#[test]
fn the_window_spans_the_same_time_whatever_the_rate_of_the_legs() {
    let model = SlipModel::new(36, 50.0, 0.0, &[tree()]).unwrap();
    for period_ms in [3, 20, 40] {
        let mut predictor = SlipPredictor::new();
        predictor.set_model(&model);
        let slips_at = (0..2000).step_by(period_ms).find(|&ms| {
            predictor.observe(&legs(ms * MS, if ms > 1000 { 1.0 } else { 0.0 }));
            predictor.probability(ms * MS) > 0.88
        });
        // Half the window is eight samples of 20 ms.
        assert!(slips_at.is_some_and(|ms| ms.abs_diff(1160) <= 10), "{slips_at:?} at {period_ms} ms");
        predictor.observe(&legs(0, 0.0));
        assert!(predictor.probability(0) < 0.12, "a jump in time starts the window afresh");
    }
}

#[test]
fn unsound_models_are_refused() {
    assert!(SlipModel::new(35, 50.0, 0.0, &[tree()]).is_err());
    assert!(SlipModel::new(37, 50.0, 0.0, &[]).is_err());
    assert!(SlipModel::new(36, 0.0, 0.0, &[]).is_err());
    assert!(SlipModel::new(36, 50.0, f32::NAN, &[]).is_err());
    assert!(SlipModel::new(36, 50.0, 0.0, &[tree(); 65]).is_err());
    assert!(SlipModel::new(36, 50.0, 0.0, &[SlipTree { thresholds: [f32::NAN; 31], ..tree() }]).is_err());
}
