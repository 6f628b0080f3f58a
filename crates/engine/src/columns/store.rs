//! The results of one row, as a column for each measure: filled in any order, and read in order.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::fmt::Write;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::page::Page;
use super::{Block, Column, Spill};
use crate::Value;
use crate::results::Store;
use crate::results::leaves::MAX_COLUMNS;

/// In the name of a column, this stands between a vector and one of its terms.
pub(crate) const TERM: &str = "[].";

/// Results arrive nearly in order, so only the pages that changed last are likely to change again.
const OPEN_PAGES: usize = 3;

/// The results of one row. A measure's *number* is its position in order of arrival.
#[derive(Clone)]
pub struct ColumnStore {
    /// The replications that one call computes.
    block: u64,
    page_size: u64,
    pages: BTreeMap<u64, Page>,
    open: VecDeque<u64>,
    measures: Vec<Measure>,
    numbers: HashMap<String, usize>,
    /// The measures of the last result, which the next will nearly always share.
    latest: Vec<usize>,
    spill: Arc<Spill>,
}

/// Where a measure first came, which decides its place in a frame whatever the order of arrival.
#[derive(Clone)]
pub(crate) struct Measure {
    pub(crate) name: String,
    /// The lowest replication that has it, its position there, and the measure before it.
    pub(crate) first: (u64, usize, Option<usize>),
    /// The lowest replication in which it is not null.
    pub(crate) first_value: u64,
}

impl ColumnStore {
    /// For one of `rows` rows. The pages of many rows are short, since each row has some open.
    pub(crate) fn new(block: u64, rows: usize, spill: &Arc<Spill>) -> Self {
        let short = (65_536 / rows.max(1) as u64).clamp(64, 1024);
        Self {
            block,
            page_size: if block >= 256 { block } else { short },
            pages: BTreeMap::new(),
            open: VecDeque::new(),
            measures: Vec::new(),
            numbers: HashMap::new(),
            latest: Vec::new(),
            spill: Arc::clone(spill),
        }
    }

    pub(crate) fn spill(&self) -> &Arc<Spill> {
        &self.spill
    }

    pub(crate) fn len(&self) -> u64 {
        self.pages.values().map(|page| page.len() as u64).sum()
    }

    pub(crate) fn has(&self, replication: u64) -> bool {
        let page = self.pages.get(&(replication / self.page_size));
        page.is_some_and(|page| page.has((replication % self.page_size) as usize))
    }

    pub(crate) fn measures(&self) -> &[Measure] {
        &self.measures
    }

    /// The measures that a user means by `name`: that one, a term of a vector, or all its terms.
    pub(crate) fn find_all(&self, name: &str) -> Vec<usize> {
        let is_meant = |own: &str| {
            own.split_once(TERM).is_some_and(|(vector, term)| {
                name.strip_prefix(vector)
                    .is_some_and(|rest| rest.is_empty() || rest.strip_prefix('.') == Some(term))
            })
        };
        let terms = || {
            (0..self.measures.len())
                .filter(|&m| is_meant(&self.measures[m].name))
                .collect()
        };
        self.find(name).map_or_else(terms, |measure| vec![measure])
    }

    pub(crate) fn find(&self, measure: &str) -> Option<usize> {
        self.numbers.get(measure).copied()
    }

    /// The stretches of replications that have a result, in order.
    pub(crate) fn runs(&self) -> impl Iterator<Item = Range<u64>> {
        self.pages.iter().flat_map(|(number, page)| {
            let (start, runs) = (number * self.page_size, page.runs().into_iter());
            runs.map(move |run| start + run.start as u64..start + run.end as u64)
        })
    }

    pub(crate) fn replications(&self) -> impl Iterator<Item = u64> {
        self.runs().flatten()
    }

