//! The best point, by elimination on paired differences.
//!
//! At each look a point is dropped if another leads it by more than a radius, and the search ends if
//! no survivor can lead the leader by more than `within`. Either mistake needs the same event: that
//! at some look, some point's sample lead over the true best exceeds its true lead by the radius.
//! The radius is Maurer and Pontil's empirical Bernstein bound, with `α` shared among the `k - 1`
//! such pairs and the looks.
//!
//! Which pairs are compared plays no part in that argument. So each point meets only the leader and
//! those 1, 2, 4, ... places above it, and a look costs `k log k`, not `k²`.

use super::{Answer, Question, Round, Search, percent};
use crate::columns::{Column, ColumnStore};
use crate::{Error, Study};

/// The values that a look holds at once, of all points together.
const BUFFERED: u64 = 1 << 20;

pub(super) struct Elimination {
    question: Question,
    within: f64,
    confidence: f64,
    names: Vec<String>,
    looks: std::vec::IntoIter<u64>,
    /// `ln(2 / δ)`, for the share `δ` of one pair at one look.
    level: f64,
    /// The points that are left, the leader first, and the replications that each has had.
    live: Vec<usize>,
    end: u64,
    dropped_by: Vec<Option<usize>>,
    /// The points that gave no number in some replication, and so have no mean.
    failed: Vec<usize>,
    /// The most by which another point may beat the leader.
    shortfall: f64,
    has_numbers: bool,
}

/// The differences of one point from a point that leads it.
struct Pair {
    places: [usize; 2],
    lead: f64,
    squares: f64,
    range: [f64; 2],
}

impl Elimination {
    pub(super) fn new(
        question: Question,
        within: f64,
        study: &Study,
        rows: &[String],
    ) -> Result<Self, Error> {
        if !(within >= 0.0 && within.is_finite()) {
            return Err(Error::invalid(
                "within",
                format!("{within} is not a number of at least 0"),
            ));
        } else if let Some((low, high)) = question
            .bounds
            .filter(|(low, high)| !(low < high && (high - low).is_finite()))
        {
            return Err(Error::invalid(
                "bounds",
                format!("({low}, {high}) is not a finite range"),
            ));
        }
        let (looks, confidence) = (study.rounds(true), study.purpose.confidence);
        let shares = (rows.len() - 1).max(1) * looks.len();
        Ok(Self {
            question,
            within,
            confidence,
            names: rows.to_vec(),
            looks: looks.into_iter(),
            level: (2.0 * shares as f64 / (1.0 - confidence)).ln(),
            live: (0..rows.len()).collect(),
            end: 0,
            dropped_by: vec![None; rows.len()],
            failed: Vec::new(),
            shortfall: f64::INFINITY,
            has_numbers: false,
        })
    }

    /// The mean of a row, with the sign that makes more better, unless some replication has no number.
    fn score(
        &mut self,
        store: &ColumnStore,
        measure: Option<usize>,
        row: usize,
    ) -> Result<Option<f64>, Error> {
        let (low, high) = self.question.bounds.unwrap_or((f64::MIN, f64::MAX));
        let (mut sum, mut count) = (0.0, 0);
        for (part, range) in store.parts_within(measure, 0..self.end) {
            self.has_numbers |= !matches!(*part, Column::Bool(_));
            for number in range
                .filter_map(|k| part.number(k))
                .filter(|number| number.is_finite())
            {
                if !(low..=high).contains(&number) {
                    let reason = format!(
                        "{} gave {number}, which is outside ({low}, {high})",
                        self.names[row]
                    );
                    return Err(Error::invalid("bounds", reason));
                }
                (sum, count) = (sum + number, count + 1);
            }
        }
        Ok((count == self.end).then(|| self.sign() * sum / count as f64))
    }

    fn sign(&self) -> f64 {
        if self.question.minimize { -1.0 } else { 1.0 }
    }

    fn look(&mut self, stores: &[&ColumnStore]) -> Result<(), Error> {
        let (measures, mut scores) = (self.question.find(stores)?, Vec::new());
        for row in std::mem::take(&mut self.live) {
            match self.score(stores[row], measures[row], row)? {
                Some(score) => scores.push((score, row)),
                None => self.failed.push(row),
            }
        }
        scores.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        let rivals = |place: usize| {
            (0..)
                .map(|power| 1 << power)
                .take_while(move |&step| step < place)
                .map(move |step| place - step)
                .chain([0])
        };
        let places =
            (1..scores.len()).flat_map(|place| rivals(place).map(move |rival| [rival, place]));
        let mut pairs = Vec::from_iter(places.map(|places| Pair {
            places,
            lead: scores[places[0]].0 - scores[places[1]].0,
            squares: 0.0,
            range: [f64::INFINITY, f64::NEG_INFINITY],
        }));
        let (length, sign) = (
            (BUFFERED / (scores.len() as u64 + 1)).clamp(16, 4096),
            self.sign(),
        );
        for start in (0..self.end).step_by(length as usize) {
            let values = |&(_, row): &(f64, usize)| {
                let numbers =
                    stores[row].numbers_within(measures[row], start..self.end.min(start + length));
                Vec::from_iter(numbers.flatten().map(|number| sign * number))
            };
            let values = Vec::from_iter(scores.iter().map(values));
            pairs
                .iter_mut()
                .for_each(|pair| pair.add(pair.places.map(|place| &*values[place])));
        }

        let declared = self.question.bounds.map(|(low, high)| 2.0 * (high - low));
        let (width, count) = (
            declared.or((!self.has_numbers).then_some(2.0)),
            self.end as f64,
        );
        let radius = |pair: &Pair| {
            let (variance, width) = (
                pair.squares / (count - 1.0),
                width.unwrap_or(pair.range[1] - pair.range[0]),
            );
            let radius = (2.0 * variance * self.level / count).sqrt()
                + 7.0 / 3.0 * width * self.level / (count - 1.0);
            if radius.is_nan() {
                f64::INFINITY
            } else {
                radius
            }
        };
        for pair in pairs.iter().filter(|pair| pair.lead > radius(pair)) {
            let [rival, row] = pair.places.map(|place| scores[place].1);
            self.dropped_by[row] = Some(rival);
        }
        let is_live = |place: usize| self.dropped_by[scores[place].1].is_none();
        let against_leader = pairs
            .iter()
            .filter(|pair| pair.places[0] == 0 && is_live(pair.places[1]));
        self.shortfall = against_leader.fold(0.0, |most, pair| most.max(radius(pair) - pair.lead));
        self.live = (0..scores.len())
            .filter(|&place| is_live(place))
            .map(|place| scores[place].1)
            .collect();
        Ok(())
    }
}

