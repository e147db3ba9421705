//! How single values are spelt.

pub mod ambiguity;
pub mod clock;
pub mod length;
pub mod number;
pub mod quick;
pub mod time;
pub mod word;
pub mod zone_name;

/// A cell less the blanks and invisible marks around it.
pub fn trim(cell: &[u8]) -> &str {
    // Cells are cut from decoded text at ASCII bytes, so they are UTF-8.
    let text = str::from_utf8(cell).unwrap_or("\u{fffd}");
    text.trim_matches(|c: char| {
        c.is_whitespace()
            || matches!(c, '\0' | '\x1a' | '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}')
    })
}
