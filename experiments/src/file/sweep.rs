//! The `[sweep]` section: one setting, at several values.

use toml::Spanned;
use toml::de::DeValue;

use crate::Error;
use crate::file::{Section, rules};

const MAX_VALUES: usize = 100;

pub(crate) struct Sweep<'a> {
    /// The setting's full name, such as `noise.variance` or `row.nu`.
    pub setting: String,
    pub section: Section<'a>,
    values: &'a [Spanned<DeValue<'a>>],
}

impl<'a> Sweep<'a> {
    pub fn read(top: &Section<'a>) -> Result<Option<Self>, Error> {
        let Some(mut section) = top.optional_section("sweep")? else {
            return Ok(None);
        };
        section.allow(&["setting", "values"])?;
        let setting = section.required("setting", rules::TEXT)?;
        let values = section.list("values", "a list such as [1, 2, 4]")?;
        if values.len() > MAX_VALUES {
            let reason = format!(
                "sweep.values has {} items; give at most {MAX_VALUES}",
                values.len()
            );
            return Err(section.error_at("values", reason));
        }
        Ok(Some(Self {
            setting,
            section,
            values,
        }))
    }

    /// The top of the file as each value makes it.
    pub fn variants(&'a self, top: &Section<'a>) -> Vec<Section<'a>> {
        self.values
            .iter()
            .map(|value| top.with_swept(Some((&self.setting, value))))
            .collect()
    }

    /// Whether the setting is one of the rows', which leaves the model and the oracle alone.
    pub fn is_of_rows(&self) -> bool {
        self.setting.starts_with("row.")
    }
}
