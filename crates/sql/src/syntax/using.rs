//! The shared column of an outer join with USING. SQL takes it from whichever side has it, and DataFusion from one side only.

use datafusion::sql::sqlparser::ast::{
    Expr, Ident, JoinConstraint, JoinOperator, OrderByKind, Query, ReplaceSelectElement,
    ReplaceSelectItem, Select, SelectItem, SetExpr, TableAlias, TableFactor, TableWithJoins, Value,
    VisitMut, VisitorMut, visit_expressions_mut,
};
use x147_store::{Error, Result};

use super::{Flow, folded, last_part, stop, template};

/// A column's name, and what it stands for.
type Shared = Vec<(String, Expr)>;

#[derive(Default)]
pub struct Using {
    aliases: usize,
}

fn unsupported(what: &str) -> Error {
    Error::Query(format!("{what} is not supported; join with ON, and write coalesce(a.key, b.key)"))
}

impl Using {
    /// What qualifies the table's columns. One with no name is given one.
    fn qualifier(&mut self, table: &mut TableFactor) -> Option<Ident> {
        let alias = match table {
            TableFactor::Table { name, args: None, alias: None, .. } => {
                return Some(Ident::with_quote('"', last_part(name)));
            }
            TableFactor::Table { alias, .. } | TableFactor::Derived { alias, .. } => alias,
            _ => return None,
        };
        self.aliases += 1;
        let name = Ident::new(format!("_side{}", self.aliases));
        Some(
            alias
                .get_or_insert(TableAlias { explicit: true, name, columns: Vec::new(), at: None })
                .name
                .clone(),
        )
    }

    fn shared(&mut self, from: &mut TableWithJoins) -> Result<Shared> {
        let (mut all, mut merged) = (Shared::new(), Vec::new());
        for (place, join) in from.joins.iter_mut().enumerate() {
            use JoinOperator::*;
            let (constraint, keeps_left, keeps_right) = match &join.join_operator {
                Join(constraint) | Inner(constraint) => (constraint, false, false),
                Left(constraint) | LeftOuter(constraint) => (constraint, true, false),
                Right(constraint) | RightOuter(constraint) => (constraint, false, true),
                FullOuter(constraint) => (constraint, true, true),
                _ => continue,
            };
            let names = match constraint {
                JoinConstraint::Using(names) => names.iter().map(last_part),
                JoinConstraint::Natural if keeps_left || keeps_right => {
                    return Err(unsupported("a NATURAL outer join"));
                }
                _ => continue,
            };
            for name in names {
                if merged.contains(&name) {
                    return Err(unsupported(
                        "USING a column that a RIGHT or FULL JOIN has already merged",
                    ));
                }
                let own = Ident::with_quote('"', &name);
                let mut of = |table: &mut TableFactor| {
                    Some(Expr::CompoundIdentifier(vec![self.qualifier(table)?, own.clone()]))
                };
                let value = match (keeps_left, keeps_right) {
                    (false, false) => continue,
                    // That is the first table's, though `*` alone might choose another.
                    (true, false) => Some(Expr::Identifier(own.clone())),
                    (false, true) => of(&mut join.relation),
                    (true, true) if place > 0 => None,
                    (true, true) => {
                        of(&mut from.relation).zip(of(&mut join.relation)).and_then(coalesce)
                    }
                };
                merged.extend(keeps_right.then(|| name.clone()));
                all.retain(|(other, _)| *other != name);
                all.push((
                    name,
                    value
                        .ok_or_else(|| unsupported("a FULL JOIN with USING after another join"))?,
                ));
            }
        }
        Ok(all)
    }

    /// In a WHERE, DataFusion finds the shared column of an inner or left join ambiguous. Either side that is always there will do.
    fn for_filter(&mut self, from: &mut TableWithJoins) -> Shared {
        let mut all = Shared::new();
        for (place, join) in from.joins.iter_mut().enumerate() {
            use JoinConstraint::Using;
            use JoinOperator::{Inner, Join, Left, LeftOuter};
            let (names, side) = match &join.join_operator {
                Join(Using(names)) | Inner(Using(names)) => (names, &mut join.relation),
                Left(Using(names)) | LeftOuter(Using(names)) if place == 0 => {
                    (names, &mut from.relation)
                }
                _ => continue,
            };
            let Some(side) = self.qualifier(side) else { continue };
            let column = |name: String| {
                (
                    name.clone(),
                    Expr::CompoundIdentifier(vec![side.clone(), Ident::with_quote('"', name)]),
                )
            };
            all.extend(names.iter().map(last_part).map(column));
        }
        all
    }

