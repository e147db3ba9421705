//! DataFusion's integers wrap. Here they are worked out as decimals and cast back, which fails instead.

use arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result as PlanResult;
use datafusion::logical_expr::expr::WindowFunctionDefinition;
use datafusion::logical_expr::{
    BinaryExpr, Expr, ExprSchemable, LogicalPlan, Operator, Projection, binary_expr,
};

use super::cast;
use crate::warnings::Warnings;

/// It holds every integer of 64 bits, signed or not.
const WIDE: DataType = DataType::Decimal128(20, 0);

pub fn arithmetic(part: Expr, schema: &DFSchema, warnings: &Warnings) -> PlanResult<Expr> {
    use Operator::{Divide, Minus, Multiply, Plus};
    let Expr::BinaryExpr(BinaryExpr { left, op: op @ (Plus | Minus | Multiply | Divide), right }) =
        part
    else {
        return Ok(part);
    };
    Ok(match (left.get_type(schema)?, op, right.get_type(schema)?) {
        // A count over a signed number has been made a decimal, whose quotient would be cut at four places.
        (DataType::Decimal128(_, 0), Divide, DataType::Decimal128(_, 0)) => {
            cast(*left, DataType::Float64) / cast(*right, DataType::Float64)
        }
        (kind, _, other) if !kind.is_integer() || kind != other => binary_expr(*left, op, *right),
        (_, Divide, _) => {
            if !matches!(*right, Expr::Literal(..)) {
                warnings.add("a whole number over a whole number drops the fraction; for a ratio, write 1.0 * a / b");
            }
            *left / *right
        }
        (kind, ..) => {
            let kind =
                if op == Minus && kind.is_unsigned_integer() { DataType::Int64 } else { kind };
            cast(binary_expr(cast(*left, WIDE), op, cast(*right, WIDE)), kind)
        }
    })
}

/// An aggregate or window with its sums of integers widened, under a projection that casts them back.
pub fn sums(step: LogicalPlan, input: &DFSchema) -> PlanResult<LogicalPlan> {
    if !matches!(step, LogicalPlan::Aggregate(_) | LogicalPlan::Window(_)) {
        return Ok(step);
    }
    let narrow = step.schema().clone();
    let widen = |mut part: Expr| {
        let summed = match &mut part {
            Expr::AggregateFunction(call) if call.func.name() == "sum" && !call.params.distinct => {
                call.params.args.first_mut()
            }
            Expr::WindowFunction(call) if !call.params.distinct => match &call.fun {
                WindowFunctionDefinition::AggregateUDF(function) if function.name() == "sum" => {
                    call.params.args.first_mut()
                }
                _ => None,
            },
            _ => None,
        };
        match summed {
            Some(value) if value.get_type(input)?.is_integer() => {
                *value = cast(std::mem::take(value), WIDE)
            }
            _ => return Ok(Transformed::no(part)),
        }
        Ok(Transformed::yes(part))
    };
    let wide = step.map_expressions(|whole| whole.transform_up(widen))?;
    if !wide.transformed {
        return Ok(wide.data);
    }
    let wide = wide.data.recompute_schema()?;
    let columns = wide.schema().iter().zip(narrow.iter()).map(|(own, (table, field))| {
        match own.1.data_type() == field.data_type() {
            true => Expr::from(own),
            false => cast(own.into(), field.data_type().clone())
                .alias_qualified(table.cloned(), field.name()),
        }
    });
    Projection::try_new(columns.collect(), wide.into()).map(LogicalPlan::Projection)
}
