//! A value whose type is known only when the program runs.

use std::fmt;

use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Tree, bare_text, to_text};

/// A result, a grid point or a cell of a table, whose type is known only when the program runs.
///
/// Any journal can be [read](crate::Journal::read) as these. Unlike JSON, they keep NaN, the
/// infinities and the order of fields. One prints as the name that a grid gives to its row.
///
/// ```
/// use pbssp_engine::Value;
///
/// let point = Value::Map(vec![
///     ("n".to_owned(), Value::Integer(10)),
///     ("method".to_owned(), Value::Text("ols".to_owned())),
/// ]);
/// assert_eq!(point.to_string(), r#"method="ols", n=10"#);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// `None`, or nothing.
    #[default]
    Null,
    /// True or false.
    Bool(bool),
    /// A whole number. Only those in the range of `i64` or `u64` can be stored.
    Integer(i128),
    /// Any other number.
    Float(f64),
    /// Text, or a variant of an enum that has no data.
    Text(String),
    /// A list or a tuple.
    List(Vec<Value>),
    /// A struct or a map.
    Map(Vec<(String, Value)>),
}

impl Value {
    /// A number as a float, or a boolean as 1 or 0.
    #[inline]
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Self::Bool(flag) => Some(flag.into()),
            Self::Integer(number) => Some(number as f64),
            Self::Float(number) => Some(number),
            _ => None,
        }
    }

    /// The cell for a tree that has no branches.
    pub(crate) fn of_leaf(leaf: &Tree) -> Self {
        match *leaf {
            Tree::Nil => Self::Null,
            Tree::Boolean(flag) => Self::Bool(flag),
            Tree::Integer(number) => {
                let signed = number.as_i64().map(i128::from);
                let number = signed.or(number.as_u64().map(i128::from));
                number.map_or(Self::Null, Self::Integer)
            }
            Tree::F32(number) => Self::Float(number.into()),
            Tree::F64(number) => Self::Float(number),
            _ => Self::Text(bare_text(leaf)),
        }
    }
}

macro_rules! value_from {
    ($($variant:ident: $($kind:ty),+;)+) => {$($(
        impl From<$kind> for Value {
            #[inline]
            fn from(value: $kind) -> Self {
                Self::$variant(value.into())
            }
        }
    )+)+};
}
value_from! {
    Bool: bool;
    Integer: i32, i64, u32, u64;
    Float: f32, f64;
    Text: &str, String;
}

impl<V: Into<Value>> From<Option<V>> for Value {
    #[inline]
    fn from(value: Option<V>) -> Self {
        value.map_or(Self::Null, V::into)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(number) => number.fmt(f),
            other => f.pad(&to_text(other).unwrap_or_else(|reason| reason)),
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_none(),
            Self::Bool(flag) => serializer.serialize_bool(*flag),
            Self::Integer(number) => match (i64::try_from(*number), u64::try_from(*number)) {
                (Ok(number), _) => serializer.serialize_i64(number),
                (_, Ok(number)) => serializer.serialize_u64(number),
                _ => Err(serde::ser::Error::custom(format!(
                    "{number} needs over 64 bits"
                ))),
            },
            Self::Float(number) => serializer.serialize_f64(*number),
            Self::Text(text) => serializer.serialize_str(text),
            Self::List(items) => serializer.collect_seq(items),
            Self::Map(fields) => serializer.collect_map(fields.iter().map(|(k, v)| (k, v))),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Reader)
    }
}

struct Reader;

impl<'de> Visitor<'de> for Reader {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number, a boolean, text, a list or a map")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E: de::Error>(self, flag: bool) -> Result<Value, E> {
        Ok(Value::Bool(flag))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Value, E> {
        Ok(Value::Integer(number.into()))
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Value, E> {
        Ok(Value::Integer(number.into()))
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Value, E> {
        Ok(Value::Float(number))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        Ok(Value::Text(text.to_owned()))
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Value, E> {
        Ok(Value::of_leaf(&Tree::Binary(bytes.to_vec())))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let mut items = Vec::with_capacity(room(access.size_hint()));
        while let Some(item) = access.next_element()? {
            items.push(item);
        }
        Ok(Value::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let mut fields = Vec::with_capacity(room(access.size_hint()));
        while let Some((name, field)) = access.next_entry()? {
            let name = match name {
                Value::Text(name) => name,
                other => other.to_string(),
            };
            fields.push((name, field));
        }
        Ok(Value::Map(fields))
    }
}

/// A length in a file is not trusted with much memory.
fn room(hint: Option<usize>) -> usize {
    hint.unwrap_or(0).min(1024)
}
