//! Bounds on a statement's size. Planning recurses, so these and a large stack are what rule out an overflow.

use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Query, SetExpr, SetOperator, TableFactor, Value, Values, VisitorMut,
};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};
use foldhash::HashMap;
use x147_store::{Error, Result};

use super::{Flow, folded, last_part, stop};

/// Names, keywords and operators. Constants nest nothing, so a list of them may be of any length.
const WORDS: usize = 100_000;
const OPERATORS: usize = 5_000;
const EXPRESSION_DEPTH: usize = 400;
const TABLES: usize = 2_000;
/// With each WITH counted wherever it is used, which can double at every step.
const TABLES_EXPANDED: usize = 20_000;
const SET_DEPTH: usize = 100;

/// A chain up to this long keeps the shape that it was written in.
const SHORT_CHAIN: usize = 32;

pub fn too_long(what: &str) -> Error {
    Error::Query(format!(
        "the query is too large: it has {what}. Use IN (...) for a list of values, a grain for a series of periods, or CREATE TABLE ... AS for a step"
    ))
}

pub fn check_tokens(tokens: &[TokenWithSpan]) -> Result<()> {
    use Token::*;
    let nests = |token: &&TokenWithSpan| {
        !matches!(
            token.token,
            Whitespace(_) | Comma | LParen | RParen | Number(..) | SingleQuotedString(_)
        )
    };
    let mut statements = tokens.split(|token| token.token == SemiColon);
    match statements.any(|statement| statement.iter().filter(nests).count() > WORDS) {
        true => Err(too_long(&format!("over {WORDS} words"))),
        false => Ok(()),
    }
}

#[derive(Default)]
pub struct Size {
    depth: usize,
    operators: usize,
    tables: usize,
    /// For each query that has begun and not ended, the tables that it expands to so far.
    open: Vec<usize>,
    /// The name of each WITH, by the address of its query.
    names: HashMap<*const Query, String>,
    expansions: HashMap<String, usize>,
}

/// Joins neighbours two by two until one is left, so that a long chain becomes a shallow tree.
fn balanced<T>(mut operands: Vec<T>, join: impl Fn(T, T) -> T) -> Option<T> {
    while operands.len() > 1 {
        let mut rest = std::mem::take(&mut operands).into_iter();
        while let Some(left) = rest.next() {
            operands.push(match rest.next() {
                Some(right) => join(left, right),
                None => left,
            });
        }
    }
    operands.pop()
}

fn balance_conditions(expression: &mut Expr) {
    let Expr::BinaryOp { op: chained @ (BinaryOperator::And | BinaryOperator::Or), .. } =
        expression
    else {
        return;
    };
    let chained = chained.clone();
    let links = std::iter::successors(Some(&*expression), |link| match link {
        Expr::BinaryOp { left, op, .. } if *op == chained => Some(left),
        _ => None,
    });
    if links.take(SHORT_CHAIN).count() < SHORT_CHAIN {
        return;
    }
    let (mut rest, mut operands) =
        (std::mem::replace(expression, Expr::value(Value::Null)), vec![]);
    loop {
        match rest {
            Expr::BinaryOp { left, op, right } if op == chained => {
                operands.push(*right);
                rest = *left;
            }
            first => break operands.push(first),
        }
    }
    operands.reverse();
    let join = |left, right| Expr::BinaryOp {
        left: Box::new(left),
        op: chained.clone(),
        right: Box::new(right),
    };
    balanced(operands, join).into_iter().for_each(|tree| *expression = tree);
}

pub fn no_rows() -> SetExpr {
    SetExpr::Values(Values { explicit_row: false, value_keyword: false, rows: Vec::new() })
}

fn balance_unions(body: &mut SetExpr) {
    let SetExpr::SetOperation { op: SetOperator::Union, set_quantifier: chained, .. } = *body
    else {
        return;
    };
    let links = std::iter::successors(Some(&*body), |link| match link {
        SetExpr::SetOperation { left, op: SetOperator::Union, set_quantifier, .. }
            if *set_quantifier == chained =>
        {
            Some(left)
        }
        _ => None,
    });
    if links.take(SHORT_CHAIN).count() < SHORT_CHAIN {
        return;
    }
    let (mut rest, mut operands) = (std::mem::replace(body, no_rows()), Vec::new());
    loop {
        match rest {
            SetExpr::SetOperation { left, op: SetOperator::Union, set_quantifier, right }
                if set_quantifier == chained =>
            {
                operands.push(*right);
                rest = *left;
            }
            first => break operands.push(first),
        }
    }
    operands.reverse();
    let join = |left, right| SetExpr::SetOperation {
        left: Box::new(left),
        op: SetOperator::Union,
        set_quantifier: chained,
        right: Box::new(right),
    };
    balanced(operands, join).into_iter().for_each(|tree| *body = tree);
}

impl Size {
    fn set_operations(&mut self, body: &mut SetExpr, depth: usize) -> Flow {
        balance_unions(body);
        match body {
            SetExpr::SetOperation { .. } if depth > SET_DEPTH => {
                stop(too_long(&format!("set operations nested over {SET_DEPTH} deep")))
            }
            SetExpr::SetOperation { left, right, .. } => {
                self.set_operations(left, depth + 1)?;
                self.set_operations(right, depth + 1)
            }
            _ => Flow::Continue(()),
        }
    }
}

impl VisitorMut for Size {
    type Break = Box<Error>;

    fn pre_visit_query(&mut self, query: &mut Query) -> Flow {
        if query.pipe_operators.len() > SET_DEPTH {
            return stop(too_long(&format!("over {SET_DEPTH} pipe operators")));
        }
        let parts = query.with.iter().flat_map(|with| &with.cte_tables);
        self.names.extend(parts.map(|part| (&raw const *part.query, folded(&part.alias.name))));
        self.open.push(0);
        self.set_operations(&mut query.body, 0)
    }

    fn post_visit_query(&mut self, query: &mut Query) -> Flow {
        let tables = self.open.pop().unwrap_or(0);
        match self.names.remove(&&raw const *query) {
            Some(name) => _ = self.expansions.insert(name, tables),
            None => self.open.last_mut().into_iter().for_each(|outer| *outer += tables),
        }
        Flow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> Flow {
        self.tables += 1;
        let expansion = match table {
            TableFactor::Table { name, .. } => self.expansions.get(&last_part(name)).copied(),
            _ => None,
        };
        self.open.last_mut().into_iter().for_each(|own| *own += 1 + expansion.unwrap_or(0));
        match self.tables > TABLES || self.open.last().is_some_and(|own| *own > TABLES_EXPANDED) {
            true => stop(too_long(&format!("over {TABLES} tables"))),
            false => Flow::Continue(()),
        }
    }

    fn pre_visit_expr(&mut self, expression: &mut Expr) -> Flow {
        balance_conditions(expression);
        self.depth += 1;
        let steps = match expression {
            Expr::CompoundFieldAccess { access_chain, .. } => access_chain.len(),
            Expr::BinaryOp { .. } | Expr::Between { .. } => 1,
            _ => 0,
        };
        self.operators += steps;
        if self.depth + steps > EXPRESSION_DEPTH {
            stop(too_long(&format!("an expression over {EXPRESSION_DEPTH} operators deep")))
        } else if self.operators > OPERATORS {
            stop(too_long(&format!("over {OPERATORS} operators")))
        } else {
            Flow::Continue(())
        }
    }

    fn post_visit_expr(&mut self, _: &mut Expr) -> Flow {
        self.depth -= 1;
        Flow::Continue(())
    }
}
