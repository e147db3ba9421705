//! A whole file as a table of its own, with each column's type guessed, for SQL's `read_file`.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, Date32Array, RecordBatch, StringArray, TimestampMicrosecondArray,
};
use arrow::compute::{cast, concat_batches};
use arrow::datatypes::DataType;
use serde_json::{Value, json};
use x147_core::time::DAY;
use x147_core::zone::Zone;

use super::specimen::{CHUNK_BYTES, Specimen};
use crate::cell::{self, Meaning, Reader};
use crate::context::Context;
use crate::error::{ReadError, Result};
use crate::header::{self, Origin};
use crate::value::ambiguity::Ambiguity;
use crate::value::{number, time, word};
use crate::{format, limits};

/// A column with one of these as the last word of its name holds names, even if they are all digits.
const ID_WORDS: &str = "id vc vcid pvc evc circuit ckt dlci port customer account contract ticket \
    code ref reference key no nr zip postcode phone";

/// A double holds this many digits exactly.
const EXACT_DIGITS: usize = 15;

/// Columns of text, by name.
type Texts = Vec<(String, StringArray)>;

fn filled(column: &StringArray) -> impl Iterator<Item = &str> {
    column.iter().flatten().filter(|cell| !word::is_nothing(cell))
}

pub fn holds_numbers<'a>(name: &str, cells: impl Iterator<Item = &'a str>) -> bool {
    let name = header::snake(name);
    let ends = [name.split('_').next(), name.rsplit('_').next()];
    // `port_fee` is a fee and `no_of_users` a count, but `circuit_number` is an id.
    let named = if ends[1] == Some("number") { ends[0] } else { ends[1] };
    let is_id = ID_WORDS.split_whitespace().any(|word| Some(word) == named)
        || ["circuitid", "customerid"].contains(&name.as_str());
    let is_number = |cell: &str| {
        let is_padded = matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..] | [b'+' | b'\'', ..]);
        let is_long = cell.len() > EXACT_DIGITS && cell.bytes().all(|byte| byte.is_ascii_digit());
        !is_padded && !is_long && number::read(cell).is_some()
    };
    let mut cells = cells.peekable();
    !is_id && cells.peek().is_some() && cells.all(is_number)
}

