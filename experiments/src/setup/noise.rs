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
    Kind {
        name: "student-t",
        keys: &["freedom"],
        read: |section| shaped(section, "freedom", Noise::student_t),
    },
    Kind {
        name: "pareto",
        keys: &["index"],
        read: |section| shaped(section, "index", Noise::pareto),
    },
    Kind {
        name: "spike",
        keys: &["chance"],
        read: |section| shaped(section, "chance", Noise::spike),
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

/// A law with one more parameter, under `key`.
fn shaped(
    section: &mut Section<'_>,
    key: &'static str,
    law: fn(f64, f64) -> Result<Noise, pbssp_sampling::Error>,
) -> Result<Noise, Error> {
    let (variance, shape) = (variance(section)?, section.required(key, rules::POSITIVE)?);
    law(variance, shape).map_err(|reason| section.error_at(key, reason))
}

fn variance(section: &mut Section<'_>) -> Result<f64, Error> {
    section.required("variance", rules::NOT_NEGATIVE)
}
