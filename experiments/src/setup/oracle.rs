//! The `[oracle]` section.

use pbssp_models::Model as _;
use pbssp_solvers::{Cost, Geometry, Mogda, MogdaCost, Problem, Speg};

use super::model::{Instance, Model, with_model};
use super::{saa, wild::Wild};
use crate::Error;
use crate::file::{Kind, Section, rules};

type Read = fn(&mut Section<'_>, &Context<'_>) -> Result<Oracle, Error>;
pub(super) type Boxed = Box<dyn pbssp_solvers::Oracle + Send>;

const KINDS: &[Kind<Read>] = &[
    Kind {
        name: "saa",
        keys: &["samples", "solver", "tolerance", "max_iterations"],
        read: saa::read,
    },
    Kind {
        name: "mogda",
        keys: &["samples"],
        read: mogda,
    },
    Kind {
        name: "speg",
        keys: &["iterations", "batch", "eta", "exact"],
        read: speg,
    },
];

/// The η at which SPEG gives the paper's Table 5.
const FITTED_ETA: f64 = 2.8;

pub(super) struct Context<'a> {
    pub model: &'a Model,
    pub epsilon: f64,
    /// Whether approximations are forbidden, whatever the file says.
    pub exact: bool,
}

/// An oracle, and what one call of it draws.
pub(crate) struct Oracle {
    pub(super) inner: Boxed,
    /// Its name in tables.
    pub(super) label: &'static str,
    /// Of a call in a row that is chosen by hand.
    pub(super) samples: Option<u64>,
    pub(super) gradient_samples: Option<u64>,
    /// What accuracy costs it, if that is known.
    pub(super) cost: Option<&'static (dyn Cost + Sync)>,
    /// Says why a call cannot draw so many samples, if it cannot.
    pub(super) accepts: Accepts,
    /// Whether a round starts where the last one ended.
    pub(super) restarts: bool,
    /// What a reader of its results must be told.
    pub(super) notes: Vec<String>,
}

pub(super) type Accepts = Box<dyn Fn(u64) -> Result<(), String> + Send + Sync>;

impl Oracle {
    /// The samples of one call, for a row that has no plan to choose them.
    pub(super) fn required_samples(&self, row: &Section<'_>) -> Result<u64, Error> {
        self.samples.ok_or_else(|| {
            row.error("this row needs oracle.samples; only a planned row can do without")
        })
    }

    pub(super) fn new(
        section: &mut Section<'_>,
        label: &'static str,
        inner: Boxed,
        samples: Option<u64>,
    ) -> Result<Self, Error> {
        let gradient_samples = section.optional("gradient_samples", rules::COUNT)?;
        Ok(Self {
            inner,
            label,
            samples,
            gradient_samples,
            cost: None,
            accepts: Box::new(|_| Ok(())),
            restarts: false,
            notes: Vec::new(),
        })
    }
}

pub(super) fn read(section: &mut Section<'_>, context: &Context<'_>) -> Result<Oracle, Error> {
    let mut oracle = section.kind("kind", &["gradient_samples", "wild"], KINDS)?(section, context)?;
    for (key, samples) in [
        ("samples", oracle.samples),
        ("gradient_samples", oracle.gradient_samples),
    ] {
        samples.map_or(Ok(()), &oracle.accepts).map_err(|reason| {
            section.error_at(key, format!("{reason}; change oracle.{key} or the noise"))
        })?;
    }
    if let Some(chance) = section.optional("wild", rules::FRACTION)? {
        let domains = with_model!(&context.model.instance, model => model.simulator().domains());
        oracle.inner = Box::new(Wild {
            inner: oracle.inner,
            chance,
            domains,
        });
        oracle.cost = None;
        oracle.notes.push(format!(
            "With probability {chance}, a call is made to return one fixed, far-off point."
        ));
    }
    Ok(oracle)
}

/// Accepts the numbers of samples that `problem` can average.
pub(super) fn averaged_by(problem: impl Problem + Send + 'static) -> Accepts {
    Box::new(move |samples| {
        problem
            .sampler(samples)
            .map(drop)
            .map_err(|reason| format!("the mean of {samples} samples cannot be drawn: {reason}"))
    })
}

/// Refuses entropy, for a method that knows only Euclidean distance.
pub(super) fn require_quadratic(
    section: &Section<'_>,
    key: &str,
    method: &str,
    model: &Model,
) -> Result<(), Error> {
    if model.penalties.y.geometry() == Geometry::Quadratic {
        return Ok(());
    }
    Err(section.error_at(
        key,
        format!("{method} needs quadratic penalties; set model.penalty = \"quadratic\""),
    ))
}

fn mogda(section: &mut Section<'_>, context: &Context<'_>) -> Result<Oracle, Error> {
    let Context { model, .. } = context;
    require_quadratic(section, "kind", "MOGDA", model)?;
    let samples = section.optional("samples", rules::COUNT)?;
    let inner = with_model!(&model.instance, model => Box::new(section.check(Mogda::new(model.samples(), model.constants()))?) as Boxed);
    Ok(Oracle {
        cost: Some(&MogdaCost),
        restarts: !model.constants().constrained,
        ..Oracle::new(section, "MOGDA", inner, samples)?
    })
}

fn speg(section: &mut Section<'_>, context: &Context<'_>) -> Result<Oracle, Error> {
    let Model {
        instance,
        penalties,
        ..
    } = context.model;
    let (Instance::Game(game), Geometry::Entropy) = (instance, penalties.x.geometry()) else {
        let reason = "SPEG needs a game with an entropy penalty; change the model, or use \"saa\"";
        return Err(section.error_at("kind", reason));
    };
    let iterations = section.required("iterations", rules::COUNT)?;
    let batch = section.required("batch", rules::COUNT)?;
    let eta = section.required("eta", rules::POSITIVE)?;
    let exact = section.or("exact", rules::FLAG, false)? || context.exact;
    section.remember("exact", exact);
    let samples = iterations
        .checked_mul(batch)
        .and_then(|half| half.checked_mul(2));
    let samples = samples.ok_or_else(|| {
        section.error_at(
            "iterations",
            "a call would draw 2^64 samples or more; ask for fewer",
        )
    })?;
    let accepts = averaged_by(game.simulator());
    accepts(batch).map_err(|reason| {
        section.error_at(
            "batch",
            format!("{reason}; change oracle.batch or the noise"),
        )
    })?;

    let speg = Speg::new(game.simulator(), batch, eta);
    let mut speg = speg.map_err(|reason| section.error_at("eta", reason))?;
    let mut notes = Vec::new();
    if !exact {
        speg = section.check(
            game.matched_noise()
                .and_then(|noise| speg.with_matched_noise(noise.quantised())),
        )?;
        notes.push(
            "Approximation: unless exact is set, SPEG's steps draw matched noise, normals with the \
             true noise's mean and covariance."
                .to_owned(),
        );
        notes.push(
            "Unless exact is set, SPEG may also reuse and round its products with the payoffs, and \
             move strategies of tiny weight less often. In tests this moves a gap by under 0.1%."
                .to_owned(),
        );
    }
    if eta == FITTED_ETA {
        notes.push(format!(
            "SPEG's eta = {eta} was fitted to the paper's figures; the paper gives none."
        ));
    }
    Ok(Oracle {
        notes,
        accepts,
        ..Oracle::new(section, "SPEG", Box::new(speg), Some(samples))?
    })
}
