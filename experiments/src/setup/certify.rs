//! The rows that `pbssp-certify` runs: the methods for logs, and solve until certified.

use pbssp_certify::{GameLog, Method, RowPlayer, Settings, Spread, UntilCertified};
use pbssp_engine::Task;
use pbssp_models::{Game, Model as _};
use pbssp_solvers::{Pair, Problem, Sampler, Vector};

use super::Setup;
use super::model::Instance;
use crate::file::{Section, rules};
use crate::{Error, Outcome, Proof};

/// A procedure that draws from the model itself, and takes only a number of samples from the oracle.
pub(super) enum Direct {
    /// One call's samples, as the records of a log.
    Log(Game, Settings),
    UntilCertified(UntilCertified),
}

/// A [`Direct`] procedure, with its label, its cost in calls, and a note for the reader.
pub(super) type Described = (Direct, String, f64, &'static str);

pub(super) fn log(section: &mut Section<'_>, setup: &Setup) -> Result<Described, Error> {
    let Instance::Game(game) = &setup.model.instance else {
        return Err(section.error_at(
            "procedure",
            "a log row needs a game; change the model, or the procedure",
        ));
    };
    setup.oracle.required_samples(section)?;
    let methods: Vec<_> = Method::ALL
        .iter()
        .map(|&method| (method.name(), method))
        .collect();
    let method = section.choice("method", &methods)?;
    let (mut settings, mut label) = (Settings::default().method(method), method.to_string());
    if let Some(sigma) = section.optional("sigma", rules::POSITIVE)? {
        settings = settings.spread(section.check(Spread::sigma(sigma))?);
        label += &format!(", sigma {sigma}");
    }
    let note = "Every method gets the same records, and runs as in `pbssp solve game`. The settings \
                of rde and pb-ssp, and a scale that robust takes from the data, are heuristics.";
    Ok((Direct::Log(game.clone(), settings), label, 1.0, note))
}

pub(super) fn until_certified(
    section: &mut Section<'_>,
    setup: &Setup,
) -> Result<Described, Error> {
    if matches!(setup.model.instance, Instance::Quadratic(_)) {
        return Err(section.error_at(
            "procedure",
            "a certified row needs a game or an MDP; change the model, or the procedure",
        ));
    }
    let sigma = section.required("sigma", rules::POSITIVE)?;
    let failure_probability = section.required("p", rules::FRACTION)?;
    let independent = section.or("independent_cells", rules::FLAG, false)?;
    let calls = section.required("budget", rules::POSITIVE)?;
    let budget = (calls * setup.oracle.required_samples(section)? as f64) as u64;
    let spread = section.check(Spread::sigma(sigma))?;
    // 1 - (1 - p) is not p to the last bit, and stored results were made with p.
    #[expect(deprecated)]
    let goal = section.check(UntilCertified::new(
        spread,
        setup.epsilon,
        failure_probability,
        budget,
    ))?;
    let goal = if independent {
        goal.with_independent_cells()
    } else {
        goal
    };
    let label = format!(
        "certified{}",
        if independent { "" } else { ", any dependence" }
    );
    let note = "A certified row's calls are its budget, and 'spent' is the median of what it used, \
                solving and certifying. 'Proved' is the share of replications whose bound reached ε.";
    Ok((Direct::UntilCertified(goal), label, calls, note))
}

impl Direct {
    pub fn replicate(&self, setup: &Setup, task: &Task) -> Result<Outcome, pbssp_certify::Error> {
        let per_call = setup
            .oracle
            .samples
            .expect("the row was refused without them");
        let (point, samples, certificate) = match self {
            Self::Log(game, settings) => (
                solve_log(game, *settings, per_call, &task.fork("log"))?,
                per_call,
                None,
            ),
            Self::UntilCertified(goal) => {
                let task = task.fork("certified");
                let found = match &setup.model.instance {
                    Instance::Game(game) => goal.saddle_game(&game.simulator(), &task),
                    Instance::Mdp(mdp) => goal.saddle_mdp(&mdp.simulator(), &task),
                    Instance::Quadratic(_) => unreachable!("the row was refused for this model"),
                }?;
                (found.solution, found.samples, Some(found.certificate))
            }
        };
        Ok(Outcome {
            gap: setup.model.gap(&point)?,
            round_gaps: Vec::new(),
            samples,
            unconverged_calls: 0,
            failed_calls: 0,
            proof: certificate.map(|certificate| Proof {
                gap_bound: certificate.gap_bound,
                calls: samples as f64 / per_call as f64,
            }),
        })
    }
}

/// The rows of a sample's matrix belong to y, which maximises.
fn solve_log(
    game: &Game,
    settings: Settings,
    records: u64,
    task: &Task,
) -> Result<Pair<Vector>, pbssp_certify::Error> {
    let (mut sampler, mut rng) = (game.simulator().sampler(1)?, task.rng());
    let mut log = GameLog::new(settings, RowPlayer::Maximizes);
    for _ in 0..records {
        for (column, payoffs) in sampler.draw(&mut rng).coupling().column_iter().enumerate() {
            for (row, &payoff) in payoffs.iter().enumerate() {
                log.record(row, column, payoff)?;
            }
        }
    }
    let solution = log.solve()?.solution;
    Ok(Pair::new(solution.column_strategy, solution.row_strategy))
}
