//! Settings in the form that a lake stores.

use serde::Serialize;
use serde_json::Value;

/// Settings as JSON, less the keys that are not set, so that adding a key changes nothing already stored.
pub(crate) fn stored(settings: &impl Serialize) -> Value {
    fn prune(value: &mut Value) {
        match value {
            Value::Array(items) => items.iter_mut().for_each(prune),
            Value::Object(keys) => keys.retain(|_, value| {
                prune(value);
                !value.is_null() && !value.as_object().is_some_and(|keys| keys.is_empty())
            }),
            _ => {}
        }
    }
    // Only a map whose keys are not text can fail to become JSON, and we have none.
    let mut value = serde_json::to_value(settings).unwrap_or_default();
    prune(&mut value);
    value
}
