//! The CSV parser that reads anything: quotes, line ends inside them, and ragged rows.
//!
//! It is our own because a library's parser takes a stray quote for the start of a field that
//! swallows the rows below it, and says nothing.

use memchr::{memchr, memchr2, memrchr};

use crate::error::{ReadError, Result};
use crate::grid::GridBuffer;
use crate::input::count_lines;
use crate::limits;

pub struct Cursor<'a> {
    text: &'a [u8],
    pub at: usize,
    pub line: u64,
    separator: u8,
}

/// Where the quote is that closes a field, given the text after the one that opened it.
fn closing_quote(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += memchr(b'"', &text[at..])?;
        if text.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// How much of `text` is whole records. It must see the same quotes as [`Cursor::record`].
pub fn whole_records(text: &[u8], separator: u8) -> usize {
    let (mut at, mut whole) = (0, 0);
    loop {
        let quote = memchr(b'"', &text[at..]).map_or(text.len(), |found| at + found);
        whole = memrchr(b'\n', &text[at..quote]).map_or(whole, |found| at + found + 1);
        if quote == text.len() {
            return whole;
        }
        at = quote + 1;
        let before = text[..quote].iter().rfind(|byte| **byte != b' ' || separator == b' ');
        if before.is_none_or(|byte| *byte == separator || *byte == b'\n') {
            let Some(length) = closing_quote(&text[at..]) else { return whole };
            at += length + 1;
        }
    }
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a [u8], line: u64, separator: u8) -> Self {
        Self { text, at: 0, line, separator }
    }

    pub fn is_done(&self) -> bool {
        self.at >= self.text.len()
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    pub fn advance(&mut self, bytes: usize, lines: u64) {
        self.at += bytes;
        self.line += lines;
    }

    /// Adds the next record's cells to `buffer`, and gives the record as it was written.
    pub fn record(&mut self, buffer: &mut GridBuffer) -> Result<&'a [u8]> {
        let (start, line) = (self.at, self.line);
        loop {
            self.field(buffer)?;
            if buffer.pending_count() > 4 * limits::COLUMNS {
                return Err(limits::many_columns(line));
            }
            let Some(&end) = self.text.get(self.at) else { break };
            self.advance(1, u64::from(end == b'\n'));
            if end == b'\n' {
                break;
            }
        }
        Ok(&self.text[start..self.at])
    }

    /// Stops at the separator or line end after the field.
    fn field(&mut self, buffer: &mut GridBuffer) -> Result<()> {
        // With a space for the separator, this makes one of many.
        self.at += self.rest().iter().take_while(|byte| **byte == b' ').count();
        let rest = self.rest();
        let end = |from: usize| {
            memchr2(self.separator, b'\n', &rest[from..]).map_or(rest.len(), |found| from + found)
        };
        let [b'"', inner @ ..] = rest else {
            let cell = &rest[..end(0)];
            // A spreadsheet keeps leading zeros when they are written ="007".
            let kept =
                cell.strip_prefix(b"=\"").and_then(|it| it.trim_ascii_end().strip_suffix(b"\""));
            buffer.cell(kept.unwrap_or(cell.strip_suffix(b"\r").unwrap_or(cell)));
            self.at += cell.len();
            return Ok(());
        };
        let stray = || {
            let problem =
                "a quote opens a field and is never closed; close it, or double it inside quotes";
            ReadError::at(self.line, problem)
        };
        let mut inner = &inner[..closing_quote(inner).ok_or_else(stray)?];
        let (after, lines) = (inner.len() + 2, count_lines(inner));
        let end = end(after);
        if rest[after..end].iter().all(u8::is_ascii_whitespace) {
            while let Some(at) = memchr2(b'"', b'\r', inner) {
                // One quote of a pair is dropped, and so is the first half of a Windows line end.
                let is_dropped = inner[at..].starts_with(b"\r\n");
                buffer.extend(&inner[..at + usize::from(!is_dropped)]);
                inner = &inner[at + 1 + usize::from(inner[at] == b'"')..];
            }
            buffer.cell(inner);
        } else if lines == 0 {
            // As in `"Big" Corp`: the quotes are part of the text.
            buffer.cell(&rest[..end]);
        } else {
            return Err(stray());
        }
        self.advance(end, lines);
        Ok(())
    }
}
