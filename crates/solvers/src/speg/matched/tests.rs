use nalgebra::DMatrix;
use pbssp_sampling::simd::levels;
use rand::{Rng, RngExt};

use super::*;
use crate::kernels::integer::Line;
use crate::speg::quantised::Observer;
use crate::{Domain, Geometry, Penalty, Point, SaddleFunction, Side, Vector};

const PAPER: Setting = Setting {
    eta: 2.8,
    variance: 1.0,
    iterations: 2_000,
};
const BATCH: u64 = 10;

#[derive(Clone, Copy, Debug)]
struct Setting {
    eta: f64,
    variance: f64,
    iterations: u64,
}

fn first_penalties(game: &Bilinear) -> Pair<Penalty> {
    game.domains().map(|domain| {
        Penalty::new(Geometry::Entropy, 0.0025 / (domain.dimension() as f64).ln()).unwrap()
    })
}

fn players(game: &Bilinear, penalties: &Pair<Penalty>, eta: f64) -> Pair<Player> {
    let domains = game.domains();
    Pair::from_fn(|side| Player::new(side, &domains[side], &penalties[side], eta).unwrap())
}

/// The standard normals of each batch, for each side: a trial step's, a real step's, and so on.
type Normals = Pair<Vec<Vector>>;

/// The normals that the single precision path takes from `rng`.
fn drawn((nx, ny): (usize, usize), iterations: u64, rng: &mut dyn Rng) -> Normals {
    let split = nx.next_multiple_of(16);
    let mut noise = vec![0.0; (split + ny.next_multiple_of(16)).next_multiple_of(32)];
    let mut normals = Pair::both(Vec::new());
    dispatch!(Level::new(), simd => {
        let mut lanes = Lanes::seed(simd, rng);
        for _ in 0..2 * iterations {
            draw(&mut lanes, &mut noise);
            normals.x.push(Vector::from_fn(nx, |k, _| noise[k].into()));
            normals.y.push(Vector::from_fn(ny, |k, _| noise[split + k].into()));
        }
    });
    normals
}

/// The method as it is written down, in double precision.
fn plain(
    losses: &DMatrix<f64>,
    penalties: &Pair<Penalty>,
    setting: Setting,
    normals: &Normals,
) -> Pair<Vector> {
    let Setting {
        eta,
        variance,
        iterations,
    } = setting;
    let (deviation, (nx, ny)) = ((variance / BATCH as f64).sqrt(), losses.shape());
    let mut logs = Pair::new(Vector::zeros(nx), Vector::zeros(ny));
    let mut z = logs
        .as_ref()
        .map(|logs| logs.add_scalar(1.0 / logs.len() as f64));
    let mut total = logs.clone();
    for step in 0..2 * iterations as usize {
        let (a, b) = (&normals.x[step], &normals.y[step]);
        let b = b + z.y.normalize() * (a.dot(&z.x.normalize()) - b.dot(&z.y.normalize()));
        let pulls = Pair::new(
            -(losses * &z.y + a * deviation * z.y.norm()),
            losses.tr_mul(&z.x) + b * deviation * z.x.norm(),
        );
        for side in Side::BOTH {
            let penalty = &penalties[side];
            let fresh = pulls[side].map_with_location(|k, _, pull| {
                (eta * logs[side][k] + penalty.tilt(k) + pull) / (eta + penalty.weight())
            });
            let fresh = fresh.add_scalar(-fresh.max());
            z[side] = fresh.map(|log| log.max(-300.0).exp());
            z[side] = &z[side] / z[side].sum();
            if step % 2 == 0 {
                total[side] += &z[side]
            } else {
                logs[side] = fresh
            }
        }
    }
    total.map(|total| total / iterations as f64)
}

/// Writes down the normals of a tuned call. A resting strategy has one for the sum of a stretch's
/// noise. Its steps get fresh normals, conditioned to have that sum, so that all are independent.
struct Recorder {
    normals: Normals,
    len: Pair<usize>,
    /// What is left of a logarithm after a step.
    keep: Pair<f64>,
    /// Of the stretch so far: the strategies that take part, and what each step's normal counts for.
    active: Pair<Vec<usize>>,
    scales: Pair<Vec<f64>>,
    spare: Task,
}

