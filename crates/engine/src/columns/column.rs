//! The values of one measure, in the narrowest form that holds them.

use std::ops::Range;

use serde::de;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::Value;

/// New text is compared with this many earlier ones, so that a few categories are each kept once.
const SHARED_TEXTS: usize = 32;

/// The values of one measure in some replications. A journal holds it as a map of one entry, whose
/// key is the type.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Column {
    /// This many nulls.
    Null(usize),
    Bool(#[serde(with = "packed")] Vec<bool>),
    I64(#[serde(with = "packed")] Vec<i64>),
    F64(#[serde(with = "packed")] Vec<f64>),
    Any(Box<Mixed>),
}

/// Text, or values of several types, in nine bytes each.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Vec<Value>", into = "Vec<Value>")]
pub(crate) struct Mixed {
    types: Vec<Type>,
    /// The bits of each value, or its position in `texts`.
    words: Vec<u64>,
    texts: Vec<String>,
}

#[derive(Clone, Copy, Debug)]
enum Type {
    Null,
    Bool,
    I64,
    U64,
    F64,
    Text,
}

impl Column {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Null(count) => *count,
            Self::Bool(values) => values.len(),
            Self::I64(values) => values.len(),
            Self::F64(values) => values.len(),
            Self::Any(mixed) => mixed.types.len(),
        }
    }

    /// The memory that its values take.
    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Null(_) => 0,
            Self::Bool(values) => values.len(),
            Self::I64(_) | Self::F64(_) => 8 * self.len(),
            Self::Any(mixed) => {
                let texts = mixed.texts.iter();
                9 * self.len()
                    + texts
                        .map(|text| size_of::<String>() + text.len())
                        .sum::<usize>()
            }
        }
    }

    #[inline]
    pub(crate) fn get(&self, position: usize) -> Value {
        match self {
            Self::Null(_) => Value::Null,
            Self::Bool(values) => Value::Bool(values[position]),
            Self::I64(values) => Value::Integer(values[position].into()),
            Self::F64(values) => Value::Float(values[position]),
            Self::Any(mixed) => mixed.get(position),
        }
    }

    /// As [`Value::as_f64`].
    #[inline]
    pub(crate) fn number(&self, position: usize) -> Option<f64> {
        match self {
            Self::Bool(values) => Some(values[position].into()),
            Self::F64(values) => Some(values[position]),
            _ => self.get(position).as_f64(),
        }
    }

    #[inline]
    pub(crate) fn insert(&mut self, position: usize, value: &Value) {
        match (&mut *self, value) {
            (Self::Null(count), Value::Null) => *count += 1,
            (Self::Bool(values), &Value::Bool(flag)) => room(values, 1).insert(position, flag),
            (Self::F64(values), &Value::Float(number)) => room(values, 1).insert(position, number),
            (Self::I64(values), &Value::Integer(number)) if i64::try_from(number).is_ok() => {
                room(values, 1).insert(position, number as i64);
            }
            (Self::Any(mixed), _) => mixed.insert(position, value),
            _ => self.widen_and_insert(position, value),
        }
    }

    #[cold]
    fn widen_and_insert(&mut self, position: usize, value: &Value) {
        *self = match (&*self, value) {
            (Self::Null(0), Value::Bool(_)) => Self::Bool(Vec::new()),
            (Self::Null(0), Value::Float(_)) => Self::F64(Vec::new()),
            (Self::Null(0), Value::Integer(_)) => Self::I64(Vec::new()),
            _ => {
                let values = (0..self.len()).map(|position| self.get(position));
                Self::Any(Box::new(Vec::from_iter(values).into()))
            }
        };
        self.insert(position, value);
    }

    /// Inserts a `range` of `other` at `position`.
    pub(crate) fn splice(&mut self, position: usize, other: &Self, range: Range<usize>) {
        fn copy<T: Copy>(own: &mut Vec<T>, position: usize, other: &[T]) {
            room(own, other.len()).extend_from_slice(other);
            own[position..].rotate_right(other.len());
        }
        match (&mut *self, other) {
            (Self::Null(0), Self::Bool(other)) => *self = Self::Bool(other[range].to_vec()),
            (Self::Null(0), Self::I64(other)) => *self = Self::I64(other[range].to_vec()),
            (Self::Null(0), Self::F64(other)) => *self = Self::F64(other[range].to_vec()),
            (Self::Bool(own), Self::Bool(other)) => copy(own, position, &other[range]),
            (Self::I64(own), Self::I64(other)) => copy(own, position, &other[range]),
            (Self::F64(own), Self::F64(other)) => copy(own, position, &other[range]),
            _ => (position..)
                .zip(range)
                .for_each(|(to, from)| self.insert(to, &other.get(from))),
        }
    }

    /// A copy of a `range` of it.
    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        let mut part = Self::Null(0);
        part.splice(0, self, range);
        part
    }
}

