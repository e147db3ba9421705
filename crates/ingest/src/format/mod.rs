//! One module a format, and how a file's format is told.

mod atlas;
mod csv;
mod json;
mod log;
mod lookalike;
mod nagios;
mod parquet;
mod patterns;
mod ping;
mod series;
mod snmp;
mod stamped_name;
mod syslog;
mod xlsx;

use std::fs::File;
use std::sync::Arc;

use x147_core::content::Bookmark;
use x147_core::table::Table;
use x147_pipeline::Format;

use crate::Parsed;
use crate::alarms::{self, Alarms};
use crate::context::{Context, Pass};
use crate::error::{ReadError, Result};
use crate::input::{Bytes, Text};
use crate::value::ambiguity::{Ambiguity, Evidence};

/// A prescan usually finds what it wants in the first few rows.
const PRESCAN_BYTES: usize = 128 << 10;

/// The parsing of one chunk.
pub type Work = Box<dyn FnOnce(Ambiguity) -> Result<Parsed> + Send>;

pub trait Reader: Send {
    /// The next records, about `size` bytes of them.
    fn next(&mut self, size: usize) -> Result<Option<Work>>;
    fn is_done(&self) -> bool;
    /// How much of the file on disk is behind it.
    fn position(&self) -> u64;
    fn into_bytes(self: Box<Self>) -> Bytes;

    /// Where it has ended, in a format whose files can be appended to.
    fn bookmark(&self) -> Option<Bookmark> {
        None
    }

    /// Leaves out what an earlier reader gave. It is called before any record is taken.
    fn resume(&mut self, _after: &Bookmark) -> Result<()> {
        Ok(())
    }
}

/// A reader of the part that was asked for. One from [`open`] begins at the file's first line.
pub fn open_part(context: &Arc<Context>) -> Result<Box<dyn Reader>> {
    let mut reader = open(context)?;
    context.part.after.iter().try_for_each(|after| reader.resume(after))?;
    Ok(reader)
}

pub fn open(context: &Arc<Context>) -> Result<Box<dyn Reader>> {
    open_as(context).map(|(_, reader)| reader)
}

/// Reads the file again from its start, so that the answer does not depend on which chunk asks.
pub fn prescan(context: &Arc<Context>, enough: fn(&Evidence) -> bool) -> Result<Evidence> {
    let (mut reader, mut seen) = (open(context)?, Evidence::default());
    while !enough(&seen)
        && let Some(work) = reader.next(PRESCAN_BYTES)?
    {
        seen = seen.then(work(Ambiguity::Prescan)?.evidence);
    }
    Ok(seen)
}

fn head(context: &Context) -> Result<(Bytes, Vec<u8>)> {
    let mut bytes = Bytes::open(&context.request.file)?.until(context.part.until);
    // Room for a whole chunk, so that a small file is never copied.
    let chunk = context.request.chunk_bytes.saturating_mul(5) / 4;
    let mut head = Vec::with_capacity(chunk.min(bytes.size() as usize) + 2 * Text::HEAD);
    bytes.append(&mut head, Text::HEAD)?;
    Ok((bytes, head))
}

pub fn text(context: &Arc<Context>) -> Result<Text> {
    let (bytes, head) = head(context)?;
    Text::new(context.clone(), bytes, head)
}

type OpenBinary = fn(&Arc<Context>, Bytes, File) -> Result<Box<dyn Reader>>;
type OpenText = fn(&Arc<Context>, Text) -> Result<Box<dyn Reader>>;

/// How a format's reader is opened.
enum Opener {
    /// On a seekable file, whose first bytes must name the format.
    Binary(OpenBinary),
    Text(OpenText),
    Series(series::Parse),
}

/// There is no catch-all arm, so that a format without a reader does not compile.
fn opener(format: Format) -> Opener {
    match format {
        Format::Csv => Opener::Text(csv::open),
        Format::Json | Format::Jsonl => Opener::Text(json::open),
        Format::Parquet => Opener::Binary(parquet::open),
        Format::Xlsx => Opener::Binary(xlsx::open),
        Format::Syslog => Opener::Text(syslog::open),
        Format::Snmpwalk => Opener::Text(snmp::open),
        Format::RipeAtlas => {
            Opener::Text(|context, text| Ok(json::open_with(context, text, atlas::parse)))
        }
        Format::Nagios => Opener::Text(nagios::open),
        Format::Text => Opener::Text(patterns::open),
        Format::Ping => Opener::Text(ping::open),
        Format::Prometheus => Opener::Series(series::prometheus::reply),
        Format::Openmetrics => Opener::Series(series::prometheus::text),
        Format::Influx => Opener::Series(series::influx::lines),
        Format::InfluxCsv => Opener::Series(series::influx::csv),
        Format::RrdXport => Opener::Series(series::rrd::parse),
        Format::Xml3gpp => Opener::Series(series::measurements::parse),
    }
}

