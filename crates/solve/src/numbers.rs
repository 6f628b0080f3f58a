//! The payoffs or rewards that have been seen, and numbers as they are shown.

use pbssp_certify::{Settings, Spread};
use pbssp_data::Format;

/// Holds numbers to a declared range, and keeps the least and the greatest.
pub(crate) struct Extent {
    spread: Option<Spread>,
    is_array: bool,
    pub seen: [f64; 2],
}

impl Extent {
    pub fn new(spread: Option<Spread>, format: Format) -> Self {
        Self {
            spread,
            is_array: !matches!(format, Format::Csv | Format::Json | Format::Pgn),
            seen: [f64::INFINITY, f64::NEG_INFINITY],
        }
    }

    /// The number itself, or the end of the range that it was before it was stored in single or
    /// half precision, as 0.1 is by 0.100000001.
    #[inline]
    pub fn pass(&mut self, number: f64) -> Result<f64, pbssp_certify::Error> {
        match self.seen[0] <= number && number <= self.seen[1] {
            true => Ok(number),
            false => self.pass_new_extreme(number),
        }
    }

    fn pass_new_extreme(&mut self, mut number: f64) -> Result<f64, pbssp_certify::Error> {
        if let Some((spread, [low, high])) = self.spread.zip(self.spread.and_then(Spread::bounds)) {
            let is_half = self.is_array && number.to_bits() << 22 == 0 && number.fract() != 0.0;
            let (end, digits) = (number.clamp(low, high), if is_half { 11 } else { 24 });
            let rounding = (end.abs() * 0.5_f64.powi(digits)).min(2e-3 * (high - low));
            if (number - end).abs() <= rounding {
                number = end;
            }
            Settings::default().spread(spread).admit(number)?;
        }
        self.seen = [self.seen[0].min(number), self.seen[1].max(number)];
        Ok(number)
    }

    /// Counts `others` as seen.
    pub fn widen(&mut self, others: Option<[f64; 2]>) {
        for other in others
            .into_iter()
            .flatten()
            .filter(|other| other.is_finite())
        {
            self.seen = [self.seen[0].min(other), self.seen[1].max(other)];
        }
    }

    pub fn width(&self) -> f64 {
        (self.seen[1] - self.seen[0]).clamp(0.0, f64::MAX)
    }
}

/// The shortest text that reads back as `value`.
pub(crate) fn shortest(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        1e-5..1e16 => value.to_string(),
        _ => format!("{value:e}"),
    }
}

/// `value` to the place of the last of so many `digits` of `scale`.
pub(crate) fn rounded(value: f64, scale: f64, digits: i32) -> String {
    let exponent = |number: f64| number.abs().log10().floor();
    match exponent(value) - exponent(scale) + f64::from(digits - 1) {
        ..0.0 => "0".to_owned(),
        decimals @ 0.0..16.0 => shortest(
            format!("{value:.0$e}", decimals as usize)
                .parse()
                .unwrap_or(value),
        ),
        _ => shortest(value),
    }
}

/// A value or a gain to seven digits: more where an offset takes them up, and fewer where they
/// would show only the rounding errors of numbers of this `width`.
pub(crate) fn figure(value: f64, width: f64) -> String {
    rounded(value, value.abs().clamp(1e-5 * width, width), 7)
}

/// The ends of an interval, [`rounded`] outwards so that it stays true.
pub(crate) fn outward([low, high]: [f64; 2], scale: f64, digits: i32) -> [String; 2] {
    let unit = 10.0_f64.powf(scale.log10().floor() + 1.0 - f64::from(digits));
    let half = if unit.is_finite() {
        0.499_999 * unit
    } else {
        0.0
    };
    [low - half, high + half].map(|end| match unit > 0.0 && end.is_finite() {
        true => shortest(
            format!("{:.14e}", (end / unit).round() * unit)
                .parse()
                .unwrap_or(end),
        ),
        false => shortest(end),
    })
}