impl FromIterator<Value> for Column {
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> Self {
        let (mut column, mut values) = (Self::Null(0), values.into_iter());
        let Some(first) = values.next() else {
            return column;
        };
        column.insert(0, &first);
        match &mut column {
            Self::Bool(own) => own.reserve_exact(values.size_hint().0),
            Self::I64(own) => own.reserve_exact(values.size_hint().0),
            Self::F64(own) => own.reserve_exact(values.size_hint().0),
            _ => {}
        }
        values.for_each(|value| match (&mut column, value) {
            (Self::Bool(own), Value::Bool(flag)) => own.push(flag),
            (Self::F64(own), Value::Float(number)) => own.push(number),
            (column, value) => column.insert(column.len(), &value),
        });
        column
    }
}

/// Makes room for `more`, growing by a quarter, since doubling could waste as much as is used.
#[inline]
pub(super) fn room<T>(values: &mut Vec<T>, more: usize) -> &mut Vec<T> {
    if values.capacity() - values.len() < more {
        values.reserve_exact(more.max(values.len() / 4));
    }
    values
}

impl Mixed {
    fn get(&self, position: usize) -> Value {
        let word = self.words[position];
        match self.types[position] {
            Type::Null => Value::Null,
            Type::Bool => Value::Bool(word == 1),
            Type::I64 => Value::Integer((word as i64).into()),
            Type::U64 => Value::Integer(word.into()),
            Type::F64 => Value::Float(f64::from_bits(word)),
            Type::Text => Value::Text(self.texts[word as usize].clone()),
        }
    }

    fn insert(&mut self, position: usize, value: &Value) {
        let (kind, word) = match *value {
            Value::Null => (Type::Null, 0),
            Value::Bool(flag) => (Type::Bool, flag.into()),
            Value::Integer(number) if number < 0 => (Type::I64, number as u64),
            Value::Integer(number) => (Type::U64, number as u64),
            Value::Float(number) => (Type::F64, number.to_bits()),
            Value::Text(ref text) => (Type::Text, self.text(text)),
            _ => (Type::Text, self.text(&value.to_string())),
        };
        room(&mut self.types, 1).insert(position, kind);
        room(&mut self.words, 1).insert(position, word);
    }

    fn text(&mut self, text: &str) -> u64 {
        let known = self
            .texts
            .iter()
            .take(SHARED_TEXTS)
            .position(|known| known == text);
        known.unwrap_or_else(|| {
            self.texts.push(text.to_owned());
            self.texts.len() - 1
        }) as u64
    }
}

impl From<Vec<Value>> for Mixed {
    fn from(values: Vec<Value>) -> Self {
        let mut mixed = Self::default();
        for (position, value) in values.iter().enumerate() {
            mixed.insert(position, value);
        }
        mixed
    }
}

impl From<Mixed> for Vec<Value> {
    fn from(mixed: Mixed) -> Self {
        (0..mixed.types.len())
            .map(|position| mixed.get(position))
            .collect()
    }
}

/// A list as one string of little-endian bytes.
mod packed {
    use super::*;

    pub(super) trait Packed: Copy {
        fn pack(values: &[Self]) -> Vec<u8>;
        fn unpack(bytes: &[u8]) -> Option<Vec<Self>>;
    }

    impl Packed for bool {
        fn pack(values: &[Self]) -> Vec<u8> {
            values.iter().map(|&flag| u8::from(flag)).collect()
        }

        fn unpack(bytes: &[u8]) -> Option<Vec<Self>> {
            Some(bytes.iter().map(|&byte| byte != 0).collect())
        }
    }

    macro_rules! packed_numbers {
        ($($number:ty),*) => {$(
            impl Packed for $number {
                fn pack(values: &[Self]) -> Vec<u8> {
                    Vec::from_iter(values.iter().map(|value| value.to_le_bytes())).into_flattened()
                }

                fn unpack(bytes: &[u8]) -> Option<Vec<Self>> {
                    let (words, rest) = bytes.as_chunks();
                    rest.is_empty().then(|| words.iter().map(|&w| Self::from_le_bytes(w)).collect())
                }
            }
        )*};
    }
    packed_numbers!(i64, f64);

    pub(super) fn serialize<T: Packed, S: Serializer>(
        values: &[T],
        to: S,
    ) -> Result<S::Ok, S::Error> {
        to.serialize_bytes(&T::pack(values))
    }

    pub(super) fn deserialize<'de, T: Packed, D: Deserializer<'de>>(
        from: D,
    ) -> Result<Vec<T>, D::Error> {
        let bytes: serde_bytes::ByteBuf = Deserialize::deserialize(from)?;
        T::unpack(&bytes).ok_or_else(|| de::Error::custom("a column ends inside a number"))
    }
}
