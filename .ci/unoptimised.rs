//! Calls every vector kernel on half the 2 MiB of stack that `cargo test` gives a test.

use pbssp::engine::{Engine, Task};
use pbssp::experiments::{Experiment, RunOptions, StudyFile};
use pbssp::sampling::{Gamma, Multinomial, Noise, fill_standard_normal};

const STACK_BYTES: usize = 1 << 20;

const GAME: &str = r#"model = { kind = "game", rows = 5, columns = 8 }"#;
/// Large enough for SPEG's products in integers.
const WIDE_GAME: &str = r#"model = { kind = "game", rows = 16, columns = 20 }"#;
const MDP: &str =
    r#"model = { kind = "mdp", states = 4, actions = 2, bound = 0.5, penalty = "quadratic" }"#;
const SAA: &str = r#"oracle = { kind = "saa", samples = 5000 }"#;
const SPEG: &str = r#"oracle = { kind = "speg", iterations = 30, batch = 10, eta = 2.8 }"#;

fn draw() {
    let (mut rng, mut out) = (Task::root(1).rng(), [0.0; 4]);
    fill_standard_normal(&mut rng, &mut out);
    let gamma = Gamma::new([(0.5, 2.0); 4]).unwrap();
    gamma.fill(&mut rng, &mut out);
    assert!(out.iter().all(|&draw| draw > 0.0));
    let multinomial = Multinomial::new(1000, 1, &[0.25; 4]).unwrap();
    multinomial.fill(&mut rng, &mut out);
    assert_eq!(out.iter().sum::<f64>(), 1000.0);
    for noise in [Noise::student_t(1.0, 3.0), Noise::pareto(1.0, 3.0)] {
        let means = noise.unwrap().mean_of(10, &[1.0; 4]).unwrap();
        means.fill(&mut rng, &mut out);
        assert!(out.iter().all(|mean| mean.is_finite()));
    }
}

fn solve(model: &str, oracle: &str, is_exact: bool) {
    let text = format!(
        r#"name = "small"
        epsilon = 0.01
        replications = 1
        {model}
        noise = {{ kind = "gamma", variance = 1.0 }}
        {oracle}
        row = [{{ procedure = "rde", m = 3 }}, {{ procedure = "pb-ssp", nu = 4, t = 1, m = 3 }}]"#
    );
    let experiment = Experiment::new(&StudyFile::new("small.toml", &text).exact(is_exact)).unwrap();
    let results = experiment.run(&Engine::in_current_pool(), &RunOptions::default());
    assert!(
        results
            .unwrap()
            .rows()
            .iter()
            .all(|row| row.replications == 1)
    );
}

fn main() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1);
    pool.stack_size(STACK_BYTES).build().unwrap().install(|| {
        draw();
        solve(GAME, SAA, false);
        solve(MDP, SAA, false);
        solve(GAME, SPEG, false);
        solve(WIDE_GAME, SPEG, false);
        solve(GAME, SPEG, true);
    });
}
