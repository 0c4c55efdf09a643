//! `PointCloud2` to the core's points. Drivers agree on `x`, `y` and `z`, and on little else.
//!
//! A cloud may have either byte order and padded rows. Points that are zero or NaN are left out. Times may
//! be float seconds or nanoseconds, or integer nanoseconds, from the stamp or from the epoch.

use step_core::Point;

use super::messages::{PointCloud2, PointField};

/// The most points in one message.
pub const MAX_CLOUD_POINTS: u64 = 4_194_304;

/// The names that drivers use, the most telling first.
const INTENSITY: [&str; 3] = ["reflectivity", "intensity", "i"];
/// The reflectivity, in percent, that the brighter quarter of a scene is taken to have.
const BRIGHT_ROCK: f64 = 50.0;
const RING: [&str; 3] = ["ring", "channel", "line"];
const TIME: [&str; 5] = ["time", "t", "timestamp", "time_stamp", "offset_time"];

/// No sweep lasts longer, so times that do are in a unit that was misjudged.
const MAX_SWEEP_NS: f64 = 1e9;
/// The core's speckle filter needs the rays of a ring to follow each other about this closely.
const MAX_RING_STEP_NS: u64 = 150_000;

/// Why a cloud cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CloudError {
    /// A coordinate is missing.
    #[error("the cloud has no float32 or float64 field `{0}`")]
    NoCoordinate(&'static str),
    /// A field's type is unknown, or it ends after the point does.
    #[error("field `{0}` has an unknown type, or lies outside point_step")]
    BadField(&'static str),
    /// The data is shorter than the layout says.
    #[error("the cloud's height, width and steps need {needed} bytes, but it has {found}")]
    Short {
        /// Bytes that the layout needs.
        needed: u64,
        /// Bytes of data.
        found: u64,
    },
    /// It is beyond [`MAX_CLOUD_POINTS`].
    #[error("the cloud has {0} points; the limit is {MAX_CLOUD_POINTS}")]
    TooLarge(u64),
}

/// The echoes of one message, in firing order and the sensor's frame.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cloud {
    /// The time of the first point.
    pub stamp_ns: u64,
    /// Points that were zero or not finite are left out, since their direction is unknown.
    pub points: Vec<Point>,
}

/// Where one number lies in each point.
#[derive(Clone, Copy)]
struct Column {
    offset: usize,
    size: usize,
    datatype: u8,
    big_endian: bool,
}

impl Column {
    /// The first of `names` that the cloud has.
    fn find(cloud: &PointCloud2, names: &[&'static str]) -> Result<Option<Self>, CloudError> {
        let named = |&name| cloud.fields.iter().find(|field| field.name == name).map(|field| (name, field));
        let Some((name, &PointField { offset, datatype, .. })) = names.iter().find_map(named) else {
            return Ok(None);
        };
        let size: usize = match datatype {
            1 | 2 => 1,
            3 | 4 => 2,
            5..=7 => 4,
            8..=10 => 8,
            _ => return Err(CloudError::BadField(name)),
        };
        if u64::from(offset) + size as u64 > cloud.point_step.into() {
            return Err(CloudError::BadField(name));
        }
        Ok(Some(Self { offset: offset as usize, size, datatype, big_endian: cloud.is_bigendian }))
    }

    fn is_float(&self) -> bool {
        matches!(self.datatype, 7 | 8)
    }

    fn read(&self, point: &[u8]) -> f64 {
        let bytes = point[self.offset..][..self.size].iter();
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = if self.big_endian { bytes.fold(0, append) } else { bytes.rfold(0, append) };
        match self.datatype {
            1 => (bits as i8).into(),
            3 => (bits as i16).into(),
            5 => (bits as i32).into(),
            7 => f32::from_bits(bits as u32).into(),
            8 => f64::from_bits(bits),
            9 => bits as i64 as f64,
            _ => bits as f64,
        }
    }
}

impl Cloud {
    /// Reads a message. One without a stamp gets `arrival_ns`.
    pub fn from_message(message: &PointCloud2, arrival_ns: u64) -> Result<Self, CloudError> {
        let stamp_ns = message.header.stamp.ns().unwrap_or(arrival_ns);
        if message.width == 0 || message.height == 0 {
            return Ok(Self { stamp_ns, points: Vec::new() });
        }
        let coordinate = |name| {
            Column::find(message, &[name])?.filter(Column::is_float).ok_or(CloudError::NoCoordinate(name))
        };
        let axes = [coordinate("x")?, coordinate("y")?, coordinate("z")?];
        let echo = |bytes| {
            let position = axes.map(|axis| axis.read(bytes) as f32);
            (position.iter().all(|v| v.is_finite()) && position != [0.0; 3])
                .then(|| (bytes, Point::echo(position, 0, 0, Point::NO_RING)))
        };
        let (records, mut points): (Vec<&[u8]>, Vec<Point>) = records(message)?.filter_map(echo).unzip();
        let values = |column: Column| records.iter().map(|bytes| column.read(bytes)).collect::<Vec<_>>();

        if let Some(column) = Column::find(message, &INTENSITY)? {
            set_intensities(&mut points, &values(column));
        }
        if let Some(column) = Column::find(message, &RING)? {
            // The cast saturates, so a ring beyond 254 becomes none.
            points.iter_mut().zip(values(column)).for_each(|(point, ring)| point.ring = ring as u8);
        }
        let mut cloud = Self { stamp_ns, points };
        if let Some(column) = Column::find(message, &TIME)? {
            cloud.set_times(&values(column), column.is_float());
        }
        Ok(cloud)
    }

