//! A column of text.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};
use arrow::buffer::{Buffer, OffsetBuffer};
use memchr::memmem;

use super::{Block, Nulls};
use crate::cell::Meaning;
use crate::error::{ReadError, Result};
use crate::limits;
use crate::plan::Output;
use crate::value::{trim, word};

/// A cell up to this long is copied as one fixed block, which takes no branch on its length.
const SHORT: usize = 32;

pub struct TextColumn {
    bytes: Vec<u8>,
    offsets: Vec<i32>,
    nulls: Nulls,
}

impl TextColumn {
    pub fn new(rows: usize) -> Self {
        let mut offsets = Vec::with_capacity(rows + 1);
        offsets.push(0);
        Self { bytes: Vec::new(), offsets, nulls: Nulls::default() }
    }

    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[self.offsets[index] as usize..self.offsets[index + 1] as usize]
    }

    pub(super) fn push_cells(
        &mut self,
        output: &Output,
        text: &[u8],
        spans: impl Iterator<Item = (usize, usize)>,
        block: &mut Block<'_>,
    ) -> Result<()> {
        // Cells that may be `N/A`, or a word to translate, need a closer look.
        let shortest = match output.meaning {
            _ if !output.words.is_empty() => usize::MAX,
            Meaning::Text => 5,
            _ => 1,
        };
        let (first_byte, first_row) = (self.bytes.len(), self.offsets.len());
        let mut used = first_byte;
        self.offsets.resize(block.lines.len() + 1, 0);
        for (row, (start, end)) in spans.enumerate() {
            if self.bytes.len() < used + SHORT {
                self.bytes.resize(used + 128 * SHORT, 0);
            }
            let length = end - start;
            if (shortest..=SHORT).contains(&length)
                && let Some(cell) = text.get(start..start + SHORT)
                && cell[0].is_ascii_graphic() & cell[length - 1].is_ascii_graphic()
            {
                self.bytes[used..used + SHORT].copy_from_slice(cell);
                used += length;
            } else {
                used = self.careful(output, &text[start..end], used, row, block)?;
            }
            self.offsets[first_row + row] = used as i32;
        }
        self.bytes.truncate(used);
        if block.base == 0 {
            let rows_to_come = self.offsets.capacity() - self.offsets.len();
            self.bytes.reserve_exact(
                (used / block.lines.len() + 1).min(SHORT) * rows_to_come + 128 * SHORT,
            );
        }
        if !self.bytes[first_byte..].is_ascii() {
            self.look_for_garbled(output, block);
        }
        Ok(())
    }

    /// Appends a cell to the `used` bytes, and says how many are used then.
    #[inline(never)]
    fn careful(
        &mut self,
        output: &Output,
        cell: &[u8],
        used: usize,
        row: usize,
        block: &mut Block<'_>,
    ) -> Result<usize> {
        let name = &output.name;
        let mut value = output.translate(if cell.is_empty() { "" } else { trim(cell) });
        if value.is_empty() || (output.meaning == Meaning::Text && word::is_no_text(value)) {
            value = output.default_text.as_deref().unwrap_or_default();
        }
        let end = used + value.len();
        if value.len() > limits::VALUE_BYTES {
            let limit = limits::VALUE_BYTES >> 20;
            block.reject(row, || format!("{name} is longer than the limit of {limit} MiB"));
            return Ok(used);
        } else if end > i32::MAX as usize / 2 {
            return Err(ReadError::at(
                block.line(row),
                format!("`{name}` has too much text; shorten it"),
            ));
        } else if value.is_empty() && output.required {
            block.reject(row, || format!("{name} is empty"));
        } else if value.is_empty() {
            self.nulls.set(block.base + row);
        }
        self.bytes.resize(self.bytes.len().max(end), 0);
        self.bytes[used..end].copy_from_slice(value.as_bytes());
        Ok(end)
    }

    /// An id with a byte that could not be decoded would match no other spelling of its VC.
    fn look_for_garbled(&self, output: &Output, block: &mut Block<'_>) {
        let garbled = memmem::Finder::new("\u{fffd}");
        let problem = || format!("{} has bytes of another encoding; set `encoding:`", output.name);
        for row in 0..block.lines.len() - block.base {
            match garbled.find(self.get(block.base + row)) {
                Some(_) if output.meaning == Meaning::Subject => block.reject(row, problem),
                Some(_) => return block.reader.context.note(problem()),
                None => {}
            }
        }
    }

    pub fn finish(self) -> Result<ArrayRef> {
        let nulls = self.nulls.finish(self.offsets.len() - 1);
        let offsets = OffsetBuffer::new(self.offsets.into());
        Ok(Arc::new(StringArray::try_new(offsets, Buffer::from_vec(self.bytes), nulls)?))
    }
}
