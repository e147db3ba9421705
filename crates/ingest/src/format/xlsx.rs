//! Excel workbooks. A date cell is a local time.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::sync::Arc;

use calamine::{DataRef, Reader as _, SheetType, SheetVisible, Xlsx};
use x147_pipeline::Format;

use super::{Reader, Work, damaged};
use crate::build::{Builder, Rows};
use crate::context::Context;
use crate::error::{ReadError, Result, quoted};
use crate::grid::{AFTER_NUMBER, GridBuffer};
use crate::header::{self, Expected, Origin};
use crate::input::Bytes;
use crate::limits;
use crate::plan::Plan;
use crate::value::trim;

type Workbook = Xlsx<BufReader<File>>;

/// Like [`AFTER_NUMBER`], these end a spooled cell and row, and are in no UTF-8 text.
const AFTER_TEXT: u8 = 0xfe;
const AFTER_ROW: u8 = 0xfd;

/// Stands for a formula whose result was not saved. XML cannot hold its first character.
const NO_RESULT: &str = "\u{1}formula";

/// The library lends a sheet out only whole, so its rows wait in a temporary file.
struct Sheet {
    bytes: Bytes,
    plan: Arc<Plan>,
    spool: BufReader<File>,
    rows_read: u64,
    rows: u64,
}

#[derive(Default)]
struct Row {
    line: u64,
    cells: Vec<String>,
    is_number: Vec<bool>,
}

fn cell_text(value: &DataRef<'_>) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        // A sheet shows 15 digits; the rest is the noise of its arithmetic.
        DataRef::Float(number) if number.fract() != 0.0 && number.abs() < 1e9 => {
            format!("{number:.14e}").parse().unwrap_or(*number).to_string()
        }
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            trim(text.as_bytes()).to_owned()
        }
        DataRef::SharedString(text) => trim(text.as_bytes()).to_owned(),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(time) if time.is_duration() => {
            format!("{}s", (time.as_f64() * 86_400_000.0).round() / 1000.0)
        }
        DataRef::DateTime(time) => {
            // The library's own rounding to the millisecond does not carry into the date.
            let millis = (time.as_f64().fract() * 86_400_000.0).round() as u64;
            let (year, month, day, hour, ..) = time.to_ymd_hms_milli();
            let date = format!("{year:04}-{month:02}-{day:02}");
            let millis = if hour == 0 && millis == 86_400_000 { 0 } else { millis };
            let (hour, minute, second) =
                (millis / 3_600_000, millis / 60_000 % 60, millis / 1000 % 60);
            let fraction = if millis.is_multiple_of(1000) {
                String::new()
            } else {
                format!(".{:03}", millis % 1000)
            };
            let clock = format!("{hour:02}:{minute:02}:{second:02}{fraction}");
            match (time.as_f64() < 1.0, millis) {
                (true, _) => clock,
                (false, 0) => date,
                (false, _) => format!("{date} {clock}"),
            }
        }
    }
}

/// Gives each row that has content to `each`, for as long as that returns true.
fn read_rows(
    book: &mut Workbook,
    name: &str,
    mut each: impl FnMut(&Row) -> Result<bool>,
) -> Result<()> {
    let broken = |error| damaged(Format::Xlsx, error);
    let (mut cells, mut row) = (book.worksheet_cells_reader(name).map_err(broken)?, Row::default());
    let mut row_bytes = 0;
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(broken)? {
        let (line, column) = (u64::from(cell.pos.0) + 1, cell.pos.1 as usize);
        let text = match (&cell.value, &cell.formula) {
            (DataRef::Empty, Some(_)) => NO_RESULT.to_owned(),
            (value, _) => cell_text(value),
        };
        if text.is_empty() {
            continue;
        }
        if line < row.line {
            return Err(damaged(Format::Xlsx, "its rows are out of order"));
        } else if line > row.line {
            if !row.cells.is_empty() && !each(&row)? {
                return Ok(());
            }
            (row, row_bytes) = (Row { line, ..Row::default() }, 0);
        }
        row_bytes += text.len();
        if column >= limits::COLUMNS {
            return Err(limits::many_columns(line));
        } else if row_bytes > limits::RECORD_BYTES {
            return Err(limits::long_record(line));
        }
        row.cells.resize(row.cells.len().max(column + 1), String::new());
        row.is_number.resize(row.cells.len(), false);
        row.is_number[column] = matches!(cell.value, DataRef::Int(_) | DataRef::Float(_));
        row.cells[column] = text;
    }
    if row.cells.is_empty() { Ok(()) } else { each(&row).map(drop) }
}

