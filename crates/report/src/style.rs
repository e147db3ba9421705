//! An operator's own logo, fonts and paper.

use typst::foundations::Bytes;
use typst::text::Font;

#[derive(Clone, Debug, Default)]
pub struct Style {
    /// Its media type and its file.
    pub(crate) logo: Option<(&'static str, Vec<u8>)>,
    pub(crate) fonts: Vec<Font>,
    pub letter_paper: bool,
}

impl Style {
    /// The error says what the file is not.
    pub fn set_logo(&mut self, file: Vec<u8>) -> Result<(), &'static str> {
        let kind = match &file[..] {
            [0x89, b'P', b'N', b'G', ..] => "image/png",
            [0xff, 0xd8, 0xff, ..] => "image/jpeg",
            text if text.windows(4).any(|part| part == b"<svg") => "image/svg+xml",
            _ => return Err("a PNG, JPEG or SVG image"),
        };
        self.logo = Some((kind, file));
        Ok(())
    }

    pub fn add_font(&mut self, file: Vec<u8>) -> Result<(), &'static str> {
        let before = self.fonts.len();
        self.fonts.extend(Font::iter(Bytes::new(file)));
        if self.fonts.len() > before { Ok(()) } else { Err("a TrueType or OpenType font") }
    }
}
