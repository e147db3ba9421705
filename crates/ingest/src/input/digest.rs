//! Hashing a file's content as it streams past.

use memchr::{memchr_iter, memrchr};
use x147_core::content::Content;

/// How much of a file its head hash may cover.
pub const HEAD_BYTES: usize = 4096;

#[derive(Default)]
pub struct Digest {
    hasher: Box<blake3::Hasher>,
    head: Vec<u8>,
}

fn short(hash: blake3::Hash) -> u64 {
    u64::from_le_bytes(hash.as_bytes().first_chunk().copied().unwrap_or_default())
}

impl Digest {
    pub fn update(&mut self, bytes: &[u8]) {
        self.head.extend(&bytes[..bytes.len().min(HEAD_BYTES - self.head.len())]);
        self.hasher.update(bytes);
    }

    /// Of what it has seen so far.
    pub fn content(&self) -> Content {
        let whole_lines = memrchr(b'\n', &self.head).map_or(self.head.len(), |at| at + 1);
        Content {
            bytes: self.hasher.count(),
            blake3: self.hasher.finalize().to_string(),
            head: short(blake3::hash(&self.head[..whole_lines])),
        }
    }

    /// The head hashes that it had as it grew, line by line. The last is its own.
    pub fn heads(&self) -> Vec<u64> {
        let (mut hasher, mut start) = (blake3::Hasher::new(), 0);
        let mut heads = Vec::from_iter(memchr_iter(b'\n', &self.head).map(|at| {
            hasher.update(&self.head[std::mem::replace(&mut start, at + 1)..=at]);
            short(hasher.finalize())
        }));
        heads.extend(heads.is_empty().then(|| self.content().head));
        heads
    }
}