/// A sheet that may hold the table.
struct Candidate {
    name: String,
    score: usize,
    line: u64,
    /// The rows above its header, and then the header.
    rows: Vec<Vec<String>>,
}

fn examine(context: &Context, book: &mut Workbook, name: String) -> Result<Option<Candidate>> {
    let (mut lines, mut rows, given) = (Vec::new(), Vec::new(), context.source().header_line);
    read_rows(book, &name, |row| {
        if given.is_none_or(|line| line == row.line) {
            lines.push(row.line);
            rows.push(
                row.cells
                    .iter()
                    .map(|cell| cell[..cell.floor_char_boundary(limits::NAME_BYTES)].to_owned())
                    .collect(),
            );
        }
        Ok(given.map_or(rows.len() < header::SEARCHED_ROWS, |line| row.line < line))
    })?;
    if let Some(names) = context.source().header.clone().filter(|_| !rows.is_empty()) {
        return Ok(Some(Candidate { name, score: 1, line: given.unwrap_or(0), rows: vec![names] }));
    }
    Ok(Expected::of(context).choose(&rows).map(|(at, score)| {
        rows.truncate(at + 1);
        Candidate { name, score, line: lines[at], rows }
    }))
}

/// The source's `sheet`, or else the one whose header fits best.
fn choose(context: &Context, book: &mut Workbook) -> Result<Candidate> {
    let sheets: Vec<_> = book
        .sheets_metadata()
        .iter()
        .filter(|it| it.typ == SheetType::WorkSheet)
        .cloned()
        .collect();
    let listed = |names: Vec<&str>| names.into_iter().map(quoted).collect::<Vec<_>>().join(", ");
    let all = listed(sheets.iter().map(|sheet| sheet.name.as_str()).collect());
    let given = context.source().sheet.as_deref();
    let mut candidates = Vec::new();
    for sheet in sheets {
        let is_named = |name: &str| name.trim().to_lowercase() == sheet.name.trim().to_lowercase();
        if given.map_or(sheet.visible == SheetVisible::Visible, is_named) {
            candidates.extend(examine(context, book, sheet.name)?);
        }
    }
    let (count, best) = (candidates.len(), candidates.iter().map(|it| it.score).max());
    candidates.retain(|candidate| Some(candidate.score) == best);
    if candidates.len() > 1 && best > Some(0) {
        let names = listed(candidates.iter().map(|it| it.name.as_str()).collect());
        return Err(ReadError::new(format!(
            "the sheets {names} fit alike; choose with `sheet:`, in one source for each that is wanted"
        )));
    }
    let chosen = candidates.into_iter().next().ok_or_else(|| {
        ReadError::new(match given {
            Some(name) => {
                format!("has no sheet {} with a header; its sheets are {all}", quoted(name))
            }
            None => "has no sheet with a header; check `sheet:` and `header_line:`".to_owned(),
        })
    })?;
    if count > 1 {
        context.note(format!(
            "read the sheet {} of {all}; if that is wrong, set `sheet:`",
            quoted(&chosen.name)
        ));
    }
    Ok(chosen)
}

