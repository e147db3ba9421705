//! The pipeline file: its types, checks and JSON Schema.
