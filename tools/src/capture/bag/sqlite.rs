//! A ROS 2 bag in SQLite: the tables `topics` and `messages`.

use std::collections::HashMap;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::rc::Rc;

use indicatif::ProgressBar;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};

use super::super::error::{Cause, Fault};
use super::{Message, Notes, Storage, Topic};
use crate::progress;

pub(super) const MAGIC: &[u8] = b"SQLite format 3\0";

pub(super) struct Sqlite {
    database: Connection,
    topics: HashMap<i64, Rc<Topic>>,
    /// The time, row and topic of each usable message that is yet to be read, the latest first.
    waiting: Vec<(i64, i64, i64)>,
    bar: ProgressBar,
}

impl Sqlite {
    pub fn open(path: &Path) -> Result<Self, Fault> {
        Self::list(path).map_err(|error| Cause::Bag(format!("not a sound ROS 2 bag: {error}")).into())
    }

    fn list(path: &Path) -> rusqlite::Result<Self> {
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
        let database = Connection::open_with_flags(uri(path), flags)?;
        // A view in place of a table could compute for ever.
        database.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;
        let topics: HashMap<i64, Rc<Topic>> = database
            .prepare("SELECT id, name, type, serialization_format FROM topics")?
            .query_map([], |row| {
                let text = |column| row.get::<_, String>(column);
                // Some writers leave the format empty. ROS 2 has only the one.
                let format = Some(text(3)?).filter(|format| !format.is_empty());
                Ok((row.get(0)?, Topic::new(&text(1)?, &text(2)?, format.as_deref().unwrap_or("cdr"))))
            })?
            .collect::<Result<_, _>>()?;
        let is_usable = |topic: &i64| topics.get(topic).is_some_and(|topic| topic.kind().is_some());
        let mut waiting: Vec<(i64, i64, i64)> = database
            .prepare("SELECT timestamp, rowid, topic_id FROM messages")?
            .query_map([], |row| row.try_into())?
            .filter(|row| row.as_ref().map_or(true, |(_, _, topic)| is_usable(topic)))
            .collect::<Result<_, _>>()?;
        waiting.sort_unstable_by(|a, b| b.cmp(a));
        let bar = progress::bar("Reading", waiting.len() as u64);
        Ok(Self { database, topics, waiting, bar })
    }
}

/// Unless a crashed recorder left messages in a write-ahead log, the file is opened as immutable:
/// nothing is then created beside it, and it may lie on a read-only disk.
fn uri(path: &Path) -> String {
    let mut log = path.as_os_str().to_owned();
    log.push("-wal");
    let has_log = std::fs::metadata(log).is_ok_and(|log| log.len() > 0);
    let escaped: String = path.as_os_str().as_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
    format!("file:{escaped}?immutable={}", u8::from(!has_log))
}

impl Storage for Sqlite {
    fn next_message(&mut self, notes: &mut Notes) -> Result<Option<Message>, Fault> {
        let Some((time_ns, row, topic)) = self.waiting.pop() else {
            notes.topics.extend(self.topics.values().cloned());
            return Ok(None);
        };
        self.bar.inc(1);
        let data =
            self.database.query_row("SELECT data FROM messages WHERE rowid = ?", [row], |row| row.get(0));
        let data = data.map_err(|error| Cause::Damaged(format!("row {row} of the messages: {error}")))?;
        Ok(Some(Message { topic: self.topics[&topic].clone(), log_ns: time_ns.max(0) as u64, data }))
    }
}
