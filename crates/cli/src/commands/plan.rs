//! `pbssp plan`: the settings that prove P(gap ≤ ε) ≥ 1 - p, and what they cost.

use clap::{Args, ValueEnum};
use pbssp_boost::{Basis, Comparison, Goal, Method, Tail};
use pbssp_engine::output::text::align;
use pbssp_solvers::{Constants, Cost, MogdaCost, Pair, SaaCost};
use serde_json::{Value, json};

use crate::{Error, output};

const USAGE: &str = "\
pbssp plan --epsilon <EPSILON> --p <P> --modulus <X,Y> --smoothness <X,Y>
                  --coupling <COUPLING> --variance <X,Y> [OPTIONS]";

const EXAMPLES: &str = "\
A value for each side is given as X,Y. One value serves both.

Examples:
  pbssp plan --epsilon 0.01 --p 0.001 --modulus 1 --smoothness 100 --coupling 100 --variance 1
  pbssp plan --epsilon 0.1 --p 0.1 --modulus 0 --smoothness 1 --coupling 1 --variance 2 \\
             --radius 1 --lipschitz 5";

/// Plan the samples that prove a gap of at most ε with probability 1 - p
#[derive(Args)]
#[command(override_usage = USAGE, after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Plan {
    /// The duality gap to reach (ε)
    #[arg(long)]
    epsilon: f64,
    /// The most that the chance of missing it may be
    #[arg(long)]
    p: f64,
    /// Strong convexity in x and concavity in y (μ); 0 needs --radius
    #[arg(long, value_name = "X,Y", value_parser = pair)]
    modulus: Pair<f64>,
    /// The Lipschitz constant of each side's gradient in its own variable (L_x, L_y)
    #[arg(long, value_name = "X,Y", value_parser = pair)]
    smoothness: Pair<f64>,
    /// That of each side's gradient in the other variable (L_xy)
    #[arg(long)]
    coupling: f64,
    /// The expected squared error of one sample's gradient (σ²)
    #[arg(long, value_name = "X,Y", value_parser = pair)]
    variance: Pair<f64>,
    /// Makes the problem constrained, with no sample's gradient longer than this (ℓ)
    #[arg(long, value_name = "X,Y", value_parser = pair)]
    lipschitz: Option<Pair<f64>>,
    /// The noise is unbounded, so --lipschitz is only typical and the plan is not proved
    #[arg(long, requires = "lipschitz")]
    unbounded: bool,
    /// The greatest norm in each domain
    #[arg(long, value_name = "X,Y", value_parser = pair, requires = "lipschitz")]
    radius: Option<Pair<f64>>,
    /// The oracle to boost
    #[arg(long, value_enum, default_value = "saa")]
    oracle: Oracle,
    /// The distance from MOGDA's start to the saddle point, at most
    #[arg(long, required_if_eq("oracle", "mogda"))]
    distance: Option<f64>,
    /// The factor by which the proximal term grows (ν)
    #[arg(long, default_value_t = 2.0)]
    nu: f64,
    /// PB-SSP has T + 2 rounds [default: from the condition number]
    #[arg(long)]
    t: Option<usize>,
    /// Find m by Hoeffding's bound, as in the paper, instead of the exact binomial tail
    #[arg(long)]
    hoeffding: bool,
    /// Refuse a plan of more samples than this
    #[arg(long, value_name = "SAMPLES")]
    budget: Option<f64>,
    /// How to print the plans
    #[arg(long, value_enum, default_value = "table")]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Oracle {
    Saa,
    Mogda,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Table,
    Json,
}

fn pair(text: &str) -> Result<Pair<f64>, &'static str> {
    let (x, y) = text.split_once(',').unwrap_or((text, text));
    Pair::new(x, y)
        .map(|number| number.trim().parse())
        .transpose()
        .map_err(|_| "it must be a number, or two with a comma between")
}

/// What is printed.
struct Plans {
    all: Comparison,
    /// PB-SSP with the sizes of the paper's Lemma 3, where those differ.
    printed: Option<pbssp_boost::Plan>,
}

impl Plan {
    pub fn run(self) -> Result<(), Error> {
        let usage = |error: pbssp_boost::Error| Error::Usage(error.to_string());
        let plans = self.plans().map_err(usage)?;
        let budget = self.budget.unwrap_or(f64::INFINITY);
        let (name, cheapest) = plans.all.cheapest();
        cheapest.schedule(budget).map_err(|error| {
            Error::Usage(format!("even with {name}, the cheapest method, {error}"))
        })?;
        output::print(&match self.format {
            Format::Table => plans.table(budget),
            Format::Json => format!("{:#}\n", plans.json(budget)),
        })
    }

