//! A message's bytes to its type: CDR from ROS 2, or ROS 1's plain little-endian layout.

use byteorder::{BigEndian, LittleEndian};
use firmware_host::ros2::messages::{Header, Time};
use serde::Deserialize;
use serde::de::value::Error;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Error as _, Visitor};

use super::Message;
use super::chunked::{ZSTD_MAGIC, unpack};

/// `velodyne_msgs/VelodyneScan`.
#[derive(Deserialize)]
pub(super) struct VelodyneScan {
    pub header: Header,
    pub packets: Vec<VelodynePacket>,
}

/// `velodyne_msgs/VelodynePacket`. Its 1206 bytes come in pieces, as serde's arrays end at 32.
#[derive(Deserialize)]
pub(super) struct VelodynePacket {
    pub stamp: Time,
    blocks: [[[u8; 25]; 4]; 12],
    tail: [u8; 6],
}

impl VelodynePacket {
    pub fn payload(&self) -> Vec<u8> {
        [self.blocks.as_flattened().as_flattened(), &self.tail].concat()
    }
}

impl Message {
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T, String> {
        let decoded = match self.topic.encoding.as_str() {
            "ros1" => T::deserialize(&mut Ros1(&self.data)).map_err(|error| error.to_string()),
            // rosbag2 can compress each message by itself.
            "cdr" if self.data.starts_with(ZSTD_MAGIC) => {
                let mut unpacked = Vec::new();
                unpack("zstd", &self.data, &mut unpacked).map_err(|error| error.to_string())?;
                from_cdr(&unpacked)
            }
            "cdr" => from_cdr(&self.data),
            other => return Err(format!("its encoding is {other}, not cdr or ros1")),
        };
        decoded.map_err(|cause| format!("not a sound {}: {cause}", self.topic.type_name))
    }
}

fn from_cdr<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    let decoded = match bytes {
        [0, 0, _, _, body @ ..] => cdr_encoding::from_bytes::<T, BigEndian>(body),
        [0, 1, _, _, body @ ..] => cdr_encoding::from_bytes::<T, LittleEndian>(body),
        _ => return Err("it does not open as plain CDR does".into()),
    };
    decoded.map(|(value, _)| value).map_err(|error| error.to_string())
}

/// Reads ROS 1's layout into ROS 2's types. They differ only in the header's sequence number.
struct Ros1<'de>(&'de [u8]);

impl<'de> Ros1<'de> {
    fn take(&mut self, count: usize) -> Result<&'de [u8], Error> {
        self.0.split_off(..count).ok_or_else(|| Error::custom("it ends too soon"))
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        self.take(N)?.try_into().map_err(Error::custom)
    }

    fn count(&mut self) -> Result<usize, Error> {
        Ok(u32::from_le_bytes(self.array()?) as usize)
    }
}

macro_rules! numbers {
    ($($method:ident $visit:ident $number:ty),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            visitor.$visit(<$number>::from_le_bytes(self.array()?))
        }
    )*};
}

impl<'de> de::Deserializer<'de> for &mut Ros1<'de> {
    type Error = Error;

    numbers!(
        deserialize_u8 visit_u8 u8, deserialize_i32 visit_i32 i32,
        deserialize_u32 visit_u32 u32, deserialize_f64 visit_f64 f64
    );

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_bool(self.array()? != [0])
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_byte_buf(visitor)
    }

    fn deserialize_byte_buf<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let count = self.count()?;
        visitor.visit_borrowed_bytes(self.take(count)?)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let count = self.count()?;
        self.deserialize_tuple(count, visitor)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, left: usize, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_seq(Elements { reader: self, left })
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        if name == "Header" {
            self.take(4)?;
        }
        self.deserialize_tuple(fields.len(), visitor)
    }

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Error> {
        Err(Error::custom("a field of a type that none of the supported messages has"))
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i64 u16 u64 f32 char str bytes option unit unit_struct newtype_struct tuple_struct map enum
        identifier ignored_any
    }
}

struct Elements<'a, 'de> {
    reader: &'a mut Ros1<'de>,
    left: usize,
}

impl<'de> de::SeqAccess<'de> for Elements<'_, 'de> {
    type Error = Error;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>, Error> {
        let Some(left) = self.left.checked_sub(1) else { return Ok(None) };
        self.left = left;
        seed.deserialize(&mut *self.reader).map(Some)
    }
}
