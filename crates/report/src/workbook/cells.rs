//! How each kind of value is written to a cell.

use rust_xlsxwriter::{Format, FormatAlign, Worksheet, XlsxError};
use x147_core::percent::percent;
use x147_core::time::DAY;
use x147_core::zone::Zone;

use crate::document::Typed;
use crate::words::clipped;

/// Excel's 1,048,576 rows, less the heading.
pub const MOST_ROWS: u64 = (1 << 20) - 1;
/// Excel allows 32,767 UTF-16 units in a cell, and a character may take two.
const MOST_CHARACTERS: usize = 16_000;
const MOST_PLACES: usize = 10;

#[derive(Clone)]
pub struct Pen {
    zone: Zone,
    pub title: Format,
    pub heading: Format,
    /// Over numbers, and clear of the filter's button.
    pub right_heading: Format,
    name: Format,
    pub term: Format,
    pub prose: Format,
    pub warning: Format,
    /// Each by its decimal places.
    ratios: Vec<Format>,
    numbers: Vec<Format>,
    duration: Format,
    time: Format,
}

impl Pen {
    pub fn new(zone: &Zone) -> Self {
        let with_places = |whole: &str, unit: &str| -> Vec<Format> {
            let format = |places| {
                let digits = format!("{whole}.{}", "0".repeat(places));
                Format::new().set_num_format(format!("{}{unit}", digits.trim_end_matches('.')))
            };
            (0..=MOST_PLACES).map(format).collect()
        };
        let prose = Format::new().set_text_wrap().set_align(FormatAlign::Top);
        let heading =
            Format::new().set_bold().set_font_color("#ffffff").set_background_color("#16324f");
        Self {
            zone: zone.clone(),
            title: Format::new().set_bold().set_font_size(16).set_font_color("#16324f"),
            right_heading: heading.clone().set_align(FormatAlign::Right).set_indent(2),
            heading: heading.set_indent(1),
            name: Format::new().set_indent(1),
            term: prose.clone().set_bold(),
            warning: prose.clone().set_bold().set_background_color("#fdf4e3"),
            prose,
            ratios: with_places("0", "%"),
            numbers: with_places("#,##0", ""),
            // In hours, since Excel cannot show a negative time, and a budget may be overspent.
            duration: Format::new().set_num_format("#,##0.000\" h\""),
            time: Format::new().set_num_format("yyyy-mm-dd hh:mm:ss"),
        }
    }

    /// Sets up a sheet of one table.
    pub fn prepare(&self, sheet: &mut Worksheet, name: &str) -> Result<(), XlsxError> {
        sheet.set_name(name)?.set_freeze_panes(1, 1)?.set_repeat_rows(0, 0)?;
        sheet.set_landscape().set_print_fit_to_pages(1, 0);
        Ok(())
    }

    /// Makes room for `longest` characters.
    pub fn fit(sheet: &mut Worksheet, column: u16, longest: usize) -> Result<(), XlsxError> {
        sheet.set_column_width(column, (longest.min(60) + 3) as f64).map(drop)
    }

    /// Always as a string, whatever it starts with.
    pub fn text(
        &self,
        sheet: &mut Worksheet,
        (row, column): (u32, u16),
        text: &str,
        format: &Format,
    ) -> Result<(), XlsxError> {
        sheet
            .write_string_with_format(row, column, clipped(text, MOST_CHARACTERS), format)
            .map(drop)
    }

    pub fn write(
        &self,
        sheet: &mut Worksheet,
        (row, column): (u32, u16),
        typed: Typed,
        text: &str,
    ) -> Result<(), XlsxError> {
        let (number, format) = match typed {
            Typed::Blank => return Ok(()),
            Typed::Text => {
                return self.text(sheet, (row, column), text, &self.name);
            }
            Typed::Number(number, places) => (number, &self.numbers[places.min(MOST_PLACES)]),
            // Excel would round the true value up to 100%.
            Typed::Ratio(ratio, places) => {
                (cut(ratio, places), &self.ratios[places.min(MOST_PLACES)])
            }
            Typed::Seconds(seconds) => (seconds / 3600.0, &self.duration),
            Typed::Time(instant) => {
                let local = Zone::UTC.first_reaching(self.zone.local(instant.0));
                // Excel counts days from 30 December 1899.
                (local.micros() as f64 / DAY.micros() as f64 + 25_569.0, &self.time)
            }
        };
        sheet.write_number_with_format(row, column, number, format).map(drop)
    }
}

/// `ratio` with no more digits than its percentage shows at `places` decimals.
fn cut(ratio: f64, places: usize) -> f64 {
    if ratio == 1.0 {
        return ratio;
    }
    percent(ratio, places).replace('%', "e-2").parse().unwrap_or(ratio)
}
