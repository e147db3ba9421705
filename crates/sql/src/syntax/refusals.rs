//! Syntax that parses, but that DataFusion would ignore in silence or describe only as a Rust value.

use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    DuplicateTreatment, Expr, FunctionArguments, GroupByExpr, JoinOperator, NamedWindowExpr,
    OrderByKind, Query, Select, SelectItem, SetExpr, TableFactor, VisitorMut, WindowType,
};
use x147_store::{Error, Result};

use super::{Flow, last_part, stop};

const SAMPLING: &str = "TABLESAMPLE is not supported; use ORDER BY random() LIMIT n";
const INHERITED: &str = "a window that builds on a named one is not supported; write it out whole";
const PIVOT: &str = "PIVOT and UNPIVOT are not supported; use sum(...) FILTER (WHERE ...) for each column, or UNION ALL";

/// Stops at the first that is present.
fn refuse<const N: usize>(constructs: [(bool, &str); N]) -> Flow {
    match constructs.into_iter().find(|(is_present, _)| *is_present) {
        Some((_, said)) if said.contains("not supported") => stop(Error::Query(said.into())),
        Some((_, name)) => stop(Error::Query(format!("{name} is not supported"))),
        None => Flow::Continue(()),
    }
}

pub struct Ignored;

impl VisitorMut for Ignored {
    type Break = Box<Error>;

    fn pre_visit_query(&mut self, query: &mut Query) -> Flow {
        let by_all = query.order_by.iter().any(|order| matches!(order.kind, OrderByKind::All(_)));
        refuse([
            (!query.locks.is_empty(), "FOR UPDATE"),
            (query.for_clause.is_some(), "FOR XML or FOR JSON"),
            (query.settings.is_some(), "SETTINGS"),
            (query.format_clause.is_some(), "FORMAT is not supported; use --format"),
            (query.fetch.iter().any(|fetch| fetch.percent), "FETCH ... PERCENT"),
            (query.fetch.iter().any(|fetch| fetch.with_ties), "FETCH ... WITH TIES"),
            (
                by_all && !matches!(*query.body, SetExpr::Select(_)),
                "ORDER BY ALL after a set operation",
            ),
        ])
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> Flow {
        let (GroupByExpr::All(modifiers) | GroupByExpr::Expressions(_, modifiers)) =
            &select.group_by;
        let odd_wildcard = select.projection.iter().any(|item| match item {
            SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options) => {
                options.opt_ilike.is_some()
                    || options.opt_rename.is_some()
                    || options.opt_alias.is_some()
            }
            _ => false,
        });
        let inherits = select.named_window.iter().any(|window| match &window.1 {
            NamedWindowExpr::WindowSpec(spec) => spec.window_name.is_some(),
            NamedWindowExpr::NamedWindow(_) => true,
        });
        let joins =
            || select.from.iter().flat_map(|from| &from.joins).map(|join| &join.join_operator);
        refuse([
            (select.prewhere.is_some(), "PREWHERE"),
            (!select.connect_by.is_empty(), "CONNECT BY"),
            (select.value_table_mode.is_some(), "SELECT AS"),
            (select.top.is_some(), "TOP is not supported; use LIMIT"),
            (select.exclude.is_some(), "EXCLUDE anywhere but straight after *"),
            (odd_wildcard, "ILIKE, RENAME or AS after *"),
            (inherits, INHERITED),
            (
                !modifiers.is_empty(),
                "WITH ROLLUP or CUBE is not supported; write GROUP BY ROLLUP (a, b)",
            ),
            (joins().any(|join| matches!(join, JoinOperator::AsOf { .. })), "ASOF JOIN"),
            (
                joins().any(|join| {
                    matches!(join, JoinOperator::CrossApply | JoinOperator::OuterApply)
                }),
                "APPLY",
            ),
        ])
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> Flow {
        match table {
            TableFactor::Table {
                args,
                with_hints,
                version,
                with_ordinality,
                partitions,
                json_path,
                sample,
                index_hints,
                ..
            } => refuse([
                (sample.is_some(), SAMPLING),
                (version.is_some(), "AS OF is not supported; use --as-of"),
                (*with_ordinality, "WITH ORDINALITY"),
                (!partitions.is_empty(), "PARTITION after a table"),
                (json_path.is_some(), "a path after a table"),
                (!with_hints.is_empty() || !index_hints.is_empty(), "a hint after a table"),
                (args.iter().any(|args| args.settings.is_some()), "SETTINGS"),
            ]),
            TableFactor::Derived { sample, .. } => refuse([(sample.is_some(), SAMPLING)]),
            TableFactor::Function { with_ordinality, .. } => {
                refuse([(*with_ordinality, "WITH ORDINALITY")])
            }
            TableFactor::UNNEST { .. } | TableFactor::NestedJoin { .. } => Flow::Continue(()),
            TableFactor::Pivot { .. } | TableFactor::Unpivot { .. } => refuse([(true, PIVOT)]),
            other => refuse([(true, &format!("`{other}`"))]),
        }
    }

    fn pre_visit_expr(&mut self, expression: &mut Expr) -> Flow {
        match expression {
            Expr::Function(call) => refuse([
                (call.parameters != FunctionArguments::None, "a second list of arguments"),
                (
                    matches!(call.args, FunctionArguments::Subquery(_)),
                    "a bare query as an argument",
                ),
                (
                    matches!(&call.over, Some(WindowType::WindowSpec(spec)) if spec.window_name.is_some()),
                    INHERITED,
                ),
            ]),
            Expr::Like { any, .. } | Expr::ILike { any, .. } => refuse([(*any, "LIKE ANY")]),
            Expr::AtTimeZone { time_zone, .. } => refuse([(
                !matches!(**time_zone, Expr::Value(_)),
                "AT TIME ZONE with anything but a name in quotes",
            )]),
            Expr::Collate { .. } => refuse([(true, "COLLATE")]),
            Expr::Convert { .. } => refuse([(true, "CONVERT is not supported; use CAST")]),
            Expr::RLike { .. } => refuse([(true, "REGEXP is not supported; use ~")]),
            _ => Flow::Continue(()),
        }
    }
}

struct Calls<'a>(&'a SessionState);

