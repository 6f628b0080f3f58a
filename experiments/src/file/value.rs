//! The values of settings, and the rules that they must meet.

use std::fmt;

use serde::{Deserialize, Serialize};
use toml::de::DeValue;

/// The value of one setting of a study file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Value {
    /// `true` or `false`.
    Flag(bool),
    /// A count or a seed.
    Whole(u64),
    /// Any other number.
    Number(f64),
    /// A name.
    Text(String),
}

impl Value {
    pub(super) fn from_toml(value: &DeValue<'_>) -> Option<Self> {
        match value {
            DeValue::Boolean(flag) => Some(Self::Flag(*flag)),
            DeValue::String(text) => Some(Self::Text(text.to_string())),
            DeValue::Float(number) => number.as_str().parse().ok().map(Self::Number),
            DeValue::Integer(number) => {
                let number = i128::from_str_radix(number.as_str(), number.radix()).ok()?;
                Some(u64::try_from(number).map_or(Self::Number(number as f64), Self::Whole))
            }
            _ => None,
        }
    }

    /// The value, if it is a finite number.
    pub(crate) fn number(&self) -> Option<f64> {
        match *self {
            Self::Whole(number) => Some(number as f64),
            Self::Number(number) if number.is_finite() => Some(number),
            _ => None,
        }
    }

    /// The value, if it is a whole number. TOML takes `1e5` for a float, but it counts here.
    pub(crate) fn whole(&self) -> Option<u64> {
        match *self {
            Self::Whole(number) => Some(number),
            Self::Number(number) if number.fract() == 0.0 && (0.0..=1e19).contains(&number) => {
                Some(number as u64)
            }
            _ => None,
        }
    }
}

/// Journals name rows and compare settings by this text, so its form is frozen.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Flag(flag) => write!(f, "{flag}"),
            Self::Whole(number) => write!(f, "{number}"),
            Self::Number(number) if *number == 0.0 => f.write_str("0"),
            Self::Number(number) if (1e-4..1e9).contains(&number.abs()) => write!(f, "{number}"),
            Self::Number(number) => write!(f, "{number:e}"),
            Self::Text(text) => f.write_str(text),
        }
    }
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

value_from!(bool => Flag, u64 => Whole, f64 => Number, String => Text, &str => Text);

/// The values that a setting may take.
pub(crate) struct Rule<T> {
    /// Completes "but must be ...".
    pub expected: &'static str,
    pub accept: fn(&Value) -> Option<T>,
}

/// The rules that many settings share.
pub(crate) mod rules {
    use super::{Rule, Value};

    pub const FLAG: Rule<bool> = Rule {
        expected: "true or false",
        accept: |value| match value {
            Value::Flag(flag) => Some(*flag),
            _ => None,
        },
    };

    pub const TEXT: Rule<String> = Rule {
        expected: "1 to 200 characters in quotes, on one line",
        accept: |value| match value {
            Value::Text(text) if is_one_line(text) => Some(text.clone()),
            _ => None,
        },
    };

    pub const WHOLE: Rule<u64> = Rule {
        expected: "a whole number, 0 or more",
        accept: Value::whole,
    };

    pub const COUNT: Rule<u64> = Rule {
        expected: "a whole number, 1 or more",
        accept: |value| value.whole().filter(|&count| count > 0),
    };

    pub const POSITIVE: Rule<f64> = Rule {
        expected: "a finite number above 0",
        accept: |value| value.number().filter(|&number| number > 0.0),
    };

    pub const NOT_NEGATIVE: Rule<f64> = Rule {
        expected: "a finite number, 0 or more",
        accept: |value| value.number().filter(|&number| number >= 0.0),
    };

    pub const FRACTION: Rule<f64> = Rule {
        expected: "a fraction from 0 to 1",
        accept: |value| value.number().filter(|number| (0.0..=1.0).contains(number)),
    };

    fn is_one_line(text: &str) -> bool {
        !text.trim().is_empty() && text.chars().count() <= 200 && !text.contains(char::is_control)
    }
}
