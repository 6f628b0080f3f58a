//! The `[oracle]` section.

use pbssp_models::Model as _;
use pbssp_solvers::{
    Bilinear, Extragradient, Geometry, InteriorPoint, Problem, Saa, Sampler, Speg, Tolerance,
};

use super::model::{Instance, Model};
use crate::Error;
use crate::file::{Kind, Section, rules};

type Read = fn(&mut Section<'_>, &Context<'_>) -> Result<Oracle, Error>;
type Boxed = Box<dyn pbssp_solvers::Oracle + Send>;

const KINDS: &[Kind<Read>] = &[
    Kind {
        name: "saa",
        keys: &["samples", "solver", "tolerance", "max_iterations"],
        read: saa,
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
    pub(super) samples: u64,
    pub(super) gradient_samples: u64,
    /// What a reader of its results must be told.
    pub(super) notes: Vec<String>,
}

impl Oracle {
    fn new(
        section: &mut Section<'_>,
        label: &'static str,
        inner: Boxed,
        samples: u64,
    ) -> Result<Self, Error> {
        let gradient_samples = section.optional("gradient_samples", rules::COUNT)?;
        Ok(Self {
            inner,
            label,
            samples,
            gradient_samples: gradient_samples.unwrap_or((samples / 10).max(1)),
            notes: Vec::new(),
        })
    }
}

pub(super) fn read(section: &mut Section<'_>, context: &Context<'_>) -> Result<Oracle, Error> {
    section.kind("kind", &["gradient_samples"], KINDS)?(section, context)
}

fn saa(section: &mut Section<'_>, context: &Context<'_>) -> Result<Oracle, Error> {
    let samples = section.required("samples", rules::COUNT)?;
    let inner = match &context.model.instance {
        Instance::Game(game) => bilinear_saa(section, game.simulator(), samples, context.epsilon),
        Instance::Mdp(mdp) => bilinear_saa(section, mdp.simulator(), samples, context.epsilon),
    }?;
    Oracle::new(section, "SAA", inner, samples)
}

fn bilinear_saa<P>(
    section: &mut Section<'_>,
    problem: P,
    samples: u64,
    epsilon: f64,
) -> Result<Boxed, Error>
where
    P: Problem<Sampler: Sampler<Average = Bilinear>> + Send + 'static,
{
    require_sampler(section, "samples", &problem, samples)?;
    let first_order = section.choice(
        "solver",
        &[("interior-point", false), ("extragradient", true)],
    )?;
    let tolerance = section.optional("tolerance", rules::POSITIVE)?;
    if first_order {
        let tolerance = Tolerance::Gap(tolerance.unwrap_or(epsilon * 1e-6));
        let limit = section.or("max_iterations", rules::COUNT, 100_000)?;
        let solver = section.check(Extragradient::new(tolerance))?;
        return Ok(Box::new(Saa::new(problem, solver.max_iterations(limit))));
    }
    if section.optional("max_iterations", rules::COUNT)?.is_some() {
        let reason =
            "oracle.max_iterations needs solver = \"extragradient\"; set that, or remove it";
        return Err(section.error_at("max_iterations", reason));
    }
    let solver = section.check(InteriorPoint::new(tolerance.unwrap_or(epsilon * 2e-8)))?;
    Ok(Box::new(Saa::new(problem, solver)))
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
    require_sampler(section, "batch", &game.simulator(), batch)?;

    let speg = Speg::new(game.simulator(), batch, eta);
    let mut speg = speg.map_err(|reason| section.error_at("eta", reason))?;
    let mut notes = Vec::new();
    if !exact {
        speg = section.check(
            game.matched_noise()
                .and_then(|noise| speg.with_matched_noise(noise)),
        )?;
        notes.push(
            "Approximation: unless exact is set, SPEG's steps draw matched noise, normals with the \
             true noise's mean and covariance."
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
        ..Oracle::new(section, "SPEG", Box::new(speg), samples)?
    })
}

/// Refuses now a number of samples on which every call would fail.
fn require_sampler(
    section: &Section<'_>,
    key: &str,
    problem: &impl Problem,
    samples: u64,
) -> Result<(), Error> {
    problem.sampler(samples).map(drop).map_err(|reason| {
        let advice = format!("change oracle.{key} or the noise");
        section.error_at(
            key,
            format!("the mean of {samples} samples cannot be drawn: {reason}; {advice}"),
        )
    })
}
