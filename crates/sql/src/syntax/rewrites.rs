//! Turning what a user wrote into what makes DataFusion give its meaning.

use datafusion::sql::sqlparser::ast::{
    BinaryOperator, DataType, Expr, Ident, LimitClause, ObjectName, Query, Select, SelectFlavor,
    SelectItem, SetExpr, SetOperator, SetQuantifier, TableAlias, TableFactor, TableFunctionArgs,
    TimezoneInfo, TypedString, Value, VisitorMut,
};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};
use x147_store::Error;

use super::size::no_rows;
use super::{Flow, distinct_name, folded, last_part, stop};

/// The planner gives a subquery of this alias one more column, which counts the copies of each row.
pub const NUMBERED: &str = "_numbered";
pub const COPY_NUMBER: &str = "_copy";

const DISTINCT: &str = "IS DISTINCT FROM";
const NOT_DISTINCT: &str = "IS NOT DISTINCT FROM";

/// The parser takes `a IS DISTINCT FROM b AND c` for `a IS DISTINCT FROM (b AND c)`. As one token it binds as an operator should.
pub fn bind_distinct_from(tokens: &mut Vec<TokenWithSpan>) {
    use Keyword::{FROM, IS, NOT};
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    let keywords: Vec<_> =
        tokens
            .iter()
            .map(|token| {
                if let Token::Word(word) = &token.token { word.keyword } else { Keyword::NoKeyword }
            })
            .collect();
    for at in (0..keywords.len()).rev() {
        let (operator, words) = match keywords[at..] {
            [IS, Keyword::DISTINCT, FROM, ..] => (DISTINCT, 3),
            [IS, NOT, Keyword::DISTINCT, FROM, ..] => (NOT_DISTINCT, 4),
            _ => continue,
        };
        tokens[at].token = Token::CustomBinaryOperator(operator.into());
        tokens.drain(at + 1..at + words);
    }
}

/// Gives each thing that can be written in several ways one spelling.
pub struct Spelling;

impl VisitorMut for Spelling {
    type Break = Box<Error>;

