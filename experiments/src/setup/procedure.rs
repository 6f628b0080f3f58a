//! A `[[row]]` section, and one replication of it.

use pbssp_boost::{Booster, Schedule};
use pbssp_engine::Task;
use pbssp_solvers::Effort;

use super::Setup;
use super::certify::{self, Described, Direct};
use crate::file::{Kind, Rule, Section, rules};
use crate::{Error, Outcome};

type Read = fn(&mut Section<'_>, &Setup) -> Result<Procedure, Error>;

const KINDS: &[Kind<Read>] = &[
    Kind {
        name: "plain",
        keys: &[],
        read: plain,
    },
    Kind {
        name: "rde",
        keys: &["m"],
        read: rde,
    },
    Kind {
        name: "pb-ssp",
        keys: &["nu", "t", "m"],
        read: pb_ssp,
    },
    Kind {
        name: "log",
        keys: &["method", "sigma"],
        read: |section, setup| certify::log(section, setup).map(Procedure::direct),
    },
    Kind {
        name: "until-certified",
        keys: &["sigma", "p", "independent_cells", "budget"],
        read: |section, setup| certify::until_certified(section, setup).map(Procedure::direct),
    },
];

const CANDIDATES: Rule<u64> = Rule {
    expected: "an odd whole number, so that any two majorities meet",
    accept: |value| value.whole().filter(|m| m % 2 == 1),
};

const BASE: Rule<f64> = Rule {
    expected: "a finite number above 1",
    accept: |value| value.number().filter(|&nu| nu > 1.0),
};

const BY_HAND: &str = "T and m were chosen by hand, and carry no guarantee.";

enum Work {
    Boosted(Box<Schedule>),
    Direct(Direct),
}

/// What one row runs, and how tables describe it.
pub(crate) struct Procedure {
    work: Work,
    /// Its name in tables, such as `SAA+RDE`.
    pub label: String,
    pub nu: Option<f64>,
    pub t: Option<u64>,
    pub m: Option<u64>,
    /// Its cost alone, in oracle calls.
    pub calls: f64,
    /// The points that it keeps in memory during a replication.
    pub points: f64,
    /// What a reader of its results must be told.
    pub notes: Vec<String>,
}

impl Procedure {
    /// Reads a row. The caller reads its key `paper`.
    pub fn read(section: &mut Section<'_>, setup: &Setup) -> Result<Self, Error> {
        section.kind("procedure", &["paper"], KINDS)?(section, setup)
    }

    /// One replication of each of `procedures`. They share their oracle calls, and each gives the
    /// bits that it would give alone.
    pub fn replicate<'a>(
        procedures: impl Iterator<Item = &'a Self>,
        setup: &Setup,
        task: &Task,
    ) -> Vec<Result<Outcome, String>> {
        let booster = Booster::new(&*setup.oracle.inner, task);
        let run = |procedure: &Self| {
            let Self {
                label, nu, t, m, ..
            } = procedure;
            let _span = tracing::debug_span!("row", %label, nu, t, m).entered();
            let answer = match &procedure.work {
                Work::Boosted(schedule) => booster.run(schedule)?,
                Work::Direct(direct) => return direct.replicate(setup, task),
            };
            let round_gaps = answer.centres.iter().map(|centre| setup.model.gap(centre));
            Ok(Outcome {
                gap: setup.model.gap(&answer.point)?,
                round_gaps: round_gaps.collect::<Result<_, _>>()?,
                samples: answer.samples,
                unconverged_calls: answer.unconverged,
                failed_calls: answer.failed,
                proof: None,
            })
        };
        procedures
            .map(|procedure| run(procedure).map_err(|error| error.to_string()))
            .collect()
    }

    /// A schedule in which every call gets the oracle's own number of samples.
    fn by_hand(
        section: &Section<'_>,
        setup: &Setup,
        suffix: &str,
        procedure: pbssp_boost::Procedure,
    ) -> Result<Self, Error> {
        let Setup { model, oracle, .. } = setup;
        let schedule = Schedule::new(
            procedure,
            Effort::Samples(oracle.samples),
            model.penalties.clone(),
        )
        .and_then(|schedule| schedule.with_function_gap(oracle.gradient_samples))
        .map_err(|error| match error {
            pbssp_boost::Error::Setting { name, .. } => section.error_at(name, error),
            _ => section.error(error),
        })?;
        let mut notes = oracle.notes.clone();
        notes.extend((procedure != pbssp_boost::Procedure::Plain).then(|| BY_HAND.to_owned()));
        Ok(Self {
            label: format!("{}{suffix}", oracle.label),
            nu: None,
            t: None,
            m: None,
            calls: schedule.calls(),
            points: 1.0,
            notes,
            work: Work::Boosted(Box::new(schedule)),
        })
    }

    fn direct((direct, label, calls, note): Described) -> Self {
        Self {
            work: Work::Direct(direct),
            label,
            nu: None,
            t: None,
            m: None,
            calls,
            points: 1.0,
            notes: vec![note.to_owned()],
        }
    }
}

fn plain(section: &mut Section<'_>, setup: &Setup) -> Result<Procedure, Error> {
    Procedure::by_hand(section, setup, "", pbssp_boost::Procedure::Plain)
}

fn rde(section: &mut Section<'_>, setup: &Setup) -> Result<Procedure, Error> {
    let m = section.required("m", CANDIDATES)?;
    let procedure = pbssp_boost::Procedure::Rde {
        candidates: m as usize,
    };
    Ok(Procedure {
        m: Some(m),
        points: m as f64,
        ..Procedure::by_hand(section, setup, "+RDE", procedure)?
    })
}

fn pb_ssp(section: &mut Section<'_>, setup: &Setup) -> Result<Procedure, Error> {
    let nu = section.required("nu", BASE)?;
    let t = section.required("t", rules::WHOLE)?;
    let m = section.required("m", CANDIDATES)?;
    let procedure = pbssp_boost::Procedure::PbSsp {
        base: nu,
        depth: t as usize,
        candidates: m as usize,
    };
    Ok(Procedure {
        nu: Some(nu),
        t: Some(t),
        m: Some(m),
        points: 2.0 * (t as f64 + 2.0) * m as f64,
        ..Procedure::by_hand(section, setup, "+PB-SSP", procedure)?
    })
}