impl Observer for Recorder {
    fn step(&mut self, side: Side, strategies: &[usize], normals: &[Line<f32>], scale: f32) {
        let all = &mut self.normals[side];
        let is_first = all.is_empty();
        for batch in usize::from(is_first)..2 {
            let mut values = Vector::zeros(self.len[side]);
            let mut rng = self.spare.child(side as u64).child(all.len() as u64).rng();
            pbssp_sampling::fill_standard_normal(&mut rng, values.as_mut_slice());
            for (place, &k) in strategies
                .iter()
                .enumerate()
                .filter(|(_, k)| **k < self.len[side])
            {
                values[k] = normals[place / 16 * 2 + batch].0[place % 16].into();
            }
            all.push(values);
        }
        self.active[side] = strategies.to_vec();
        self.scales[side]
            .iter_mut()
            .for_each(|scale| *scale *= self.keep[side]);
        self.scales[side].extend((!is_first).then_some(f64::from(scale.abs())));
    }

    fn stretch(&mut self, side: Side, normals: &[Line<f32>]) {
        let scales = Vector::from(std::mem::take(&mut self.scales[side]));
        let Some(scales) = scales.try_normalize(0.0) else {
            return;
        };
        let first = self.normals[side].len() - 2 * scales.len();
        let steps = &mut self.normals[side][first..];
        for k in (0..self.len[side]).filter(|k| !self.active[side].contains(k)) {
            let sum: f64 = scales
                .iter()
                .zip(steps.chunks(2))
                .map(|(scale, step)| scale * step[0][k])
                .sum();
            let lack = -side.sign() * f64::from(normals[k / 16].0[k % 16]) - sum;
            scales
                .iter()
                .zip(steps.chunks_mut(2))
                .for_each(|(scale, step)| step[0][k] += scale * lack);
        }
    }
}

/// A tuned call, its normals, and the iterations that it ran on the tuned path, if any.
fn tuned(
    game: &Bilinear,
    penalties: &Pair<Penalty>,
    setting: Setting,
    level: Level,
    task: &Task,
) -> Option<(Pair<Vector>, Normals, u64)> {
    let noise = MatchedNoise::new(game, setting.variance)
        .unwrap()
        .quantised();
    let mut players = players(game, penalties, setting.eta);
    let mut recorder = Recorder {
        normals: Pair::both(Vec::new()),
        len: noise.dimensions,
        keep: players
            .as_ref()
            .map(|player| 1.0 - f64::from(player.step().decay)),
        active: Pair::both(Vec::new()),
        scales: Pair::both(Vec::new()),
        spare: task.fork("spare"),
    };
    let done = noise.run(
        level,
        &mut players,
        setting.iterations,
        BATCH,
        task,
        Some(&mut recorder),
    );
    let Pair { x, y } = noise.dimensions;
    let mut normals = drawn(
        (x, y),
        setting.iterations - done,
        &mut task.fork("plain").rng(),
    );
    for side in Side::BOTH {
        normals[side].splice(..0, recorder.normals[side].drain(..2 * done as usize));
    }
    (done > 0).then(|| (players.map(|player| player.mean().unwrap()), normals, done))
}

