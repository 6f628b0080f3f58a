//! The results among some neighbouring replications.

use std::borrow::Cow;
use std::ops::Range;

use super::spill::Stored;
use super::{Column, Spill};

/// Its *slots* are its replications, counted from its first. Each column has a value for each slot
/// that is present, in order.
#[derive(Clone, Default)]
pub(super) struct Page {
    len: usize,
    /// A bit for each slot. It is empty while those present are the first `len`.
    present: Vec<u64>,
    /// By measure. One that is not here is null throughout.
    columns: Vec<Stored>,
    is_settled: bool,
}

impl Page {
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn has(&self, slot: usize) -> bool {
        self.position(slot + 1) > self.position(slot)
    }

    /// How many are present before `slot`.
    #[inline]
    pub(super) fn position(&self, slot: usize) -> usize {
        if self.present.is_empty() {
            return slot.min(self.len);
        }
        let whole = self.present.iter().take(slot / 64).copied();
        let part = self
            .present
            .get(slot / 64)
            .map(|word| word & ((1 << (slot % 64)) - 1));
        whole
            .chain(part)
            .map(|word| word.count_ones() as usize)
            .sum()
    }

    /// The stretches of slots that are present, in order.
    pub(super) fn runs(&self) -> Vec<Range<usize>> {
        if self.present.is_empty() {
            return Vec::from_iter((self.len > 0).then_some(0..self.len));
        }
        let mut runs = Vec::<Range<usize>>::new();
        for slot in
            (0..64 * self.present.len()).filter(|s| self.present[s / 64] >> (s % 64) & 1 == 1)
        {
            match runs.last_mut() {
                Some(run) if run.end == slot => run.end += 1,
                _ => runs.push(slot..slot + 1),
            }
        }
        runs
    }

    pub(super) fn column(&self, measure: Option<usize>) -> Cow<'_, Column> {
        let stored = measure.and_then(|measure| self.columns.get(measure));
        stored.map_or(Cow::Owned(Column::Null(self.len)), Stored::read)
    }

    /// Adds `slots`, which must be absent. `put` inserts the `values` of each measure into its
    /// column at a position, and the other measures get nulls.
    #[inline]
    pub(super) fn insert<V>(
        &mut self,
        slots: Range<usize>,
        values: impl Iterator<Item = (usize, V)>,
        put: impl Fn(&mut Column, usize, V),
    ) {
        let (position, before, count) = (self.position(slots.start), self.len, slots.len());
        for (measure, values) in values {
            if self.columns.len() <= measure {
                self.columns
                    .resize(measure + 1, Stored::Held(Column::Null(before)));
            }
            let column = self.columns[measure].held();
            // A result may name a measure twice, as `a.b` and as the field `b` of `a`.
            if column.len() == before {
                put(column, position, values);
            }
        }
        for column in self.columns.iter_mut().map(Stored::held) {
            if column.len() == before {
                column.splice(position, &Column::Null(count), 0..count);
            }
        }
        self.len += count;
        if self.present.is_empty() && slots.start == before {
            return;
        }
        let dense = if self.present.is_empty() {
            0..before
        } else {
            0..0
        };
        self.present
            .resize(self.present.len().max(slots.end.div_ceil(64)), 0);
        for slot in dense.chain(slots) {
            self.present[slot / 64] |= 1 << (slot % 64);
        }
        if self.position(self.len) == self.len {
            self.present = Vec::new();
        }
    }

    /// Drops the slots from `end` on.
    pub(super) fn truncate(&mut self, end: usize) {
        self.len = self.position(end);
        for column in self.columns.iter_mut().map(Stored::held) {
            *column = column.slice(0..self.len);
        }
        self.present.truncate(end / 64 + 1);
        if let Some(word) = self.present.get_mut(end / 64) {
            *word &= (1 << (end % 64)) - 1;
        }
    }

    /// Gives each column the number that `numbers` has for its measure.
    pub(super) fn renumber(&mut self, numbers: &[Option<usize>]) {
        let width = numbers.iter().flatten().max().map_or(0, |last| last + 1);
        let blank = vec![Stored::Held(Column::Null(self.len)); width];
        let old = std::mem::replace(&mut self.columns, blank);
        for (column, number) in old.into_iter().zip(numbers) {
            if let Some(number) = *number {
                self.columns[number] = column;
            }
        }
    }

    /// Says that it is unlikely to change, so that it may go to disk.
    pub(super) fn settle(&mut self, spill: &Spill) {
        if !std::mem::replace(&mut self.is_settled, true) {
            self.columns
                .iter_mut()
                .for_each(|column| spill.settle(column));
        }
    }

    /// It must come before any change to the values.
    #[inline]
    pub(super) fn reopen(&mut self, spill: &Spill) {
        if std::mem::take(&mut self.is_settled) {
            self.columns
                .iter_mut()
                .for_each(|column| spill.reopen(column));
        }
    }
}