    fn plans(&self) -> Result<Plans, pbssp_boost::Error> {
        let mut constants = Constants::new(self.modulus, self.smoothness, self.coupling);
        (constants.variances, constants.initial_distance) = (Some(self.variance), self.distance);
        (constants.lipschitz, constants.radii) = (self.lipschitz, self.radius);
        (constants.constrained, constants.bounded_gradients) =
            (self.lipschitz.is_some(), !self.unbounded);

        let tail = if self.hoeffding {
            Tail::Hoeffding
        } else {
            Tail::Binomial
        };
        let goal = Goal::new(self.epsilon, self.p)?
            .with_base(self.nu)?
            .with_tail(tail);
        let goal = self.t.map_or(Ok(goal), |depth| goal.with_depth(depth))?;
        let cost: &dyn Cost = if self.oracle == Oracle::Saa {
            &SaaCost::Proved
        } else {
            &MogdaCost
        };
        let differs = self.oracle == Oracle::Saa && !constants.constrained;
        Ok(Plans {
            all: goal.compare(&constants, cost)?,
            printed: differs
                .then(|| goal.plan(Method::PbSsp, &constants, &SaaCost::Printed))
                .transpose()?,
        })
    }
}

fn count(samples: f64) -> String {
    if samples < 1e9 {
        format!("{samples}")
    } else {
        format!("{samples:.3e}")
    }
}

impl Plans {
    fn table(&self, budget: f64) -> String {
        let headings = |names: &[&str]| vec![Vec::from_iter(names.iter().map(|&n| n.to_owned()))];
        let mut methods = headings(&["method", "T", "m", "samples"]);
        let mut verdicts = vec![String::new()];
        for (name, plan) in self.all.plans() {
            let [depth, candidates] = [plan.procedure.depth(), plan.procedure.candidates()]
                .map(|count| count.map_or("-".to_owned(), |count| count.to_string()));
            methods.push(vec![
                name.to_string(),
                depth,
                candidates,
                count(plan.samples),
            ]);
            verdicts.push(match plan.schedule(budget) {
                Err(error) => format!("  refused: {error}"),
                Ok(_) if name == self.all.cheapest().0 => "  cheapest".to_owned(),
                Ok(_) => String::new(),
            });
        }
        let lines = align(&methods, 1).into_iter().zip(&verdicts);
        let mut lines = Vec::from_iter(lines.map(|(line, verdict)| line + verdict));

        let plan = self.all.plan(Method::PbSsp);
        lines.push(format!(
            "\nPB-SSP, with δ = {:.3e}. Each round makes m calls on each side, of these sizes:",
            plan.delta
        ));
        let mut rounds = headings(&["round", "λ for x", "samples", "λ for y", "samples"]);
        if self.printed.is_some() {
            rounds[0].extend(["printed, x", "printed, y"].map(str::to_owned));
        }
        for (index, Pair { x, y }) in plan.rounds.iter().enumerate() {
            let mut cells = vec![index.to_string()];
            for side in [x, y] {
                cells.extend([format!("{:.3e}", side.strength), count(side.samples)]);
            }
            let printed = self.printed.iter().map(|printed| printed.rounds[index]);
            cells.extend(printed.flat_map(|Pair { x, y }| [count(x.samples), count(y.samples)]));
            rounds.push(cells);
        }
        lines.extend(align(&rounds, 0));
        lines.extend(self.printed.as_ref().map(|printed| {
            format!("The printed sizes, {} in all, are the paper's Lemma 3, which fails under weak coupling.", count(printed.samples))
        }));
        lines.extend(plan.gradient_samples.map(|Pair { x, y }| {
            format!(
                "The last round adds m gradient calls of {} samples for x, and of {} for y.",
                count(x),
                count(y)
            )
        }));
        if plan.regularisers != Pair::both(0.0) {
            lines.push(format!(
                "Regularisers of weight {:.3e} on x and {:.3e} on y take half of ε.",
                plan.regularisers.x, plan.regularisers.y
            ));
        }
        lines.push(match plan.basis {
            Basis::Unproved(reason) => format!("\nNot proved: {reason}.\nThe proof assumes:"),
            _ => "\nProved, assuming:".to_owned(),
        });
        lines.extend(
            plan.assumptions
                .iter()
                .map(|assumption| format!("- {assumption}")),
        );
        lines.join("\n") + "\n"
    }

    fn json(&self, budget: f64) -> Value {
        let sides = |pair: Pair<f64>| json!({ "x": pair.x, "y": pair.y });
        let describe = |method: Method, plan: &pbssp_boost::Plan| {
            let procedure = plan.procedure;
            let (nu, t, m) = (procedure.base(), procedure.depth(), procedure.candidates());
            let round = |round: &Pair<pbssp_boost::Round>| json!({ "lambda": sides(round.map(|round| round.strength)), "samples": sides(round.map(|round| round.samples)) });
            json!({
                "method": method.to_string(), "nu": nu, "t": t, "m": m, "delta": plan.delta, "samples": plan.samples,
                "rounds": plan.rounds.iter().map(round).collect::<Vec<_>>(),
                "gradient_samples": plan.gradient_samples.map(sides),
                "regularisers": sides(plan.regularisers),
                "within_budget": plan.schedule(budget).is_ok(),
                "proved": plan.basis == Basis::Proved,
                "basis": plan.basis.to_string(),
                "assumptions": plan.assumptions,
            })
        };
        json!({
            "plans": self.all.plans().map(|(name, plan)| describe(name, plan)).collect::<Vec<_>>(),
            "cheapest": self.all.cheapest().0.to_string(),
            "printed": self.printed.as_ref().map(|plan| describe(Method::PbSsp, plan)),
        })
    }
}
