//! The SQL of a source's `derive` and `where`, compiled for ingest.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::Schema;
use datafusion::common::DFSchema;
use datafusion::error::DataFusionError;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_plan::PhysicalExpr;
use datafusion::prelude::SessionConfig;
use datafusion::sql::parser::DFParserBuilder;
use datafusion::sql::sqlparser::tokenizer::Token;
use x147_ingest::{Expression, Sql};

use crate::error::{External, plain};
use crate::{statement, syntax};

static STATE: LazyLock<SessionState> = LazyLock::new(|| {
    let config =
        SessionConfig::new().set_bool("datafusion.sql_parser.map_string_types_to_utf8view", false);
    let mut state = SessionStateBuilder::new().with_config(config).with_default_features().build();
    state.mark_start_execution();
    state
});

pub struct RowSql;

struct Compiled(Arc<dyn PhysicalExpr>);

fn compile(expression: &str, columns: &Schema) -> Result<Compiled, DataFusionError> {
    let mut tokens = statement::tokens(expression).external()?;
    syntax::check_tokens(&tokens).external()?;
    statement::free_column_names(&mut tokens);
    // Headers are matched in any case, which SQL does only for lower-case names.
    let words: Vec<usize> =
        (0..tokens.len()).filter(|at| !matches!(tokens[*at].token, Token::Whitespace(_))).collect();
    for (at, next) in words.iter().zip(words.iter().skip(1).map(Some).chain([None])) {
        let is_call = next.is_some_and(|next| tokens[*next].token == Token::LParen);
        let Token::Word(word) = &tokens[*at].token else { continue };
        let names = || columns.fields().iter().map(|field| field.name());
        let header = names()
            .find(|name| **name == word.value)
            .or_else(|| names().find(|name| name.to_lowercase() == word.value.to_lowercase()));
        // These stay syntax even if a column has the name, which must then be quoted.
        let is_syntax = word.quote_style.is_none()
            && [
                "end", "from", "to", "in", "as", "or", "and", "is", "not", "case", "when", "then",
                "else", "null",
            ]
            .contains(&word.value.to_lowercase().as_str());
        let follows_as = words[..words.partition_point(|before| before < at)]
            .last()
            .is_some_and(|before| tokens[*before].token.to_string().eq_ignore_ascii_case("as"));
        if let Some(header) = header.filter(|_| !is_call && !is_syntax && !follows_as) {
            tokens[*at].token = Token::make_word(header, Some('"'));
        }
    }
    syntax::bind_distinct_from(&mut tokens);
    let mut parsed = DFParserBuilder::new(tokens).build()?.parse_into_expr()?;
    syntax::bound(&mut parsed.expr).external()?;
    let schema = DFSchema::try_from(columns.clone())?;
    let logical = STATE.create_logical_expr_from_sql_expr(parsed, &schema)?;
    // Some functions, such as coalesce, exist only as what they are simplified to.
    let context = SimplifyContext::builder()
        .with_schema(Arc::new(schema.clone()))
        .with_config_options(Arc::clone(STATE.config_options()))
        .with_query_execution_start_time(STATE.execution_props().query_execution_start_time)
        .build();
    let simplifier = ExprSimplifier::new(context);
    let logical = simplifier.simplify(simplifier.coerce(logical, &schema)?)?;
    Ok(Compiled(STATE.create_physical_expr(logical, &schema)?))
}

impl Sql for RowSql {
    fn compile(&self, expression: &str, columns: &Schema) -> Result<Arc<dyn Expression>, String> {
        Ok(Arc::new(compile(expression, columns).map_err(|error| plain(error).to_string())?))
    }
}

impl Expression for Compiled {
    fn evaluate(&self, rows: &RecordBatch) -> Result<ArrayRef, String> {
        self.0
            .evaluate(rows)
            .and_then(|value| value.into_array(rows.num_rows()))
            .map_err(|error| plain(error).to_string())
    }

    fn columns(&self) -> Vec<usize> {
        collect_columns(&self.0).iter().map(|column| column.index()).collect()
    }
}