#[test]
fn single_precision_matches_double_within_a_thousandth_of_the_gap() {
    let mut rng = Task::root(1).rng();
    for (nx, ny) in [(100, 200), (5, 33)] {
        let losses = DMatrix::from_fn(nx, ny, |_, _| rng.random());
        let game = Bilinear::game(&losses).unwrap();
        let base = first_penalties(&game);
        let centre = Point::from(plain(&losses, &base, PAPER, &drawn((nx, ny), 2_000, &mut rng)).x);
        let last = Pair::new(
            base.x.centred(16.0 * base.x.weight(), &centre).unwrap(),
            base.y.clone(),
        );
        for penalties in [base, last] {
            let task = Task::root(rng.random());
            let truth = game
                .gap(
                    plain(
                        &losses,
                        &penalties,
                        PAPER,
                        &drawn((nx, ny), 2_000, &mut task.rng()),
                    )
                    .as_ref(),
                )
                .unwrap();
            for level in levels() {
                let mut players = players(&game, &penalties, PAPER.eta);
                MatchedNoise::new(&game, 1.0).unwrap().run(
                    level,
                    &mut players,
                    2_000,
                    10,
                    &task,
                    None,
                );
                let gap = game
                    .gap(players.map(|player| player.mean().unwrap()).as_ref())
                    .unwrap();
                assert!((gap / truth - 1.0).abs() < 1e-3, "{gap} against {truth}");
            }
        }
    }
}

/// Independent noise on each payoff gives Cov((Ey)_i, (Eᵀx)_j) = x_i y_j.
#[test]
fn the_noise_has_the_covariance_of_noise_on_every_payoff() {
    let (x, y, draws) = ([0.7f32, 0.3], [0.1f32, 0.6, 0.3], 200_000);
    let mut players = Pair::new(2, 3).map(|len| {
        Player::new(
            Side::X,
            &Domain::simplex(len).unwrap(),
            &Penalty::none(),
            1.0,
        )
        .unwrap()
    });
    players.x.z[..2].copy_from_slice(&x);
    players.y.z[..3].copy_from_slice(&y);
    let mut moments = DMatrix::<f64>::zeros(5, 5);
    dispatch!(Level::new(), simd => {
        let (mut lanes, mut noise) = (Lanes::seed(simd, &mut Task::root(1).rng()), [0.0; 32]);
        for _ in 0..draws {
            draw(&mut lanes, &mut noise);
            let Pair { x, y } = &mut players;
            x.gradient.fill(0.0);
            y.gradient.fill(0.0);
            disturb(simd, x, y, &noise, 1.0);
            let joined = Vector::from_iterator(5, x.gradient[..2].iter().chain(&y.gradient[..3]).map(|&g| g.into()));
            moments.ger(1.0 / f64::from(draws), &joined, &joined, 1.0);
        }
    });
    let expected = DMatrix::from_fn(5, 5, |i, j| match (i.min(j), i.max(j)) {
        (i, j) if i == j => {
            if i < 2 {
                0.46
            } else {
                0.58
            }
        }
        (i, j) if i < 2 && j >= 2 => f64::from(x[i] * y[j - 2]),
        _ => 0.0,
    });
    // No moment's standard deviation exceeds 0.58 √2.
    assert!((moments - expected).amax() < 4.5 * 0.82 / f64::from(draws).sqrt());
}

type Shape = fn(f64, f64, f64) -> f64;

/// Payoffs, from a row's and a column's place in [0, 1) and a uniform draw.
const SHAPES: [(&str, Shape); 6] = [
    ("random", |_, _, u| u),
    ("ranked", |x, y, u| 0.3 * u + 0.35 * (x + y)),
    ("smooth", |x, y, _| (x - y).abs()),
    (
        "outlier",
        |x, y, u| if x + y == 0.0 { 2.0 } else { 0.05 * u },
    ),
    ("constant", |x, _, _| x),
    ("cyclic", |x, y, u| 0.2 * u + 0.4 * (6.3 * (x - y)).sin()),
];

fn shaped((nx, ny): (usize, usize), shape: Shape, rng: &mut impl Rng) -> DMatrix<f64> {
    DMatrix::from_fn(nx, ny, |x, y| {
        shape(x as f64 / nx as f64, y as f64 / ny as f64, rng.random())
    })
}

