//! Mending a plan where DataFusion would give a wrong answer in silence.
//!
//! A mend needs exact types and may change one, so it goes hand in hand with DataFusion's own
//! coercion: each expression is coerced and mended before the one that holds it.

mod integers;
mod nulls;
mod zones;

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRewriter};
use datafusion::config::ConfigOptions;
use datafusion::error::Result as PlanResult;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Cast, Expr, LogicalPlan};
use datafusion::optimizer::analyzer::type_coercion::TypeCoercionRewriter;
use datafusion::optimizer::{Analyzer, AnalyzerRule};
use x147_pipeline::Pipeline;

use crate::warnings::Warnings;

/// DataFusion's rules, with ours before the last, which is its coercion.
pub fn rules(pipeline: &Pipeline, warnings: &Warnings) -> Vec<Arc<dyn AnalyzerRule + Send + Sync>> {
    let mut rules = Analyzer::new().rules;
    let mends = Mends { zones: zones::Zones::new(pipeline, warnings), warnings: warnings.clone() };
    rules.insert(rules.len().saturating_sub(1), Arc::new(mends));
    rules
}

#[derive(Debug)]
struct Mends {
    zones: zones::Zones,
    warnings: Warnings,
}

fn cast(value: Expr, to: DataType) -> Expr {
    Expr::Cast(Cast::new(Box::new(value), to))
}

impl Mends {
    fn expression(
        &self,
        whole: Expr,
        schema: &DFSchema,
        names: &NamePreserver,
    ) -> PlanResult<Transformed<Expr>> {
        if let Expr::GroupingSet(_) = whole {
            return whole.map_children(|key| self.expression(key, schema, names));
        }
        let (name, mut coercion) = (names.save(&whole), TypeCoercionRewriter::new(schema));
        let coerced = whole.transform_up(|part| {
            let part = coercion.f_up(self.zones.operands(part, schema)?)?.data;
            Ok(Transformed::yes(integers::arithmetic(part, schema, &self.warnings)?))
        })?;
        let mended = coerced
            .data
            .transform_up(|part| Ok(Transformed::yes(self.zones.cast(part, schema)?)))?;
        Ok(mended.update_data(|mended| name.restore(mended)))
    }
}

impl AnalyzerRule for Mends {
    fn name(&self) -> &'static str {
        "x147"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> PlanResult<LogicalPlan> {
        let mended = plan.transform_up_with_subqueries(|step| {
            zones::check_union(&step)?;
            let (schema, names) = (merge_schema(&step.inputs()), NamePreserver::new(&step));
            let step = step.map_expressions(|whole| self.expression(whole, &schema, &names))?.data;
            let step = match step {
                LogicalPlan::Filter(_) => {
                    step.map_expressions(|whole| {
                        nulls::memberships(whole, true).map(Transformed::yes)
                    })?
                    .data
                }
                other => other,
            };
            let step = TypeCoercionRewriter::new(&schema).coerce_plan(step)?.recompute_schema()?;
            Ok(Transformed::yes(integers::sums(step, &schema)?))
        })?;
        Ok(mended.data)
    }
}
