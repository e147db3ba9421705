//! Values as they were written, each with its line.

use std::collections::BTreeMap;

use serde_json::Value as Json;

#[derive(Clone, Debug)]
pub(super) struct Node {
    /// The value of a key takes the line of the key.
    pub line: u64,
    pub value: Value,
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    /// Nothing was written.
    Empty,
    Scalar {
        text: String,
        quoted: bool,
    },
    List(Vec<Node>),
    Map(Vec<(String, Node)>),
}

impl Node {
    pub fn text_at(line: u64, text: &str) -> Self {
        Self { line, value: Value::Scalar { text: text.to_owned(), quoted: true } }
    }

    pub fn from_json(json: &Json) -> Self {
        let value = match json {
            Json::Null => Value::Empty,
            Json::String(text) => return Self::text_at(0, text),
            Json::Bool(_) | Json::Number(_) => return Self::text_at(0, &json.to_string()),
            Json::Array(items) => Value::List(items.iter().map(Self::from_json).collect()),
            Json::Object(keys) => Value::Map(
                keys.iter().map(|(key, value)| (key.clone(), Self::from_json(value))).collect(),
            ),
        };
        Self { line: 0, value }
    }

    pub fn text(&self) -> Option<&str> {
        match &self.value {
            Value::Scalar { text, .. } => Some(text),
            _ => None,
        }
    }

    pub fn is_null(&self) -> bool {
        match &self.value {
            Value::Empty => true,
            Value::Scalar { text, quoted } => !quoted && (text == "~" || text == "null"),
            _ => false,
        }
    }

    /// How many values this one holds, itself included, and how deep they nest.
    pub fn extent(&self) -> (usize, usize) {
        let add = |(size, depth): (usize, usize), child: &Self| {
            let (more, below) = child.extent();
            (size + more, depth.max(below + 1))
        };
        match &self.value {
            Value::List(items) => items.iter().fold((1, 0), add),
            Value::Map(keys) => keys.iter().map(|(_, value)| value).fold((1, 0), add),
            Value::Scalar { text, .. } => (1 + text.len() / 64, 0),
            Value::Empty => (1, 0),
        }
    }

    pub fn child(&self, step: &str) -> Option<&Self> {
        match &self.value {
            Value::List(items) => items.get(step.parse::<usize>().ok()?),
            Value::Map(keys) => keys.iter().find(|(key, _)| key == step).map(|(_, value)| value),
            _ => None,
        }
    }

    /// Follows a dotted path as far as it leads. A key may itself hold dots.
    pub fn find(&self, path: &str) -> &Self {
        let step = |(dot, _)| Some(self.child(&path[..dot])?.find(&path[dot + 1..]));
        self.child(path).or_else(|| path.rmatch_indices('.').find_map(step)).unwrap_or(self)
    }

    pub fn collect_lines(&self, prefix: &str, lines: &mut BTreeMap<String, u64>) {
        if let Value::Map(keys) = &self.value {
            for (key, value) in keys {
                lines.insert(format!("{prefix}{key}"), value.line);
                value.collect_lines(&format!("{prefix}{key}."), lines);
            }
        }
    }
}