pub fn open(context: &Arc<Context>, bytes: Bytes, file: File) -> Result<Box<dyn Reader>> {
    let mut book = Xlsx::new(BufReader::new(file)).map_err(|error| damaged(Format::Xlsx, error))?;
    let Candidate { name, line, rows: mut above, .. } = choose(context, &mut book)?;
    let header = above.pop().unwrap_or_default();
    header::note_skipped(context, &above, line);
    let plan = Plan::bind(context, header, Origin::Typed)?;
    let (mut spool, mut rows, mut spooled) = (BufWriter::new(tempfile::tempfile()?), 0, 0);
    read_rows(&mut book, &name, |row| {
        // What stands to the right of the table is someone's notes.
        let cells = &row.cells[..row.cells.len().min(plan.header.len())];
        let is_noise = cells.iter().all(String::is_empty)
            || header::repeats(&plan.header, cells.iter().map(String::as_str));
        if row.line > line && !is_noise {
            spool.write_all(&row.line.to_le_bytes())?;
            for (cell, is_number) in cells.iter().zip(&row.is_number) {
                spool.write_all(cell.as_bytes())?;
                spool.write_all(&[if *is_number { AFTER_NUMBER } else { AFTER_TEXT }])?;
                spooled += cell.len() as u64 + 1;
            }
            spool.write_all(&[AFTER_ROW])?;
            limits::check_unpacked(bytes.size(), spooled)?;
            rows += 1;
        }
        Ok(true)
    })?;
    let mut spool = spool.into_inner().map_err(|error| error.into_error())?;
    spool.rewind()?;
    Ok(Box::new(Sheet { bytes, plan, spool: BufReader::new(spool), rows_read: 0, rows }))
}

impl Reader for Sheet {
    fn next(&mut self, size: usize) -> Result<Option<Work>> {
        let (mut buffer, mut row) = (GridBuffer::new(self.plan.header.len()), Vec::new());
        let (used, mut unsaved) = (self.plan.used(), Vec::new());
        while !self.is_done()
            && (buffer.is_empty() || buffer.bytes() < size)
            && unsaved.len() < 10_000
        {
            let mut line = [0; 8];
            self.spool.read_exact(&mut line)?;
            row.clear();
            self.spool.read_until(AFTER_ROW, &mut row)?;
            for cell in row.split_inclusive(|byte| *byte >= AFTER_TEXT) {
                if let [text @ .., end @ (AFTER_TEXT | AFTER_NUMBER)] = cell {
                    buffer.typed_cell(text, *end == AFTER_NUMBER);
                }
            }
            let line = u64::from_le_bytes(line);
            let lacking = buffer
                .pending()
                .enumerate()
                .position(|(at, it)| it == NO_RESULT && used.contains(&at));
            match lacking.filter(|_| !self.plan.context.peeking) {
                Some(at) => {
                    let text =
                        buffer.pending().collect::<Vec<_>>().join(",").replace(NO_RESULT, "=");
                    unsaved.push((line, text, quoted(&self.plan.header[at])));
                    buffer.discard_row();
                }
                None => buffer.end_row(line, b""),
            }
            self.rows_read += 1;
        }
        let plan = self.plan.clone();
        Ok((!buffer.is_empty() || !unsaved.is_empty()).then(|| -> Work {
            Box::new(move |ambiguity| {
                let mut builder = Builder::new(&plan, ambiguity, buffer.grid().len());
                builder.push(Rows::Grid(buffer.grid()))?;
                for (line, text, column) in unsaved {
                    let remedy = "open the workbook in a spreadsheet program and save it";
                    builder.reject(
                        line,
                        &text,
                        format!("{column} is a formula with no saved result; {remedy}"),
                    );
                }
                builder.finish()
            })
        }))
    }

    fn is_done(&self) -> bool {
        self.rows_read == self.rows
    }

    fn position(&self) -> u64 {
        super::prorate(self.bytes.size(), self.rows_read, self.rows)
    }

    fn into_bytes(self: Box<Self>) -> Bytes {
        self.bytes
    }
}
