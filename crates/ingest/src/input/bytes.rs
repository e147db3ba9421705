//! A file's bytes, hashed as they are read, and unpacked if their first bytes say so.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Take, Write};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;
use x147_core::content::Content;
use zip::ZipArchive;

use super::Digest;
use crate::error::{ReadError, Result};
use crate::limits;

const ZIP: &[u8] = b"PK\x03\x04";
const PACKED_BUFFER: usize = 64 << 10;

/// The file as it was when it was opened: what is appended meanwhile waits for the next run.
struct Disk {
    file: Take<File>,
    size: u64,
    hasher: Digest,
}

impl Disk {
    fn position(&self) -> u64 {
        self.size - self.file.limit()
    }
}

impl Read for Disk {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(into)?;
        self.hasher.update(&into[..count]);
        Ok(count)
    }
}

enum Packing {
    Plain(Disk),
    Gzip(Box<MultiGzDecoder<BufReader<Disk>>>),
    Zstd(zstd::Decoder<'static, BufReader<Disk>>),
    /// The archive, and its only member unpacked into a temporary file.
    Zip(Disk, File),
}

pub struct Bytes {
    packing: Packing,
    unpacked: u64,
    /// Of what has been unpacked.
    digest: Digest,
    /// The content ends here for us, though the file may go on.
    until: u64,
    /// How many of the last bytes unpacked were white space.
    blank: usize,
}

impl Bytes {
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = File::open(path)?;
        let size = file.metadata()?.len();
        let mut magic = Vec::with_capacity(10);
        (&mut file).take(10).read_to_end(&mut magic)?;
        file.rewind()?;
        let disk = Disk { file: file.take(size), size, hasher: Digest::default() };
        let buffered = |disk| BufReader::with_capacity(PACKED_BUFFER, disk);
        let packing = match magic[..] {
            [0x1f, 0x8b, ..] => Packing::Gzip(Box::new(MultiGzDecoder::new(buffered(disk)))),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Packing::Zstd(zstd::Decoder::with_buffer(buffered(disk))?)
            }
            _ if magic.starts_with(ZIP) => match only_member(File::open(path)?)? {
                Some(member) => Packing::Zip(disk, member),
                None => Packing::Plain(disk),
            },
            _ => Packing::Plain(disk),
        };
        Ok(Self { packing, unpacked: 0, digest: Digest::default(), until: u64::MAX, blank: 0 })
    }

    /// Leaves out all but the first `bytes` of the content.
    pub fn until(mut self, bytes: Option<u64>) -> Self {
        self.until = bytes.unwrap_or(u64::MAX);
        if let Packing::Plain(disk) = &mut self.packing {
            disk.size = disk.size.min(self.until);
            disk.file.set_limit(disk.size);
        }
        self
    }

    /// Goes on from `offset`, if that is ahead and the file is not packed. Its hashes then mean nothing.
    pub fn jump(&mut self, offset: u64) -> Result<bool> {
        let Packing::Plain(disk) = &mut self.packing else { return Ok(false) };
        if !(disk.position()..=disk.size).contains(&offset) {
            return Ok(false);
        }
        disk.file.get_mut().seek(SeekFrom::Start(offset))?;
        disk.file.set_limit(disk.size - offset);
        Ok(true)
    }

    /// Appends `count` bytes, or fewer at the end of the file, and says how many.
    pub fn append(&mut self, into: &mut Vec<u8>, count: usize) -> Result<usize> {
        let (before, count) = (into.len(), (count as u64).min(self.until - self.unpacked));
        let damaged = |kind: &str, error: io::Error| {
            ReadError::new(format!(
                "the {kind} data is cut short or damaged ({error}); deliver the file again"
            ))
        };
        let added = match &mut self.packing {
            Packing::Plain(disk) => {
                let added = (&mut disk.file).take(count).read_to_end(into)?;
                disk.hasher.update(&into[before..]);
                return Ok(added);
            }
            Packing::Zip(_, member) => member.take(count).read_to_end(into)?,
            Packing::Gzip(gzip) => {
                gzip.take(count).read_to_end(into).map_err(|error| damaged("gzip", error))?
            }
            Packing::Zstd(zstd) => {
                zstd.take(count).read_to_end(into).map_err(|error| damaged("zstd", error))?
            }
        };
        self.unpacked += added as u64;
        self.digest.update(&into[before..]);
        let is_blank = into[before..].iter().all(u8::is_ascii_whitespace);
        self.blank = if is_blank { self.blank + added } else { 0 };
        limits::check_blank(self.blank)?;
        if !matches!(self.packing, Packing::Zip(..)) {
            limits::check_unpacked(self.position(), self.unpacked)?;
        }
        Ok(added)
    }

    fn disk(&self) -> &Disk {
        match &self.packing {
            Packing::Plain(disk) | Packing::Zip(disk, _) => disk,
            Packing::Gzip(gzip) => gzip.get_ref().get_ref(),
            Packing::Zstd(zstd) => zstd.get_ref().get_ref(),
        }
    }

    /// How much of the file on disk has been read.
    pub fn position(&self) -> u64 {
        self.disk().position()
    }

    pub fn size(&self) -> u64 {
        self.disk().size
    }

    /// Of the content that has been read.
    pub fn digest(&self) -> &Digest {
        if let Packing::Plain(disk) = &self.packing { &disk.hasher } else { &self.digest }
    }

    /// How much content has been read or jumped over.
    pub fn offset(&self) -> u64 {
        if let Packing::Plain(disk) = &self.packing { disk.position() } else { self.unpacked }
    }

    /// How many bytes are still to come, if that is known.
    pub fn left(&self) -> Option<u64> {
        matches!(self.packing, Packing::Plain(_)).then(|| self.disk().file.limit())
    }

    /// The whole content as a file that can be read in any order. `head` is what was read so far.
    pub fn seekable(&mut self, path: &Path, mut head: Vec<u8>) -> Result<File> {
        if matches!(self.packing, Packing::Plain(_)) {
            return Ok(File::open(path)?);
        }
        let mut spool = tempfile::tempfile()?;
        while !head.is_empty() {
            spool.write_all(&head)?;
            head.clear();
            self.append(&mut head, 1 << 20)?;
        }
        spool.rewind()?;
        Ok(spool)
    }

    /// The BLAKE3 hash of the whole file on disk, and its content.
    pub fn finish(mut self) -> Result<(String, Content)> {
        let mut rest = Vec::new();
        while self.append(&mut rest, 1 << 20)? > 0 {
            rest.clear();
        }
        let content = self.digest().content();
        let mut disk = match self.packing {
            Packing::Plain(disk) | Packing::Zip(disk, _) => disk,
            Packing::Gzip(gzip) => gzip.into_inner().into_inner(),
            Packing::Zstd(zstd) => zstd.finish().into_inner(),
        };
        io::copy(&mut disk, &mut io::sink())?;
        Ok((disk.hasher.content().blake3, content))
    }
}

