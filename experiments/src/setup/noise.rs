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
        read: |section| shaped(section, "freedom", 3.0, Noise::student_t),
    },
    Kind {
        name: "pareto",
        keys: &["index"],
        read: |section| shaped(section, "index", 2.1, Noise::pareto),
    },
    Kind {
        name: "spike",
        keys: &["chance"],
        read: |section| shaped(section, "chance", 0.001, Noise::spike),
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

/// A law with one more parameter, under `key`. Its default lets a sweep go over the kinds.
fn shaped(
    section: &mut Section<'_>,
    key: &'static str,
    default: f64,
    law: fn(f64, f64) -> Result<Noise, pbssp_sampling::Error>,
) -> Result<Noise, Error> {
    let (variance, shape) = (
        variance(section)?,
        section.or(key, rules::POSITIVE, default)?,
    );
    law(variance, shape).map_err(|reason| section.error_at(key, reason))
}

fn variance(section: &mut Section<'_>) -> Result<f64, Error> {
    section.required("variance", rules::NOT_NEGATIVE)
}
