//! CSV text, made fast enough for tens of millions of rows. No field of ours needs quotes.

use std::io::{self, Write};

const FLUSH_AT: usize = 1 << 18;

pub(crate) struct Sheet<'a> {
    out: &'a mut dyn Write,
    buffer: Vec<u8>,
    rows: u64,
}

impl<'a> Sheet<'a> {
    pub fn new(out: &'a mut dyn Write, header: &str) -> Self {
        Self { out, buffer: format!("{header}\n").into_bytes(), rows: 0 }
    }

    #[inline]
    pub fn text(&mut self, field: &str) -> &mut Self {
        self.buffer.extend_from_slice(field.as_bytes());
        self.buffer.push(b',');
        self
    }

    #[inline]
    pub fn count(&mut self, mut count: u64) -> &mut Self {
        let (mut field, mut first) = ([b','; 21], 20);
        while first == 20 || count > 0 {
            first -= 1;
            field[first] = b'0' + (count % 10) as u8;
            count /= 10;
        }
        self.buffer.extend_from_slice(&field[first..]);
        self
    }

    #[inline]
    pub fn end_row(&mut self) -> io::Result<()> {
        self.buffer.pop();
        self.buffer.push(b'\n');
        self.rows += 1;
        if self.buffer.len() >= FLUSH_AT {
            self.out.write_all(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    /// The number of rows.
    pub fn finish(self) -> io::Result<u64> {
        self.out.write_all(&self.buffer)?;
        Ok(self.rows)
    }
}