    /// The values of a measure, a page at a time. One that the row lacks is all nulls.
    pub(crate) fn parts(&self, measure: Option<usize>) -> impl Iterator<Item = Cow<'_, Column>> {
        self.pages.values().map(move |page| page.column(measure))
    }

    pub(crate) fn values(&self, measure: Option<usize>) -> impl Iterator<Item = Value> {
        self.parts(measure)
            .flat_map(|part| (0..part.len()).map(move |k| part.get(k)))
    }

    pub(crate) fn numbers(&self, measure: Option<usize>) -> impl Iterator<Item = Option<f64>> {
        self.parts(measure)
            .flat_map(|part| (0..part.len()).map(move |k| part.number(k)))
    }

    /// The [`parts`](Self::parts) that `replications` meet, with the positions of those in each.
    pub(crate) fn parts_within(
        &self,
        measure: Option<usize>,
        replications: Range<u64>,
    ) -> impl Iterator<Item = (Cow<'_, Column>, Range<usize>)> {
        self.spread(replications)
            .filter_map(move |(number, slots)| {
                let page = self.pages.get(&number)?;
                Some((
                    page.column(measure),
                    page.position(slots.start)..page.position(slots.end),
                ))
            })
    }

    pub(crate) fn numbers_within(
        &self,
        measure: Option<usize>,
        replications: Range<u64>,
    ) -> impl Iterator<Item = Option<f64>> {
        let parts = self.parts_within(measure, replications);
        parts.flat_map(|(part, positions)| positions.map(move |k| part.number(k)))
    }

    /// The results of the call that starts at `replication`.
    pub(crate) fn call(&self, replication: u64) -> Block {
        let column = |measure: usize| {
            let mut column = Column::Null(0);
            for (part, positions) in
                self.parts_within(Some(measure), replication..replication + self.block)
            {
                column.splice(column.len(), &part, positions);
            }
            (self.measures[measure].name.clone(), column)
        };
        Block((0..self.measures.len()).map(column).collect())
    }

    /// Adds one result, as the name and value of each of its measures.
    pub(crate) fn insert_fields<'v>(
        &mut self,
        replication: u64,
        fields: impl Iterator<Item = (&'v str, &'v Value)> + Clone,
    ) {
        let names = fields
            .clone()
            .map(|(name, value)| (name, (*value != Value::Null).then_some(0)));
        let numbers = self.admit(replication, names);
        let slot = (replication % self.page_size) as usize;
        let values = numbers.iter().copied().zip(fields.map(|(_, value)| value));
        self.change(replication / self.page_size, |page| {
            page.insert(slot..slot + 1, values, Column::insert);
        });
        self.latest = numbers;
    }

    /// Adds the results of `replications`, which are in `columns` from the position `from` on.
    pub(crate) fn insert_columns(
        &mut self,
        replications: Range<u64>,
        columns: &[(String, Column)],
        mut from: usize,
    ) {
        let count = (replications.end - replications.start) as usize;
        let names = columns.iter().map(|(name, column)| {
            let first = (from..from + count).position(|k| column.get(k) != Value::Null);
            (&**name, first.map(|position| position as u64))
        });
        let numbers = self.admit(replications.start, names);
        for (number, slots) in self.spread(replications) {
            let range = from..from + slots.len();
            from = range.end;
            let values = numbers
                .iter()
                .copied()
                .zip(columns.iter().map(|(_, column)| column));
            self.change(number, |page| {
                page.insert(slots, values, |own, at, column| {
                    own.splice(at, column, range.clone())
                });
            });
        }
        self.latest = numbers;
    }

    /// Drops the replications from `end` on. Nothing is added after this.
    pub(crate) fn close(&mut self, end: u64) {
        self.pages.split_off(&end.div_ceil(self.page_size));
        if let Some(page) = self.pages.get_mut(&(end / self.page_size)) {
            page.reopen(&self.spill);
            page.truncate((end % self.page_size) as usize);
        }
        self.pages
            .values_mut()
            .for_each(|page| page.settle(&self.spill));
    }

    /// The number of each page that `replications` meet, and their slots there.
    fn spread(
        &self,
        replications: Range<u64>,
    ) -> impl Iterator<Item = (u64, Range<usize>)> + use<> {
        let (size, Range { start, end }) = (self.page_size, replications);
        (start / size..end.div_ceil(size)).map(move |number| {
            let slot = |at: u64| at.saturating_sub(number * size).min(size) as usize;
            (number, slot(start)..slot(end))
        })
    }

    #[inline]
    fn change(&mut self, number: u64, change: impl FnOnce(&mut Page)) {
        let page = self.pages.entry(number).or_default();
        page.reopen(&self.spill);
        change(page);
        if page.len() as u64 == self.page_size {
            page.settle(&self.spill);
        } else if !self.open.contains(&number) {
            self.open.push_back(number);
            if self.open.len() > OPEN_PAGES
                && let Some(oldest) = self.open.pop_front().and_then(|n| self.pages.get_mut(&n))
            {
                oldest.settle(&self.spill);
            }
        }
    }

    /// The numbers of a result's measures, each given with how far from `replication` its first
    /// value is. One more than a frame may have is admitted, so that making the frame fails.
    fn admit<'n>(
        &mut self,
        replication: u64,
        names: impl Iterator<Item = (&'n str, Option<u64>)>,
    ) -> Vec<usize> {
        let mut numbers = std::mem::take(&mut self.latest);
        let mut count = 0;
        for (name, first_value) in names {
            let guess = numbers.get(count).copied();
            let guess = guess.filter(|&number| self.measures[number].name == name);
            let Some(number) = guess.or_else(|| self.number(name)) else {
                break;
            };
            let before = count.checked_sub(1).map(|before| numbers[before]);
            let first_value = first_value.map_or(u64::MAX, |offset| replication + offset);
            self.measures[number].meet((replication, count, before), first_value);
            numbers.resize(numbers.len().max(count + 1), 0);
            numbers[count] = number;
            count += 1;
        }
        numbers.truncate(count);
        numbers
    }

    fn number(&mut self, name: &str) -> Option<usize> {
        if !self.numbers.contains_key(name) && self.measures.len() <= MAX_COLUMNS {
            self.numbers.insert(name.to_owned(), self.measures.len());
            self.measures.push(Measure {
                name: name.to_owned(),
                first: (u64::MAX, 0, None),
                first_value: u64::MAX,
            });
        }
        self.find(name)
    }

    fn absorb(&mut self, other: Self) {
        let numbers = Vec::from_iter(other.measures.iter().map(|m| self.number(&m.name)));
        for (measure, number) in other.measures.iter().zip(&numbers) {
            let (replication, position, before) = measure.first;
            let first = (
                replication,
                position,
                before.and_then(|before| numbers[before]),
            );
            number.inspect(|&number| self.measures[number].meet(first, measure.first_value));
        }
        for (number, mut page) in other.pages {
            let Some(own) = self.pages.get_mut(&number) else {
                page.renumber(&numbers);
                self.pages.insert(number, page);
                continue;
            };
            own.reopen(&self.spill);
            page.reopen(&self.spill);
            let known = numbers.iter().zip(0..);
            let columns = known.filter_map(|(number, m)| Some(((*number)?, page.column(Some(m)))));
            let columns: Vec<_> = columns.collect();
            for slots in page.runs() {
                let range = page.position(slots.start)..page.position(slots.end);
                let values = columns.iter().map(|(number, column)| (*number, &**column));
                own.insert(slots, values, |own, at, column| {
                    own.splice(at, column, range.clone())
                });
            }
            own.settle(&self.spill);
        }
    }
}

