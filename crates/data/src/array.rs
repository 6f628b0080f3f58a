//! Arrays: a payoff matrix, a stack of sampled ones, or the columns of a table.

use std::io;

use nalgebra::DMatrix;

use crate::error::{Error, Result, Warning};
use crate::exact::{push_cell, require_size, require_square};
use crate::labels::numbered;
use crate::{Column, ExactGame, Format, GameLabels, Input, Options, Reading, limits};

pub(crate) type Values<'a> = Box<dyn Iterator<Item = io::Result<f64>> + 'a>;

/// The entries of an array, in the order that they are stored.
pub(crate) struct Entries<'a> {
    values: Values<'a>,
    shape: Vec<usize>,
    /// The axes, from the one whose index changes fastest.
    axes: Vec<usize>,
    /// The index of the entry last read.
    index: Option<Vec<usize>>,
}

impl<'a> Entries<'a> {
    pub fn new(shape: Vec<usize>, last_is_fastest: bool, values: Values<'a>) -> Self {
        let mut axes: Vec<_> = (0..shape.len()).collect();
        if last_is_fastest {
            axes.reverse();
        }
        Self {
            values,
            shape,
            axes,
            index: None,
        }
    }

    pub fn in_memory(shape: Vec<usize>, values: Vec<f64>) -> Result<Self> {
        let size = shape
            .iter()
            .try_fold(1, |all: usize, &size| all.checked_mul(size));
        match size == Some(values.len()) {
            true => Ok(Self::new(shape, true, Box::new(values.into_iter().map(Ok)))),
            false => Err(Error::invalid(format!(
                "{} values do not fill the shape {shape:?}",
                values.len()
            ))),
        }
    }

    pub fn is_table(&self) -> bool {
        self.shape.len() == 2
    }

    #[inline]
    fn next(&mut self) -> Result<Option<(&[usize], f64)>> {
        let Some(value) = self.values.next() else {
            return Ok(None);
        };
        if let Some(index) = &mut self.index {
            for &axis in &self.axes {
                index[axis] += 1;
                if index[axis] < self.shape[axis] {
                    break;
                }
                index[axis] = 0;
            }
        }
        let index = self.index.get_or_insert_with(|| vec![0; self.shape.len()]);
        match value {
            Ok(value) => Ok(Some((index, value))),
            Err(error) => Err(Error::invalid(format!(
                "entry {index:?} cannot be read ({error}); the file may be cut short, so save it again"
            ))),
        }
    }

    /// The values at each index of one axis. They grow with the data, so a header that lies
    /// allocates nothing.
    fn slices(&mut self, axis: usize) -> Result<Vec<Vec<f64>>> {
        let mut slices = vec![Vec::new(); self.shape[axis]];
        while let Some((index, value)) = self.next()? {
            push_cell(&mut slices[index[axis]], value)?;
        }
        Ok(slices)
    }

    /// The columns of a table with these `headers`.
    pub fn into_columns(mut self, headers: &[&str]) -> Result<Vec<(String, Column)>> {
        if self.shape[1] != headers.len() {
            return Err(Error::invalid(
                message!("the array has " {self.shape[1].to_string()} " columns, but under that "
                    ["--input"] " it must have " {headers.join(", ")}),
            ));
        }
        let columns = self.slices(1)?.into_iter().map(Column::Numbers);
        Ok(headers
            .iter()
            .map(|&name| name.to_owned())
            .zip(columns)
            .collect())
    }

    /// Keeps only the first player's payoffs, if `axis` holds both players': two numbers that have
    /// one sum in every cell. As samples they would make a game in which nothing matters.
    fn drop_second_player(&mut self, axis: usize) -> Result<bool> {
        let slices = self.slices(axis)?;
        let (own, other) = (&slices[0], &slices[1]);
        let (low, high) = own
            .iter()
            .fold((f64::MAX, f64::MIN), |(low, high), &payoff| {
                (low.min(payoff), high.max(payoff))
            });
        let sums = own.iter().zip(other).map(|(own, other)| own + other);
        let mut misses = sums.map(|sum| (sum - own[0] - other[0]).abs());
        let are_players = low < high && misses.all(|miss| miss <= 1e-6 * (high - low));

        let (mut shape, last_is_fastest) = (self.shape.clone(), self.axes[0] != 0);
        let values: Vec<_> = if are_players {
            shape.remove(axis);
            own.clone()
        } else if self.axes[0] == axis {
            own.iter()
                .zip(other)
                .flat_map(|(&own, &other)| [own, other])
                .collect()
        } else {
            slices.concat()
        };
        *self = Self::new(shape, last_is_fastest, Box::new(values.into_iter().map(Ok)));
        Ok(are_players)
    }
}

pub(crate) enum Shaped<'a> {
    Matrix(Box<ExactGame>),
    Samples(Box<Array<'a>>),
}

/// The payoffs of an array.
pub(crate) struct Array<'a> {
    entries: Entries<'a>,
    /// The axes of the rows and of the columns.
    matrix_axes: [usize; 2],
    symmetric: bool,
    in_memory: bool,
    layout: String,
    warnings: Vec<Warning>,
}

