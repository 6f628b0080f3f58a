//! The `[noise]` section.

use pbssp_sampling::Noise;

use crate::Error;
use crate::file::{Kind, Section, rules};

type Read = fn(&mut Section<'_>) -> Result<Noise, Error>;

const KINDS: &[Kind<Read>] = &[
    Kind {
        name: "gamma",
        keys: &[],
        read: gamma,
    },
    Kind {
        name: "normal",
        keys: &[],
        read: normal,
    },
];

pub(super) fn read(section: &mut Section<'_>) -> Result<Noise, Error> {
    section.kind("kind", &["variance"], KINDS)?(section)
}

fn gamma(section: &mut Section<'_>) -> Result<Noise, Error> {
    let variance = variance(section)?;
    section.check(Noise::gamma(variance))
}

fn normal(section: &mut Section<'_>) -> Result<Noise, Error> {
    let variance = variance(section)?;
    section.check(Noise::normal(variance))
}

fn variance(section: &mut Section<'_>) -> Result<f64, Error> {
    section.required("variance", rules::NOT_NEGATIVE)
}
