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
use super::{Format, write_rows};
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

/// The format follows the extension. Returns the number of rows.
pub fn save(path: &Path, batches: Batches) -> Result<u64> {
    match path
        .extension()
        .and_then(|extension| extension.to_str())
        .map(str::to_ascii_lowercase)
        .as_deref()
    {
        Some("csv") => {
            replace(path, |out| write_rows(out, &batches.schema(), batches, Format::Csv))
        }
        Some("json") => {
            replace(path, |out| write_rows(out, &batches.schema(), batches, Format::Json))
        }
        Some("parquet") => replace(path, |out| parquet(out, batches)),
        Some("xlsx") => replace(path, |out| workbook(out, batches)),
        _ => Err(Failure::Usage(format!(
            "--out {} must end in .parquet, .csv, .json or .xlsx",
            path.display()
        ))),
    }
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

fn workbook(out: &mut (dyn Write + Send), batches: Batches) -> Result<u64> {
    let mut book = Workbook::new();
    let sheet = book.add_worksheet_with_constant_memory()?;
    let style = rust_xlsxwriter::Format::new;
    let (bold, time, date) = (
        style().set_bold(),
        style().set_num_format("yyyy-mm-dd hh:mm:ss"),
        style().set_num_format("yyyy-mm-dd"),
    );
    for (field, column) in batches.schema().fields().iter().zip(0..) {
        sheet
            .write_string_with_format(0, column, field.name(), &bold)?
            .set_column_width(column, field.name().len().max(19) as f64)?;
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
                        ExcelDateTime::parse_from_str(&text)
                    });
                match (cells.data_type, number) {
                    (_, Some(number)) => sheet.write_number(line, column, number)?,
                    (DataType::Boolean, _) => sheet.write_boolean(line, column, text == "true")?,
                    (DataType::Date32, _) if let Ok(day) = moment() => {
                        sheet.write_datetime_with_format(line, column, day, &date)?
                    }
                    (DataType::Timestamp(..), _)
                        if text.ends_with('Z')
                            && let Ok(at) = moment() =>
                    {
                        sheet.write_datetime_with_format(line, column, at, &time)?
                    }
                    _ => sheet.write_string(line, column, &text)?,
                };
            }
        }
    }
    out.write_all(&book.save_to_buffer()?)?;
    Ok(line.into())
}