    fn select(&mut self, select: &mut Select) -> Result<Shared> {
        let shared = select
            .from
            .iter_mut()
            .map(|from| self.shared(from))
            .collect::<Result<Vec<_>>>()?
            .concat();
        if let Some(filter) = &mut select.selection {
            let mut all = shared.clone();
            all.retain(|(_, value)| !matches!(value, Expr::Identifier(_)));
            all.extend(select.from.iter_mut().flat_map(|from| self.for_filter(from)));
            _ = filter.visit(&mut Names { shared: &all, depth: 0 });
        }
        if shared.is_empty() {
            return Ok(shared);
        }
        let mut names = Names { shared: &shared, depth: 0 };
        for item in &mut select.projection {
            if let SelectItem::UnnamedExpr(Expr::Identifier(name)) = item
                && shared.iter().any(|(own, value)| {
                    *own == folded(name) && !matches!(value, Expr::Identifier(_))
                })
            {
                *item = SelectItem::ExprWithAlias {
                    expr: Expr::Identifier(name.clone()),
                    alias: name.clone(),
                };
            }
        }
        // The FROM is searched too, for the conditions of later joins.
        _ = select.visit(&mut names);
        for item in &mut select.projection {
            let SelectItem::Wildcard(options) = item else { continue };
            let replaced = &mut options
                .opt_replace
                .get_or_insert(ReplaceSelectItem { items: Vec::new() })
                .items;
            for (name, expr) in shared.iter().cloned() {
                if replaced.iter().all(|item| folded(&item.column_name) != name) {
                    let column_name = Ident::with_quote('"', name);
                    replaced.push(Box::new(ReplaceSelectElement {
                        expr,
                        column_name,
                        as_keyword: true,
                    }));
                }
            }
        }
        Ok(shared)
    }

    fn operands(&mut self, body: &mut SetExpr) -> Result<Shared> {
        match body {
            SetExpr::Select(select) => self.select(select),
            SetExpr::SetOperation { left, right, .. } => {
                self.operands(left).and_then(|_| self.operands(right)).map(|_| Shared::new())
            }
            _ => Ok(Shared::new()),
        }
    }
}

fn coalesce((left, right): (Expr, Expr)) -> Option<Expr> {
    let mut call = template("coalesce(1, 2)", |parser| parser.parse_expr())?;
    let mut sides = [left, right].into_iter();
    _ = visit_expressions_mut(&mut call, |part| {
        if matches!(part, Expr::Value(_)) {
            *part = sides.next().unwrap_or(Expr::value(Value::Null));
        }
        Flow::Continue(())
    });
    Some(call)
}

impl VisitorMut for Using {
    type Break = Box<Error>;

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> Flow {
        let TableFactor::NestedJoin { table_with_joins, .. } = table else {
            return Flow::Continue(());
        };
        match self.shared(table_with_joins) {
            Ok(shared) if shared.is_empty() => Flow::Continue(()),
            _ => stop(unsupported("an outer join with USING inside brackets")),
        }
    }

    fn post_visit_query(&mut self, query: &mut Query) -> Flow {
        let shared = match self.operands(&mut query.body) {
            Ok(shared) => shared,
            Err(error) => return stop(error),
        };
        if let SetExpr::Select(select) = &*query.body
            && let Some(OrderByKind::Expressions(keys)) =
                query.order_by.as_mut().map(|order| &mut order.kind)
        {
            // A bare name there is first of all a column of the result.
            let is_result = |name: &Ident| {
                select.projection.iter().any(|item| match item {
                    SelectItem::ExprWithAlias { alias, .. } => folded(alias) == folded(name),
                    other => matches!(other, SelectItem::Wildcard(_)),
                })
            };
            for key in keys
                .iter_mut()
                .filter(|key| !matches!(&key.expr, Expr::Identifier(name) if is_result(name)))
            {
                _ = key.visit(&mut Names { shared: &shared, depth: 0 });
            }
        }
        Flow::Continue(())
    }
}

/// Replaces the shared columns' names, but not in subqueries, which have columns of their own.
struct Names<'a> {
    shared: &'a Shared,
    depth: usize,
}

impl VisitorMut for Names<'_> {
    type Break = Box<Error>;

    fn pre_visit_query(&mut self, _: &mut Query) -> Flow {
        self.depth += 1;
        Flow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> Flow {
        self.depth -= 1;
        Flow::Continue(())
    }

    fn post_visit_expr(&mut self, expression: &mut Expr) -> Flow {
        if let Expr::Identifier(name) = expression
            && let Some((_, value)) =
                self.shared.iter().find(|(own, _)| self.depth == 0 && *own == folded(name))
        {
            *expression = value.clone();
        }
        Flow::Continue(())
    }
}
