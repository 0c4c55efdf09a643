//! Ground segmentation against labels. `tools/peers/segmentation.py` sets it beside Patchwork++.

use step_tools::cloud::{label_ground, read_cloud};
use step_tools::sim::{LabelledScan, Truth};

use crate::support::data_file;

/// The F1 score of ground within 20 m, over the points that have a truth.
fn score(cloud: &[[f32; 3]], height: f64, truth: impl Iterator<Item = Option<bool>>) -> f64 {
    let (mut both, mut either) = (0, 0);
    for (([x, y, _], said), truth) in cloud.iter().zip(label_ground(cloud, height).unwrap()).zip(truth) {
        if let Some(truth) = truth.filter(|_| (f32::MIN_POSITIVE..=20.0).contains(&x.hypot(*y))) {
            both += u32::from(said && truth);
            either += u32::from(said) + u32::from(truth);
        }
    }
    2.0 * f64::from(both) / f64::from(either)
}

#[test]
fn simulated_caves_ramps_and_hills() {
    let scores = LabelledScan::all(0).map(|scan| {
        let cloud: Vec<_> = scan.points.iter().map(|point| point.position).collect();
        let truth = scan.points.iter().map(|point| Some(point.truth == Truth::Ground));
        (scan.name, score(&cloud, scan.height, truth))
    });
    assert!(scores.iter().all(|(_, f1)| *f1 > 0.85), "{scores:.3?}");
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn a_real_off_road_frame() {
    let mut files = data_file("labelled").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let path = files.find(|path| path.extension().is_some_and(|extension| extension == "bin")).unwrap();
    let labels = std::fs::read(path.with_extension("label")).unwrap();
    let classes = labels.as_chunks::<4>().0.iter().map(|label| u16::from_le_bytes([label[0], label[1]]));
    let truth = classes.map(|class| (class != 0).then(|| [1, 3, 10, 23, 31, 33].contains(&class)));
    let f1 = score(&read_cloud(&path).unwrap(), 1.2, truth);
    println!("F1 {f1:.3}");
    assert!(f1 > 0.96, "F1 {f1:.3}");
}
