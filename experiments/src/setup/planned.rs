//! A `[[row]]` with a `p`, whose settings a plan chooses.

use pbssp_boost::{Basis, Goal, Method, Tail};
use pbssp_solvers::{Cost, Measure, SaaCost};

use super::oracle::require_quadratic;
use super::procedure::{BASE, refusal};
use super::{Procedure, Setup};
use crate::file::{Rule, Section, rules};
use crate::{Error, PlanSummary};

/// The samples that one replication may draw, unless the row allows more.
const BUDGET: f64 = 1e10;

const RISK: Rule<f64> = Rule {
    expected: "a probability above 0 and below 1",
    accept: |value| value.number().filter(|&p| p > 0.0 && p < 1.0),
};

const SHARE: Rule<f64> = Rule {
    expected: "a fraction above 0, and at most 1",
    accept: |value| value.number().filter(|&share| share > 0.0 && share <= 1.0),
};

/// The planned row, if this is one.
pub(super) fn read(
    section: &mut Section<'_>,
    setup: &Setup,
    method: Method,
) -> Result<Option<Procedure>, Error> {
    if section.first_given(&["p"]).is_none() {
        return match section.first_given(&["share", "budget", "sizes", "tail"]) {
            Some(key) => Err(section.error_at(
                key,
                format!("row.{key} is for planned rows; give the row a p, or remove it"),
            )),
            None => Ok(None),
        };
    }
    if section.first_given(&["m"]).is_some() {
        return Err(section.error_at("m", "the plan for p chooses m; remove one of the two"));
    }
    require_quadratic(section, "p", "a plan", &setup.model)?;
    let p = section.required("p", RISK)?;
    let (goal, constants) = (
        goal(section, setup.epsilon, p, method)?,
        setup.model.constants(),
    );
    let unknown = || {
        section.error_at(
            "p",
            "a plan needs an oracle whose error is bounded: \"saa\" or \"mogda\", and not wild",
        )
    };
    let mut cost: &dyn Cost = setup.oracle.cost.ok_or_else(unknown)?;
    if section.first_given(&["sizes"]).is_some()
        && section.choice("sizes", &[("corrected", false), ("printed", true)])?
    {
        if cost.measure(&constants) != Measure::WeightedDistance {
            return Err(section.error_at(
                "sizes",
                "the printed sizes differ only for SAA without constraints; remove row.sizes",
            ));
        }
        cost = &SaaCost::Printed;
    }
    let share = section.or("share", SHARE, 1.0)?;
    let budget = section
        .optional("budget", rules::POSITIVE)?
        .unwrap_or(BUDGET);

    let plan = goal
        .plan(method, &constants, cost)
        .map_err(|error| refusal(section, error))?;
    let schedule = plan.schedule(budget / share).map_err(|error| {
        section.error_at("budget", format!("{error}; raise epsilon, or row.budget"))
    })?;
    let schedule = if share < 1.0 {
        section.check(schedule.scaled(share))?
    } else {
        schedule
    };
    let calls = plan
        .rounds
        .iter()
        .map(|round| round.map(|round| round.samples))
        .chain(plan.gradient_samples);
    let largest = calls
        .map(|samples| samples.x.max(samples.y))
        .fold(1.0, f64::max);
    (setup.oracle.accepts)((largest * share).ceil() as u64)
        .map_err(|reason| section.error_at("p", format!("for this plan, {reason}")))?;

    let note = match schedule.basis() {
        Basis::Proved => format!(
            "Where marked proved, P(gap > ε) ≤ {p} is proved, under the assumptions that `pbssp plan` lists."
        ),
        Basis::Unproved(reason) => format!("Not proved: {reason}."),
        _ => "A plan with a share of its samples is not proved.".to_owned(),
    };
    let summary = PlanSummary {
        p,
        samples: schedule.samples(),
        proved: schedule.basis() == Basis::Proved,
    };
    Ok(Some(Procedure::new(
        schedule,
        setup,
        Some(note),
        Some(summary),
    )))
}

fn goal(section: &mut Section<'_>, epsilon: f64, p: f64, method: Method) -> Result<Goal, Error> {
    let mut goal = Goal::new(epsilon, p);
    if method == Method::PbSsp {
        let (base, depth) = (
            section.or("nu", BASE, 2.0)?,
            section.optional("t", rules::WHOLE)?,
        );
        goal = goal.and_then(|goal| goal.with_base(base));
        if let Some(depth) = depth {
            goal = goal.and_then(|goal| goal.with_depth(depth as usize));
        }
    }
    let goal = goal.map_err(|error| refusal(section, error))?;
    Ok(match method {
        Method::Markov => goal,
        _ => goal.with_tail(section.choice(
            "tail",
            &[("binomial", Tail::Binomial), ("hoeffding", Tail::Hoeffding)],
        )?),
    })
}
