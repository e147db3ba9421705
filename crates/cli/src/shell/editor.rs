//! Line editing: completing names, and knowing when a statement has ended.

use std::collections::BTreeSet;

use rustyline::completion::Completer;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};

pub struct Helper {
    pub names: BTreeSet<String>,
}

impl Completer for Helper {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &rustyline::Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let start = line[..at].trim_end_matches(|c: char| c.is_alphanumeric() || c == '_').len();
        let typed = line[start..at].to_lowercase();
        Ok((
            start,
            self.names
                .iter()
                .filter(|name| !typed.is_empty() && name.starts_with(&typed))
                .cloned()
                .collect(),
        ))
    }
}

impl Validator for Helper {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let text = context.input().trim();
        let is_whole = ["", "quit", "exit"].contains(&text)
            || text.starts_with('.')
            || x147_sql::ends_statement(text);
        Ok(if is_whole { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}

impl rustyline::hint::Hinter for Helper {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Helper {}

impl rustyline::Helper for Helper {}
