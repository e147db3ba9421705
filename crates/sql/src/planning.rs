//! From a statement to a logical plan.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, TimeUnit};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DFSchema, DataFusionError, ScalarValue, SchemaError, TableReference};
use datafusion::error::Result as PlanResult;
use datafusion::execution::SessionState;
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning, TypePlanner,
};
use datafusion::logical_expr::{Expr, ExprFunctionExt, LogicalPlan, LogicalPlanBuilder, lit};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    self, FunctionArg, FunctionArgExpr, TableFactor, TimezoneInfo,
};
use futures::FutureExt;
use x147_run::Argument;
use x147_store::{Error, Result};

use crate::error::{External, external};
use crate::signature::Signature;
use crate::{statement, syntax};

/// Views can make a plan far larger than its text.
const STEPS: usize = 50_000;
const DEPTH: usize = 400;

pub async fn plan(state: &SessionState, mut statement: Statement) -> PlanResult<LogicalPlan> {
    syntax::check_calls(&mut statement, state).external()?;
    let mut first_error = None;
    let plan = loop {
        let error = match state.statement_to_plan(statement.clone()).await {
            Ok(plan) => break plan,
            Err(error) => error,
        };
        let is_mended = match error.find_root() {
            DataFusionError::SchemaError(flaw, _)
                if let SchemaError::AmbiguousReference { field } = &**flaw =>
            {
                syntax::leave_to_others(&mut statement, field.name()).external()?
            }
            _ => false,
        };
        let error = first_error.take().unwrap_or(error);
        if !is_mended {
            return Err(error);
        }
        first_error = Some(error);
    };
    check_size(&plan, 0, &mut 0)?;
    Ok(plan)
}

/// The one query that `sql` holds.
pub fn parse_query(sql: &str, parameters: &[(&str, Argument)]) -> Result<Statement> {
    match <[_; 1]>::try_from(statement::parse(sql, parameters)?) {
        Ok([Statement::Statement(query)]) if matches!(*query, ast::Statement::Query(_)) => {
            Ok(Statement::Statement(query))
        }
        _ => Err(Error::Query("it must be one SELECT, and nothing else".into())),
    }
}

/// Plans a query in the middle of planning another. Every table is registered by then, so it never waits.
pub fn plan_now(
    state: &dyn datafusion::catalog::Session,
    query: Statement,
) -> PlanResult<LogicalPlan> {
    let planned = state.as_any().downcast_ref().and_then(|state| plan(state, query).now_or_never());
    planned.ok_or_else(|| external(Error::internal("a view had to wait to be planned")))?
}

fn check_size(plan: &LogicalPlan, depth: usize, steps: &mut usize) -> PlanResult<()> {
    *steps += 1;
    if depth > DEPTH || *steps > STEPS {
        return Err(external(syntax::too_long("too many joins, views and subqueries")));
    }
    plan.apply_subqueries(|subquery| {
        check_size(subquery, depth + 1, steps).map(|()| TreeNodeRecursion::Continue)
    })?;
    plan.inputs().into_iter().try_for_each(|input| check_size(input, depth + 1, steps))
}

/// Plans calls of table functions, and the operands of EXCEPT ALL and INTERSECT ALL.
#[derive(Debug)]
pub struct Relations(pub Vec<Signature>);

impl Relations {
    /// The arguments by position, with NULL for any that a named one skips.
    fn arguments(
        &self,
        function: &str,
        given: Vec<FunctionArg>,
        context: &mut dyn RelationPlannerContext,
    ) -> PlanResult<Vec<Expr>> {
        let signature = self.0.iter().find(|signature| signature.name == function);
        let mut arguments = Vec::new();
        for argument in given {
            let place = |name: &dyn ToString| {
                let name = name.to_string().to_lowercase();
                signature?.parameters.iter().position(|own| own.trim_end_matches('?') == name)
            };
            let (place, value) = match &argument {
                FunctionArg::Unnamed(value) => (Some(arguments.len()), value),
                FunctionArg::Named { name, arg, .. } => (place(name), arg),
                FunctionArg::ExprNamed { name, arg, .. } => (place(name), arg),
            };
            let refusal = |what: &str| {
                let usage = signature.map(|it| format!(". For example: {}", it.example));
                external(Error::Query(format!(
                    "{function} {what} `{argument}`{}",
                    usage.unwrap_or_default()
                )))
            };
            let (Some(place), FunctionArgExpr::Expr(value)) = (place, value) else {
                return Err(refusal("does not take"));
            };
            let value = context.sql_expr_to_logical_expr(value.clone(), &DFSchema::empty())?;
            if value.any_column_refs() || value.contains_outer() {
                return Err(refusal("takes constants, such as text in single quotes, and not"));
            }
            arguments.resize(arguments.len().max(place + 1), lit(ScalarValue::Null));
            arguments[place] = value;
        }
        Ok(arguments)
    }
}

impl RelationPlanner for Relations {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> PlanResult<RelationPlanning> {
        let (plan, alias) = match relation {
            TableFactor::Table { name, alias, args: Some(call), .. } => {
                let function = context.object_name_to_table_reference(name)?.table().to_owned();
                let arguments = self.arguments(&function, call.args, context)?;
                // DataFusion takes two scans of one name for the same rows, so the name has the arguments.
                let spelt = |argument: &Expr| match argument {
                    Expr::Literal(ScalarValue::Utf8(Some(text)), _) => {
                        format!("'{}'", text.replace('\'', "''"))
                    }
                    other => other.to_string(),
                };
                let name = format!(
                    "{function}({})",
                    arguments.iter().map(spelt).collect::<Vec<_>>().join(", ")
                );
                let source =
                    context.context_provider().get_table_function_source(&function, arguments)?;
                (LogicalPlanBuilder::scan(TableReference::bare(name), source, None)?, alias)
            }
            TableFactor::Derived { lateral, subquery, alias: Some(alias), sample }
                if alias.name.value == syntax::NUMBERED =>
            {
                let rows = context.plan(TableFactor::Derived {
                    lateral,
                    subquery,
                    alias: None,
                    sample,
                })?;
                let rows = LogicalPlanBuilder::from(rows).alias(syntax::NUMBERED)?;
                let alike = rows.schema().columns().into_iter().map(Expr::Column).collect();
                let copy = row_number().partition_by(alike).build()?.alias(syntax::COPY_NUMBER);
                (rows.window([copy])?, Some(alias))
            }
            other => return Ok(RelationPlanning::Original(Box::new(other))),
        };
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan.build()?, alias))))
    }
}

/// Makes a plain TIMESTAMP a time in this zone.
#[derive(Debug)]
pub struct ZonedTimestamps(pub Arc<str>);

impl TypePlanner for ZonedTimestamps {
    fn plan_type_field(&self, written: &ast::DataType) -> PlanResult<Option<FieldRef>> {
        let unit = match written {
            ast::DataType::Timestamp(Some(0), TimezoneInfo::None) => TimeUnit::Second,
            ast::DataType::Timestamp(Some(3), TimezoneInfo::None) => TimeUnit::Millisecond,
            ast::DataType::Timestamp(Some(6), TimezoneInfo::None) => TimeUnit::Microsecond,
            ast::DataType::Timestamp(None | Some(9), TimezoneInfo::None) => TimeUnit::Nanosecond,
            _ => return Ok(None),
        };
        Ok(Some(Arc::new(Field::new("", DataType::Timestamp(unit, Some(self.0.clone())), true))))
    }
}
