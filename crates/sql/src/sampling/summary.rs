//! What the estimators' aggregates have in common, so that each is only its rule.

use std::fmt::Debug;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, LargeBinaryArray, StructArray};
use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::error::Result as PlanResult;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Documentation, EmitTo, GroupsAccumulator,
    Signature as Types, Volatility,
};
use x147_store::{Error, Result, columns};

use super::estimates::Columns;
use crate::error::External;
use crate::functions::documentation;
use crate::signature::Signature;

/// A row of an aggregate's input, as the numbers that it keeps.
pub(super) type Row = [i64; 4];

/// An aggregate that gives a struct, and the same one whatever the order of its rows.
pub(super) trait Summary: Debug + Send + Sync + 'static {
    const SIGNATURE: Signature;

    /// Checks the arguments. A row that is to be left out is `None`.
    fn read(given: &[ArrayRef]) -> Result<Vec<Option<Row>>>;

    fn keep(kept: &mut Vec<Row>, row: Row) {
        kept.push(row);
    }

    /// Each group's rows are sorted.
    fn finish(groups: &[Vec<Row>]) -> Columns;

    fn function() -> AggregateUDF
    where
        Self: Sized,
    {
        let Signature { about, example, .. } = Self::SIGNATURE;
        let documentation = documentation(&Self::SIGNATURE.syntax(), about, example);
        Function::<Self>(Types::variadic_any(Volatility::Immutable), documentation, PhantomData)
            .into()
    }
}

#[derive(Debug)]
struct Function<S>(Types, Documentation, PhantomData<S>);

impl<S> PartialEq for Function<S> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<S> Eq for Function<S> {}

impl<S: Summary> Hash for Function<S> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        S::SIGNATURE.name.hash(state);
    }
}

impl<S: Summary> AggregateUDFImpl for Function<S> {
    fn name(&self) -> &'static str {
        S::SIGNATURE.name
    }

    fn signature(&self) -> &Types {
        &self.0
    }

    fn return_type(&self, given: &[DataType]) -> PlanResult<DataType> {
        S::SIGNATURE.check_count(given.len()).external()?;
        Ok(finish::<S>(Vec::new()).external()?.data_type().clone())
    }

    fn state_fields(&self, state: StateFieldsArgs) -> PlanResult<Vec<FieldRef>> {
        let name = format_state_name(state.name, "rows");
        Ok(vec![Arc::new(Field::new(name, DataType::LargeBinary, true))])
    }

    fn accumulator(&self, call: AccumulatorArgs) -> PlanResult<Box<dyn Accumulator>> {
        if call.is_distinct {
            return Err(Error::Query(format!("{} does not take DISTINCT", self.name()))).external();
        }
        Ok(Box::new(Groups::<S>::new(1)))
    }

    fn groups_accumulator_supported(&self, call: AccumulatorArgs) -> bool {
        !call.is_distinct
    }

    fn create_groups_accumulator(
        &self,
        _: AccumulatorArgs,
    ) -> PlanResult<Box<dyn GroupsAccumulator>> {
        Ok(Box::new(Groups::<S>::new(0)))
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.1)
    }
}

fn finish<S: Summary>(mut groups: Vec<Vec<Row>>) -> Result<ArrayRef> {
    groups.iter_mut().for_each(|rows| rows.sort_unstable());
    Ok(Arc::new(StructArray::from(columns::batch(S::finish(&groups))?)))
}

fn packed(groups: &[Vec<Row>]) -> ArrayRef {
    let bytes = |rows: &Vec<Row>| -> Vec<u8> {
        rows.as_flattened().iter().flat_map(|number| number.to_le_bytes()).collect()
    };
    Arc::new(LargeBinaryArray::from_iter_values(groups.iter().map(bytes)))
}

#[derive(Debug)]
struct Groups<S> {
    groups: Vec<Vec<Row>>,
    /// The sum of the groups' capacities.
    capacity: usize,
    summary: PhantomData<S>,
}

impl<S: Summary> Groups<S> {
    fn new(groups: usize) -> Self {
        Self { groups: vec![Vec::new(); groups], capacity: 0, summary: PhantomData }
    }

