//! Positions along an axis, and its round ticks.

/// Ticks are at least the axis's length over this apart, or their labels would crowd.
const MOST_STEPS: f64 = 6.0;

/// The stretch of values that an axis shows.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    /// The lower end, as its logarithm to base 10 if `is_log`.
    pub low: f64,
    /// The upper end, likewise.
    pub high: f64,
    /// Whether equal ratios take equal room.
    pub is_log: bool,
}

impl Scale {
    /// Where `value` lies, from 0 at the lower end to 1 at the upper.
    pub fn share(&self, value: f64) -> f64 {
        let position = match self.is_log {
            true => value.max(0.0).log10(),
            false => value,
        };
        // Halves cannot overflow.
        (position / 2.0 - self.low / 2.0) / (self.high / 2.0 - self.low / 2.0)
    }

    /// The values and labels of the finest round ticks that `fits` accepts, or else none.
    pub fn ticks(&self, fits: impl Fn(&[(f64, String)]) -> bool) -> Vec<(f64, String)> {
        let least = self.high / MOST_STEPS - self.low / MOST_STEPS;
        let power = least.log10().floor();
        let unit = 10f64.powf(if self.is_log { power.max(0.0) } else { power });
        // A short log axis also has ticks between the powers of 10.
        let within: [(f64, &[f64]); 2] = [(1.7, &[1.0, 2.0, 5.0]), (3.1, &[1.0, 3.0])];
        let within = within
            .into_iter()
            .filter(|&(decades, _)| self.is_log && self.high - self.low < decades)
            .map(|(_, digits)| self.every(1.0, digits));
        let steps = [1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0].map(|digit| digit * unit);
        let steps = steps.into_iter().filter(|&step| step >= least);
        let mut choices = within.chain(steps.map(|step| self.every(step, &[1.0])));
        choices.find(|ticks| fits(ticks)).unwrap_or_default()
    }

    /// The multiples of `step` on the axis. On a log axis, `digits` times 10 to each.
    fn every(&self, step: f64, digits: &[f64]) -> Vec<(f64, String)> {
        let first = (self.low / step).floor();
        let multiples = (0..=MOST_STEPS as u8 + 1).map(|count| (first + f64::from(count)) * step);
        let ticks = multiples.flat_map(|multiple| {
            let is_shown = move |d: &&f64| (self.low..=self.high).contains(&(multiple + d.log10()));
            digits
                .iter()
                .filter(is_shown)
                .map(move |digit| match self.is_log {
                    true => digit * 10f64.powf(multiple),
                    false => multiple + 0.0,
                })
        });
        ticks.map(|value| (value, label(value))).collect()
    }
}

fn label(value: f64) -> String {
    // This drops the rounding error of a multiple of the step.
    let value: f64 = format!("{value:.13e}").parse().unwrap_or(value);
    let (plain, scientific) = (value.to_string(), format!("{value:e}"));
    if plain.len() <= scientific.len() + 2 {
        plain
    } else {
        scientific
    }
}

#[test]
fn ticks_are_the_finest_round_ones_that_fit() {
    for (low, high, is_log, most, expected) in [
        (-0.25, 0.32, false, 9, "-0.2 -0.1 0 0.1 0.2 0.3"),
        (-0.25, 0.32, false, 3, "-0.2 0 0.2"),
        (-1.7e308, 1.7e308, false, 9, "-1e308 0 1e308"),
        (0.2, 1.8, true, 9, "2 5 10 20 50"),
        (0.2, 1.8, true, 3, "3 10 30"),
        (-9.0, 3.0, true, 9, "1e-8 1e-6 0.0001 0.01 1 100"),
    ] {
        let ticks = Scale { low, high, is_log }.ticks(|ticks| ticks.len() <= most);
        let labels = Vec::from_iter(ticks.into_iter().map(|(_, label)| label));
        assert_eq!(labels.join(" "), expected);
    }
}
