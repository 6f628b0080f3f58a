//! The paper's Table 1, measured: the samples that each method plans, and those that it really needs.
//!
//! "Needed" keeps a plan's T and m, and shrinks all its calls by one factor until the observed
//! failure rate is just at most p. It is an estimate, from max(200, 3/p) replications, on a grid of
//! ratio 1.19. The output is Markdown, and takes a few minutes.

use pbssp_boost::{Goal, Method, Plan, Schedule};
use pbssp_engine::Task;
use pbssp_models::{Curvature, Model, Quadratic};
use pbssp_sampling::Noise;
use pbssp_solvers::{ClosedForm, Saa};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const METHODS: [Method; 3] = [Method::Markov, Method::Rde, Method::PbSsp];

/// Replications run between looks at the count of failures.
const BATCH: usize = 50;

struct Case {
    curvature: Curvature,
    epsilon: f64,
    p: f64,
}

impl Case {
    /// The planned and then the needed samples of each method.
    fn measure(&self) -> Result<Vec<f64>> {
        // The proofs with constraints need bounded noise.
        let noise = match self.curvature {
            Curvature::Unconstrained { .. } => Noise::pareto(1.0, 2.1)?,
            _ => Noise::spike(1.0, 0.05)?,
        };
        let model = Quadratic::random(2, self.curvature, 1.0, noise, &Task::root(1))?;
        let (oracle, goal) = (
            Saa::new(model.simulator(), ClosedForm),
            Goal::new(self.epsilon, self.p)?,
        );
        let passes = |schedule: &Schedule| -> Result<bool> {
            let (replications, mut failures) = ((3.0 / self.p).max(200.0), 0.0);
            for batch in 0..replications as u64 / BATCH as u64 {
                for answer in Task::root(2)
                    .child(batch)
                    .map(BATCH, |task| schedule.run(&oracle, task))
                {
                    failures += f64::from(model.gap(answer?.point.as_ref())? > self.epsilon);
                }
                if failures > (self.p * replications).round() {
                    return Ok(false);
                }
            }
            Ok(true)
        };
        let (mut planned, mut needed) = (Vec::new(), Vec::new());
        for method in METHODS {
            let plan = goal.plan(method, &model.constants(), &oracle)?;
            planned.push(plan.samples);
            needed.push(least_passing(&plan, passes)?);
        }
        Ok([planned, needed].concat())
    }
}

/// Searches upwards from one sample a call, since a budget that fails is quickly seen to.
fn least_passing(plan: &Plan, passes: impl Fn(&Schedule) -> Result<bool>) -> Result<f64> {
    let whole = plan.schedule(f64::INFINITY)?;
    let scaled = |share: f64| whole.clone().scaled(share.min(1.0));
    let mut share = plan
        .rounds
        .iter()
        .map(|round| round.x.samples.max(round.y.samples))
        .fold(1.0, f64::max)
        .recip();
    while !passes(&scaled(share)?)? {
        if share >= 1.0 {
            return Err("a whole plan failed more often than it allows".into());
        }
        share *= 4.0;
    }
    for ratio in [2.0, 2f64.sqrt(), 2f64.powf(0.25)] {
        if passes(&scaled(share / ratio)?)? {
            share /= ratio;
        }
    }
    Ok(scaled(share)?.samples())
}

/// The least-squares slope of ln y against ln x.
fn slope(points: &[(f64, f64)]) -> f64 {
    let centre = points.iter().map(|(x, _)| x.ln()).sum::<f64>() / points.len() as f64;
    let moment = |of: fn(&(f64, f64)) -> f64| {
        points
            .iter()
            .map(|point| (point.0.ln() - centre) * of(point).ln())
            .sum::<f64>()
    };
    moment(|point| point.1) / moment(|point| point.0)
}

fn sweep(kind: &str, setting: &str, values: &[f64], case: impl Fn(f64) -> Case) -> Result<()> {
    let mut rows = Vec::new();
    for &value in values {
        let row = case(value).measure()?;
        let cells: Vec<_> = row.iter().map(|samples| format!("{samples:.1e}")).collect();
        println!(
            "| {} | {setting} = {value} | {} |",
            if rows.is_empty() { kind } else { "" },
            cells.join(" | ")
        );
        rows.push((value, row));
    }
    let column = |k: usize| {
        rows.iter()
            .map(|(value, row)| (*value, row[k]))
            .collect::<Vec<_>>()
    };
    let slopes: Vec<_> = (0..2 * METHODS.len())
        .map(|k| format!("*{:.2}*", slope(&column(k))))
        .collect();
    println!("| | *slope* | {} |", slopes.join(" | "));
    Ok(())
}

fn main() -> Result<()> {
    println!("| Problem | Setting | Planned: SAA | RDE | PB-SSP | Needed: SAA | RDE | PB-SSP |");
    println!("|---|---|--:|--:|--:|--:|--:|--:|");
    for (kind, boxed) in [("Unconstrained", false), ("Constrained", true)] {
        let curvature = |condition| {
            if boxed {
                Curvature::Constrained { condition }
            } else {
                Curvature::Unconstrained { condition }
            }
        };
        let case = |condition, p| Case {
            curvature: curvature(condition),
            epsilon: 0.002,
            p,
        };
        sweep(kind, "κ", &[4.0, 16.0, 64.0, 256.0], |condition| {
            case(condition, 0.1)
        })?;
        sweep(kind, "1/p", &[10.0, 100.0, 1_000.0], |odds| {
            case(4.0, 1.0 / odds)
        })?;
    }
    let case = |epsilon, p| Case {
        curvature: Curvature::ConvexConcave,
        epsilon,
        p,
    };
    sweep(
        "Convex-concave",
        "1/ε",
        &[5.0, 10.0, 20.0, 40.0],
        |accuracy| case(1.0 / accuracy, 0.1),
    )?;
    sweep("Convex-concave", "1/p", &[10.0, 100.0, 1_000.0], |odds| {
        case(0.2, 1.0 / odds)
    })
}