impl<'a> Array<'a> {
    pub fn open(mut entries: Entries<'a>, options: &Options) -> Result<Shaped<'a>> {
        let (mut warnings, mut layout) = (Vec::new(), "rows, then columns".to_owned());
        let shape = entries.shape.clone();
        if let ([first, second, third], None) = (&shape[..], options.sample_axis)
            && !shape.contains(&0)
            && options.input != Some(Input::Log)
            && first.saturating_mul(*second).saturating_mul(*third) <= 2 * limits::GAME_CELLS
        {
            // A long first axis counts samples, whatever the last holds.
            for (axis, may) in [(0, *first == 2), (2, *third == 2 && *first <= 4 * second)] {
                if may && !entries.is_table() && entries.drop_second_player(axis)? {
                    layout = format!("the first player's payoffs, at index 0 of axis {axis}");
                    warnings.push(Warning(
                        message!("axis {axis} was read as the two players, since their payoffs "
                            "have one sum; if the array holds samples, give " ["--sample-axis"]),
                    ));
                }
            }
        }
        let shape = &entries.shape;
        let matrix_axes = match (shape.len(), options.sample_axis.unwrap_or(0)) {
            (2, _) | (3, 2) => [0, 1],
            (3, 0) => [1, 2],
            (3, 1) => [0, 2],
            (3, axis) => {
                return Err(Error::invalid(message!("there is no axis {axis}; give "
                    ["--sample-axis", "0"] ", 1 or 2")));
            }
            _ => {
                return Err(Error::invalid(format!(
                    "the array has shape {shape:?}; save one of (rows, columns) or (samples, rows, columns)"
                )));
            }
        };
        let [rows, columns] = matrix_axes.map(|axis| shape[axis]);
        require_size(rows, columns)?;
        if shape.contains(&0) {
            return Err(Error::invalid(
                "the array holds no samples; save at least one",
            ));
        }
        if options.symmetric {
            require_square(rows, columns)?;
        }
        if let [samples, _, last] = shape[..] {
            layout = format!("samples along axis {}", options.sample_axis.unwrap_or(0));
            let players = match samples == 2 || (last == 2 && samples <= 4 * rows) {
                true => {
                    ". If it holds both players' payoffs, their sum varies and the game has no value"
                }
                false => "",
            };
            let is_doubtful =
                options.sample_axis.is_none() && (last > samples || !players.is_empty());
            if is_doubtful || options.input == Some(Input::Exact) {
                let samples = shape[3 - matrix_axes[0] - matrix_axes[1]];
                warnings.push(Warning(
                    message!("the array was read as {samples} samples of a {rows} x {columns} "
                        "game; if another axis counts the samples, give " ["--sample-axis"]
                        "{players}"),
                ));
            }
        }
        let array = Self {
            entries,
            matrix_axes,
            symmetric: options.symmetric,
            in_memory: options.in_memory,
            layout,
            warnings,
        };
        match array.entries.is_table() {
            true => array.into_game(options).map(Box::new).map(Shaped::Matrix),
            false => Ok(Shaped::Samples(Box::new(array))),
        }
    }

    fn into_game(mut self, options: &Options) -> Result<ExactGame> {
        let mut payoffs = Vec::new();
        while let Some((_, payoff)) = self.entry()? {
            push_cell(&mut payoffs, payoff)?;
        }
        let Entries { shape, axes, .. } = &self.entries;
        let payoffs = match axes[0] {
            0 => DMatrix::from_vec(shape[0], shape[1], payoffs),
            _ => DMatrix::from_row_slice(shape[0], shape[1], &payoffs),
        };
        let is_key = |column| {
            payoffs
                .column(column)
                .iter()
                .all(|key: &f64| key.fract() == 0.0)
        };
        let is_long = shape[1] == 3 && shape[0] > 6;
        if is_long && options.input.is_none() && is_key(0) && is_key(1) {
            let doubt = message!("the array was read as a matrix, but its first two columns are "
                "whole numbers; if its lines are row, column and payoff, give " ["--input", "log"]
                ", or else " ["--input", "exact"]);
            self.warnings.push(Warning(doubt));
        }
        Ok(ExactGame {
            payoffs,
            labels: self.finish(),
            format: Format::Npy,
            lines: Vec::new(),
        })
    }

    /// The next sample with its row and column, past a tournament's NaNs.
    pub fn sample(&mut self) -> Result<Option<([usize; 2], f64)>> {
        loop {
            match self.entry()? {
                Some((_, payoff)) if payoff.is_nan() => {}
                entry => return Ok(entry),
            }
        }
    }

    #[inline]
    fn entry(&mut self) -> Result<Option<([usize; 2], f64)>> {
        match self.entries.next()? {
            Some((index, payoff))
                if payoff.is_infinite() || (payoff.is_nan() && !self.symmetric) =>
            {
                Err(Error::invalid(format!(
                    "entry {index:?} is {payoff}; every payoff must be a finite number"
                )))
            }
            entry => {
                Ok(entry.map(|(index, payoff)| (self.matrix_axes.map(|axis| index[axis]), payoff)))
            }
        }
    }

    pub fn place(&self) -> String {
        format!(
            "entry {:?}",
            self.entries.index.as_deref().unwrap_or_default()
        )
    }

    pub fn finish(self) -> GameLabels {
        let [rows, columns] = self
            .matrix_axes
            .map(|axis| numbered(self.entries.shape[axis], self.in_memory));
        GameLabels {
            rows,
            columns,
            warnings: self.warnings,
            reading: Reading::of_layout(self.layout),
        }
    }
}
