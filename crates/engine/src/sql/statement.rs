//! Parsing SQL with its parameters bound.

use datafusion::common::ScalarValue;
use datafusion::logical_expr::Expr;
use datafusion::sql::parser::{DFParserBuilder, Statement};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// A value bound to a `$name` in a query, or passed to a table function.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Argument {
    Null,
    Flag(bool),
    Integer(i64),
    Number(f64),
    Text(String),
}

impl From<&str> for Argument {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl Argument {
    pub(crate) fn from_constant(expression: &Expr) -> Option<Self> {
        let Expr::Literal(value, _) = expression else { return None };
        Some(match value {
            _ if value.is_null() => Self::Null,
            ScalarValue::Boolean(Some(flag)) => Self::Flag(*flag),
            _ if value.data_type().is_integer() => Self::Integer(value.to_string().parse().ok()?),
            _ if value.data_type().is_floating() => Self::Number(value.to_string().parse().ok()?),
            _ => Self::Text(value.to_string()),
        })
    }

    fn tokens(&self) -> Vec<Token> {
        let number = |negative: bool, digits| {
            [
                Some(Token::LParen),
                negative.then_some(Token::Minus),
                Some(Token::Number(digits, false)),
                Some(Token::RParen),
            ]
        };
        match self {
            Self::Null => vec![Token::make_keyword("NULL")],
            Self::Flag(flag) => vec![Token::make_keyword(if *flag { "TRUE" } else { "FALSE" })],
            Self::Integer(value) => {
                number(*value < 0, value.unsigned_abs().to_string()).into_iter().flatten().collect()
            }
            Self::Number(value) => {
                number(*value < 0.0, format!("{:?}", value.abs())).into_iter().flatten().collect()
            }
            Self::Text(text) => vec![Token::SingleQuotedString(text.clone())],
        }
    }
}

pub(crate) fn tokens(sql: &str) -> Result<Vec<TokenWithSpan>> {
    Tokenizer::new(&GenericDialect, sql)
        .tokenize_with_location()
        .map_err(|cause| Error::Sql(cause.to_string()))
}

/// Whether `sql` ends in a semicolon that is outside any string or comment.
pub fn ends_statement(sql: &str) -> bool {
    let last = tokens(sql)
        .unwrap_or_default()
        .into_iter()
        .rfind(|token| !matches!(token.token, Token::Whitespace(_)));
    last.is_some_and(|last| last.token == Token::SemiColon)
}

/// The statements of `sql`. Values go in as tokens, never as text, and may stand as arguments of table functions.
pub(crate) fn parse(sql: &str, parameters: &[(&str, Argument)]) -> Result<Vec<Statement>> {
    let mut bound = Vec::new();
    for TokenWithSpan { token, span } in tokens(sql)? {
        let tokens = match &token {
            Token::Placeholder(name) => {
                let given =
                    parameters.iter().find(|(given, _)| name.strip_prefix('$') == Some(given));
                given
                    .ok_or_else(|| {
                        Error::Sql(format!(
                            "the query has a parameter {name}, and no value was given for it"
                        ))
                    })?
                    .1
                    .tokens()
            }
            _ => vec![token],
        };
        bound.extend(tokens.into_iter().map(|token| TokenWithSpan { token, span }));
    }
    free_column_names(&mut bound);
    Ok(DFParserBuilder::new(bound).build()?.parse_statements()?.into())
}

/// Several of our tables have a column `end`. Outside a CASE it can be nothing else, so it need not be quoted.
pub(crate) fn free_column_names(tokens: &mut [TokenWithSpan]) {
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
