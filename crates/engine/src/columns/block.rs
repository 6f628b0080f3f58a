//! The results of many replications that one call computed.

use serde::{Deserialize, Serialize};

use super::Column;
use crate::Value;

/// The results of a block of replications: a named column for each measure. See
/// [`Grid::blocks`](crate::Grid::blocks).
///
/// A column of floats or of integers takes eight bytes a value, and one of booleans takes one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
#[must_use]
pub struct Block(pub(crate) Vec<(String, Column)>);

impl Block {
    /// A block with no measures yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the measure `name`, with a value for each replication of the block, in order. A value
    /// is a number, a boolean, text, or an `Option` of one of those.
    pub fn with<V: Into<Value>>(
        mut self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = V>,
    ) -> Self {
        self.0
            .push((name.into(), values.into_iter().map(V::into).collect()));
        self
    }

    /// The name and the values of each measure.
    pub fn columns(&self) -> impl Iterator<Item = (&str, impl Iterator<Item = Value>)> {
        let columns = self.0.iter();
        columns.map(|(name, column)| (&**name, (0..column.len()).map(|k| column.get(k))))
    }

    /// The block itself if each measure comes once and has `size` values, or else what is wrong.
    pub(crate) fn checked(self, size: u64) -> Result<Self, String> {
        let mut names = std::collections::HashSet::new();
        for (name, column) in &self.0 {
            if column.len() as u64 != size {
                let count = column.len();
                return Err(format!(
                    "{name:?} has {count} values, for a block of {size} replications"
                ));
            } else if !names.insert(name) {
                return Err(format!("the block has two measures named {name:?}"));
            }
        }
        Ok(self)
    }
}
