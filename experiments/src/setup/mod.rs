//! What a study is made of. Only this module knows the models, noise laws, oracles and procedures.
//!
//! Each has a file with a list of kinds. To add one, add it to the list, and to `docs/studies.md`.

mod certify;
mod model;
mod noise;
mod oracle;
mod planned;
mod procedure;
mod saa;
mod wild;

use std::collections::BTreeMap;

pub(crate) use procedure::Procedure;

use crate::file::{Section, rules};
use crate::{Error, Value};
use model::{Instance, Model};
use oracle::Oracle;

/// Settings by their full names, such as `noise.variance`.
pub(crate) type Settings = BTreeMap<String, Value>;

/// All that the rows of a study share.
pub(crate) struct Setup {
    pub epsilon: f64,
    pub model: Model,
    pub oracle: Oracle,
    /// Every setting above that changes results.
    pub settings: Settings,
}

impl Setup {
    /// The first numerics version that gave its results as they are now.
    pub fn unchanged_since(&self) -> u32 {
        let is_mdp = matches!(self.model.instance, Instance::Mdp(_));
        let is = |key, value: Value| self.settings.get(key) == Some(&value);
        let is_matched = is("oracle.exact", false.into());
        let is_direct = is("oracle.solver", "interior-point".into());
        let size = |key| self.settings.get(key).and_then(|size| size.number());
        let [rows, columns] = ["model.rows", "model.columns"].map(|key| size(key).unwrap_or(0.0));
        let (fewer, more) = (rows.min(columns), rows.max(columns));
        let is_newton = is("model.penalty", "entropy".into()) && (32.0..256.0).contains(&fewer);
        if is_direct && (is_mdp || is_newton) || is_matched && fewer >= 16.0 && more <= 4096.0 {
            3
        } else if is_mdp || is_matched || fewer >= 256.0 {
            2
        } else {
            1
        }
    }

    /// Reads and builds it. `reserved` bytes of memory are taken already.
    pub fn read(top: &mut Section<'_>, exact: bool, reserved: f64) -> Result<Self, Error> {
        let epsilon = top.required("epsilon", rules::POSITIVE)?;
        let mut sections = [
            top.section("noise")?,
            top.section("model")?,
            top.section("oracle")?,
        ];
        let [noise, model, oracle] = &mut sections;
        let noise = noise::read(noise)?;
        let model = model::read(
            model,
            &model::Context {
                noise,
                epsilon,
                reserved,
            },
        )?;
        let oracle = oracle::read(
            oracle,
            &oracle::Context {
                model: &model,
                epsilon,
                exact,
            },
        )?;

        let mut settings: Settings = sections.iter().flat_map(Section::settings).collect();
        settings.insert("epsilon".to_owned(), epsilon.into());
        Ok(Self {
            epsilon,
            model,
            oracle,
            settings,
        })
    }
}
