//! What the targets share.

use std::path::Path;

use tempfile::NamedTempFile;

/// Hands `bytes` to a parser that reads only files.
pub fn in_file<T>(bytes: &[u8], parse: impl FnOnce(&Path) -> T) -> T {
    // In memory where that is possible, which is many times faster.
    let file = NamedTempFile::new_in("/dev/shm").or_else(|_| NamedTempFile::new()).expect("a temporary file");
    std::fs::write(&file, bytes).expect("room for one input");
    parse(file.path())
}
