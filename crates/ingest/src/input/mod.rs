//! From a file on disk to UTF-8 text: hashing, unpacking and decoding.

mod bytes;
mod digest;
mod encoding;
mod text;

pub use bytes::Bytes;
pub use digest::{Digest, HEAD_BYTES};
pub use text::{Piece, Text, count_lines};
