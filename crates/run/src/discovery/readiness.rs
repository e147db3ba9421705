//! Leaving alone the files that may still be being written.

use std::collections::HashSet;

use x147_core::time::{DAY, Duration, MINUTE, Timestamp};
use x147_lake::{Found, Inbox};
use x147_pipeline::Source;

/// A log whose writer we could not see is taken to be open for this long after its last change.
const QUIET_AFTER: Duration = MINUTE;

/// Whether a source's file is a log, as far as can be told before it is read.
pub fn is_log(source: &Source, path: &str) -> bool {
    let stem = path.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.' || c == '-');
    let by_name = [".log", "messages", "syslog"].iter().any(|ending| stem.ends_with(ending));
    source.format.map_or(by_name, |format| format.is_log())
}

/// Whether its whole lines count while it is still being written.
pub fn is_read_while_open(source: &Source, path: &str) -> bool {
    is_log(source, path) || source.settle == Some(Duration::ZERO)
}

/// The paths of those of `files` that a program is writing.
pub fn being_written<'a>(
    source: &Source,
    inbox: &Inbox,
    files: impl Iterator<Item = &'a Found>,
) -> HashSet<String> {
    let now = Timestamp::now();
    let recent: Vec<&Found> = files.filter(|file| now - file.modified < DAY).collect();
    let may_be_open = |file: &&&Found| {
        is_read_while_open(source, &file.path)
            && now - file.modified < QUIET_AFTER
            && inbox.has_unseen_writers(file)
    };
    let mut open = inbox.being_written(&recent);
    open.extend(recent.iter().filter(may_be_open).map(|file| file.path.clone()));
    open
}

/// Why a file must wait for a later run, if it must.
pub fn reason_to_wait(source: &Source, file: &Found, is_open: bool) -> Option<String> {
    match source.settle {
        Some(settle) if settle > Duration::ZERO && Timestamp::now() - file.modified < settle => {
            Some(format!("it changed less than {settle} ago"))
        }
        _ => (is_open && !is_read_while_open(source, &file.path))
            .then(|| "a program has it open for writing".to_owned()),
    }
}