impl Measure {
    #[inline]
    fn meet(&mut self, first: (u64, usize, Option<usize>), first_value: u64) {
        self.first = self.first.min(first);
        self.first_value = self.first_value.min(first_value);
    }
}

/// What one call gives: a [`Value`] for one replication, or a [`Block`].
pub trait Entry: Serialize + DeserializeOwned + Send + Sized {
    /// Itself, if it fits calls of `block` replications, or else what is wrong.
    fn checked(self, _block: u64) -> Result<Self, String> {
        Ok(self)
    }

    /// Adds it to `store`, as the results from `replication` on.
    fn enter(&self, store: &mut ColumnStore, replication: u64);
}

impl Entry for Value {
    fn enter(&self, store: &mut ColumnStore, replication: u64) {
        let is_leaf = |value: &Self| !matches!(value, Self::List(_) | Self::Map(_));
        match self {
            Self::Map(fields) if fields.iter().all(|(_, value)| is_leaf(value)) => {
                store.insert_fields(
                    replication,
                    fields.iter().map(|(name, value)| (&**name, value)),
                );
            }
            _ if is_leaf(self) => store.insert_fields(replication, [("value", self)].into_iter()),
            _ => {
                let (mut names, mut leaves) = (String::new(), Vec::new());
                let mut path = if matches!(self, Self::Map(_)) {
                    String::new()
                } else {
                    "value".to_owned()
                };
                flatten(self, &mut path, &mut |path, leaf| {
                    leaves.push((names.len()..names.len() + path.len(), leaf));
                    names += path;
                });
                store.insert_fields(
                    replication,
                    leaves
                        .iter()
                        .map(|(name, leaf)| (&names[name.clone()], *leaf)),
                );
            }
        }
    }
}

