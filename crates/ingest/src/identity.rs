//! Telling whether a file holds what another did, without taking its rows.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use arrow::array::RecordBatch;
use x147_core::content::Content;
use x147_pipeline::Source;

use crate::Request;
use crate::error::Result;
use crate::input::{Bytes, HEAD_BYTES, count_lines};

const STEP: usize = 256 << 10;
/// The first rows show what a file's name adds to them. They are sought in this many chunks of this size.
const SAMPLE: (usize, usize) = (16, 32 << 10);

/// The head hashes of the files that this one may equal or have grown from. The last is its own.
/// `path` may hold only the first part of the file.
pub fn heads(path: &Path) -> Result<Vec<u64>> {
    let mut bytes = Bytes::open(path)?;
    bytes.append(&mut Vec::new(), HEAD_BYTES)?;
    Ok(bytes.digest().heads())
}

/// The length of a packed file's content, modulo 2^32, as gzip and zstd state it or as unpacking shows.
pub fn unpacked_length(path: &Path) -> Result<Option<u32>> {
    let bytes = Bytes::open(path)?;
    if bytes.left().is_some() {
        return Ok(None);
    }
    let (mut file, mut start, mut trailer) = (File::open(path)?, Vec::new(), [0; 4]);
    (&mut file).take(18).read_to_end(&mut start)?;
    if start.starts_with(&[0x1f, 0x8b]) {
        file.seek(SeekFrom::End(-4))?;
        file.read_exact(&mut trailer)?;
        return Ok(Some(u32::from_le_bytes(trailer)));
    }
    let stated = zstd::zstd_safe::get_frame_content_size(&start).ok().flatten();
    Ok(Some(stated.map_or_else(|| bytes.finish().map(|(_, content)| content.bytes), Ok)? as u32))
}

/// The first so many bytes of a file's content.
#[derive(Clone, Debug)]
pub struct Prefix {
    pub content: Content,
    /// Its line feeds, if they were asked for.
    pub lines: u64,
    /// The line end that completes its last line, if that had none: 0, 1 or 2 bytes.
    pub line_end: u64,
    pub ends_a_line: bool,
}

#[derive(Clone, Debug)]
pub struct Scan {
    /// Of the file as it is on disk.
    pub blake3: String,
    pub content: Content,
    /// By length.
    pub prefixes: BTreeMap<u64, Prefix>,
}

/// Hashes a file's content, and on the way its prefixes of these `lengths`, which are in order.
pub fn scan(path: &Path, lengths: &[u64], counting_lines: bool) -> Result<Scan> {
    let (mut bytes, mut buffer) = (Bytes::open(path)?, Vec::with_capacity(STEP));
    let (mut prefixes, mut lines, mut last) = (BTreeMap::new(), 0, b'\n');
    // The first bytes after each of the prefixes that end within the last two bytes.
    let mut following: Vec<(u64, Vec<u8>)> = Vec::new();
    for end in lengths.iter().copied().chain([u64::MAX]) {
        while bytes.offset() < end {
            buffer.clear();
            let wanted = (end - bytes.offset()).min(STEP as u64) as usize;
            if bytes.append(&mut buffer, wanted)? == 0 {
                break;
            }
            lines += if counting_lines { count_lines(&buffer) } else { 0 };
            last = buffer[buffer.len() - 1];
            for (_, next) in following.iter_mut().rev().take(2) {
                next.extend(buffer.iter().take(2 - next.len()));
            }
        }
        if bytes.offset() == end {
            let (content, ends_a_line) = (bytes.digest().content(), last == b'\n');
            prefixes.insert(end, Prefix { content, lines, line_end: 0, ends_a_line });
            following.extend((!ends_a_line).then(|| (end, Vec::new())));
        }
    }
    for (length, next) in following {
        prefixes.entry(length).and_modify(|prefix| {
            prefix.line_end = match next[..] {
                [b'\n', ..] => 1,
                [b'\r', b'\n'] => 2,
                _ => 0,
            }
        });
    }
    let (blake3, content) = bytes.finish()?;
    Ok(Scan { blake3, content, prefixes })
}

/// Whether a file gives the same rows under the name `other`. It does not if its name, or its
/// folder's, is part of the data.
pub fn reads_alike(request: &Request, other: &str) -> bool {
    // The year of a log is only guessed from its name.
    let mut source = Source::clone(&request.source);
    source.year.get_or_insert(2000);
    let request = Request { source: Arc::new(source), chunk_bytes: SAMPLE.1, ..request.clone() };
    let renamed = Request { name: other.to_owned(), ..request.clone() };
    let (mut ours, mut theirs) = match (crate::open(request), crate::open(renamed)) {
        (Ok((ours, _)), Ok((theirs, _))) => (ours, theirs),
        (ours, theirs) => return ours.is_err() && theirs.is_err(),
    };
    let next = |chunks: &mut crate::Chunks| -> Result<Option<RecordBatch>> {
        Ok(chunks.next_chunk()?.map(|chunk| chunk.parse()).transpose()?.map(|it| it.records.batch))
    };
    let source = Arc::clone(&ours.context.request.source);
    let sql_reads_name = source
        .derive
        .values()
        .chain(&source.filter)
        .any(|sql| sql.to_lowercase().contains("file_"));
    for chunk in 1.. {
        let (ours, theirs) = (next(&mut ours).ok(), next(&mut theirs).ok());
        if ours != theirs {
            return false;
        }
        // SQL may read the name only for rows that come late in the file.
        let Some(rows) = ours.flatten().map(|batch| batch.num_rows()) else { break };
        if (rows > 0 || chunk >= SAMPLE.0) && !sql_reads_name {
            break;
        }
    }
    true
}
