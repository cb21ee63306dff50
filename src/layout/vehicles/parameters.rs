//! The parameters of a `pick` or a `drop`. A vehicle type and a task's stop are held to the same limits.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::layout::formats::text::{check_name, quoted};

/// Those of one action, by key.
pub type ActionParameters = BTreeMap<String, Value>;

const MAX_PARAMETERS: usize = 32;
/// Of one action's, written as a JSON object.
const MAX_BYTES: usize = 2_048;
/// Lists and objects inside each other.
const MAX_DEPTH: usize = 4;

/// Returns their size in bytes.
pub fn check_parameters(parameters: &ActionParameters) -> Result<usize, String> {
    if parameters.len() > MAX_PARAMETERS {
        return Err(format!("an action has at most {MAX_PARAMETERS} parameters, not {}", parameters.len()));
    }
    for (key, value) in parameters {
        check_name(key).map_err(|cause| format!("the key {}: {cause}", quoted(key)))?;
        if key.trim() != key {
            return Err(format!("the key {} begins or ends with a space", quoted(key)));
        }
        if depth(value) > MAX_DEPTH {
            return Err(format!("{} nests deeper than the limit of {MAX_DEPTH} levels", quoted(key)));
        }
    }
    match serde_json::to_vec(parameters).map_or(usize::MAX, |json| json.len()) {
        bytes @ ..=MAX_BYTES => Ok(bytes),
        bytes => Err(format!("an action's parameters take at most {MAX_BYTES} bytes as JSON, not {bytes}")),
    }
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(members) => 1 + members.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}
