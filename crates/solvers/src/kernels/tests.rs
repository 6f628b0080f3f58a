use nalgebra::DMatrix;
use pbssp_engine::Task;
use pbssp_sampling::{dispatch, simd::levels};
use rand::RngExt;

use super::cholesky::Cholesky;
use super::elementwise::{logs_at, softmax_at};
use super::products::column_products;
use super::{Aligned, Lines, Real};
use crate::{Pair, Vector};

/// Random matrices and two vectors for each, on every instruction set, at sizes that cross the
/// edges of every tile.
fn cases() -> impl Iterator<Item = (fearless_simd::Level, DMatrix<f64>, Vector, Vector)> {
    let mut rng = Task::root(1).rng();
    levels()
        .into_iter()
        .flat_map(|level| [level; 40])
        .map(move |level| {
            let (rows, columns) = (rng.random_range(1..220), rng.random_range(1..90));
            let mut random =
                |rows, columns| DMatrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0));
            (
                level,
                random(rows, columns),
                random(columns, 1).column(0).into(),
                random(rows, 1).column(0).into(),
            )
        })
}

fn padded<T: Real>(values: &Vector) -> Aligned<T> {
    let mut buffer = Aligned::zeros(values.len());
    buffer
        .iter_mut()
        .zip(values)
        .for_each(|(to, &from)| *to = T::narrow(from));
    buffer
}

#[track_caller]
fn assert_close<T: Real>(found: &[T], expected: &Vector) {
    for (found, expected) in found[..expected.len()].iter().zip(expected) {
        assert!(
            (found.widen() - expected).abs() < 400.0 * T::EPSILON,
            "{found} is not {expected}"
        );
    }
}

fn check_products<T: Real>() {
    for (level, matrix, x, y) in cases() {
        let mut lines = Lines::<T>::default();
        lines.reset(y.len(), x.len());
        for (k, row) in matrix.row_iter().enumerate() {
            lines.line_mut(k).copy_from_slice(&padded(&row.transpose()));
        }
        let (vector, weights) = (padded::<T>(&x), padded::<T>(&y));
        let (mut dots, mut sum) = (padded::<T>(&y), padded::<T>(&x));
        dispatch!(level, simd => {
            lines.sweep::<_, true, 1>(simd, &vector, &mut dots, &weights, &mut sum, true);
            assert_close(&dots, &(&matrix * &x));
            assert_close(&sum, &matrix.tr_mul(&y));
            lines.combine_squares(simd, &weights, &mut sum);
            assert_close(&sum, &matrix.map(|m| m * m).tr_mul(&y));
            lines.combine(simd, &weights, &mut sum);
            assert_close(&sum, &matrix.tr_mul(&y));
            dots.fill(T::default());
            lines.dots(simd, &vector, &mut dots);
            assert_close(&dots, &(&matrix * &x));
        });
    }
}

#[test]
fn line_products_match_nalgebra() {
    check_products::<f32>();
    check_products::<f64>();
}

#[test]
fn column_products_match_nalgebra() {
    for (level, matrix, x, y) in cases() {
        let mut out = Pair::new(x.clone(), y.clone());
        let at = Pair::new(x.as_slice(), y.as_slice());
        column_products(
            level,
            matrix.as_slice(),
            at,
            out.as_mut().map(Vector::as_mut_slice),
        );
        assert_close(out.x.as_slice(), &matrix.tr_mul(&y));
        assert_close(out.y.as_slice(), &(&matrix * &x + &y));
    }
}

fn check_cholesky<T: Real>() {
    // One factor serves all sizes, as in the solver, so stale entries would show.
    let mut factor = Cholesky::<T>::default();
    for (level, matrix, b, _) in cases() {
        let diagonal = b.map(|b| 2.0 + b);
        let mut solution = padded::<T>(&b);
        factor.reset(b.len());
        dispatch!(level, simd => {
            for row in matrix.row_iter() {
                factor.outer_product(simd).copy_from_slice(&padded(&row.transpose()));
            }
            factor.factor(simd, &padded(&diagonal));
            factor.solve(simd, &mut solution);
        });
        let plain = (matrix.tr_mul(&matrix) + DMatrix::from_diagonal(&diagonal))
            .cholesky()
            .unwrap();
        assert_close(&solution, &plain.solve(&b));
    }
}

#[test]
fn cholesky_matches_nalgebra() {
    check_cholesky::<f32>();
    check_cholesky::<f64>();
}

#[test]
fn logs_and_softmax_match_the_plain_formulas() {
    for (level, _, _, y) in cases() {
        let powers = y.map(|y| (30.0 * y).exp());
        let (mut logs, mut out) = (powers.clone(), y.clone());
        logs_at(level, logs.as_mut_slice());
        assert_close(logs.as_slice(), &(30.0 * &y));
        softmax_at(level, logs.as_mut_slice(), out.as_mut_slice());
        assert_close(out.as_slice(), &(&powers / powers.sum()));
        assert_close(logs.as_slice(), &(&powers / powers.sum()).map(f64::ln));
    }
}
