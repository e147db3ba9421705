//! Carrying errors into and out of DataFusion.

use datafusion::error::{DataFusionError, Result as PlanResult};
use datafusion::sql::sqlparser::parser::ParserError;
use x147_store::{Error, Result};

/// One of our errors, for DataFusion to pass up.
pub fn external(error: Error) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}

/// What went wrong in a query, without the names of the plan stages that DataFusion wraps it in.
pub fn plain(error: DataFusionError) -> Error {
    Error::Query(match error.find_root() {
        DataFusionError::External(ours) if matches!(ours.downcast_ref(), Some(Error::Lake(_))) => {
            return Error::Unreadable(ours.to_string());
        }
        DataFusionError::External(ours) => ours.to_string(),
        DataFusionError::SQL(syntax, _) => match &**syntax {
            ParserError::RecursionLimitExceeded => {
                "the query is nested too deep; name its parts with WITH".into()
            }
            other => other.to_string(),
        },
        // DataFusion calls many of a user's own mistakes internal, and asks for a bug report.
        DataFusionError::Internal(message) => reworded(message),
        DataFusionError::ResourcesExhausted(detail) => format!(
            "the query needs more memory than it may use; narrow it or raise --memory-limit. {detail}"
        ),
        root => reworded(&root.message()),
    })
}

/// One of DataFusion's messages, less its Rust values and its pleas for bug reports.
pub fn reworded(message: &str) -> String {
    if let Some((_, call)) =
        message.split_once("No function matches the given name and argument types '")
        && let Some((function, kinds)) =
            call.split('\'').next().and_then(|call| call.split_once('('))
    {
        let is_arithmetic =
            ["sum", "avg", "median", "stddev", "mean_ratio", "round", "abs"].contains(&function);
        return match is_arithmetic && kinds.contains("Utf8") {
            true => format!("{function} takes numbers, and was given text. {LABELS}"),
            false => {
                let forms = call.split_once("Candidate functions:").map_or("", |(_, forms)| forms);
                let forms = if forms.is_empty() || forms.contains("UserDefined") {
                    String::new()
                } else {
                    format!(" It takes:{}", forms.replace('\t', "  "))
                };
                format!(
                    "{function} cannot take ({}. Check its arguments, or CAST them.{forms}",
                    kinds
                )
            }
        };
    }
    if message.starts_with("Cannot coerce arithmetic expression") && message.contains("Utf8") {
        return format!("arithmetic takes numbers, and was given text. {LABELS}");
    }
    if let Some(value) = message.strip_prefix("Physical plan does not support logical expression ")
    {
        return match value.split(['(', ' ']).next().unwrap_or_default() {
            "AggregateFunction" => "an aggregate cannot stand there; filter groups with HAVING, and nest aggregates with a subquery",
            "WindowFunction" => "a window function cannot stand there; filter on it with QUALIFY, or from a subquery",
            _ => "a subquery of that form is not supported there; write it as a join",
        }
        .into();
    }
    let plea = message.find("This issue was likely caused by a bug");
    let message = message[..plea.unwrap_or(message.len())].replace("Internal error: ", "");
    // A Rust value starts as `Name {` or `Name(Name {`, and what it is called says enough.
    let is_name = |c: char| c.is_ascii_alphanumeric() || "_([".contains(c);
    let value = message.match_indices(" { ").find_map(|(at, _)| {
        let start = message[..at].trim_end_matches(is_name).len();
        let name = message[start..at].trim_start_matches(['(', '[']).split(['(', '[']).next()?;
        name.starts_with(char::is_uppercase).then(|| format!("{}{name}", &message[..start]))
    });
    let message = value.unwrap_or(message);
    let message =
        message.replace("Unsupported ast node in sqltorel", "this syntax is not supported");
    message.trim_end().to_owned()
}

const LABELS: &str = "An inventory's label is text unless its source has such as `types: {users: number}`; or write CAST(users AS DOUBLE)";

/// `result.external()?` in a function that DataFusion calls.
pub trait External<T> {
    fn external(self) -> PlanResult<T>;
}

impl<T> External<T> for Result<T> {
    fn external(self) -> PlanResult<T> {
        self.map_err(external)
    }
}
