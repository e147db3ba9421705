//! Saving a query's rows as Parquet, CSV, JSON or a workbook. A file appears whole or not at all.

use std::io::{BufWriter, Write};
use std::path::Path;

use arrow::datatypes::DataType;
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::properties::WriterProperties;
use rust_xlsxwriter::{ExcelDateTime, Workbook};
use x147_sql::Batches;

use super::cells::Cells;
use super::{Layout, Style, write_rows};
use crate::failure::{Failure, Result};

const EXCEL_ROWS: u32 = 1_048_576;

/// Excel keeps 15 digits of a number.
const EXCEL_DIGITS: usize = 15;

/// Writes a file under a temporary name and moves it into place.
pub fn replace<T>(
    path: &Path,
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
) -> Result<T> {
    let failed = |cause: std::io::Error| {
        Failure::Failed(format!("cannot write {}: {cause}", path.display()))
    };
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    // Made by hand, so that it has the permissions of any new file and not those of a secret.
    let mut draft = tempfile::Builder::new()
        .make_in(folder, |name| std::fs::File::create_new(name))
        .map_err(failed)?;
    let mut out = BufWriter::new(draft.as_file_mut());
    let written = write(&mut out)?;
    out.into_inner().map_err(|error| failed(error.into_error()))?.sync_all().map_err(failed)?;
    draft.persist(path).map_err(|error| failed(error.error))?;
    Ok(written)
}

/// The format follows the extension.
pub fn save_and_tell(path: &Path, batches: Batches) -> Result {
    let rows = save(path, batches)?;
    super::tell("saved", &format!("{} to {}", super::counted(rows, "row"), path.display()));
    Ok(())
}

pub fn check_extension(path: &Path) -> Result<String> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    match ["parquet", "csv", "json", "xlsx"].contains(&&*extension) {
        true => Ok(extension),
        false => Err(Failure::Usage(format!(
            "{} must end in .parquet, .csv, .json or .xlsx",
            path.display()
        ))),
    }
}

fn save(path: &Path, batches: Batches) -> Result<u64> {
    let (extension, schema) = (check_extension(path)?, batches.schema());
    replace(path, |out| match &*extension {
        "csv" => write_rows(out, &schema, batches, Style::of_file(Layout::Csv)),
        "json" => write_rows(out, &schema, batches, Style::of_file(Layout::Json)),
        "parquet" => parquet(out, batches),
        // The library panics when its temporary file cannot be written.
        _ => x147_core::panics::contain(|| workbook(out, batches)).unwrap_or_else(|| {
            Err(Failure::Failed(
                "the sheet's rows could not be written to the temporary folder: is its disk full?"
                    .into(),
            ))
        }),
    })
}

fn parquet(out: &mut (dyn Write + Send), batches: Batches) -> Result<u64> {
    let properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .build();
    let mut writer = ArrowWriter::try_new(out, batches.schema(), Some(properties))?;
    for batch in batches {
        writer.write(&batch?)?;
    }
    Ok(writer.close()?.file_metadata().num_rows() as u64)
}

/// An RFC 3339 time less its offset.
fn wall_clock(time: &str) -> &str {
    let clock = time.find('T').unwrap_or(time.len());
    time[clock..].find(['Z', '+', '-']).map_or(time, |offset| &time[..clock + offset])
}

fn workbook(out: &mut (dyn Write + Send), batches: Batches) -> Result<u64> {
    let mut book = Workbook::new();
    let sheet = book.add_worksheet_with_constant_memory()?;
    let style = rust_xlsxwriter::Format::new;
    let (bold, date) = (style().set_bold(), style().set_num_format("yyyy-mm-dd"));
    let mut times = Vec::new();
    for (field, column) in batches.schema().fields().iter().zip(0..) {
        // A cell holds only a wall clock. The header names any zone but UTC, which the cells name.
        let (header, suffix) = match field.data_type() {
            DataType::Timestamp(_, Some(zone)) if ["UTC", "+00:00"].contains(&&**zone) => {
                (field.name().clone(), " \"UTC\"")
            }
            DataType::Timestamp(_, Some(zone)) => (format!("{} ({zone})", field.name()), ""),
            _ => (field.name().clone(), ""),
        };
        times.push(style().set_num_format(format!("yyyy-mm-dd hh:mm:ss{suffix}")));
        let width = header.len().max(19 + suffix.len()).min(80);
        sheet
            .write_string_with_format(0, column, &header, &bold)?
            .set_column_width(column, width as f64)?;
    }
    sheet.set_freeze_panes(1, 0)?;
    let mut line = 0;
    for batch in batches {
        let batch = batch?;
        let columns = Cells::of(&batch)?;
        for row in 0..batch.num_rows() {
            line += 1;
            if line == EXCEL_ROWS {
                return Err(Failure::Failed(format!(
                    "the result has more rows than a sheet's {EXCEL_ROWS}; save it as .csv or .parquet"
                )));
            }
            for (cells, column) in columns.iter().zip(0..) {
                let Some(text) = cells.text(row)? else { continue };
                let fits = cells.data_type.is_floating()
                    || cells.data_type.is_numeric() && text.len() <= EXCEL_DIGITS;
                let (number, moment) =
                    (text.parse::<f64>().ok().filter(|number| fits && number.is_finite()), || {
                        ExcelDateTime::parse_from_str(wall_clock(&text))
                    });
                match (cells.data_type, number) {
                    (_, Some(number)) => sheet.write_number(line, column, number)?,
                    (DataType::Boolean, _) => sheet.write_boolean(line, column, text == "true")?,
                    (DataType::Date32, _) if let Ok(day) = moment() => {
                        sheet.write_datetime_with_format(line, column, day, &date)?
                    }
                    (DataType::Timestamp(..), _) if let Ok(at) = moment() => sheet
                        .write_datetime_with_format(
                            line,
                            column,
                            at,
                            &times[usize::from(column)],
                        )?,
                    _ => sheet.write_string(line, column, &text)?,
                };
            }
        }
    }
    out.write_all(&book.save_to_buffer()?)?;
    Ok(line.into())
}
