//! `x IN (subquery)` is NULL if nothing matches and either side has a NULL. DataFusion often makes that false.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result as PlanResult;
use datafusion::logical_expr::expr::{InSubquery, SetComparison, SetQuantifier};
use datafusion::logical_expr::{BinaryExpr, Expr, Operator, binary_expr};

/// A filter's condition, with each IN whose NULL could matter turned into `= ANY`, which DataFusion gets right but more slowly.
/// `is_required` says that only ANDs lie between it and the filter.
pub fn memberships(condition: Expr, is_required: bool) -> PlanResult<Expr> {
    Ok(match condition {
        Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::And | Operator::Or), right }) => {
            let is_required = is_required && op == Operator::And;
            binary_expr(memberships(*left, is_required)?, op, memberships(*right, is_required)?)
        }
        // Here NULL and false both drop the row.
        Expr::InSubquery(InSubquery { negated: false, .. }) => condition,
        // This becomes an anti join that knows of NULLs.
        Expr::InSubquery(ref test) if is_required && test.subquery.outer_ref_columns.is_empty() => {
            condition
        }
        other => other.transform_up(quantified)?.data,
    })
}

fn quantified(part: Expr) -> PlanResult<Transformed<Expr>> {
    let Expr::InSubquery(InSubquery { expr, subquery, negated }) = part else {
        return Ok(Transformed::no(part));
    };
    let (op, quantifier) = if negated {
        (Operator::NotEq, SetQuantifier::All)
    } else {
        (Operator::Eq, SetQuantifier::Any)
    };
    Ok(Transformed::yes(Expr::SetComparison(SetComparison::new(expr, subquery, op, quantifier))))
}
