//! A statement between parsing and planning: bounded in size, free of what DataFusion would ignore, and named for people.

mod outages;
mod refusals;
mod rewrites;
mod size;
mod using;

use std::ops::ControlFlow;

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    Expr, Ident, ObjectName, Select, TableFactor, VisitMut, VisitorMut,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
pub use outages::leave_to_others;
pub use refusals::check_calls;
pub use rewrites::{COPY_NUMBER, NUMBERED, bind_distinct_from};
pub use size::{check_tokens, too_long};
use x147_store::{Error, Result};

type Flow = ControlFlow<Box<Error>>;

pub fn prepare(statement: &mut Statement) -> Result<()> {
    visit(statement, &mut size::Size::default())?;
    visit(statement, &mut refusals::Ignored)?;
    visit(statement, &mut rewrites::Spelling)?;
    visit(statement, &mut rewrites::Meaning)?;
    visit(statement, &mut using::Using::default())
}

/// Bounds the size of an expression that stands alone, as a source's `where` does, and settles its spelling.
pub fn bound(expression: &mut Expr) -> Result<()> {
    let flow = expression.visit(&mut size::Size::default()).break_value();
    flow.or_else(|| expression.visit(&mut rewrites::Spelling).break_value())
        .map_or(Ok(()), |error| Err(*error))
}

fn visit(
    statement: &mut Statement,
    visitor: &mut impl VisitorMut<Break = Box<Error>>,
) -> Result<()> {
    match statement {
        Statement::Statement(inner) => {
            inner.visit(visitor).break_value().map_or(Ok(()), |error| Err(*error))
        }
        Statement::Explain(explain) => visit(&mut explain.statement, visitor),
        Statement::CopyTo(_) => Err(reads_only()),
        Statement::CreateExternalTable(_) | Statement::Reset(_) => Ok(()),
    }
}

pub fn reads_only() -> Error {
    Error::Query(
        "SQL here only reads. `x147 run` and `x147 lake` change the lake, and `--out` saves a result"
            .into(),
    )
}

/// A piece of our own SQL, to hang parts of the user's on.
fn template<T>(
    sql: &str,
    parse: fn(&mut Parser) -> std::result::Result<T, ParserError>,
) -> Option<T> {
    parse(&mut Parser::new(&GenericDialect).try_with_sql(sql).ok()?).ok()
}

/// The items of a FROM.
fn tables(select: &mut Select) -> Vec<&mut TableFactor> {
    let each = select.from.iter_mut().flat_map(|from| {
        std::iter::once(&mut from.relation)
            .chain(from.joins.iter_mut().map(|join| &mut join.relation))
    });
    each.collect()
}

fn stop(error: Error) -> Flow {
    Flow::Break(Box::new(error))
}

/// A name as SQL compares it.
fn folded(name: &Ident) -> String {
    if name.quote_style.is_some() { name.value.clone() } else { name.value.to_lowercase() }
}

fn last_part(name: &ObjectName) -> String {
    name.0.last().and_then(|part| part.as_ident()).map(folded).unwrap_or_default()
}

/// `name`, or else the first of `name_2`, `name_3` and so on that `taken` lacks. It is then taken too.
pub fn distinct_name(name: &str, taken: &mut foldhash::HashSet<String>) -> String {
    let (mut distinct, mut copy) = (name.to_owned(), 1);
    while !taken.insert(distinct.clone()) {
        copy += 1;
        distinct = format!("{name}_{copy}");
    }
    distinct
}