/// The relative errors of the tuned gaps in a first round, and then under proximal terms of these
/// strengths on x and on y. They end where a call falls back.
fn errors(
    losses: &DMatrix<f64>,
    setting: Setting,
    strengths: Pair<f64>,
    rng: &mut impl Rng,
) -> Vec<f64> {
    let game = Bilinear::game(losses).unwrap();
    let (base, mut centres) = (first_penalties(&game), None);
    let error = |chain: Option<Side>| {
        let mut penalties = base.clone();
        if let Some((side, centres)) = chain.zip(centres.as_ref()) {
            let centres: &Pair<Point> = centres;
            penalties[side] = base[side].centred(strengths[side], &centres[side]).unwrap();
        }
        let (found, normals, _) = tuned(
            &game,
            &penalties,
            setting,
            Level::new(),
            &Task::root(rng.random()),
        )?;
        let truth = plain(losses, &penalties, setting, &normals);
        let [gap, exact] = [&found, &truth].map(|at| game.gap(at.as_ref()).unwrap());
        centres.get_or_insert(truth.map(Point::from));
        Some((gap / exact - 1.0).abs())
    };
    [None, Some(Side::X), Some(Side::Y)]
        .into_iter()
        .map_while(error)
        .collect()
}

/// The errors of the tuned calls among three on each of `count` games, of random sizes and settings.
fn errors_at_random(count: usize, rng: &mut impl Rng) -> Vec<f64> {
    let mut all = Vec::new();
    for (name, shape) in SHAPES.into_iter().cycle().take(count) {
        let mut between = |low: f64, high: f64| rng.random_range(low.ln()..high.ln()).exp();
        let size = (between(16.0, 200.0) as usize, between(16.0, 300.0) as usize);
        let setting = Setting {
            eta: between(1.5, 15.0),
            variance: between(0.03, 10.0),
            iterations: between(30.0, 4_000.0) as u64,
        };
        let strengths = Pair::from_fn(|_| between(1e-3, 1.0));
        let found = errors(&shaped(size, shape, rng), setting, strengths, rng);
        if !found.iter().all(|&error| error < 5e-4) {
            println!("{name} {size:?}, {setting:?}, {strengths:?}: {found:?}");
        }
        all.extend(found);
    }
    all
}

/// The same on games of the size and settings of the paper's Table 5, whose calls are all tuned.
fn errors_as_in_the_paper(shapes: impl Iterator<Item = Shape>, rng: &mut impl Rng) -> Vec<f64> {
    let three = |shape| {
        let found = errors(
            &shaped((100, 200), shape, rng),
            PAPER,
            Pair::both(0.008),
            rng,
        );
        assert_eq!(found.len(), 3);
        found
    };
    shapes.flat_map(three).collect()
}

fn assert_within_the_rule(what: &str, errors: &[f64], fewest: usize) {
    let largest = errors.iter().copied().fold(0.0, f64::max);
    println!(
        "{what}: {} calls, of which the worst is off by {:.3}%",
        errors.len(),
        100.0 * largest
    );
    assert!(errors.len() >= fewest && errors.iter().all(|&error| error < 1e-3));
}

#[test]
fn the_tuned_path_matches_the_plain_method_within_a_thousandth_of_the_gap() {
    let rng = &mut Task::root(2).rng();
    let paper = errors_as_in_the_paper(SHAPES[..2].iter().map(|shape| shape.1), rng);
    assert_within_the_rule("Table 5's settings", &paper, 6);
    assert_within_the_rule("Random settings", &errors_at_random(24, rng), 24);
    // The units of the payoffs do not matter.
    let setting = Setting {
        eta: 2.8e3,
        variance: 1e5,
        ..PAPER
    };
    let large = shaped((50, 60), |_, _, u| 1e6 + 1e3 * u, rng);
    assert_within_the_rule(
        "Large payoffs",
        &errors(&large, setting, Pair::both(10.0), rng),
        3,
    );
}

#[test]
#[ignore = "takes a minute; `just check-speg` runs it"]
fn the_tuned_path_matches_the_plain_method_on_many_games() {
    let rng = &mut Task::root(5).rng();
    let paper = errors_as_in_the_paper(std::iter::repeat_n(SHAPES[0].1, 50), rng);
    let random = errors_at_random(900, rng);
    assert_within_the_rule("Table 5's settings", &paper, 150);
    assert_within_the_rule("Random settings", &random, 900);
}

