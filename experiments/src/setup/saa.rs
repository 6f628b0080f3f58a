//! An `[oracle]` of kind `saa`, and its solver.

use pbssp_models::Model as _;
use pbssp_solvers::{
    ClosedForm, Extragradient, Lsvre, Problem, Saa, SaaCost, SampleBySample, Tolerance,
};

use super::model::{Instance, Model, with_model};
use super::oracle::{Accepts, Boxed, Context, Oracle, averaged_by, require_quadratic};
use crate::file::{Section, rules};
use crate::{Error, memory};

#[derive(Clone, Copy, PartialEq)]
enum Solver {
    InteriorPoint,
    ClosedForm,
    Extragradient,
    Lsvre,
}

pub(super) fn read(section: &mut Section<'_>, context: &Context<'_>) -> Result<Oracle, Error> {
    let Context { model, epsilon, .. } = *context;
    let samples = section.optional("samples", rules::COUNT)?;
    let direct = match model.instance {
        Instance::Quadratic(_) => ("closed-form", Solver::ClosedForm),
        _ => ("interior-point", Solver::InteriorPoint),
    };
    let solver = section.choice(
        "solver",
        &[
            direct,
            ("extragradient", Solver::Extragradient),
            ("lsvre", Solver::Lsvre),
        ],
    )?;
    let idle: &[&str] = match solver {
        Solver::ClosedForm => &["tolerance", "max_iterations"],
        Solver::InteriorPoint => &["max_iterations"],
        _ => &[],
    };
    if let Some(key) = section.first_given(idle) {
        return Err(section.error_at(
            key,
            format!(
                "oracle.{key} needs solver = \"extragradient\" or \"lsvre\"; set that, or remove it"
            ),
        ));
    }
    let tolerance = section.optional("tolerance", rules::POSITIVE)?;
    let mut accepts = with_model!(&model.instance, model => averaged_by(model.simulator()));
    let direct_tolerance = tolerance.unwrap_or(epsilon * 2e-8);

    let inner: Boxed = match (solver, &model.instance) {
        (Solver::Extragradient, instance) => {
            let level = tolerance.unwrap_or(epsilon * 1e-6);
            // Without constraints or penalties the linearised gap is infinite.
            let tolerance = if model.constants().constrained {
                Tolerance::Gap(level)
            } else {
                Tolerance::Residual(level)
            };
            let limit = section.or("max_iterations", rules::COUNT, 100_000)?;
            let solver = section
                .check(Extragradient::new(tolerance))?
                .with_max_iterations(limit);
            with_model!(instance, model => Box::new(Saa::new(model.simulator(), solver)))
        }
        (Solver::Lsvre, instance) => {
            require_quadratic(section, "solver", "LSVRE", model)?;
            let limit = section.or("max_iterations", rules::COUNT, 100_000)?;
            let solver = section
                .check(Lsvre::new(
                    sample_lipschitz(model),
                    tolerance.unwrap_or(epsilon * 1e-6),
                ))?
                .with_max_epochs(limit);
            accepts = with_model!(instance, inner => kept_in_memory(averaged_by(SampleBySample::new(inner.samples())), model));
            with_model!(instance, model => Box::new(Saa::new(SampleBySample::new(model.samples()), solver)))
        }
        (_, Instance::Game(game)) => Box::new(section.check(game.saa(direct_tolerance))?),
        (_, Instance::Mdp(mdp)) => Box::new(section.check(mdp.saa(direct_tolerance))?),
        (_, Instance::Quadratic(quadratic)) => {
            Box::new(Saa::new(quadratic.simulator(), ClosedForm))
        }
    };
    let label = if solver == Solver::Lsvre {
        "SAA-LSVRE"
    } else {
        "SAA"
    };
    Ok(Oracle {
        cost: Some(&SaaCost::Proved),
        accepts,
        ..Oracle::new(section, label, inner, samples)?
    })
}

/// A bound on the root mean square Lipschitz constant of one sample's gradient.
fn sample_lipschitz(model: &Model) -> f64 {
    let constants = model.constants();
    let size = with_model!(&model.instance, model => model.simulator().domains())
        .y
        .dimension() as f64;
    // In a bilinear model the noise is in the matrix, and adds at most this to its squared norm.
    let noise = match model.instance {
        Instance::Quadratic(_) => 0.0,
        _ => size * constants.variances.map_or(0.0, |variances| variances.x),
    };
    constants.smoothness.x.max(constants.smoothness.y) + (constants.coupling.powi(2) + noise).sqrt()
}

/// Also refuses more samples than all threads can hold at once.
fn kept_in_memory(accepts: Accepts, model: &Model) -> Accepts {
    let threads = std::thread::available_parallelism().map_or(1, usize::from) as f64;
    // The shared footprint is three copies of a sample.
    let each = threads * (model.footprint.shared / 3.0 + 128.0);
    Box::new(move |samples| {
        memory::require(samples as f64 * each)
            .map_err(|shortage| format!("keeping {samples} samples for LSVRE {shortage}"))?;
        accepts(samples)
    })
}
