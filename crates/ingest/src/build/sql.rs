//! Evaluates `where` and `derive` on a block, rejecting only the rows that they fail on.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, RecordBatch, StringArray, UInt32Array, new_null_array,
};
use arrow::compute::{concat, filter_record_batch, take};
use arrow::datatypes::DataType;

use super::{Block, Rows, array};
use crate::Expression;
use crate::error::{ReadError, Result};
use crate::plan::Plan;
use crate::value::trim;

/// How often an expression may fail in one chunk while its bad rows are being found.
const FAILURES: usize = 20_000;

pub struct Evaluator<'a> {
    plan: &'a Plan,
    /// The block's rows that `where` kept, and which they are.
    input: RecordBatch,
    rows: Vec<usize>,
    failures: usize,
}

impl<'a> Evaluator<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let input = RecordBatch::new_empty(plan.sql_schema.clone());
        Self { plan, input, rows: Vec::new(), failures: 0 }
    }

    /// Takes a block in hand, and says how many of its rows `where` leaves out.
    pub(super) fn begin(&mut self, rows: Rows<'_>, block: &mut Block<'_>) -> Result<u64> {
        if !self.plan.has_sql() {
            return Ok(0);
        }
        (self.input, self.rows) = (self.as_text(rows)?, (0..rows.len()).collect());
        let Some(filter) = &self.plan.filter else { return Ok(0) };
        let verdicts = self.evaluate("where", filter.as_ref(), block)?;
        let keep = match verdicts.as_boolean_opt() {
            Some(verdicts) => verdicts.iter().map(|verdict| verdict == Some(true)).collect(),
            None if verdicts.logical_null_count() == rows.len() => vec![false; rows.len()],
            None => {
                let kind = verdicts.data_type();
                return Err(ReadError::new(format!("`where` gives {kind}; write a condition")));
            }
        };
        let mut filtered = 0;
        for row in (0..keep.len()).filter(|row| !keep[*row]) {
            filtered += u64::from(!block.is_left_out(row));
            block.leave_out(row);
        }
        self.rows.retain(|row| keep[*row]);
        self.input = filter_record_batch(&self.input, &BooleanArray::from(keep))?;
        Ok(filtered)
    }

    fn as_text(&self, rows: Rows<'_>) -> Result<RecordBatch> {
        let (plan, count) = (self.plan, rows.len());
        let filled = |cell| Some(cell).filter(|cell: &&str| !cell.is_empty());
        let unread = new_null_array(&DataType::Utf8, count);
        let mut columns = vec![unread; plan.sql_schema.fields().len()];
        for (at, column) in
            columns.iter_mut().enumerate().filter(|(at, _)| plan.sql_columns.contains(at))
        {
            let text: StringArray = match (at.checked_sub(plan.header.len()), rows) {
                (Some(0), _) => StringArray::new_repeated(plan.context.file_name(), count),
                (Some(1), _) => StringArray::new_repeated(plan.context.file_stem(), count),
                (Some(at), _) => {
                    std::iter::repeat_n(filled(&plan.folders[at - 2].1), count).collect()
                }
                (None, Rows::Grid(grid)) => {
                    (0..count).map(|row| filled(grid.cell(row, at))).collect()
                }
                (None, Rows::Arrays { columns, .. }) => {
                    let text = array::text(&columns[at])?;
                    text.iter()
                        .map(|cell| Some(trim(cell?.as_bytes())).filter(|it| !it.is_empty()))
                        .collect()
                }
            };
            *column = Arc::new(text);
        }
        Ok(RecordBatch::try_new(plan.sql_schema.clone(), columns)?)
    }

    /// A value for every row of the block: null where it is left out.
    pub(super) fn derive(
        &mut self,
        name: &str,
        expression: &dyn Expression,
        block: &mut Block<'_>,
    ) -> Result<ArrayRef> {
        let values = self.evaluate(&format!("derive.{name}"), expression, block)?;
        let mut places = vec![None; block.lines.len() - block.base];
        if places.len() == self.rows.len() {
            return Ok(values);
        }
        (0..).zip(&self.rows).for_each(|(place, row)| places[*row] = Some(place));
        Ok(take(&values, &UInt32Array::from(places), None)?)
    }

    /// Halves the rows until each that fails is alone.
    fn evaluate(
        &mut self,
        key: &str,
        expression: &dyn Expression,
        block: &mut Block<'_>,
    ) -> Result<ArrayRef> {
        let mut parts: Vec<Option<ArrayRef>> = Vec::new();
        let mut pending: Vec<Range<usize>> =
            Vec::from_iter(Some(0..self.rows.len()).filter(|all| !all.is_empty()));
        while let Some(range) = pending.pop() {
            match expression.evaluate(&self.input.slice(range.start, range.len())) {
                Ok(values) if values.len() == range.len() => parts.push(Some(values)),
                Ok(_) => return Err(ReadError::new(format!("`{key}` must give one value a row"))),
                Err(why) if range.len() == 1 => {
                    let row = self.rows[range.start];
                    self.failures += 1;
                    if self.failures > FAILURES {
                        let problem = format!(
                            "`{key}` fails here and on thousands of other rows: {why}; \
                             leave them out with `where`, or use TRY_CAST"
                        );
                        return Err(ReadError::at(block.line(row), problem));
                    }
                    block.reject(row, || format!("{key}: {why}"));
                    parts.push(None);
                }
                Err(_) => {
                    let middle = range.start + range.len() / 2;
                    pending.extend([middle..range.end, range.start..middle]);
                }
            }
        }
        let kind =
            parts.iter().flatten().next().map_or(DataType::Utf8, |part| part.data_type().clone());
        let failed = new_null_array(&kind, 1);
        let parts: Vec<_> =
            parts.iter().map(|part| part.as_ref().unwrap_or(&failed).as_ref()).collect();
        Ok(if parts.is_empty() { failed.slice(0, 0) } else { concat(&parts)? })
    }
}
