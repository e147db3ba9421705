//! The JSON Schema and the manual's tables of keys are generated. `X147_BLESS=1` rewrites them.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use serde_json::Value;

const KEYS_HEADING: &str = "\n## Keys\n";

fn project_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(name)
}

fn assert_current(name: &str, generated: &str) {
    if std::env::var_os("X147_BLESS").is_some() {
        std::fs::write(project_file(name), generated).unwrap();
    }
    let committed = std::fs::read_to_string(project_file(name)).unwrap();
    assert!(committed == generated, "{name} is out of date: run this test with X147_BLESS=1");
}

#[test]
fn the_schema_is_current() {
    let schema = serde_json::to_string_pretty(&x147_pipeline::json_schema()).unwrap();
    assert_current("schemas/pipeline.schema.json", &(schema + "\n"));
}

/// The schema of the value itself, past references and the wrappers for optional values.
fn resolved<'a>(schema: &'a Value, root: &'a Value) -> &'a Value {
    let target = schema["$ref"].as_str().and_then(|name| root.pointer(&name[1..]));
    let inner = target.or(schema.pointer("/allOf/0")).or(schema.pointer("/anyOf/0"));
    inner.map_or(schema, |inner| resolved(inner, root))
}

fn choices(schema: &Value) -> Vec<String> {
    let list = |key| schema[key].as_array().into_iter().flatten();
    let words = list("enum").chain(list("oneOf").map(|choice| &choice["const"]));
    words.filter_map(Value::as_str).map(|word| format!("`{word}`")).collect()
}

fn describe(path: &str, section: &Value, root: &Value, out: &mut String) {
    let Some(keys) = section["properties"].as_object() else { return };
    let title = if path.is_empty() { "Top level".into() } else { format!("`{}`", &path[1..]) };
    writeln!(out, "\n### {title}\n\n| key | meaning |\n| --- | --- |").unwrap();
    let mut sections = String::new();
    for (key, schema) in keys {
        let value = resolved(schema, root);
        let (suffix, value) = match (value.get("items"), value.get("additionalProperties")) {
            (Some(item), _) => ("[]", resolved(item, root)),
            (_, Some(entry @ Value::Object(_))) => (".NAME", resolved(entry, root)),
            _ => ("", value),
        };
        let about = schema["description"].as_str().or(value["description"].as_str());
        let mut meaning = about.unwrap_or_else(|| panic!("{key} has no doc")).replace('\n', " ");
        if !choices(value).is_empty() {
            write!(meaning, " Takes {}.", choices(value).join(", ")).unwrap();
        }
        if let Some(default) = schema["default"].as_str() {
            write!(meaning, " Default `{default}`.").unwrap();
        }
        let required =
            section["required"].as_array().is_some_and(|all| all.contains(&key.as_str().into()));
        writeln!(out, "| `{key}`{} | {meaning} |", if required { " (required)" } else { "" })
            .unwrap();
        describe(&format!("{path}.{key}{suffix}"), value, root, &mut sections);
    }
    out.push_str(&sections);
}

#[test]
fn the_manual_lists_every_key() {
    let manual = std::fs::read_to_string(project_file("docs/pipeline.md")).unwrap();
    let mut generated = manual.split_once(KEYS_HEADING).unwrap().0.to_owned() + KEYS_HEADING;
    let schema = x147_pipeline::json_schema();
    describe("", &schema, &schema, &mut generated);
    assert_current("docs/pipeline.md", &generated);
}

#[test]
fn the_manual_s_examples_are_valid() {
    let manual = std::fs::read_to_string(project_file("docs/pipeline.md")).unwrap();
    let examples: Vec<_> = manual.split("```yaml\n").skip(1).collect();
    assert!(!examples.is_empty());
    for example in examples {
        crate::parse(example.split_once("```").unwrap().0)
            .unwrap_or_else(|error| panic!("{error}"));
    }
}
