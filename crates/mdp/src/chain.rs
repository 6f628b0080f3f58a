//! The total reward of a Markov chain that stops, by whichever method suits its graph.
//!
//! Elimination is fast on graphs with small separators, such as lines and grids, and Krylov
//! iteration on graphs that mix well. Few graphs are neither.

use super::graph::Graph;
use super::{elimination, krylov};

/// Elimination is cheap up to this many states, whatever the graph.
const SMALL: usize = 500;

/// The steps of a first try at Krylov iteration, and those between restarts of a second. Each
/// group of states that is rarely left costs about twenty.
const BRIEF: usize = 40;
const LONG: usize = 160;

/// The most entries in a Krylov basis of more than [`BRIEF`] vectors.
const MOST_BASIS: usize = 20_000_000;

/// The restarts of Krylov iteration when elimination would take too much memory.
const MOST_RESTARTS: usize = 50;

/// The equations (leak + Σ p) x(s) - Σ p x(t) = reward, one for each state.
pub(super) struct Chain {
    pub graph: Graph,
    pub rewards: Vec<f64>,
    pub leaks: Vec<f64>,
}

/// Evaluates the policies of one MDP, and remembers what worked.
#[derive(Clone, Default)]
pub(super) struct Evaluator {
    method: Method,
    plan: Option<elimination::Plan>,
    /// About how many multiplications the last evaluation took.
    pub last_work: usize,
}

#[derive(Clone, Copy, Default)]
enum Method {
    #[default]
    BriefKrylov,
    LongKrylov {
        restarts: usize,
    },
    Elimination,
}

impl Evaluator {
    /// Replaces the guess in `values` by the solution, or at least by a much better guess.
    pub fn evaluate(&mut self, chain: &Chain, values: &mut [f64]) -> Option<()> {
        let long = (MOST_BASIS / values.len()).clamp(BRIEF, LONG);
        let work = match self.method {
            Method::BriefKrylov if values.len() > SMALL => krylov::improve(chain, values, BRIEF, 1),
            Method::LongKrylov { restarts } => krylov::improve(chain, values, long, restarts),
            _ => None,
        };
        self.last_work = work.or_else(|| self.fall_back(chain, values, long))?;
        Some(())
    }

    /// Eliminates, once Krylov iteration has had as much time as that would take.
    fn fall_back(&mut self, chain: &Chain, values: &mut [f64], steps: usize) -> Option<usize> {
        self.plan = elimination::plan(&chain.graph, self.plan.take());
        let plan = self.plan.as_ref();
        let restarts = plan.map_or(MOST_RESTARTS, |plan| {
            plan.work / (4 * krylov::work(chain, steps))
        });
        let is_untried = plan.is_none() || matches!(self.method, Method::BriefKrylov);
        if is_untried
            && values.len() > SMALL
            && let Some(work) = krylov::improve(chain, values, steps, restarts)
        {
            self.method = Method::LongKrylov { restarts };
            return Some(work);
        }
        self.method = Method::Elimination;
        elimination::solve(chain, &plan?.order, values)
    }
}