/// The comparison would prove little if the recorded normals of resting strategies had another law.
#[test]
fn the_normals_of_a_tuned_call_are_standard_and_uncorrelated_in_time() {
    let game = Bilinear::game(&shaped((40, 90), SHAPES[1].1, &mut Task::root(6).rng())).unwrap();
    let setting = Setting {
        variance: 0.02,
        ..PAPER
    };
    let (_, normals, _) = tuned(
        &game,
        &first_penalties(&game),
        setting,
        Level::new(),
        &Task::root(7),
    )
    .unwrap();
    // Sums over 64 real steps, which a resting strategy draws whole.
    let sums = normals.y[1..]
        .chunks_exact(128)
        .map(|steps| steps.iter().step_by(2).sum::<Vector>() / 8.0);
    let squares = Vec::from_iter(
        sums.flat_map(|sums| sums.data.as_vec().clone())
            .map(|sum| sum * sum),
    );
    let (count, total) = (squares.len() as f64, squares.iter().sum::<f64>());
    assert!((total / count - 1.0).abs() < 4.0 * (2.0 / count).sqrt());
}

#[test]
fn the_instruction_set_changes_no_bit_of_a_tuned_call() {
    let mut rng = Task::root(3).rng();
    for _ in 0..6 {
        let size = (rng.random_range(16..120), rng.random_range(16..120));
        let game = Bilinear::game(&shaped(size, SHAPES[1].1, &mut rng)).unwrap();
        let setting = Setting {
            variance: 0.1,
            iterations: 400,
            ..PAPER
        };
        let run = |level| {
            tuned(
                &game,
                &first_penalties(&game),
                setting,
                level,
                &Task::root(1),
            )
            .unwrap()
            .0
        };
        assert!(
            levels()
                .into_iter()
                .all(|level| run(level) == run(Level::new()))
        );
    }
}

#[test]
fn a_call_leaves_the_tuned_path_once_its_weights_gather_and_its_noise_grows() {
    let [spread_out, gathered] = [0, 1].map(|shape| {
        let game = Bilinear::game(&shaped(
            (100, 200),
            SHAPES[shape].1,
            &mut Task::root(8).rng(),
        ))
        .unwrap();
        tuned(
            &game,
            &first_penalties(&game),
            PAPER,
            Level::new(),
            &Task::root(9),
        )
        .unwrap()
        .2
    });
    assert!(spread_out == PAPER.iterations && gathered < PAPER.iterations / 2);
}

#[test]
fn a_call_is_not_tuned_where_the_shortcuts_would_show() {
    let mut rng = Task::root(4).rng();
    // The size, η, the variance, the iterations, and the weight of a proximal term.
    for (size, eta, variance, iterations, strength) in [
        ((16, 17), 2.8, 0.0, 5_000, 1e-9),
        ((15, 200), 2.8, 0.0, 2_000, 1e-9),
        ((16, 4_097), 2.8, 0.0, 2_000, 1e-9),
        ((100, 200), 1.5, 0.0, 100, 1e-9),
        ((100, 200), 2.8, 4.0, 1, 1e-9),
        ((20, 200), 2.8, 1.0, 2_000, 1e-9),
        ((100, 200), 2.8, 1.0, 2_000, 1.0),
    ] {
        let game = Bilinear::game(&shaped(size, SHAPES[0].1, &mut rng)).unwrap();
        let (mut penalties, centre) = (first_penalties(&game), game.domains().x.centre());
        penalties.x = penalties.x.centred(strength, &centre.into()).unwrap();
        let setting = Setting {
            eta,
            variance,
            iterations,
        };
        let found = tuned(&game, &penalties, setting, Level::new(), &Task::root(1));
        assert!(found.is_none(), "{size:?}, {setting:?}");
    }
}