    fn pre_visit_query(&mut self, query: &mut Query) -> Flow {
        let Some(fetch) = query.fetch.take() else { return Flow::Continue(()) };
        let rows = fetch.quantity.unwrap_or_else(|| Expr::value(Value::Number("1".into(), false)));
        let unlimited =
            LimitClause::LimitOffset { limit: None, offset: None, limit_by: Vec::new() };
        match query.limit_clause.get_or_insert(unlimited) {
            LimitClause::LimitOffset { limit: limit @ None, .. } => *limit = Some(rows),
            _ => return stop(Error::Query("give LIMIT or FETCH, not both".into())),
        }
        Flow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> Flow {
        if select.flavor == SelectFlavor::FromFirstNoSelect {
            select.projection = vec![SelectItem::Wildcard(Default::default())];
        } else if select.projection.is_empty() {
            return stop(Error::Query("SELECT needs columns, or * for all of them".into()));
        }
        select.flavor = SelectFlavor::Standard;
        Flow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> Flow {
        // Arguments are constants, so LATERAL adds nothing to a call.
        if let TableFactor::Function { name, args, alias, .. } = table {
            *table = TableFactor::Table {
                name: name.clone(),
                alias: alias.take(),
                args: Some(TableFunctionArgs { args: std::mem::take(args), settings: None }),
                with_hints: Vec::new(),
                version: None,
                with_ordinality: false,
                partitions: Vec::new(),
                json_path: None,
                sample: None,
                index_hints: Vec::new(),
            };
        }
        Flow::Continue(())
    }

    fn pre_visit_expr(&mut self, expression: &mut Expr) -> Flow {
        if let Expr::BinaryOp { left, op: BinaryOperator::Custom(operator), right } = expression {
            let mut sides = || {
                [&mut *left, &mut *right]
                    .map(|side| std::mem::replace(side, Box::new(Expr::value(Value::Null))))
            };
            match (operator.as_str(), sides()) {
                (DISTINCT, [left, right]) => *expression = Expr::IsDistinctFrom(left, right),
                (NOT_DISTINCT, [left, right]) => *expression = Expr::IsNotDistinctFrom(left, right),
                _ => {
                    return stop(Error::Query(format!("the operator {operator} is not supported")));
                }
            }
        }
        if let Expr::Function(call) = expression
            && let [name] = &call.name.0[..]
            && name.as_ident().is_some_and(|name| name.quote_style.is_none())
        {
            call.name = ObjectName::from(vec![Ident::new(last_part(&call.name))]);
        }
        Flow::Continue(())
    }
}

pub struct Meaning;

impl VisitorMut for Meaning {
    type Break = Box<Error>;

    fn pre_visit_select(&mut self, select: &mut Select) -> Flow {
        name_columns(&mut select.projection);
        name_calls(select);
        Flow::Continue(())
    }

    fn post_visit_query(&mut self, query: &mut Query) -> Flow {
        count_copies(&mut query.body)
    }

    fn pre_visit_expr(&mut self, expression: &mut Expr) -> Flow {
        match expression {
            // That is the wall clock there, whatever zone the session has.
            Expr::AtTimeZone { timestamp, .. } => {
                if let Expr::TypedString(TypedString {
                    data_type: DataType::Timestamp(_, TimezoneInfo::None),
                    value,
                    ..
                }) = &**timestamp
                {
                    **timestamp = Expr::Value(value.clone());
                }
            }
            // DataFusion would apply the offset, and then forget that the time has a zone.
            Expr::TypedString(TypedString {
                data_type: DataType::Timestamp(_, zone),
                value,
                ..
            }) => {
                let text = value.clone().into_string().unwrap_or_default();
                if text.parse::<jiff::Timestamp>().is_ok() {
                    *zone = TimezoneInfo::Tz;
                }
            }
            _ => {}
        }
        Flow::Continue(())
    }
}

/// Heads each computed column with its own SQL, and numbers names that repeat.
fn name_columns(items: &mut [SelectItem]) {
    fn own_name(expression: &Expr) -> Option<String> {
        match expression {
            Expr::Identifier(name) => Some(folded(name)),
            Expr::CompoundIdentifier(parts) => parts.last().map(folded),
            Expr::Nested(inner) => own_name(inner),
            _ => None,
        }
    }
    let mut taken = foldhash::HashSet::default();
    for item in items {
        let (expr, name) = match &*item {
            // It may stand for several columns.
            SelectItem::UnnamedExpr(Expr::Function(call)) if last_part(&call.name) == "unnest" => {
                continue;
            }
            SelectItem::UnnamedExpr(expr) => (expr, own_name(expr)),
            SelectItem::ExprWithAlias { expr, alias } => (expr, Some(folded(alias))),
            _ => continue,
        };
        let header = distinct_name(&name.clone().unwrap_or_else(|| expr.to_string()), &mut taken);
        if Some(&header) != name.as_ref() {
            *item = SelectItem::ExprWithAlias {
                expr: expr.clone(),
                alias: Ident::with_quote('"', header),
            };
        }
    }
}

/// Lets `outages.vc_id` stand for a column of `outages(...)`, where nothing else in the FROM has that name.
fn name_calls(select: &mut Select) {
    let tables = super::tables(select);
    let name_of = |table: &&mut TableFactor| match &**table {
        TableFactor::Table { alias: Some(alias), .. }
        | TableFactor::Derived { alias: Some(alias), .. } => folded(&alias.name),
        TableFactor::Table { name, .. } => last_part(name),
        _ => String::new(),
    };
    let names: Vec<String> = tables.iter().map(name_of).collect();
    for (table, name) in tables.into_iter().zip(&names) {
        if let TableFactor::Table { args: Some(_), alias: alias @ None, .. } = table
            && names.iter().filter(|other| *other == name).count() == 1
        {
            let name = Ident::with_quote('"', name);
            *alias = Some(TableAlias { explicit: true, name, columns: Vec::new(), at: None });
        }
    }
}

/// `template` with `body` as the one subquery in its FROM.
fn around(template: &str, body: SetExpr) -> Option<SetExpr> {
    let mut outer = *super::template(template, |parser| parser.parse_query())?.body;
    let SetExpr::Select(select) = &mut outer else { return None };
    let TableFactor::Derived { subquery, .. } = &mut select.from.first_mut()?.relation else {
        return None;
    };
    *subquery.body = body;
    Some(outer)
}

/// DataFusion's EXCEPT ALL and INTERSECT ALL ignore how often a row occurs. With each copy numbered, no row repeats.
fn count_copies(body: &mut SetExpr) -> Flow {
    let SetExpr::SetOperation { left, op, set_quantifier, right } = body else {
        return Flow::Continue(());
    };
    count_copies(left)?;
    count_copies(right)?;
    if *op == SetOperator::Union || *set_quantifier != SetQuantifier::All {
        return Flow::Continue(());
    }
    let wrap = |part: &mut SetExpr, template: String| match around(
        &template,
        std::mem::replace(part, no_rows()),
    ) {
        Some(wrapped) => {
            *part = wrapped;
            Flow::Continue(())
        }
        None => stop(Error::Internal(format!("{template} does not parse"))),
    };
    wrap(left, format!("SELECT * FROM (SELECT 1) AS {NUMBERED}"))?;
    wrap(right, format!("SELECT * FROM (SELECT 1) AS {NUMBERED}"))?;
    wrap(body, format!("SELECT * EXCLUDE ({COPY_NUMBER}) FROM (SELECT 1) AS _rows"))
}
