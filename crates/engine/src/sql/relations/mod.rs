//! The tables, and the table functions written in Rust. Names that start with `_` are for our own SQL only.

mod blocks;
mod daily;
mod lake;
pub(crate) mod periods;
pub(crate) mod records;
mod unlisted;

use std::sync::Arc;

use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::error::Result as PlanResult;
use datafusion::prelude::SessionContext;
use x147_core::period::Period;
use x147_core::table::Table;

use super::Argument;
use super::scan::{Call, LakeTable, Relation};
use crate::view::View;
use crate::{Error, Result};

/// How a table function is called and what it is for. Without parameters, it is a table.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Signature {
    pub name: &'static str,
    /// Those that may be left out come last, and end in `?`.
    pub parameters: &'static [&'static str],
    pub about: &'static str,
    pub example: &'static str,
}

/// A relation written in Rust.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Native {
    pub signature: Signature,
    pub open: fn(&Arc<View>, &[Argument]) -> Result<Relation>,
}

pub(crate) fn natives() -> impl Iterator<Item = &'static Native> {
    [
        periods::NATIVES,
        daily::NATIVES,
        crate::prediction::shared_risks::NATIVES,
        blocks::NATIVES,
        unlisted::NATIVES,
        lake::NATIVES,
    ]
    .into_iter()
    .flatten()
    .chain(crate::filing::sla::NATIVES)
    .chain(crate::sampling::SAMPLED)
    .chain(crate::sampling::TESTED)
    .chain(crate::consecutive::NATIVES)
}

impl Signature {
    pub const fn internal(name: &'static str, parameters: &'static [&'static str]) -> Self {
        Self { name, parameters, about: "", example: "" }
    }

    pub fn syntax(&self) -> String {
        format!("{}({})", self.name, self.parameters.join(", "))
    }

    pub fn check_count(&self, given: usize) -> Result<()> {
        let needed = self.parameters.iter().filter(|name| !name.ends_with('?')).count();
        match (needed..=self.parameters.len()).contains(&given) {
            true => Ok(()),
            false => Err(Error::Sql(format!(
                "{} was given {given} arguments. For example: {}",
                self.syntax(),
                self.example
            ))),
        }
    }

    /// A table function's arguments, with NULL for those left out.
    pub fn arguments(&self, call: &TableFunctionArgs) -> Result<Vec<Argument>> {
        self.check_count(call.exprs().len())?;
        let constants: Option<Vec<_>> = call.exprs().iter().map(Argument::from_constant).collect();
        let mut arguments = constants.ok_or_else(|| {
            Error::Sql(format!("{} takes constants. For example: {}", self.syntax(), self.example))
        })?;
        arguments.resize(self.parameters.len(), Argument::Null);
        Ok(arguments)
    }
}

/// A table function's first argument.
pub(crate) fn period(view: &View, arguments: &[Argument]) -> Result<Period> {
    match arguments.first() {
        Some(Argument::Text(text)) => view.period(text),
        // A bare year is a number, and so is 2026-07 with its quotes forgotten, which would be taken for 2019.
        _ => Err(Error::Sql("give the period as text in single quotes, such as '2026-Q3'".into())),
    }
}

pub(crate) fn open(view: &Arc<View>, call: Call, shares: usize) -> Result<LakeTable> {
    let relation = match (
        Table::named(&call.name),
        natives().find(|native| native.signature.name == call.name),
    ) {
        (Some(table), _) => records::open(view, table)?,
        (None, Some(native)) => (native.open)(view, &call.arguments)?,
        (None, None) => return Err(Error::Internal(format!("no relation {}", call.name))),
    };
    Ok(LakeTable { view: Arc::clone(view), call, relation: Arc::new(relation), shares })
}

#[derive(Debug)]
struct Function {
    view: Arc<View>,
    signature: Signature,
    shares: usize,
}

impl TableFunctionImpl for Function {
    fn call_with_args(&self, call: TableFunctionArgs) -> PlanResult<Arc<dyn TableProvider>> {
        let call =
            Call { name: self.signature.name.into(), arguments: self.signature.arguments(&call)? };
        Ok(Arc::new(open(&self.view, call, self.shares)?))
    }
}

pub(super) fn register(context: &SessionContext, view: &Arc<View>, shares: usize) -> Result<()> {
    let (tables, functions): (Vec<_>, Vec<_>) = natives()
        .map(|native| native.signature)
        .partition(|signature| signature.parameters.is_empty());
    for name in Table::ALL.map(Table::name).into_iter().chain(tables.iter().map(|table| table.name))
    {
        context.register_table(
            name,
            Arc::new(open(view, Call { name: name.into(), arguments: Vec::new() }, shares)?),
        )?;
    }
    for signature in functions {
        context.register_udtf(
            signature.name,
            Arc::new(Function { view: Arc::clone(view), signature, shares }),
        );
    }
    Ok(())
}
