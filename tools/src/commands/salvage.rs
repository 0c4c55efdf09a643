//! Opens a recording for an export, which is worth having even if a part is missing.

use std::io::{self, Write};
use std::path::Path;

use firmware_host::recording::{Recording, RecordingError};

/// Damage is passed over, with a warning.
pub fn open(path: &Path) -> Result<Recording, RecordingError> {
    Ok(Recording::open(path)?.salvaging(|damage| drop(writeln!(io::stderr(), "warning: {damage}"))))
}
