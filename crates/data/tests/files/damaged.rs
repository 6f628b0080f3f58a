//! A seeded fuzzer: damaged files give an error or a sound result, and never a panic.
//!
//! Set `PBSSP_FUZZ_CASES` for a longer run.

use pbssp_data::{Input, MatrixLabels, Options};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::{game, mdp, npy};

const TEXTS: [&str; 8] = [
    "a,b,,note\n1,2,x,ok\n3,4,y,ok\n",
    "Title\n,c1,c2\nr1,1/2,-3\n\"r 2\",40%,1e3\n",
    "1,5;2\n(3);4\n",
    "row,col,payoff\na,b,1\nb,a,0.5\n",
    "state,action,next_state,probability,reward\na,x,a,0.33,1\na,x,b,0.67,0\nb,x,a,1,2\n",
    "state action reward next_state\na x 1 b\nb x 0 a\n",
    "NFG 1 R \"t\" { \"A\" \"B\" } { 2 1 } 1/3 -1/3 2 -2\n",
    "NFG 1 D \"t\" { \"A\" \"B\" } { { \"a\" \"b\" } { \"c\" } } \"\" { { \"\" 1, -1 } } 1 0\n",
];

const SPLINTERS: [&[u8]; 22] = [
    b"\n",
    b"\r",
    b",",
    b";",
    b"\t",
    b" ",
    b"\"",
    b"{",
    b"}",
    b"(",
    b"-",
    b"0",
    b"#",
    b"\\",
    b"\0",
    b"\xff\xfe",
    b"\xc2\xa0",
    b"NaN",
    b"1e308",
    b"-1e308",
    b"99999999999999999999",
    b"```",
];

fn damage(bytes: &mut Vec<u8>, rng: &mut Rng) {
    let from = rng.random_range(0..=bytes.len());
    let to = bytes
        .len()
        .min(from + [0, 0, 1, 1, 4, 100].choose(rng).unwrap());
    let patch = match rng.random_range(0..5) {
        0 => Vec::new(),
        1 => vec![rng.random()],
        2 => bytes[from..to].repeat(2),
        _ => SPLINTERS.choose(rng).unwrap().to_vec(),
    };
    bytes.splice(from..to, patch);
}

#[test]
fn damaged_files_never_panic() {
    let cases = std::env::var("PBSSP_FUZZ_CASES").map_or(30_000, |cases| cases.parse().unwrap());
    let mut seeds = Vec::from(TEXTS.map(|text| text.as_bytes().to_vec()));
    seeds.extend([
        npy("<f4", false, "(2, 2)", 0..16),
        npy("|i1", true, "(2, 2, 2)", 0..8),
    ]);
    let (rng, mut accepted) = (&mut Rng::seed_from_u64(1), 0);
    for _ in 0..cases {
        let mut bytes = seeds.choose(rng).unwrap().clone();
        (0..rng.random_range(1..5)).for_each(|_| damage(&mut bytes, rng));
        let mut options = Options::default();
        options.symmetric = rng.random_bool(0.2);
        options.input = [Input::Exact, Input::Log]
            .get(rng.random_range(0..8))
            .copied();
        let labels = [
            MatrixLabels::None,
            MatrixLabels::Rows,
            MatrixLabels::Columns,
            MatrixLabels::Both,
        ];
        options.labels = labels.get(rng.random_range(0..12)).copied();

        let read = std::panic::catch_unwind(|| {
            let game = game(&bytes, &options).map(|(payoffs, labels)| {
                assert!(
                    !payoffs.is_empty()
                        && payoffs.shape() == (labels.rows.len(), labels.columns.len())
                );
                assert!(options.symmetric || !payoffs.iter().any(|payoff| payoff.is_nan()));
            });
            let mdp = mdp(&bytes, &options)
                .map(|(numbers, _)| assert!(numbers.iter().all(|number| number.is_finite())));
            game.is_ok() || mdp.is_ok()
        });
        accepted += usize::from(
            read.unwrap_or_else(|_| panic!("on {} with {options:?}", bytes.escape_ascii())),
        );
    }
    assert!(
        accepted > cases / 20,
        "the damage is too heavy to reach far: {accepted} were read"
    );
}
