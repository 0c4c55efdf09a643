//! Ground segmentation of a single cloud, for scoring the stack's segmenter on labelled data.

use nalgebra::{Isometry3, Vector3};

use super::ground::Segmenter;
use super::sweep::{Kind, Label, Sample, Sweep, sector_of};
use crate::arena::Arena;
use crate::config::{Config, ConfigError, within};

/// Words of storage that [`segment_ground`] needs for this many points.
pub const fn segment_words(points: usize) -> usize {
    Arena::words::<Sample>(points)
}

/// Labels the ground in one cloud from a level sensor `height` metres up, as the stack would.
///
/// `storage` needs [`segment_words`] words, and `is_ground` a place for each point. Points that
/// are out of the first sensor's range, or not finite, are not ground.
pub fn segment_ground(
    config: &Config,
    cloud: &[[f32; 3]],
    height: f32,
    storage: &mut [u64],
    is_ground: &mut [bool],
) -> Result<(), ConfigError> {
    config.validate()?;
    within("height", height.into(), 0.0, 5.0)?;
    within("points", cloud.len() as f64, 0.0, is_ground.len().min(u32::MAX as usize) as f64)?;
    let sensor = &config.sensors[0];
    let in_range =
        |p: &&[f32; 3]| (sensor.min_range..=sensor.max_range).contains(&Vector3::from(**p).norm().into());

    let mut sweep = Sweep::new(Arena::new(storage, segment_words(cloud.len()))?.take(cloud.len()));
    sweep.begin(
        Vector3::z() * f64::from(height),
        &Isometry3::identity(),
        0.0,
        [sensor.range_noise as f32, 0.0],
    );
    for p in cloud.iter().filter(in_range) {
        sweep.reserve(p[0], p[1]);
    }
    let sample = |p: &[f32; 3]| (sector_of(p[0], p[1]) as u8, Sample::new(*p, 0, Kind::SOLID, 1));
    sweep.fill(cloud.iter().filter(in_range).map(sample));
    Segmenter::new(&config.robot).label(&mut sweep);

    // The sort is stable, so counting through it again finds each point's sample.
    let mut next = sweep.bounds;
    for (p, is_ground) in cloud.iter().zip(is_ground) {
        *is_ground = in_range(&p) && {
            let index = &mut next[sector_of(p[0], p[1])];
            *index += 1;
            matches!(sweep.samples[*index as usize - 1].label, Label::GROUND | Label::FOOT)
        };
    }
    Ok(())
}
