//! A mean with control variates, by least squares.

use super::Estimate;

/// A control that keeps under this share of its length, once the constant and the earlier controls
/// are taken out, is only their rounding errors.
const DEPENDENT: f64 = 1e-10;

/// The intercept of the regression of each value on its controls, whose true means are zero.
///
/// Gram-Schmidt turns the centred controls into orthogonal columns `q`, with sample means `m`. Then
/// the intercept is `Σᵢ wᵢ yᵢ`, with `wᵢ = 1/n - Σ m qᵢ / (q·q)`. Its variance is taken as
/// `Σᵢ (wᵢ rᵢ / (1 - hᵢ))²`, for residuals `r` and leverages `h`. This is MacKinnon and White's HC3,
/// which allows the noise to grow with the controls. A case with too few controls counts as not finite.
pub(crate) fn controlled_mean<C: IntoIterator<Item = f64>>(
    cases: impl Iterator<Item = (f64, C)>,
) -> Estimate {
    let (mut values, mut controls) = (Vec::new(), Vec::<Vec<f64>>::new());
    for (value, own) in cases {
        for (position, control) in own.into_iter().enumerate() {
            if position == controls.len() {
                controls.push(Vec::new());
            }
            controls[position].resize(values.len(), f64::NAN);
            controls[position].push(control);
        }
        values.push(value);
    }
    let is_finite = |&case: &usize| {
        let mut columns = controls.iter().chain([&values]);
        columns.all(|column| column.get(case).is_some_and(|number| number.is_finite()))
    };
    let count = (0..values.len()).filter(is_finite).count();
    let non_finite = (values.len() - count) as u64;
    let figures = if count > 0 && non_finite == 0 {
        intercept(values, controls)
    } else {
        Estimate::default()
    };
    Estimate {
        count: count as u64,
        non_finite,
        ..figures
    }
}

fn intercept(values: Vec<f64>, controls: Vec<Vec<f64>>) -> Estimate {
    let count = values.len() as f64;
    let mut basis: Vec<(Column, f64)> = Vec::new();
    for control in controls {
        let (control, _) = Column::residual(control, &basis);
        let squares = control.dot(&control);
        if squares > DEPENDENT.powi(2) * count {
            basis.push((control, squares));
        }
    }
    let (residual, unit) = Column::residual(values, &basis);
    let freedom = count - 1.0 - basis.len() as f64;
    let term = |(case, residual): (usize, &f64)| {
        let (mut weight, mut leverage) = (1.0 / count, 1.0 / count);
        for (q, squares) in &basis {
            weight -= q.mean * q.centred[case] / squares;
            leverage += q.centred[case].powi(2) / squares;
        }
        // A case that a control fits by itself says nothing of its own noise.
        if leverage > 1.0 - DEPENDENT {
            f64::NAN
        } else {
            (weight * residual / (1.0 - leverage)).powi(2)
        }
    };
    let variance: f64 = residual.centred.iter().enumerate().map(term).sum();
    Estimate::student(residual.mean * unit, variance.sqrt() * unit, freedom)
}

struct Column {
    mean: f64,
    centred: Vec<f64>,
}

impl Column {
    /// What `basis` leaves of `values`, and its unit. That is their largest magnitude, so that
    /// squares neither overflow nor underflow.
    fn residual(mut values: Vec<f64>, basis: &[(Self, f64)]) -> (Self, f64) {
        let unit = values
            .iter()
            .fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
        values.iter_mut().for_each(|value| *value /= unit);
        let (mut mean, count) = (0.0, values.len() as f64);
        // The second pass takes out the rounding error of the first.
        for _ in 0..2 {
            let shift = values.iter().sum::<f64>() / count;
            values.iter_mut().for_each(|value| *value -= shift);
            mean += shift;
        }
        let mut column = Self {
            mean,
            centred: values,
        };
        for (q, squares) in basis {
            let slope = column.dot(q) / squares;
            column.mean -= slope * q.mean;
            for (own, other) in column.centred.iter_mut().zip(&q.centred) {
                *own -= slope * other;
            }
        }
        (column, unit)
    }

    fn dot(&self, other: &Self) -> f64 {
        let pairs = self.centred.iter().zip(&other.centred);
        pairs.map(|(a, b)| a * b).sum()
    }
}
