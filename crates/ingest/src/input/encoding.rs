//! Which character encoding some bytes are in.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{ReadError, Result, quoted};

const UNREADABLE: [(&[u8], &str); 9] = [
    (b"\xff\xfe\0\0", "is UTF-32 text; save it as UTF-8"),
    (b"\0\0\xfe\xff", "is UTF-32 text; save it as UTF-8"),
    (b"\xd0\xcf\x11\xe0", "is an old or password-protected workbook; save it as xlsx or CSV"),
    (b"\xfd7zXZ\0", "is packed with xz; unpack it, or use gzip or zstd"),
    (b"BZh91AY&SY", "is packed with bzip2; unpack it, or use gzip or zstd"),
    (b"7z\xbc\xaf", "is a 7-Zip archive; unpack it, or use gzip or zstd"),
    (b"\x1f\x8b", "is packed twice; unpack it once"),
    (b"\x28\xb5\x2f\xfd", "is packed twice; unpack it once"),
    (b"%PDF-", "is a PDF document; export the records as CSV"),
];

/// The encoding that a file's first bytes give away: by a byte-order mark, or by UTF-16's zeros.
pub fn marked(head: &[u8]) -> Result<Option<&'static Encoding>> {
    if let Some((_, problem)) = UNREADABLE.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(ReadError::new(*problem));
    }
    if head.get(257..262) == Some(b"ustar") && head.get(99) == Some(&0) {
        return Err(ReadError::new("is a tar archive; unpack it and point `path:` at the files"));
    }
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return Ok(Some(encoding));
    }
    let pairs = head[..head.len().min(512)].as_chunks::<2>().0;
    let mostly = |zero: usize| {
        2 * pairs.iter().filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0).count() > pairs.len()
    };
    Ok([(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(zero, _)| mostly(*zero)).map(|(_, it)| it))
}

/// The likeliest encoding of a sample that is not all ASCII, and a note if that is a guess.
/// A sample that `is_partial` may end in the middle of a character.
pub fn guess(sample: &[u8], is_partial: bool) -> (&'static Encoding, Option<String>) {
    // Whole runs are judged, since many pairs of bytes in an East Asian code page are also UTF-8.
    let is_cut_short = str::from_utf8(sample).is_err_and(|error| error.error_len().is_none());
    let runs = sample.split(u8::is_ascii).filter(|run| !run.is_empty());
    let sound = runs.clone().filter(|run| str::from_utf8(run).is_ok()).count();
    if 2 * sound >= runs.count() || (is_cut_short && is_partial) {
        return (UTF_8, None);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, false);
    let mut encoding = detector.guess(None, Utf8Detection::Deny);
    if encoding == UTF_8 {
        encoding = WINDOWS_1252;
    }
    let (text, _) = encoding.decode_without_bom_handling(sample);
    let mut words = text.split(|c: char| c.is_ascii() && !c.is_ascii_alphanumeric());
    let example = quoted(words.find(|word| !word.is_ascii()).unwrap_or_default());
    let note = format!(
        "not UTF-8, so read as {}, which gives {example}; if that is wrong, set `encoding:`",
        encoding.name()
    );
    (encoding, Some(note))
}
