//! A model's result as rows: exact in CSV, and shortened for people in a table.

use std::io::Write;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Field, Schema};
use x147_models::availability::Availability;

use crate::failure::Result;
use crate::output::{self, Format};

#[derive(Clone)]
pub enum Cell {
    Empty,
    Text(String),
    Count(usize),
    Number(f64),
    /// A ratio that people read as a percentage.
    Share(Availability),
}

impl Cell {
    pub fn share(ratio: f64) -> Self {
        if ratio.is_nan() { Self::Empty } else { Self::Share(Availability::from_up(ratio)) }
    }

    fn text(&self, format: Format, places: usize) -> String {
        match (self, format) {
            (Self::Empty, _) => String::new(),
            (Self::Text(text), _) => text.clone(),
            (Self::Count(count), _) => count.to_string(),
            (Self::Number(number), Format::Table) if !number.is_nan() => six_digits(*number),
            (Self::Number(number), _) if number.is_finite() => number.to_string(),
            (Self::Number(_), _) => String::new(),
            (Self::Share(share), Format::Table) => share.percent(places),
            (Self::Share(share), _) => share.up.to_string(),
        }
    }

    /// The decimals that a percentage needs to show two digits of what it lacks.
    fn places(&self) -> usize {
        match self {
            Self::Share(share) if share.down > 0.0 => (-share.down.log10()).min(12.0) as usize,
            _ => 0,
        }
    }
}

/// Six digits, or more where zeros would otherwise stand in for them.
fn six_digits(number: f64) -> String {
    if (1e6..1e9).contains(&number.abs()) {
        return format!("{number:.0}");
    }
    let short: f64 = format!("{number:.5e}").parse().unwrap_or(number);
    let plain = short == 0.0 || (1e-3..1e9).contains(&short.abs());
    if plain { short.to_string() } else { format!("{short:e}") }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<usize> for Cell {
    fn from(count: usize) -> Self {
        Self::Count(count)
    }
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl<T: Into<Self>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

pub type Row = Vec<(&'static str, Cell)>;

/// The three columns in which every model gives an availability.
pub fn availability(of: Availability) -> Row {
    vec![
        ("availability", Cell::Share(of)),
        ("unavailability", of.down.into()),
        ("downtime_min_per_year", of.downtime_min_per_year().into()),
    ]
}

/// Rows that all have the same columns.
pub struct Sheet(pub Vec<Row>);

impl Sheet {
    /// A table leaves out empty columns, and turns a single row on its side.
    pub fn write(&self, out: &mut dyn Write, format: Format) -> Result {
        let (mut fields, mut columns) = (Vec::new(), Vec::new());
        for (at, (name, _)) in self.0.first().into_iter().flatten().enumerate() {
            let cells = || self.0.iter().map(|row| &row[at].1);
            let places = cells().map(Cell::places).fold(3, usize::max);
            let texts = StringArray::from_iter_values(cells().map(|c| c.text(format, places)));
            if format == Format::Table && texts.value_data().is_empty() {
                continue;
            }
            // The type only decides how a table aligns the column.
            let is_text = cells().any(|cell| matches!(cell, Cell::Text(_)));
            let kind = if is_text { DataType::Utf8 } else { DataType::Float64 };
            fields.push(Field::new(*name, kind, false));
            columns.push((*name, texts));
        }
        if format == Format::Table && self.0.len() <= 1 {
            let width = columns.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
            for (name, texts) in columns {
                writeln!(out, "{name:width$}  {}", output::harmless(texts.value(0), &[]))?;
            }
            return Ok(());
        }
        let columns = columns.into_iter().map(|(name, texts)| (name, Arc::new(texts) as ArrayRef));
        let batch = std::iter::once(Ok(RecordBatch::try_from_iter(columns)?));
        output::write_rows(out, &Schema::new(fields), batch, format).map(drop)
    }
}
