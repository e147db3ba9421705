//! The JSON Schema that editors check and complete the pipeline file with.

use schemars::Schema;
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use serde_json::Value;

use crate::pipeline::PipelineKeys;

/// Draft 7, which YAML editors know best.
pub fn json_schema() -> Value {
    let tidy = RecursiveTransform(|schema: &mut Schema| {
        // `uint64` and its like are Rust's names, which strict validators refuse.
        schema.remove("format");
        if schema.get("default").is_some_and(Value::is_null) {
            schema.remove("default");
        }
    });
    let generator = SchemaSettings::draft07().with_transform(tidy).into_generator();
    generator.into_root_schema_for::<PipelineKeys>().to_value()
}
