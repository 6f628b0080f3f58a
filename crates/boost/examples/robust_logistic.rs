//! Logistic regression that is robust to a shift of the features, from data with heavy tails:
//!
//! ```text
//! min over ‖w‖ ≤ 3   max over ‖d‖ ≤ 0.3   E [ln(1 + exp(-w·s)) + w·d] + 0.05 ‖w‖² - 0.5 ‖d‖²
//! ```
//!
//! Here s is a feature vector times its label. An adversary moves every example by d against its
//! label, and as the loss has slope at most 1, that adds at most w·d. This bound is concave in d,
//! which the shifted loss itself is not.

use nalgebra::{Vector2, vector};
use pbssp_boost::{Procedure, Schedule};
use pbssp_engine::Task;
use pbssp_solvers::{
    Domain, Effort, Extragradient, Geometry, Pair, Penalty, Saa, SampleBySample, SampledFunction,
    Tolerance, Vector,
};
use rand::{Rng, RngExt};

struct RobustLogistic(Pair<Domain>);

impl SampledFunction for RobustLogistic {
    type Sample = Vector2<f64>;

    fn domains(&self) -> Pair<Domain> {
        self.0.clone()
    }

    /// The first feature predicts the label. The second is symmetric noise with a Pareto tail.
    fn sample(&self, rng: &mut dyn Rng) -> Vector2<f64> {
        let noise = (1.0 - rng.random::<f64>()).powf(-1.0 / 2.5);
        vector![
            rng.random_range(-0.5..2.5),
            if rng.random() { noise } else { -noise }
        ]
    }

    fn gradient(&self, s: &Vector2<f64>, at: Pair<&Vector>, out: &mut Pair<Vector>) {
        let (w, d) = (at.x, at.y);
        out.x.copy_from(&(d - s / (1.0 + s.dot(w).exp())));
        out.y.copy_from(w);
    }
}

pub(crate) fn main() -> Result<(), Box<dyn std::error::Error>> {
    let problem = RobustLogistic(Pair::new(Domain::ball(2, 3.0)?, Domain::ball(2, 0.3)?));
    let oracle = Saa::new(
        SampleBySample::new(problem),
        Extragradient::new(Tolerance::Residual(1e-6))?,
    );
    let penalties = Pair::new(
        Penalty::new(Geometry::Quadratic, 0.1)?,
        Penalty::new(Geometry::Quadratic, 1.0)?,
    );

    let procedure = Procedure::PbSsp {
        base: 2.0,
        depth: 3,
        candidates: 5,
    };
    let schedule =
        Schedule::new(procedure, Effort::Samples(2_000), penalties)?.with_function_gap(200)?;
    let answer = schedule.run(&oracle, &Task::root(1))?;

    let Pair { x: w, y: d } = &answer.point;
    println!(
        "weights ({:.3}, {:.3}), worst shift ({:.3}, {:.3})",
        w[0], w[1], d[0], d[1]
    );
    println!("{} samples; settings {}", answer.samples, answer.basis);
    // By symmetry the noise deserves no weight, so the worst shift is all along the first feature.
    assert!(w[0] > 0.3 && w[1].abs() < 0.05 && (d[0] - 0.3).abs() < 0.01);
    Ok(())
}
