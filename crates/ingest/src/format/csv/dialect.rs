//! Finds a CSV file's separator and header.

use memchr::{memchr, memchr_iter};

use super::careful::Cursor;
use crate::context::Context;
use crate::error::{ReadError, Result};
use crate::grid::GridBuffer;
use crate::header::{self, Expected};
use crate::input::Text;
use crate::limits;
use crate::value::trim;

const SEPARATORS: [u8; 4] = *b",;\t|";

/// The record at the start of `text`, and its length.
fn record(text: &[u8], line: u64, separator: u8) -> Result<(Vec<String>, usize)> {
    let mut buffer = GridBuffer::new(1);
    let length = Cursor::new(text, line, separator).record(&mut buffer)?.len();
    Ok((buffer.pending().map(str::to_owned).collect(), length))
}

/// Reads on until a whole line is ahead, and gives its length.
fn line_ahead(text: &mut Text) -> Result<usize> {
    loop {
        match memchr(b'\n', text.ahead()) {
            Some(at) => return Ok(at + 1),
            None if text.ended() => return Ok(text.ahead().len()),
            None if text.ahead().len() >= limits::RECORD_BYTES => {
                return Err(limits::long_record(text.line()));
            }
            None => text.fill(2 * text.ahead().len() + 1)?,
        }
    }
}

/// Leaves `text` after the header, and gives the separator and the names. None if there is no header.
pub fn read_header(context: &Context, text: &mut Text) -> Result<Option<(u8, Vec<String>)>> {
    let source = context.source();
    let mut separator = source.separator.map(|separator| separator as u8);
    loop {
        let length = line_ahead(text)?;
        let line = text.ahead()[..length].strip_prefix(b"\"").unwrap_or(&text.ahead()[..length]);
        if length == 0 || (context.request.growing && !line.ends_with(b"\n")) {
            return Ok(None);
        }
        let mut is_preamble = trim(line).is_empty();
        if let Some((key, [mark, rest @ ..])) = line.split_at_checked(4)
            && key.eq_ignore_ascii_case(b"sep=")
            && (mark.is_ascii_punctuation() || *mark == b'\t')
            && rest.iter().all(|byte| byte == mark || b"\" \r\n".contains(byte))
        {
            separator.get_or_insert(*mark);
            is_preamble = true;
        }
        if !source.header_line.map_or(is_preamble, |wanted| text.line() < wanted) {
            break;
        }
        text.skip(length);
    }
    if text.ahead()[..text.ahead().len().min(200)].iter().filter(|byte| **byte == 0).count() > 2 {
        return Err(ReadError::new(
            "is not text, nor Parquet, xlsx, gzip, zstd or zip; export it as CSV",
        ));
    }
    text.fill(Text::HEAD / 2)?;
    if let Some(names) = &source.header {
        let fits = |mark: &u8| {
            record(text.ahead(), 0, *mark).is_ok_and(|(cells, _)| cells.len() == names.len())
        };
        let width = |mark: &u8| record(text.ahead(), 0, *mark).map_or(0, |(cells, _)| cells.len());
        let found = SEPARATORS
            .into_iter()
            .chain([b' '])
            .find(fits)
            .or(SEPARATORS.into_iter().rev().max_by_key(width));
        let separator = separator.or(found).unwrap_or(b',');
        if source.header_line.is_some() {
            text.skip(record(text.ahead(), text.line(), separator)?.1);
        }
        return Ok(Some((separator, names.clone())));
    }
    let (separator, start) = choose(context, text, separator);
    text.skip(start);
    let (mut names, length) = record(text.ahead(), text.line(), separator)?;
    if names.len() > limits::COLUMNS {
        return Err(limits::many_columns(text.line()));
    }
    text.skip(length);
    if separator == b' ' {
        names.pop_if(|last| last.is_empty());
    }
    Ok(Some((separator, names)).filter(|(_, names)| !names.is_empty()))
}

/// The separator, and where the header starts.
fn choose(context: &Context, text: &Text, given: Option<u8>) -> (u8, usize) {
    let (head, expected) = (text.ahead(), Expected::of(context));
    let separators = given.as_ref().map_or(&SEPARATORS[..], std::slice::from_ref);
    let cells = |start: usize, separator: u8| {
        let window = &head[start..head.len().min(start + Text::HEAD)];
        record(window, 0, separator).map(|(cells, _)| cells).unwrap_or_default()
    };
    // Nearly every file begins with its header, and then there is no need to look further.
    for separator in separators {
        let first = cells(0, *separator);
        let score = expected.score(&first);
        if score >= 3 && 2 * score > first.len() {
            return (*separator, 0);
        }
    }
    let after_line_ends = memchr_iter(b'\n', head).map(|at| at + 1).filter(|at| *at < head.len());
    let starts: Vec<_> =
        [0].into_iter().chain(after_line_ends).take(header::SEARCHED_ROWS).collect();
    let searched = if context.source().header_line.is_some() { 1 } else { starts.len() };
    let candidates = separators.iter().rev().filter_map(|separator| {
        let mut rows: Vec<_> = starts.iter().map(|start| cells(*start, *separator)).collect();
        let (at, score) = expected.choose(&rows[..searched])?;
        let width = rows[at].len();
        // Whole records are counted, since a cell of several lines may hold any of the separators.
        let next = |(_, start): &(usize, usize)| {
            let (cells, length) =
                record(head.get(*start..).filter(|it| !it.is_empty())?, 0, *separator).ok()?;
            Some((cells.len(), start + length))
        };
        let records =
            std::iter::successors(Some((0, starts[at])), next).take(header::SEARCHED_ROWS);
        let alike = records.filter(|(cells, _)| *cells == width && width > 1).count();
        rows.truncate(at);
        Some(((score, alike * width, width), *separator, rows))
    });
    let Some((_, separator, above)) = candidates.max_by_key(|(merit, _, _)| *merit) else {
        return (separators[0], 0);
    };
    header::note_skipped(context, &above, text.line() + above.len() as u64);
    (separator, starts[above.len()])
}