impl Specimen<'_> {
    /// Every row of the file, and what a user should hear about it. `settings` are keys of a source.
    ///
    /// Names are in snake case. A column is of numbers, dates or times if all its cells are, and
    /// otherwise of text. A time with no offset is in the specimen's zone.
    pub fn read_whole(
        &self,
        settings: Value,
        memory: usize,
    ) -> std::result::Result<(RecordBatch, Vec<String>), ReadError> {
        self.typed(settings, &self.zone, memory).map_err(|error| error.of(self.name))
    }

    fn typed(
        &self,
        mut settings: Value,
        zone: &Zone,
        memory: usize,
    ) -> Result<(RecordBatch, Vec<String>)> {
        settings["table"] = "inventory".into();
        let (texts, _) = self.texts(&settings, memory)?;
        let numbers: Vec<bool> =
            texts.iter().map(|(name, it)| holds_numbers(name, filled(it))).collect();
        // `types` goes by name, so it cannot tell apart two columns of one name.
        let is_typed = |name: &String| {
            let same = |other: &String| header::squash(other) == header::squash(name);
            texts.iter().zip(&numbers).all(|((other, _), is_number)| *is_number || !same(other))
        };
        let typed: Vec<bool> = texts.iter().map(|(name, _)| is_typed(name)).collect();
        for (name, _) in texts.iter().filter(|(name, _)| is_typed(name)) {
            // The mark keeps a name such as `cir_bps` from being taken for the inventory's own.
            settings["types"][format!("{name}.")] = "number".into();
        }
        drop(texts);

        let (texts, notes) = self.texts(&settings, memory)?;
        let (mut columns, mut taken) = (Vec::new(), BTreeSet::new());
        for (((name, text), is_number), place) in texts.into_iter().zip(typed).zip(1..) {
            let column = match is_number {
                true => cast(&text, &DataType::Float64)?,
                false => self.times(&settings, &text, zone)?.unwrap_or_else(|| Arc::new(text)),
            };
            let mut name = Some(header::snake(&name))
                .filter(|name| !name.is_empty())
                .unwrap_or_else(|| format!("column_{place}"));
            while !taken.insert(name.clone()) {
                name = format!("{name}_{place}");
            }
            columns.push((name, column, true));
        }
        Ok((RecordBatch::try_from_iter_with_nullable(columns)?, notes))
    }

    fn texts(&self, settings: &Value, memory: usize) -> Result<(Texts, Vec<String>)> {
        let context = self.context(settings, true)?;
        let (mut reader, mut batches, mut bytes) = (format::open(&context)?, Vec::new(), 0);
        while let Some(work) = reader.next(CHUNK_BYTES)? {
            let records = work(Ambiguity::AskFile)?.records;
            if let Some(reject) = records.rejects.first() {
                return Err(ReadError::at(reject.line, reject.reason.clone()));
            }
            bytes += records.batch.get_array_memory_size();
            if bytes > memory.min(i32::MAX as usize) {
                return Err(ReadError::new(
                    "is too large to hold in memory; raise --memory-limit, or use CREATE EXTERNAL TABLE",
                ));
            }
            batches.push(records.batch);
        }
        let columns = joined(&context, &batches)?;
        if columns.is_empty() {
            return Err(ReadError::new("has no columns"));
        }
        let last = columns[0].1.len().checked_sub(1);
        let is_total = |row: &usize| word::is_total(columns[0].1.value(*row).as_bytes());
        let columns = match last.filter(is_total) {
            Some(rows) => {
                context.note("skipped its row of totals");
                columns.into_iter().map(|(name, text)| (name, text.slice(0, rows))).collect()
            }
            None => columns,
        };
        Ok((columns, context.remarks().notes))
    }

    /// The column as dates or times, unless some cell is neither, or day and month could be either way round.
    fn times(&self, settings: &Value, text: &StringArray, zone: &Zone) -> Result<Option<ArrayRef>> {
        let is_time = |cell| number::read(cell).is_none() && time::read(cell).is_some();
        if filled(text).next().is_none() || !filled(text).all(is_time) {
            return Ok(None);
        }
        let is_dates = !filled(text).any(|cell| cell.contains(':'));
        // A date is the same in every zone, and its number of days is counted in UTC.
        let zone = if is_dates { Zone::UTC } else { zone.clone() };
        let given = settings.get("date_order").cloned();
        let mut readings = Vec::new();
        for order in given.map_or_else(|| vec![json!("dmy"), json!("mdy")], |order| vec![order]) {
            let context = self.context(&json!({"table": "status", "date_order": order}), true)?;
            let mut reader = Reader::new(&context, Origin::Typed, Ambiguity::Refuse);
            reader.clock = crate::value::clock::Clock::new(&zone);
            let read = |cell: Option<&str>| match reader
                .read(Meaning::Until, cell.unwrap_or_default(), false)
                .ok()?
            {
                cell::Value::Empty => Some(None),
                cell::Value::One(at) | cell::Value::Twice(at, _) => Some(Some(at as i64)),
            };
            readings.extend(text.iter().map(read).collect::<Option<Vec<_>>>());
        }
        readings.dedup();
        let Ok([micros]) = <[_; 1]>::try_from(readings) else { return Ok(None) };
        let day = |at| i64::div_euclid(at, DAY.micros()) as i32;
        Ok(Some(match is_dates {
            true => Arc::new(Date32Array::from_iter(micros.into_iter().map(|at| at.map(day)))),
            false => Arc::new(TimestampMicrosecondArray::from(micros).with_timezone("UTC")),
        }))
    }
}

/// The chunks' columns end to end, less the closing one of line numbers. Chunks of JSON differ in their keys.
fn joined(context: &Context, batches: &[RecordBatch]) -> Result<Texts> {
    let own = |batch: &RecordBatch| -> Vec<String> {
        let fields = batch.schema_ref().fields();
        fields.iter().take(fields.len() - 1).map(|field| field.name().clone()).collect()
    };
    let mut names = context.header.get().cloned().unwrap_or_default();
    if batches.iter().all(|batch| own(batch) == names) {
        let whole = batches.first().map(|first| concat_batches(first.schema_ref(), batches));
        let whole = whole.transpose()?;
        let column = |at| match &whole {
            Some(whole) => whole.column(at).as_string().clone(),
            None => StringArray::new_null(0),
        };
        return Ok(names.into_iter().zip((0..).map(column)).collect());
    }
    for name in batches.iter().flat_map(own) {
        if names.len() > limits::COLUMNS {
            return Err(limits::many_columns(1));
        } else if !names.contains(&name) {
            names.push(name);
        }
    }
    let column = |name: &String| {
        let cells = batches.iter().flat_map(|batch| {
            let text = batch.column_by_name(name).and_then(|column| column.as_string_opt::<i32>());
            (0..batch.num_rows())
                .map(move |row| Some(text.filter(|it| it.is_valid(row))?.value(row)))
        });
        (name.clone(), StringArray::from(cells.collect::<Vec<_>>()))
    };
    Ok(names.iter().map(column).collect())
}