/// Unpacks a zip archive of one file. A workbook, which is also a zip archive, is only checked.
fn only_member(file: File) -> Result<Option<File>> {
    fn damaged(error: impl std::fmt::Display) -> ReadError {
        ReadError::new(format!(
            "the zip or xlsx data is cut short or damaged ({error}); deliver the file again"
        ))
    }
    let size = file.metadata()?.len();
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
    let (mut members, mut unpacked, mut held) = (Vec::new(), 0u64, 0u64);
    for index in 0..archive.len() {
        let member = archive.by_index_raw(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(member.name_raw()).into_owned();
        unpacked = unpacked.saturating_add(member.size());
        if name.ends_with(".xml") && !name.contains("worksheets/") && !name.contains("pivot") {
            held = held.saturating_add(member.size());
        }
        if !member.is_dir() && !name.starts_with("__MACOSX/") {
            members.push((index, name, member.size()));
        }
    }
    limits::check_unpacked(size, unpacked)?;
    let mut unpack = |index: usize, stated: u64, into: &mut dyn Write| {
        let member = archive.by_index(index).map_err(damaged)?;
        let found = io::copy(&mut member.take(stated.saturating_add(1)), into).map_err(damaged)?;
        if found > stated { Err(damaged("a member is larger than it claims")) } else { Ok(()) }
    };
    if members.iter().any(|(_, name, _)| name == "[Content_Types].xml") {
        if held > limits::WORKBOOK_BYTES {
            return Err(ReadError::new(format!(
                "the workbook's shared text is over the limit of {} MiB; save the sheet as CSV",
                limits::WORKBOOK_BYTES >> 20
            )));
        }
        // The workbook reader stops at a sheet's last cell, before the checksum that proves it.
        for (index, _, stated) in members {
            unpack(index, stated, &mut io::sink())?;
        }
        return Ok(None);
    }
    let [(index, _, stated)] = members[..] else {
        let remedy = if members.iter().any(|(_, name, _)| name == "content.xml") {
            "it is an OpenDocument file; save it as xlsx or CSV"
        } else {
            "unpack it and point `path:` at the files"
        };
        return Err(ReadError::new(format!(
            "is a zip archive of {} files: {remedy}",
            members.len()
        )));
    };
    let mut spool = tempfile::tempfile()?;
    unpack(index, stated, &mut spool)?;
    spool.rewind()?;
    Ok(Some(spool))
}
