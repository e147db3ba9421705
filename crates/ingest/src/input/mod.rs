//! From a file on disk to UTF-8 text: hashing, unpacking and decoding.

mod bytes;
mod encoding;
mod text;

pub use bytes::Bytes;
pub use text::{Piece, Text, count_lines};