impl Pair {
    /// Four sums side by side let the compiler use SIMD.
    fn add(&mut self, [ahead, behind]: [&[f64]; 2]) {
        let (mut squares, [mut low, mut high]) = ([0.0; 4], self.range.map(|end| [end; 4]));
        let mut add = |lane: usize, difference: f64| {
            squares[lane] += (difference - self.lead).powi(2);
            low[lane] = if difference < low[lane] {
                difference
            } else {
                low[lane]
            };
            high[lane] = if difference > high[lane] {
                difference
            } else {
                high[lane]
            };
        };
        let ((ahead, last_ahead), (behind, last_behind)) =
            (ahead.as_chunks::<4>(), behind.as_chunks::<4>());
        ahead
            .iter()
            .zip(behind)
            .for_each(|(a, b)| (0..4).for_each(|lane| add(lane, a[lane] - b[lane])));
        last_ahead
            .iter()
            .zip(last_behind)
            .for_each(|(a, b)| add(0, a - b));
        self.squares += squares.iter().sum::<f64>();
        self.range = [
            low.into_iter().fold(f64::INFINITY, f64::min),
            high.into_iter().fold(f64::NEG_INFINITY, f64::max),
        ];
    }
}

impl Search for Elimination {
    fn step(&mut self, stores: &[&ColumnStore], end: u64) -> Result<Option<Round>, Error> {
        self.end = end;
        if end > 0 {
            self.look(stores)?;
        }
        let next = self.looks.next().filter(|_| self.shortfall > self.within);
        Ok(next.map(|end| Round {
            rows: self.live.clone(),
            end,
        }))
    }

    fn answer(&self) -> Answer {
        // A point that only a failed one has beaten may still be the best of those that have a mean.
        let is_open =
            |row: &usize| self.dropped_by[*row].is_some_and(|by| self.failed.contains(&by));
        let reopened = Vec::from_iter((0..self.names.len()).filter(is_open));
        let contenders = self.live.iter().chain(&reopened).chain(&self.failed);
        let leader = self
            .live
            .first()
            .filter(|_| self.end > 0)
            .map(|&row| &self.names[row]);
        let proved = self.question.bounds.is_some() || !self.has_numbers;
        let (
            Question {
                measure, minimize, ..
            },
            level,
        ) = (&self.question, percent(self.confidence));
        let assuming = match self.question.bounds {
            Some((low, high)) => format!("given that it always lies from {low} to {high}"),
            None if proved => "given independent replications".to_owned(),
            None => {
                "assuming that the range seen so far is the whole range, so this is not a proof"
                    .to_owned()
            }
        };
        let claim = |leader: &str, margin: f64| {
            let best = if *minimize { "least" } else { "greatest" };
            format!(
                "with {level} confidence the mean of {measure} at {leader} is within {margin} of the {best}, {assuming}"
            )
        };
        let (is_settled, count) = (self.shortfall <= self.within, self.end);
        let statement = match (leader, self.failed.first()) {
            (_, Some(&first)) => format!(
                "The question is open: {} of the points failed or gave no finite {measure} in some replication, such as {}, so they have no mean{}.",
                self.failed.len(),
                self.names[first],
                leader.map_or(String::new(), |leader| format!("; {leader} leads the rest")),
            ),
            (None, _) => "Nothing is known yet.".to_owned(),
            (Some(leader), _) if is_settled => format!(
                "After {count} replications, {}.",
                claim(leader, self.within)
            ),
            (Some(leader), _) => {
                let unit = 10f64.powf(self.shortfall.log10().floor() - 2.0);
                let margin = format!("{:.2e}", (self.shortfall / unit).ceil() * unit)
                    .parse()
                    .unwrap_or(f64::INFINITY);
                let open = format!(
                    "After {count} replications {} points may still be the best",
                    self.live.len()
                );
                format!(
                    "{open}, and {}.",
                    claim(
                        leader,
                        if f64::is_nan(margin) {
                            f64::INFINITY
                        } else {
                            margin
                        }
                    )
                )
            }
        };
        Answer {
            statement,
            certified: is_settled && self.failed.is_empty(),
            proved,
            point: leader.cloned(),
            contenders: contenders.map(|&row| self.names[row].clone()).collect(),
            ..Answer::default()
        }
    }
}