/// Reads the whole file once, to learn when each alarm was cleared.
fn pair_alarms(context: &Arc<Context>) -> Result<Alarms> {
    let (mut reader, mut alarms) = (open(&context.for_pass(Pass::Alarms))?, Alarms::default());
    while let Some(work) = reader.next(1 << 20)? {
        let Parsed { records, folds, .. } = work(Ambiguity::AskFile)?;
        let fold = |row| folds.binary_search_by_key(&row, |fold| fold.row).ok();
        alarms.add(&records, |row| fold(row).map(|at| folds[at].shift).unwrap_or_default())?;
    }
    if let Some(caveat) = alarms.pair() {
        context.note(format!(
            "{}: {}; both rows of an alarm must be in one file",
            context.request.name, caveat.detail
        ));
        context.caveat(caveat);
    }
    Ok(alarms)
}

/// The file's reader, and the format that it reads.
pub fn open_as(context: &Arc<Context>) -> Result<(Format, Box<dyn Reader>)> {
    if context.pass == Pass::Rows && context.source().wide == Some(true) {
        return series::wide::open(context);
    } else if context.pass == Pass::Rows
        && context.source().names(alarms::ID)
        && context.alarms.get().is_none()
    {
        let alarms = pair_alarms(context)?;
        context.alarms.get_or_init(|| alarms);
    }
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
    let is_not = |format| ReadError::new(format!("is not {format}; correct or remove `format:`"));
    if let Some(given) = given
        && (found.is_some() || matches!(opener(given), Opener::Binary(_)))
        && found != Some(given)
    {
        return Err(is_not(given));
    }
    if let Some(format) = found
        && let Opener::Binary(open) = opener(format)
    {
        let file = bytes.seekable(&context.request.file, head)?;
        return Ok((format, guarded(format, || open(context, bytes, file))?));
    }
    let text = Text::new(context.clone(), bytes, head)?;
    let format = given.unwrap_or_else(|| guess(context, text.ahead()));
    if !context.peeking && !format.tables().contains(&table) {
        return Err(ReadError::new(format!(
            "looks like {format}, which cannot fill the {table} table; change `table:`, or set `format:`"
        )));
    }
    match opener(format) {
        Opener::Text(open) => Ok((format, open(context, text)?)),
        Opener::Series(parse) => Ok((format, series::open(context, text, parse)?)),
        Opener::Binary(_) => Err(is_not(format)),
    }
}

fn guess(context: &Context, head: &[u8]) -> Format {
    let (source, is_blank) = (context.source(), head.trim_ascii().is_empty());
    let may_be = |format: Format| context.peeking || format.tables().contains(&source.table);
    let is_table = source.separator.is_some()
        || source.header_line.is_some()
        || source.header.is_some()
        || source.wide == Some(true)
        || context.has_extension(&["csv", "tsv"]);
    // A source that names these columns reads InfluxDB's CSV as the plain table that it also is.
    let mut named = source.columns.values().chain(source.derive.values());
    let is_plain = named.any(|it| it.contains("_value") || it.eq_ignore_ascii_case("_time"));
    if series::rrd::begins(head) {
        Format::RrdXport
    } else if source.patterns.is_some() && source.wide != Some(true) {
        if syslog::has_messages(context) { Format::Syslog } else { Format::Text }
    } else if series::measurements::begins(head) {
        Format::Xml3gpp
    } else if series::influx::is_csv(head) && !is_plain && may_be(Format::InfluxCsv) {
        Format::InfluxCsv
    } else if !is_table && series::prometheus::is_text(head) {
        Format::Openmetrics
    } else if json::begins(head) && series::prometheus::is_reply(head) && may_be(Format::Prometheus)
    {
        Format::Prometheus
    } else if json::begins(head)
        || (!is_table && context.has_extension(&["json", "jsonl", "ndjson"]))
    {
        let is_atlas = may_be(Format::RipeAtlas) && atlas::begins(head);
        if is_atlas { Format::RipeAtlas } else { Format::Json }
    } else if is_table {
        Format::Csv
    } else if series::influx::is_lines(head) {
        Format::Influx
    } else if ping::begins(head) {
        Format::Ping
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
    x147_core::panics::contain(read).unwrap_or_else(|| Err(damaged(format, "bad structure")))
}

fn damaged(format: Format, why: impl std::fmt::Display) -> ReadError {
    ReadError::new(format!("is cut short or damaged as {format} ({why}); deliver the file again"))
}

/// As much of `size` as `done` is of `all`.
fn prorate(size: u64, done: u64, all: u64) -> u64 {
    (u128::from(size) * u128::from(done.min(all)))
        .checked_div(all.into())
        .map_or(size, |it| it as u64)
}
