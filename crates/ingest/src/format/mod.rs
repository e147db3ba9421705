//! One module a format, and how a file's format is told.

mod atlas;
mod csv;
mod json;
mod log;
mod nagios;
mod parquet;
mod snmp;
mod stamped_name;
mod syslog;
mod xlsx;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use x147_core::table::Table;
use x147_pipeline::Format;

use crate::Parsed;
use crate::context::Context;
use crate::error::{ReadError, Result};
use crate::input::{Bytes, Text};
use crate::value::reader::Doubt;

/// The parsing of one chunk.
pub type Work = Box<dyn FnOnce(Doubt) -> Result<Parsed> + Send>;

pub trait Reader: Send {
    /// The next records, about `size` bytes of them.
    fn next(&mut self, size: usize) -> Result<Option<Work>>;
    fn is_done(&self) -> bool;
    /// How much of the file on disk is behind it.
    fn position(&self) -> u64;
    fn into_bytes(self: Box<Self>) -> Bytes;
}

pub fn open(context: &Arc<Context>) -> Result<Box<dyn Reader>> {
    open_as(context).map(|(_, reader)| reader)
}

fn head(context: &Context) -> Result<(Bytes, Vec<u8>)> {
    let mut bytes = Bytes::open(&context.request.file)?;
    // Room for a whole chunk, so that a small file is never copied.
    let chunk = context.request.chunk_bytes.saturating_mul(5) / 4;
    let mut head = Vec::with_capacity(chunk.min(bytes.size() as usize) + 2 * Text::HEAD);
    bytes.append(&mut head, Text::HEAD)?;
    Ok((bytes, head))
}

fn text(context: &Arc<Context>) -> Result<Text> {
    let (bytes, head) = head(context)?;
    Text::new(context.clone(), bytes, head)
}

/// The file's reader, and the format that it reads.
pub fn open_as(context: &Arc<Context>) -> Result<(Format, Box<dyn Reader>)> {
    let (mut bytes, head) = head(context)?;
    let (given, table) = (context.source().format, context.source().table);
    let found = match &head[..] {
        [b'P', b'A', b'R', b'1', next, ..]
            if !next.is_ascii_graphic() && !next.is_ascii_whitespace() =>
        {
            Some(Format::Parquet)
        }
        [b'P', b'K', 3, 4, ..] => Some(Format::Xlsx),
        _ => None,
    };
    if let Some(given) = given
        && (found.is_some() || matches!(given, Format::Parquet | Format::Xlsx))
        && found != Some(given)
    {
        return Err(ReadError::new(format!("is not {given}; correct or remove `format:`")));
    }
    if let Some(format) = found {
        let file = bytes.seekable(&context.request.file, head)?;
        let reader = guarded(format, || match format {
            Format::Parquet => parquet::open(context, bytes, file),
            _ => xlsx::open(context, bytes, file),
        })?;
        return Ok((format, reader));
    }
    let text = Text::new(context.clone(), bytes, head)?;
    let format = given.unwrap_or_else(|| guess(context, text.ahead()));
    if !context.peeking && !format.tables().contains(&table) {
        return Err(ReadError::new(format!(
            "looks like {format}, which cannot fill the {table} table; change `table:`, or set `format:`"
        )));
    }
    let reader = match format {
        Format::Json | Format::Jsonl => json::open(context, text)?,
        Format::RipeAtlas => json::open_with(context, text, atlas::parse),
        Format::Syslog => syslog::open(context, text)?,
        Format::Snmpwalk => snmp::open(context, text)?,
        Format::Nagios => nagios::open(context, text)?,
        _ => csv::open(context, text)?,
    };
    Ok((format, reader))
}

fn guess(context: &Context, head: &[u8]) -> Format {
    let (source, is_blank) = (context.source(), head.trim_ascii().is_empty());
    let may_be = |format: Format| context.peeking || format.tables().contains(&source.table);
    let is_table = source.separator.is_some()
        || source.header_line.is_some()
        || context.has_extension(&["csv", "tsv"]);
    if json::begins(head) || (!is_table && context.has_extension(&["json", "jsonl", "ndjson"])) {
        let is_atlas = may_be(Format::RipeAtlas) && atlas::begins(head);
        if is_atlas { Format::RipeAtlas } else { Format::Json }
    } else if is_table {
        Format::Csv
    } else if nagios::begins(head) {
        Format::Nagios
    } else if snmp::begins(head) {
        Format::Snmpwalk
    } else if syslog::begins(head, may_be(Format::Syslog))
        // A log that has just been rotated.
        || (is_blank && source.table == Table::Status && !context.has_extension(&["txt"]))
    {
        Format::Syslog
    } else {
        Format::Csv
    }
}

/// The libraries that read binary formats may panic on a damaged file. That must not end the run.
fn guarded<T>(format: Format, read: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(damaged(format, "bad structure")))
}

fn damaged(format: Format, why: impl std::fmt::Display) -> ReadError {
    ReadError::new(format!("is cut short or damaged as {format} ({why}); deliver the file again"))
}

/// As much of `size` as `done` is of `all`.
fn share(size: u64, done: u64, all: u64) -> u64 {
    (u128::from(size) * u128::from(done.min(all)))
        .checked_div(all.into())
        .map_or(size, |it| it as u64)
}
