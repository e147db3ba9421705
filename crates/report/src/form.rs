//! A regulator's own form: the user's template, filled with the report's figures and the rows of the user's SQL.

use std::collections::BTreeMap;
use std::path::Path;

use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, ErrorKind, UndefinedBehavior, Value};
use serde::{Deserialize, Serialize};
use x147_core::percent::percent;

use crate::Error;
use crate::figures::Report;
use crate::list::inert;
use crate::words::FINE;

/// A form's texts. The manifest keeps them, so that it can be filled again after its files have changed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Form {
    pub template: String,
    pub queries: BTreeMap<String, String>,
}

impl Form {
    /// The ending of `name` decides how text is escaped. `rows` holds each query's rows under its name.
    pub fn fill(
        &self,
        name: &str,
        report: &Report,
        rows: BTreeMap<String, serde_json::Value>,
    ) -> Result<String, Error> {
        let failed = |error: minijinja::Error| {
            let line =
                error.line().and_then(|line| Some((line, self.template.lines().nth(line - 1)?)));
            let place = line.map(|(line, text)| format!(", in its template\n{line:>5} | {text}"));
            let detail = error.detail().map(|detail| format!(": {detail}")).unwrap_or_default();
            let reason = format!("{}{detail}{}", error.kind(), place.unwrap_or_default());
            Error::Form { form: name.to_owned(), reason }
        };
        let ending =
            Path::new(name).extension().map(|ending| ending.to_string_lossy().to_lowercase());
        let mut environment = Environment::new();
        // A misspelt column must not leave a blank in a filing.
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        let mut syntax = SyntaxConfig::builder();
        syntax.trim_blocks(true).lstrip_blocks(true).keep_trailing_newline(true);
        environment.set_syntax(syntax.build().map_err(failed)?);
        environment.add_filter("percent", cut_percent);
        let markup = matches!(ending.as_deref(), Some("html" | "htm" | "xml" | "svg"));
        environment.set_auto_escape_callback(move |_| {
            if markup { AutoEscape::Html } else { AutoEscape::None }
        });
        environment.set_formatter(move |out, state, value| {
            let text = value.as_str().filter(|_| !value.is_safe());
            match (ending.as_deref(), text) {
                (Some("json"), _) if !value.is_safe() && !value.is_undefined() => {
                    Ok(out.write_str(&serde_json::to_string(value).unwrap_or_default())?)
                }
                _ if value.is_none() => Ok(()),
                (Some("csv" | "tsv"), Some(text)) => Ok(out.write_str(&field(text))?),
                _ => minijinja::escape_formatter(out, state, value),
            }
        });
        let mut context: BTreeMap<String, Value> =
            rows.into_iter().map(|(query, rows)| (query, Serde(rows).into())).collect();
        context.entry("report".to_owned()).or_insert_with(|| Serde(report).into());
        environment.render_named_str(name, &self.template, context).map_err(failed)
    }
}

/// The `percent` filter. NULL stays NULL.
fn cut_percent(ratio: Value, places: Option<usize>) -> Result<Value, minijinja::Error> {
    if ratio.is_undefined() {
        return Err(ErrorKind::UndefinedError.into());
    } else if ratio.is_none() {
        return Ok(ratio);
    }
    Ok(percent(ratio.try_into()?, places.unwrap_or(FINE).min(15)).into())
}

/// One field of a CSV file, whichever separator the template uses.
fn field(text: &str) -> String {
    match inert(text) {
        text if text.contains([',', ';', '\t', '|', '"', '\r', '\n']) => {
            format!("\"{}\"", text.replace('"', "\"\""))
        }
        text => text.into_owned(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn filled(name: &str, template: &str) -> Result<String, Error> {
        let rows = json!([{"name": "=<a>, \"b\"", "ratio": 0.999_999, "nothing": null}]);
        let form = Form { template: template.to_owned(), queries: BTreeMap::new() };
        form.fill(name, &Report::default(), [("rows".to_owned(), rows)].into())
    }

    #[test]
    fn text_is_escaped_for_the_kind_of_file() {
        let template = "{% for row in rows %}\n{{ row.name }} {{ row.ratio|percent(2) }} {{ row.nothing }}\n{% endfor %}\n";
        for (name, expected) in [
            ("a.txt", "=<a>, \"b\" 99.99% \n"),
            ("a.CSV", "\"'=<a>, \"\"b\"\"\" 99.99% \n"),
            ("a.svg", "=&lt;a&gt;, &quot;b&quot; 99.99% \n"),
            ("a.json", "\"=<a>, \\\"b\\\"\" \"99.99%\" null\n"),
        ] {
            assert_eq!(filled(name, template).unwrap(), expected);
        }
    }

    #[test]
    fn a_misspelt_name_is_an_error_at_its_line() {
        for template in ["\n{{ rows[0].nmae }}", "\n{{ rows[0].nmae|percent }}"] {
            for name in ["a.csv", "a.json"] {
                let error = filled(name, template).unwrap_err().to_string();
                assert!(error.contains("undefined value") && error.contains("2 | {{"), "{error}");
            }
        }
    }
}