    /// The fields that are read beside `x`, `y` and `z`.
    #[doc(hidden)]
    pub fn optional_fields() -> impl Iterator<Item = &'static str> {
        INTENSITY.into_iter().chain(RING).chain(TIME)
    }

    /// The time of the last point.
    pub fn end_ns(&self) -> u64 {
        self.stamp_ns.saturating_add(self.points.last().map_or(0, |point| point.offset_ns.into()))
    }

    /// Readies the cloud for the stack, with about `max_points` at most.
    ///
    /// Rings are forgotten where they are too sparse for the speckle filter, which would take every
    /// point for dust.
    pub fn fit_for_stack(&mut self, max_points: usize) {
        let count = self.points.len();
        if count > max_points {
            // Unlike every n-th point, the golden ratio's multiples favour no ring or column.
            let (share, mut phase) = (((max_points as u64) << 32) / count as u64, 0u32);
            self.points.retain(|_| {
                phase = phase.wrapping_add(0x9E37_79B9);
                u64::from(phase) < share
            });
        }
        let mut last_ns = [None; 256];
        let follows = |point: &&Point| {
            let last = last_ns[usize::from(point.ring)].replace(point.offset_ns);
            last.is_some_and(|last| u64::from(point.offset_ns - last) < MAX_RING_STEP_NS)
        };
        if count > max_points || 2 * self.points.iter().filter(follows).count() < count {
            self.points.iter_mut().for_each(|point| point.ring = Point::NO_RING);
        }
    }

    /// Integers are nanoseconds, and floats seconds unless too large to be. They count from the
    /// header's stamp, or from the epoch. Times that fit none of this are ignored.
    fn set_times(&mut self, times: &[f64], is_float: bool) {
        let (first, last) = times.iter().fold((f64::MAX, f64::MIN), |(a, b), &t| (a.min(t), b.max(t)));
        let unit_ns = if is_float && first < 1e12 { 1e9 } else { 1.0 };
        if !(0.0..=MAX_SWEEP_NS).contains(&((last - first) * unit_ns)) {
            return;
        }
        let starts = [first * unit_ns, first * unit_ns - self.stamp_ns as f64];
        let start_ns = starts.into_iter().find(|start| start.abs() <= MAX_SWEEP_NS).unwrap_or(0.0);
        self.stamp_ns = self.stamp_ns.saturating_add_signed(start_ns.round() as i64);
        for (point, time) in self.points.iter_mut().zip(times) {
            point.offset_ns = ((time - first) * unit_ns).round() as u32;
        }
        self.points.sort_by_key(|point| point.offset_ns);
    }
}

/// Each point's bytes, row by row.
fn records(message: &PointCloud2) -> Result<impl Iterator<Item = &[u8]>, CloudError> {
    let [height, width, step] = [message.height, message.width, message.point_step].map(u64::from);
    if height * width > MAX_CLOUD_POINTS {
        return Err(CloudError::TooLarge(height * width));
    }
    // Many drivers leave row_step at zero, or stale after filtering; it only counts if rows are padded.
    let found = message.data.len() as u64;
    let row_step = if found == height * width * step { 0 } else { u64::from(message.row_step) };
    let row_step = row_step.max(width * step);
    let needed = (height - 1) * row_step + width * step;
    if found < needed {
        return Err(CloudError::Short { needed, found });
    }
    let rows = message.data.chunks(row_step as usize).take(height as usize);
    Ok(rows.flat_map(move |row| row.chunks_exact(step as usize).take(width as usize)))
}

/// The core wants percent. Some drivers give a fraction instead, and others a signal on a scale of their own.
fn set_intensities(points: &mut [Point], values: &[f64]) {
    let scale = if values.iter().any(|&v| v > 255.0) {
        // The upper quartile is solid ground or wall even in dust, and no retroreflector moves it.
        let mut some: Vec<f64> = values.iter().step_by(1 + values.len() / 2048).copied().collect();
        some.retain(|v| v.is_finite());
        some.sort_unstable_by(f64::total_cmp);
        some.get(3 * some.len() / 4).map_or(1.0, |quartile| (BRIGHT_ROCK / quartile).min(1.0))
    } else if values.iter().all(|&v| v <= 1.0) && values.iter().any(|v| v.fract() != 0.0) {
        100.0
    } else {
        1.0
    };
    points.iter_mut().zip(values).for_each(|(point, value)| point.intensity = (value * scale + 0.5) as u8);
}

#[cfg(test)]
mod tests;
