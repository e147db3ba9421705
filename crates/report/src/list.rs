//! The lists that are too long to hold in memory. Each row goes straight to a CSV file and a worksheet.

use std::borrow::Cow;
use std::fmt::Write;
use std::fs::File;
use std::path::{Path, PathBuf};

use crate::workbook::ListSheet;
use crate::{Error, Value, cannot};

/// Text that no spreadsheet will run: an apostrophe goes before whatever could start a formula.
/// One goes before an apostrophe too, so that dropping the first always gives the text back.
pub(crate) fn inert(text: &str) -> Cow<'_, str> {
    let starters = ['=', '+', '-', '@', '\'', '＝', '＋', '－', '＠'];
    match text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(starters) {
        true => format!("'{text}").into(),
        false => text.into(),
    }
}

pub struct List {
    path: PathBuf,
    csv: csv::Writer<File>,
    field: String,
    sheet: Option<ListSheet>,
}

impl List {
    pub(crate) fn create(
        path: &Path,
        columns: &[&str],
        sheet: Option<ListSheet>,
    ) -> Result<Self, Error> {
        let mut csv = csv::WriterBuilder::new()
            .buffer_capacity(1 << 18)
            .from_path(path)
            .map_err(cannot("write", path))?;
        let header = columns.iter().map(|column| inert(column).into_owned());
        csv.write_record(header).map_err(cannot("write", path))?;
        Ok(Self { path: path.to_owned(), csv, field: String::new(), sheet })
    }

    pub fn push(&mut self, row: &[Value]) -> Result<(), Error> {
        for value in row {
            self.field.clear();
            // Writing to a string cannot fail.
            let _ = match *value {
                Value::Null => Ok(()),
                Value::Text(text) => self.field.write_str(&inert(text)),
                Value::Count(count) => write!(self.field, "{count}"),
                Value::Number(number) | Value::Ratio(number) => write!(self.field, "{number}"),
                Value::Time(instant) => write!(self.field, "{instant}"),
            };
            self.csv.write_field(&self.field).map_err(cannot("write", &self.path))?;
        }
        self.csv.write_record(None::<&str>).map_err(cannot("write", &self.path))?;
        self.sheet.as_mut().map_or(Ok(()), |sheet| sheet.push(row))
    }

    pub(crate) fn close(mut self) -> Result<Option<ListSheet>, Error> {
        self.csv.flush().map_err(cannot("write", &self.path))?;
        Ok(self.sheet)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_can_start_a_formula() {
        for text in ["=1+1", "+49", "-x", "@SUM(A1)", "\t=1", "  =1", "'quoted", "＝1"] {
            assert_eq!(inert(text), format!("'{text}"));
        }
        for text in ["", "007", "a=b", "Müller"] {
            assert_eq!(inert(text), text);
        }
    }
}
