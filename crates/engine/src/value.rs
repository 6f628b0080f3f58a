//! Any serde value as a tree, and as text that tells different values apart.

use rmpv::Value;
use serde::Serialize;

/// The value as a journal stores it. Unlike JSON, this keeps NaN and the infinities.
pub(crate) fn to_tree(value: &(impl Serialize + ?Sized)) -> Result<Value, String> {
    let bytes = rmp_serde::to_vec_named(value).map_err(|error| error.to_string())?;
    rmpv::decode::read_value(&mut bytes.as_slice()).map_err(|error| error.to_string())
}

/// The text of a setting or of a grid point, such as `load=0.5, servers=2`.
///
/// Journals compare this text, so its form is frozen.
pub(crate) fn to_text(value: &(impl Serialize + ?Sized)) -> Result<String, String> {
    to_tree(value).map(|tree| bare_text(&tree))
}

/// The outermost value needs neither quotes nor braces.
pub(crate) fn bare_text(value: &Value) -> String {
    match value {
        Value::String(text) => String::from_utf8_lossy(text.as_bytes()).into_owned(),
        Value::Map(fields) => {
            let field = |(name, value): &_| format!("{}={}", bare_text(name), nested_text(value));
            let mut fields: Vec<_> = fields.iter().map(field).collect();
            // A hash map has another order in every process.
            fields.sort();
            fields.join(", ")
        }
        other => nested_text(other),
    }
}

fn nested_text(value: &Value) -> String {
    match value {
        Value::Nil => "none".to_owned(),
        Value::F32(number) => format!("{number:?}"),
        Value::F64(number) => format!("{number:?}"),
        Value::String(_) => serde_json::Value::from(bare_text(value)).to_string(),
        Value::Map(_) => format!("{{{}}}", bare_text(value)),
        Value::Array(items) => {
            let items: Vec<_> = items.iter().map(nested_text).collect();
            format!("[{}]", items.join(", "))
        }
        other => other.to_string(),
    }
}
