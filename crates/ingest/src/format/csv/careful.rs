//! The CSV parser that reads anything: quotes, line ends inside them, and ragged rows.
//!
//! It is our own because a library's parser takes a stray quote for the start of a field that
//! swallows the rows below it, and says nothing.

use memchr::{memchr, memchr2, memrchr, memrchr_iter};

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

/// How much of `text` is whole records.
pub fn whole_records(text: &[u8], separator: u8) -> usize {
    // A lone quote straight after other text either closes a field or is part of one that has no
    // quotes. Either way none is open after it, so the search can start there, near the end.
    let last_line_end = memrchr(b'\n', text).unwrap_or(0);
    let opens_nothing = |at: &usize| {
        *at > 0 && ![separator, b'\n', b' ', b'"'].contains(&text[at - 1]) && text[at + 1] != b'"'
    };
    let window = last_line_end.saturating_sub(16 << 10);
    let mut quotes = memrchr_iter(b'"', &text[window..last_line_end]).map(|at| window + at);
    let found = quotes.find(opens_nothing).map(|at| whole_records_from(text, at + 1, separator));
    found.filter(|whole| *whole > 0).unwrap_or_else(|| whole_records_from(text, 0, separator))
}

/// No quote is open at `at`. This must see the same quotes as [`Cursor::record`].
fn whole_records_from(text: &[u8], mut at: usize, separator: u8) -> usize {
    let mut whole = 0;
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tests::seeded;

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn a_cut_falls_where_the_parser_ends_a_record(text in "[a,\" \n]{0,24}") {
            let (text, mut ends) = (text.as_bytes(), vec![0]);
            let (mut cursor, mut is_sound) = (Cursor::new(text, 1, b','), true);
            while is_sound && !cursor.is_done() {
                is_sound = cursor.record(&mut GridBuffer::new(1)).is_ok();
                ends.extend(Some(cursor.at).filter(|end| is_sound && text[end - 1] == b'\n'));
            }
            let whole = whole_records(text, b',');
            prop_assert_eq!(whole, whole_records_from(text, 0, b','));
            prop_assert!(Some(&whole) == ends.last() || !is_sound);
        }
    }
}
