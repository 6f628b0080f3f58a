//! Reading one table of a study file, so that every mistake has a line.

use std::fmt::Display;
use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::file::Rule;
use crate::{Error, StudyFile, Value};

pub(super) type Entry<'a> = &'a Spanned<DeValue<'a>>;

/// One of the things that a section can describe, such as a game among the models.
pub(crate) struct Kind<R> {
    pub name: &'static str,
    /// The keys that it takes.
    pub keys: &'static [&'static str],
    /// The function that reads them.
    pub read: R,
}

/// A table of a study file.
///
/// It remembers each setting that is read from it, defaults included, and those are what a journal
/// compares. A swept value takes the place of the file's own, so any setting can be swept.
pub(crate) struct Section<'a> {
    file: &'a StudyFile,
    /// The start of its settings' full names, such as `noise.`.
    prefix: String,
    start: usize,
    table: &'a DeTable<'a>,
    /// The full name of a swept setting, and its value.
    swept: Option<(&'a str, Entry<'a>)>,
    read: Vec<(&'static str, Value)>,
}

impl StudyFile {
    pub(crate) fn parse(&self) -> Result<DeTable<'_>, Error> {
        DeTable::parse(self.text())
            .map(Spanned::into_inner)
            .map_err(|error| {
                let offset = error.span().map_or(0, |span| span.start);
                self.error(
                    offset,
                    format!("this is not valid TOML: {}", error.message()),
                )
            })
    }

    /// The text of a span, cut to a length that suits a message.
    fn excerpt(&self, span: Range<usize>) -> String {
        let text = self.text().get(span).unwrap_or_default();
        let start: String = text
            .chars()
            .take_while(|c| !c.is_control())
            .take(40)
            .collect();
        if start == text { start } else { start + "..." }
    }
}

impl<'a> Section<'a> {
    /// The top of the file.
    pub fn top(file: &'a StudyFile, table: &'a DeTable<'a>) -> Self {
        Self {
            file,
            prefix: String::new(),
            start: 0,
            table,
            swept: None,
            read: Vec::new(),
        }
    }

    /// The same table with nothing read from it, and `swept` in force there and below.
    pub(super) fn with_swept(&self, swept: Option<(&'a str, Entry<'a>)>) -> Self {
        Self {
            prefix: self.prefix.clone(),
            swept,
            read: Vec::new(),
            ..*self
        }
    }

    /// The table under `key`, if there is one.
    pub fn optional_section(&self, key: &str) -> Result<Option<Self>, Error> {
        self.table
            .get(key)
            .map(|entry| self.nested(key, entry))
            .transpose()
    }

    /// The table under `key`.
    pub fn section(&self, key: &str) -> Result<Self, Error> {
        let missing = || self.error(format!("the section [{key}] is missing; add it"));
        self.optional_section(key)?.ok_or_else(missing)
    }

    /// The tables of the list under `key`.
    pub fn sections(&self, key: &str) -> Result<Vec<Self>, Error> {
        let entries = self.list(key, &format!("one or more [[{key}]] sections"))?;
        entries
            .iter()
            .map(|entry| self.nested(key, entry))
            .collect()
    }

