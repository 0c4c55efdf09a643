//! ROS bags of any kind, as one stream of the messages that the stack can use.
//!
//! `files` finds a bag's files. `sqlite`, `mcap` and `ros1` take them apart into messages, the last
//! two through `chunked`. `wire` decodes a message, and `contents` says what each topic holds.
//! `placing` applies TF.
//!
//! | Bag | Compression | Named by |
//! |---|---|---|
//! | ROS 2, MCAP | zstd or LZ4 chunks; zstd by file or message | Its folder, its `metadata.yaml`, or one file |
//! | ROS 2, SQLite | zstd by file or message | The same |
//! | ROS 1, format 2.0 | bzip2, LZ4 | Its file, or a folder with the parts of one split bag |
//!
//! Parts are read by their numbers, and a compressed file is unpacked into the temporary folder first.
//! Times are the messages' own stamps. If those of the odometry and the points are on different clocks,
//! they are matched by the times of recording. A few bad messages are skipped and counted; a topic with
//! mostly bad ones is refused.

mod chunked;
mod contents;
mod files;
mod mcap;
mod placing;
mod ros1;
mod sqlite;
mod wire;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::rc::Rc;

pub(super) use contents::{Contents, readings};
pub(super) use files::{Bag, is_in};
pub(super) use placing::{Placing, Rig};

use super::CaptureError;
use super::error::Fault;

/// The largest message or chunk, packed or unpacked.
const MAX_RECORD_BYTES: usize = 512 << 20;

/// What a topic's messages are to the stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Packets,
    Clouds,
    Odometry,
    Transforms,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Topic {
    name: String,
    /// Without ROS 2's `msg/`, as in `nav_msgs/Odometry`.
    type_name: String,
    /// `cdr` or `ros1`, if it can be read.
    encoding: String,
}

impl Topic {
    fn new(name: &str, type_name: &str, encoding: &str) -> Rc<Self> {
        // Names reach the user's terminal, which must not be sent a file's control characters.
        let [name, type_name, encoding] =
            [name, type_name, encoding].map(|text| text.replace(char::is_control, "\u{fffd}"));
        Rc::new(Self { name, type_name: type_name.replace("/msg/", "/"), encoding })
    }

    fn kind(&self) -> Option<Kind> {
        match self.type_name.as_str() {
            "velodyne_msgs/VelodyneScan" => Some(Kind::Packets),
            "sensor_msgs/PointCloud2" => Some(Kind::Clouds),
            "nav_msgs/Odometry" => Some(Kind::Odometry),
            "tf2_msgs/TFMessage" | "tf/tfMessage" => Some(Kind::Transforms),
            _ => None,
        }
    }
}

/// A message on a topic that has a [`Kind`].
struct Message {
    topic: Rc<Topic>,
    /// When it was recorded.
    log_ns: u64,
    data: Vec<u8>,
}

/// What a reader learns on the way.
#[derive(Default)]
struct Notes {
    /// Every topic, of any type.
    topics: BTreeSet<Rc<Topic>>,
    /// Where the present file was cut, once that has been reached.
    cut_at: Option<u64>,
}

/// One file of a bag.
trait Storage {
    fn next_message(&mut self, notes: &mut Notes) -> Result<Option<Message>, Fault>;
}

/// With its name for messages.
type OpenFile = (PathBuf, Box<dyn Storage>);

/// The messages of a bag's files, one file after another.
struct Messages {
    bag: Bag,
    next_file: usize,
    open: Option<OpenFile>,
    notes: Notes,
    warnings: Vec<String>,
}

impl Messages {
    fn new(bag: &Bag) -> Self {
        Self { bag: bag.clone(), next_file: 0, open: None, notes: Notes::default(), warnings: bag.warnings() }
    }

    fn next_message(&mut self) -> Result<Option<Message>, CaptureError> {
        loop {
            if let Some((path, storage)) = &mut self.open {
                let message = storage.next_message(&mut self.notes).map_err(|fault| fault.in_file(path))?;
                if message.is_some() {
                    return Ok(message);
                }
                if let Some(at) = self.notes.cut_at.take() {
                    self.warnings.push(format!("{}: at byte {at}: the file is truncated", path.display()));
                }
            }
            self.open = self.bag.open_file(self.next_file)?;
            self.next_file += 1;
            if self.open.is_none() {
                return Ok(None);
            }
        }
    }
}
