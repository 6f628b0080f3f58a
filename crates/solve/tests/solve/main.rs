//! Files as people keep them give the answer that was meant, or say what settles it.

mod formats;
mod long;
mod matrices;
mod mdps;
mod results;
mod standings;

use pbssp_solve::{
    Answer, Error, Game, Method, Options, Policy, Source, Spread, solve_game, solve_mdp,
};

type Change<'a> = &'a dyn Fn(&mut Options);

const AS_IS: Change<'_> = &|_| {};

fn options(change: Change<'_>) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

fn pooled(options: &mut Options) {
    options.method = Some(Method::Pooled);
}

fn within(low: f64, high: f64) -> Option<Spread> {
    Spread::range(low, high).ok()
}

fn game(bytes: impl AsRef<[u8]>, change: Change<'_>) -> Result<Answer<Game>, Error> {
    solve_game(Source::new("file", bytes.as_ref()), &options(change))
}

fn mdp(text: &str, change: Change<'_>) -> Result<Answer<Policy>, Error> {
    solve_mdp(Source::new("file", text.as_bytes()), &options(change))
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let mut errors = found.iter().zip(expected).map(|(a, b)| (a - b).abs());
    assert!(
        found.len() == expected.len() && errors.all(|error| error < 1e-6),
        "{found:?}, not {expected:?}"
    );
}

#[track_caller]
fn assert_refused<S: std::fmt::Debug>(result: Result<Answer<S>, Error>, words: &str) {
    let error = result.expect_err(words);
    assert!(
        error.to_string().contains(words) && error.kind == pbssp_engine::ErrorKind::BadInput,
        "{error}; expected {words}"
    );
}

fn warns<S>(answer: &Answer<S>, words: &str) -> bool {
    let mut warnings = answer.warnings.iter();
    warnings.any(|warning| warning.to_string().contains(words))
}