/// Visits each single value in `value` with its path, such as `queue.gaps.0`.
fn flatten<'v>(value: &'v Value, path: &mut String, visit: &mut impl FnMut(&str, &'v Value)) {
    let (length, dot) = (path.len(), if path.is_empty() { "" } else { "." });
    let mut descend = |name: &dyn std::fmt::Display, part| {
        let _ = write!(path, "{dot}{name}");
        flatten(part, path, visit);
        path.truncate(length);
    };
    match value {
        Value::Map(fields) => fields.iter().for_each(|(name, part)| descend(name, part)),
        Value::List(items) => items
            .iter()
            .enumerate()
            .for_each(|(k, part)| descend(&k, part)),
        leaf => visit(path, leaf),
    }
}

impl Entry for Block {
    fn checked(self, block: u64) -> Result<Self, String> {
        Block::checked(self, block)
    }

    fn enter(&self, store: &mut ColumnStore, replication: u64) {
        let lengths = self.0.iter().map(|(_, column)| column.len() as u64);
        let size = lengths.fold(store.block, u64::min);
        store.insert_columns(replication..replication + size, &self.0, 0);
    }
}

/// A [`ColumnStore`] that the scheduler fills with results of type `V`.
pub(crate) struct Columnar<V>(pub(crate) ColumnStore, PhantomData<V>);

impl<V> From<ColumnStore> for Columnar<V> {
    fn from(store: ColumnStore) -> Self {
        Self(store, PhantomData)
    }
}

impl<V> Default for Columnar<V> {
    fn default() -> Self {
        ColumnStore::new(1, 1, &Spill::never()).into()
    }
}

impl<V: Entry> Store for Columnar<V> {
    type Value = V;
    const KEEPS_VALUES: bool = true;

    #[inline]
    fn insert(&mut self, replication: u64, value: V) {
        value.enter(&mut self.0, replication);
    }

    fn absorb(&mut self, other: Self) {
        self.0.absorb(other.0);
    }

    fn columns(&self) -> Option<&ColumnStore> {
        Some(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Measures of each type, one that changes its type, and one that most replications lack.
    fn fields(k: u64) -> Vec<(String, Value)> {
        let mixed = [
            Value::Null,
            (-1).into(),
            u64::MAX.into(),
            0.5.into(),
            "a".into(),
            true.into(),
        ];
        let all = [
            ("flag", k.is_multiple_of(3).into()),
            ("count", k.into()),
            ("number", (k as f64).into()),
            ("mixed", mixed[(k / 7) as usize % 6].clone()),
            (
                "rare",
                if k / 300 % 4 == 1 {
                    k.into()
                } else {
                    Value::Null
                },
            ),
        ];
        all.map(|(name, value)| (name.to_owned(), value)).into()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

        #[test]
        fn any_order_split_and_budget_give_the_same_columns(
            block in prop::sample::select(vec![1, 3, 100, 300]),
            calls in vec((0..200u64, any::<bool>()), 0..150),
            budget in prop::sample::select(vec![0, 5_000, u64::MAX]),
            end_in_calls in 0.0..220.0,
        ) {
            let spill = Spill::with_budget(None, budget);
            let mut stores = [(); 2].map(|()| ColumnStore::new(block, 10_000, &spill));
            let mut held = std::collections::BTreeSet::new();
            for (call, side) in calls {
                let replications = call * block..(call + 1) * block;
                if !held.insert(replications.start) {
                    continue;
                }
                held.extend(replications.clone());
                let columns = fields(0).into_iter().enumerate().map(|(m, (name, _))| {
                    (name, replications.clone().map(|k| fields(k).remove(m).1).collect())
                });
                let mut columns: Vec<(String, Column)> = columns.collect();
                columns.retain(|(_, column)| !matches!(column, Column::Null(_)));
                let store = &mut stores[usize::from(side)];
                match block {
                    1 => Value::Map(fields(call)).enter(store, call),
                    _ => Block(columns).enter(store, replications.start),
                }
            }
            let ([mut store, other], end) = (stores, (end_in_calls * block as f64) as u64);
            store.absorb(other);
            held.retain(|&k| k < end);
            let numbers = store.numbers_within(store.find("number"), 50..end.max(50));
            prop_assert!(numbers.eq(held.range(50..).map(|&k| Some(k as f64))));
            store.close(end);
            prop_assert!(store.replications().eq(held.iter().copied()));
            for (m, (name, _)) in fields(0).iter().enumerate() {
                let expected = held.iter().map(|&k| fields(k).remove(m).1);
                prop_assert!(store.values(store.find(name)).eq(expected), "{name}");
            }
        }
    }
}
