//! Points that need no decoding, in pieces that fit the queues made for packets.

use step_core::Point;

/// x, y and z as f32, the offset as u32, then intensity, ring and echo; little-endian.
const POINT_BYTES: usize = 19;

/// A piece of a point cloud, no larger than a LiDAR's packet.
#[derive(Clone, Debug, PartialEq)]
pub struct PointBatch {
    points: [Point; Self::CAPACITY],
    count: usize,
}

impl PointBatch {
    /// The most points in one batch.
    pub const CAPACITY: usize = 60;

    /// Cuts `points` into batches, in order.
    pub fn split(points: &[Point]) -> impl ExactSizeIterator<Item = Self> {
        points.chunks(Self::CAPACITY).map(|piece| {
            let mut batch = Self { points: [Point::default(); _], count: piece.len() };
            batch.points[..piece.len()].copy_from_slice(piece);
            batch
        })
    }

    /// In firing order and the sensor's frame.
    pub fn points(&self) -> &[Point] {
        &self.points[..self.count]
    }

    pub(crate) fn encode(&self, bytes: &mut Vec<u8>) {
        for point in self.points() {
            bytes.extend(point.position.iter().flat_map(|value| value.to_le_bytes()));
            bytes.extend(point.offset_ns.to_le_bytes());
            bytes.extend([point.intensity, point.ring, point.has_echo.into()]);
        }
    }

    pub(crate) fn decode(bytes: &[u8]) -> Option<Self> {
        let (records, []) = bytes.as_chunks::<POINT_BYTES>() else { return None };
        let mut batch = Self { points: [Point::default(); _], count: records.len() };
        for (point, record) in batch.points.get_mut(..records.len())?.iter_mut().zip(records) {
            let (&[x, y, z, offset], &[intensity, ring, echo]) = record.as_chunks() else { return None };
            *point =
                Point::echo([x, y, z].map(f32::from_le_bytes), u32::from_le_bytes(offset), intensity, ring);
            point.has_echo = echo != 0;
        }
        Some(batch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn batches_keep_every_bit_and_other_lengths_are_refused() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut points = vec![Point::no_echo([0.0, -0.0, 1.0], u32::MAX, Point::NO_RING)];
        points.extend((0..130).map(|_| Point::echo([random.f32(); 3], random.u32(..), random.u8(..), 5)));
        let mut copies: Vec<Point> = Vec::new();
        for batch in PointBatch::split(&points) {
            let mut bytes = Vec::new();
            batch.encode(&mut bytes);
            copies.extend(PointBatch::decode(&bytes).unwrap().points());
            assert_eq!(PointBatch::decode(&bytes[1..]), None);
        }
        assert_eq!(copies, points);
        assert_eq!(PointBatch::decode(&[0; 61 * POINT_BYTES]), None);
    }
}