impl VisitorMut for Calls<'_> {
    type Break = Box<Error>;

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> Flow {
        let TableFactor::Table { name, args: Some(_), .. } = table else {
            return Flow::Continue(());
        };
        let (name, known) = (last_part(name), self.0.table_functions());
        if known.contains_key(&name) {
            return Flow::Continue(());
        }
        let mut public: Vec<_> =
            known.keys().map(String::as_str).filter(|name| !name.starts_with('_')).collect();
        public.sort_unstable();
        stop(Error::Query(
            if self.0.schema_for_ref(name.as_str()).is_ok_and(|all| all.table_exist(&name)) {
                format!("{name} is a table, and takes no arguments; choose its rows with WHERE")
            } else {
                let nearest = x147_pipeline::nearest(&name, public).unwrap_or_default();
                format!("there is no table function `{name}`: did you mean `{nearest}`?")
            },
        ))
    }

    fn pre_visit_expr(&mut self, expression: &mut Expr) -> Flow {
        let Expr::Function(call) = expression else { return Flow::Continue(()) };
        let name = last_part(&call.name);
        let has_clause = matches!(&call.args, FunctionArguments::List(list)
            if list.duplicate_treatment == Some(DuplicateTreatment::Distinct) || !list.clauses.is_empty());
        let as_aggregate = has_clause
            || call.over.is_some()
            || call.filter.is_some()
            || call.null_treatment.is_some()
            || !call.within_group.is_empty();
        match self.0.scalar_functions().contains_key(&name) {
            true if as_aggregate => stop(Error::Query(format!(
                "{name} is not an aggregate, so it takes no OVER, FILTER, DISTINCT or ORDER BY; put that on the aggregate inside it"
            ))),
            false if self.0.table_functions().contains_key(&name) => stop(Error::Query(format!(
                "{name} is a table function; write SELECT * FROM {name}(...)"
            ))),
            _ => Flow::Continue(()),
        }
    }
}

/// The checks that depend on which functions there are.
pub fn check_calls(statement: &mut Statement, state: &SessionState) -> Result<()> {
    super::visit(statement, &mut Calls(state))
}
