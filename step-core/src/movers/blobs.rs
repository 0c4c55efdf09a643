//! Groups one sweep's echoes into blobs about the size of a person.

use crate::geometry::Vec2;

/// Echoes that fit none of this many are left to the static map.
const MAX_BLOBS: usize = 24;
/// An echo joins a blob whose box is within this many metres.
const LINK: f32 = 0.25;
/// Anything wider, in metres, or of fewer echoes, is not tracked.
const MAX_WIDTH: f32 = 1.2;
const MIN_ECHOES: u32 = 8;

#[derive(Clone, Copy)]
struct Blob {
    low: [f32; 2],
    high: [f32; 2],
    echoes: u32,
}

#[derive(Default)]
pub(crate) struct Blobs(heapless::Vec<Blob, MAX_BLOBS>);

impl Blobs {
    pub fn add(&mut self, at: [f32; 2]) {
        let is_near =
            |blob: &&mut Blob| (0..2).all(|i| at[i] > blob.low[i] - LINK && at[i] < blob.high[i] + LINK);
        // Echoes come by bearing, so the latest blob is the likeliest.
        match self.0.iter_mut().rev().find(is_near) {
            Some(blob) => {
                blob.low = [0, 1].map(|i| blob.low[i].min(at[i]));
                blob.high = [0, 1].map(|i| blob.high[i].max(at[i]));
                blob.echoes += 1;
            }
            None => drop(self.0.push(Blob { low: at, high: at, echoes: 1 })),
        }
    }

    /// The centre, from the sensor, and the radius of each blob that could be one body.
    pub fn discs(&self) -> impl Iterator<Item = (Vec2, f64)> {
        self.0.iter().filter_map(|blob| {
            let [low, high] = [blob.low, blob.high].map(|[x, y]| Vec2::new(x.into(), y.into()));
            let (middle, width) = (0.5 * (low + high), (high - low).norm());
            // Only the near side is seen, so the centre lies behind the box's.
            let centre = middle + middle.try_normalize(1e-3)? * (0.2 * width);
            (blob.echoes >= MIN_ECHOES && width < MAX_WIDTH.into()).then_some((centre, 0.5 * width))
        })
    }
}