    fn keep(&mut self, group: usize, row: Row) {
        let kept = &mut self.groups[group];
        self.capacity -= kept.capacity();
        // Most groups keep a single row.
        kept.reserve_exact(usize::from(kept.is_empty()));
        S::keep(kept, row);
        self.capacity += kept.capacity();
    }

    fn add(
        &mut self,
        given: &[ArrayRef],
        filter: Option<&BooleanArray>,
        group_of: impl Fn(usize) -> usize,
    ) -> Result<()> {
        // Rows are dropped before they are checked, since FILTER is how a user leaves out bad ones.
        let wanted =
            |row: &usize| filter.is_none_or(|filter| filter.is_valid(*row) && filter.value(*row));
        let pick = |array: &ArrayRef| match filter {
            Some(filter) => arrow::compute::filter(array, filter),
            None => Ok(Arc::clone(array)),
        };
        let picked = given.iter().map(pick).collect::<std::result::Result<Vec<_>, _>>()?;
        let named = |error| Error::Query(format!("{}: {error}", S::SIGNATURE.name));
        for (at, row) in (0..given[0].len()).filter(wanted).zip(S::read(&picked).map_err(named)?) {
            row.into_iter().for_each(|row| self.keep(group_of(at), row));
        }
        Ok(())
    }

    fn merge(&mut self, states: &[ArrayRef], group_of: impl Fn(usize) -> usize) {
        for (at, bytes) in states[0].as_binary::<i64>().iter().enumerate() {
            for row in bytes.unwrap_or_default().as_chunks().0.as_chunks().0 {
                self.keep(group_of(at), row.map(i64::from_le_bytes));
            }
        }
    }

    fn take(&mut self, emit: EmitTo) -> Vec<Vec<Row>> {
        let groups = emit.take_needed(&mut self.groups);
        self.capacity -= groups.iter().map(Vec::capacity).sum::<usize>();
        groups
    }
}

impl<S: Summary> GroupsAccumulator for Groups<S> {
    fn update_batch(
        &mut self,
        given: &[ArrayRef],
        indices: &[usize],
        filter: Option<&BooleanArray>,
        groups: usize,
    ) -> PlanResult<()> {
        self.groups.resize(groups, Vec::new());
        self.add(given, filter, |row| indices[row]).external()
    }

    fn merge_batch(
        &mut self,
        states: &[ArrayRef],
        indices: &[usize],
        groups: usize,
    ) -> PlanResult<()> {
        self.groups.resize(groups, Vec::new());
        self.merge(states, |row| indices[row]);
        Ok(())
    }

    fn evaluate(&mut self, emit: EmitTo) -> PlanResult<ArrayRef> {
        finish::<S>(self.take(emit)).external()
    }

    fn state(&mut self, emit: EmitTo) -> PlanResult<Vec<ArrayRef>> {
        Ok(vec![packed(&self.take(emit))])
    }

    fn convert_to_state(
        &self,
        given: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> PlanResult<Vec<ArrayRef>> {
        let mut rows = Self::new(given[0].len());
        rows.add(given, filter, |row| row).external()?;
        Ok(vec![packed(&rows.groups)])
    }

    fn size(&self) -> usize {
        self.groups.capacity() * size_of::<Vec<Row>>() + self.capacity * size_of::<Row>()
    }
}

/// As one group. A window function evaluates after every row, so the state stays.
impl<S: Summary> Accumulator for Groups<S> {
    fn update_batch(&mut self, given: &[ArrayRef]) -> PlanResult<()> {
        self.add(given, None, |_| 0).external()
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> PlanResult<()> {
        self.merge(states, |_| 0);
        Ok(())
    }

    fn evaluate(&mut self) -> PlanResult<ScalarValue> {
        ScalarValue::try_from_array(&finish::<S>(self.groups.clone()).external()?, 0)
    }

    fn state(&mut self) -> PlanResult<Vec<ScalarValue>> {
        Ok(vec![ScalarValue::try_from_array(&packed(&self.groups), 0)?])
    }

    fn size(&self) -> usize {
        size_of::<Self>() + GroupsAccumulator::size(self)
    }
}
