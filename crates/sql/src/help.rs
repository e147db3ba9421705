//! What each of our tables and functions is for, for the shell and the reference.

use datafusion::logical_expr::Documentation;
use x147_pipeline::Assess;

use crate::catalog;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FunctionKind {
    Table,
    TableFunction,
    Scalar,
    Aggregate,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FunctionHelp {
    pub kind: FunctionKind,
    pub name: String,
    /// Parameters that may be left out end in `?`.
    pub syntax: String,
    pub about: String,
    /// A whole query, which runs on the demo's lake.
    pub example: String,
}

/// Everything that x147 adds to SQL, other than the input tables, by kind and name.
pub fn function_help() -> Vec<FunctionHelp> {
    let tables = catalog::signatures().map(|signature| {
        let (kind, syntax) = if signature.parameters.is_empty() {
            (FunctionKind::Table, signature.name.into())
        } else {
            (FunctionKind::TableFunction, signature.syntax())
        };
        FunctionHelp {
            kind,
            name: signature.name.into(),
            syntax,
            about: signature.about.into(),
            example: signature.example.into(),
        }
    });
    let documented = |kind, name: &str, docs: Option<&Documentation>| {
        let docs = docs?.clone();
        Some(FunctionHelp {
            kind,
            name: name.into(),
            syntax: docs.syntax_example,
            about: docs.description,
            example: docs.sql_example?,
        })
    };
    let mut all: Vec<_> = tables.collect();
    all.extend(
        catalog::scalars(&Assess::default())
            .iter()
            .filter_map(|udf| documented(FunctionKind::Scalar, udf.name(), udf.documentation())),
    );
    all.extend(
        catalog::aggregates().iter().filter_map(|udaf| {
            documented(FunctionKind::Aggregate, udaf.name(), udaf.documentation())
        }),
    );
    all.retain(|help| !help.name.starts_with('_'));
    all.sort();
    all
}
