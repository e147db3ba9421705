//! Parsing SQL with its parameters bound.

use datafusion::common::ScalarValue;
use datafusion::logical_expr::Expr;
use datafusion::sql::parser::{DFParserBuilder, Statement};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};
use x147_run::Argument;
use x147_store::{Error, Result};

use crate::error::plain;
use crate::syntax;

/// A table function's argument, if it is a constant.
pub fn constant(expression: &Expr) -> Option<Argument> {
    let Expr::Literal(value, _) = expression else { return None };
    Some(match value {
        _ if value.is_null() => Argument::Null,
        ScalarValue::Boolean(Some(flag)) => Argument::Flag(*flag),
        _ if value.data_type().is_integer() => Argument::Integer(value.to_string().parse().ok()?),
        _ if value.data_type().is_floating() => Argument::Number(value.to_string().parse().ok()?),
        _ => Argument::Text(value.to_string()),
    })
}

fn literal(argument: &Argument) -> Vec<Token> {
    let number = |negative: bool, digits| {
        [
            Some(Token::LParen),
            negative.then_some(Token::Minus),
            Some(Token::Number(digits, false)),
            Some(Token::RParen),
        ]
    };
    match argument {
        Argument::Null => vec![Token::make_keyword("NULL")],
        Argument::Flag(flag) => vec![Token::make_keyword(if *flag { "TRUE" } else { "FALSE" })],
        Argument::Integer(value) => {
            number(*value < 0, value.unsigned_abs().to_string()).into_iter().flatten().collect()
        }
        Argument::Number(value) => {
            number(*value < 0.0, format!("{:?}", value.abs())).into_iter().flatten().collect()
        }
        Argument::Text(text) => vec![Token::SingleQuotedString(text.clone())],
    }
}

pub fn tokens(sql: &str) -> Result<Vec<TokenWithSpan>> {
    Tokenizer::new(&GenericDialect, sql)
        .tokenize_with_location()
        .map_err(|cause| Error::Query(cause.to_string()))
}

/// Whether `sql` ends in a semicolon that is outside any string or comment.
pub fn ends_statement(sql: &str) -> bool {
    let last = tokens(sql)
        .unwrap_or_default()
        .into_iter()
        .rfind(|token| !matches!(token.token, Token::Whitespace(_)));
    last.is_some_and(|last| last.token == Token::SemiColon)
}

/// Whether `sql` has nothing but spaces and comments.
pub fn is_blank(sql: &str) -> bool {
    tokens(sql).is_ok_and(|all| all.iter().all(|token| matches!(token.token, Token::Whitespace(_))))
}

/// The statements of `sql`. Values go in as tokens, never as text, and may stand as arguments of table functions.
pub fn parse(sql: &str, parameters: &[(&str, Argument)]) -> Result<Vec<Statement>> {
    let mut bound = Vec::new();
    for TokenWithSpan { token, span } in tokens(sql)? {
        let tokens = match &token {
            Token::Placeholder(name) => {
                let given =
                    parameters.iter().find(|(given, _)| name.strip_prefix('$') == Some(given));
                let missing = || {
                    Error::Query(format!(
                        "the query has a parameter {name}, and no value was given for it"
                    ))
                };
                literal(&given.ok_or_else(missing)?.1)
            }
            _ => vec![token],
        };
        bound.extend(tokens.into_iter().map(|token| TokenWithSpan { token, span }));
    }
    free_column_names(&mut bound);
    syntax::check_tokens(&bound)?;
    syntax::bind_distinct_from(&mut bound);
    let mut parser = DFParserBuilder::new(describe_calls(bound)).build().map_err(plain)?;
    let mut statements = Vec::from(parser.parse_statements().map_err(plain)?);
    statements.iter_mut().try_for_each(syntax::prepare)?;
    Ok(statements)
}

/// The names of the parameters in `sql`, in the order in which they first appear.
pub fn parameters(sql: &str) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for TokenWithSpan { token, .. } in tokens(sql)? {
        if let Token::Placeholder(name) = token
            && let Some(name) = name.strip_prefix('$').map(str::to_owned)
            && !names.contains(&name)
        {
            names.push(name);
        }
    }
    Ok(names)
}

/// The parser can describe a table or a query, so `DESCRIBE f(...)` becomes `DESCRIBE SELECT * FROM f(...)`.
fn describe_calls(tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let mut all = Vec::with_capacity(tokens.len());
    for statement in tokens.split_inclusive(|token| token.token == Token::SemiColon) {
        let mut words =
            (0..).zip(statement).filter(|(_, it)| !matches!(it.token, Token::Whitespace(_)));
        let name = match [(); 3].map(|()| words.next().map(|(at, word)| (at, &word.token))) {
            [
                Some((_, Token::Word(verb))),
                Some((at, Token::Word(name))),
                Some((_, Token::LParen)),
            ] if matches!(verb.keyword, Keyword::DESCRIBE | Keyword::DESC)
                && !matches!(name.keyword, Keyword::SELECT | Keyword::VALUES | Keyword::FROM) =>
            {
                Some(at)
            }
            _ => None,
        };
        let (before, after) = statement.split_at(name.unwrap_or(0));
        let select = [Token::make_keyword("SELECT"), Token::Mul, Token::make_keyword("FROM")];
        all.extend_from_slice(before);
        all.extend(select.into_iter().filter(|_| name.is_some()).map(TokenWithSpan::wrap));
        all.extend_from_slice(after);
    }
    all
}

/// Several of our tables have a column `end`. Outside a CASE it can be nothing else, so it need not be quoted.
pub fn free_column_names(tokens: &mut [TokenWithSpan]) {
    let mut open_cases = 0usize;
    for TokenWithSpan { token, .. } in tokens {
        match token {
            Token::Word(word) if word.keyword == Keyword::CASE => open_cases += 1,
            Token::Word(word) if word.keyword == Keyword::END && open_cases > 0 => open_cases -= 1,
            Token::Word(word) if word.keyword == Keyword::END => {
                *token = Token::make_word("end", Some('"'))
            }
            _ => {}
        }
    }
}