    /// The items of the list under `key`, of which there must be some.
    pub(super) fn list(
        &self,
        key: &str,
        expected: &str,
    ) -> Result<&'a [Spanned<DeValue<'a>>], Error> {
        let entry = self
            .table
            .get(key)
            .ok_or_else(|| self.missing(key, expected))?;
        match entry.get_ref().as_array() {
            Some(items) if !items.is_empty() => Ok(items),
            _ => Err(self.wrong(key, entry, expected)),
        }
    }

    fn nested(&self, key: &str, entry: Entry<'a>) -> Result<Self, Error> {
        let table = entry.get_ref().as_table();
        Ok(Self {
            prefix: format!("{}{key}.", self.prefix),
            start: entry.span().start,
            table: table.ok_or_else(|| self.wrong(key, entry, "a table of settings"))?,
            read: Vec::new(),
            ..*self
        })
    }

    /// Refuses any key but these. Call it first, or a misspelt key is reported as a missing one.
    pub fn allow(&self, keys: &[&str]) -> Result<(), Error> {
        let unknown = self
            .table
            .keys()
            .filter(|key| !keys.contains(&key.get_ref().as_ref()));
        unknown
            .min_by_key(|key| key.span().start)
            .map_or(Ok(()), |key| {
                let (name, keys) = (self.file.excerpt(key.span()), keys.join(", "));
                let reason = format!(
                    "unknown key {}{name}; the keys here are {keys}",
                    self.prefix
                );
                Err(self.file.error(key.span().start, reason))
            })
    }

    /// The reader of the kind that `key` names. Only that kind's keys and `shared` are allowed.
    pub fn kind<R: Copy>(
        &mut self,
        key: &'static str,
        shared: &[&'static str],
        kinds: &[Kind<R>],
    ) -> Result<R, Error> {
        let options: Vec<_> = kinds.iter().map(|kind| (kind.name, kind)).collect();
        let chosen = self.optional_choice(key, &options)?;
        let mut keys = vec![key];
        let possible = chosen.map_or(kinds, std::slice::from_ref);
        for key in possible.iter().flat_map(|kind| kind.keys).chain(shared) {
            if !keys.contains(key) {
                keys.push(key);
            }
        }
        self.allow(&keys)?;
        chosen
            .map(|kind| kind.read)
            .ok_or_else(|| self.missing(key, &one_of(&options)))
    }

    /// The option that `key` names, or else the first.
    pub fn choice<T: Copy>(
        &mut self,
        key: &'static str,
        options: &[(&str, T)],
    ) -> Result<T, Error> {
        let chosen = self.optional_choice(key, options)?;
        Ok(chosen.unwrap_or_else(|| {
            self.remember(key, options[0].0);
            options[0].1
        }))
    }

    fn optional_choice<T: Copy>(
        &mut self,
        key: &'static str,
        options: &[(&str, T)],
    ) -> Result<Option<T>, Error> {
        let Some(entry) = self.entry(key) else {
            return Ok(None);
        };
        let found = options
            .iter()
            .find(|(name, _)| entry.get_ref().as_str() == Some(name));
        let &(name, option) = found.ok_or_else(|| self.wrong(key, entry, &one_of(options)))?;
        self.remember(key, name);
        Ok(Some(option))
    }

    /// The setting, if it is given. Use it where the default follows from other settings.
    pub fn optional<T: Clone + Into<Value>>(
        &mut self,
        key: &'static str,
        rule: Rule<T>,
    ) -> Result<Option<T>, Error> {
        let Some(entry) = self.entry(key) else {
            return Ok(None);
        };
        let value = Value::from_toml(entry.get_ref()).and_then(|value| (rule.accept)(&value));
        let value = value.ok_or_else(|| self.wrong(key, entry, rule.expected))?;
        Ok(Some(self.remember(key, value)))
    }

    /// The setting, which must be given.
    pub fn required<T: Clone + Into<Value>>(
        &mut self,
        key: &'static str,
        rule: Rule<T>,
    ) -> Result<T, Error> {
        let expected = rule.expected;
        self.optional(key, rule)?
            .ok_or_else(|| self.missing(key, expected))
    }

    /// The setting, or else `default`.
    pub fn or<T: Clone + Into<Value>>(
        &mut self,
        key: &'static str,
        rule: Rule<T>,
        default: T,
    ) -> Result<T, Error> {
        let value = self.optional(key, rule)?;
        Ok(value.unwrap_or_else(|| self.remember(key, default)))
    }

    /// Takes `value` as the setting, whatever the file says, and passes it on.
    pub fn remember<T: Clone + Into<Value>>(&mut self, key: &'static str, value: T) -> T {
        self.read.retain(|(known, _)| *known != key);
        self.read.push((key, value.clone().into()));
        value
    }

    /// The first of `keys` that the file sets here.
    pub fn first_given<'k>(&self, keys: &[&'k str]) -> Option<&'k str> {
        keys.iter()
            .copied()
            .find(|key| self.table.contains_key(*key))
    }

    /// The settings that were read, in that order.
    pub fn read(&self) -> &[(&'static str, Value)] {
        &self.read
    }

    /// The same, by their full names.
    pub fn settings(&self) -> impl Iterator<Item = (String, Value)> {
        self.read
            .iter()
            .map(|(key, value)| (format!("{}{key}", self.prefix), value.clone()))
    }

    /// The byte of the file where `key` is set, or else where the section starts.
    pub fn offset(&self, key: &str) -> usize {
        self.entry(key)
            .map_or(self.start, |entry| entry.span().start)
    }

    /// An error on the section's first line.
    pub fn error(&self, reason: impl Display) -> Error {
        self.file.error(self.start, reason)
    }

    /// An error on the line of `key`.
    pub fn error_at(&self, key: &str, reason: impl Display) -> Error {
        self.file.error(self.offset(key), reason)
    }

    /// Puts a library's refusal on the section's first line.
    pub fn check<T>(&self, result: Result<T, impl Display>) -> Result<T, Error> {
        result.map_err(|reason| self.error(reason))
    }

    fn entry(&self, key: &str) -> Option<Entry<'a>> {
        let swept = self
            .swept
            .filter(|(name, _)| name.strip_prefix(&self.prefix) == Some(key));
        swept
            .map(|(_, entry)| entry)
            .or_else(|| self.table.get(key))
    }

    fn missing(&self, key: &str, expected: &str) -> Error {
        self.error(format!("{}{key} is missing; give {expected}", self.prefix))
    }

    fn wrong(&self, key: &str, entry: Entry<'_>, expected: &str) -> Error {
        let found = self.file.excerpt(entry.span());
        let reason = format!("{}{key} is {found}, but must be {expected}", self.prefix);
        self.file.error(entry.span().start, reason)
    }
}

fn one_of<T>(options: &[(&str, T)]) -> String {
    let names: Vec<_> = options
        .iter()
        .map(|(name, _)| format!("{name:?}"))
        .collect();
    format!("one of {}", names.join(", "))
}
