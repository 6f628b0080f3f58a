//! NumPy arrays: a payoff matrix, or a stack of sampled ones.

use std::io::{self, BufReader, Cursor, Read};

use nalgebra::DMatrix;
use npyz::{DType, Deserialize, NpyFile, Order, TypeChar};

use crate::error::{Error, Result, Warning};
use crate::game::require_size;
use crate::labels::numbered;
use crate::source::Bytes;
use crate::{ExactGame, Format, GameLabels, GameRecord, Options};

/// NumPy itself refuses longer headers.
const HEADER_BYTES: usize = 10_000;

type Values<'a> = Box<dyn Iterator<Item = io::Result<f64>> + 'a>;

/// The entries of an array, in the order that they are stored.
pub(crate) struct Array<'a> {
    values: Values<'a>,
    shape: Vec<usize>,
    /// The axes, from the one whose index changes fastest.
    axes: Vec<usize>,
    /// The axes of the rows and of the columns.
    matrix_axes: [usize; 2],
    /// The index of the entry last read.
    index: Option<Vec<usize>>,
    symmetric: bool,
    warnings: Vec<Warning>,
}

impl<'a> Array<'a> {
    pub fn open(mut bytes: Bytes<'a>, options: &Options) -> Result<Self> {
        let header = screened_header(&mut bytes)?;
        let file = NpyFile::new(BufReader::new(Cursor::new(header).chain(bytes)))
            .map_err(|_| damaged())?;
        let shape: Vec<_> = file
            .shape()
            .iter()
            .map(|&n| usize::try_from(n).unwrap_or(usize::MAX))
            .collect();
        let matrix_axes = match (shape.len(), options.sample_axis.unwrap_or(0)) {
            (2, _) | (3, 2) => [0, 1],
            (3, 0) => [1, 2],
            (3, 1) => [0, 2],
            (3, axis) => {
                return Err(Error::invalid(format!(
                    "there is no axis {axis}; give --sample-axis 0, 1 or 2"
                )));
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
            crate::game::require_square(rows, columns)?;
        }
        let mut warnings = Vec::new();
        if shape.len() == 3 && options.sample_axis.is_none() && shape[2] > shape[0] {
            warnings.push(Warning(format!(
                "the array was read as {} samples of a {rows} x {columns} game; if another axis \
                 counts the samples, give --sample-axis",
                shape[0]
            )));
        }
        let mut axes: Vec<_> = (0..shape.len()).collect();
        if file.order() == Order::C {
            axes.reverse();
        }
        Ok(Self {
            values: values(file)?,
            shape,
            axes,
            matrix_axes,
            index: None,
            symmetric: options.symmetric,
            warnings,
        })
    }

    pub fn is_matrix(&self) -> bool {
        self.shape.len() == 2
    }

    pub fn into_game(mut self) -> Result<ExactGame> {
        // The buffer grows with the data, so a header that lies allocates nothing.
        let mut payoffs = Vec::new();
        while let Some(entry) = self.entry()? {
            payoffs.push(entry.payoff);
        }
        let build = if self.axes[0] == 0 {
            DMatrix::from_column_slice
        } else {
            DMatrix::from_row_slice
        };
        let payoffs = build(self.shape[0], self.shape[1], &payoffs);
        Ok(ExactGame {
            payoffs,
            labels: self.finish(),
            format: Format::Npy,
            lines: Vec::new(),
        })
    }

    /// The next sample, past the NaNs on a tournament's diagonal.
    pub fn record(&mut self) -> Result<Option<GameRecord>> {
        loop {
            match self.entry()? {
                Some(entry) if entry.payoff.is_nan() => {}
                entry => return Ok(entry),
            }
        }
    }

    fn entry(&mut self) -> Result<Option<GameRecord>> {
        let Some(payoff) = self.values.next() else {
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
        let [row, column] = self.matrix_axes.map(|axis| index[axis]);
        let fault = match payoff {
            Ok(payoff)
                if payoff.is_finite() || (self.symmetric && row == column && payoff.is_nan()) =>
            {
                return Ok(Some(GameRecord {
                    row,
                    column,
                    payoff,
                }));
            }
            Ok(payoff) => format!("is {payoff}; every payoff must be a finite number"),
            Err(error) => {
                format!("cannot be read ({error}); the file may be cut short, so save it again")
            }
        };
        Err(Error::invalid(format!("{} {fault}", self.place())))
    }

    pub fn place(&self) -> String {
        format!("entry {:?}", self.index.as_deref().unwrap_or_default())
    }

    pub fn finish(self) -> GameLabels {
        let [rows, columns] = self.matrix_axes.map(|axis| numbered(self.shape[axis]));
        GameLabels {
            rows,
            columns,
            warnings: self.warnings,
        }
    }
}

fn damaged() -> Error {
    Error::invalid("the NPY header is damaged; save the array again with numpy.save")
}

fn not_numbers() -> Error {
    Error::invalid("the array does not hold plain real numbers; save it after .astype(float)")
}

/// Reads the header, and refuses those that `npyz` should not see. It allocates the length that a
/// header claims, backtracks through nested brackets, and multiplies the shape unchecked.
fn screened_header(bytes: &mut impl Read) -> Result<Vec<u8>> {
    let mut header = Vec::new();
    let mut take = |count: usize| {
        let start = header.len();
        header.resize(start + count, 0);
        bytes
            .read_exact(&mut header[start..])
            .map_err(|_| damaged())?;
        Ok(header[start..].to_vec())
    };
    let version = take(8)?[6];
    let length = take(if version == 1 { 2 } else { 4 })?;
    let length = length
        .iter()
        .rev()
        .fold(0, |length, &byte| length << 8 | usize::from(byte));
    if length > HEADER_BYTES {
        return Err(Error::too_large(
            "the length of the NPY header",
            HEADER_BYTES,
        ));
    }
    let text = take(length)?;
    if text.contains(&b'[') {
        return Err(not_numbers());
    }
    if text.iter().filter(|byte| b"({".contains(byte)).count() != 2 {
        return Err(damaged());
    }
    let shape = text
        .split(|byte| b"()".contains(byte))
        .nth(1)
        .ok_or_else(damaged)?;
    let mut sizes = shape
        .split(|&byte| byte == b',')
        .map(<[u8]>::trim_ascii)
        .filter(|size| !size.is_empty());
    sizes.try_fold(1_u64, |product, size| {
        let size: u64 = str::from_utf8(size)
            .ok()
            .and_then(|size| size.parse().ok())
            .ok_or_else(damaged)?;
        let too_large = || Error::too_large("the number of entries", usize::MAX);
        product.checked_mul(size.max(1)).ok_or_else(too_large)
    })?;
    Ok(header)
}

fn values<'a, R: Read + 'a>(file: NpyFile<R>) -> Result<Values<'a>> {
    fn widen<'a, T: Deserialize + 'a>(
        file: NpyFile<impl Read + 'a>,
        to_f64: fn(T) -> f64,
    ) -> Result<Values<'a>> {
        let data = file.data::<T>().map_err(|_| not_numbers())?;
        Ok(Box::new(data.map(move |value| value.map(to_f64))))
    }
    let DType::Plain(kind) = file.dtype() else {
        return Err(not_numbers());
    };
    match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 8) => widen::<f64>(file, |value| value),
        (TypeChar::Float, 4) => widen::<f32>(file, f64::from),
        (TypeChar::Int, 8) => widen::<i64>(file, |value| value as f64),
        (TypeChar::Int, 4) => widen::<i32>(file, f64::from),
        (TypeChar::Int, 2) => widen::<i16>(file, f64::from),
        (TypeChar::Int, 1) => widen::<i8>(file, f64::from),
        (TypeChar::Uint, 8) => widen::<u64>(file, |value| value as f64),
        (TypeChar::Uint, 4) => widen::<u32>(file, f64::from),
        (TypeChar::Uint, 2) => widen::<u16>(file, f64::from),
        (TypeChar::Uint, 1) => widen::<u8>(file, f64::from),
        (TypeChar::Bool, 1) => widen::<bool>(file, f64::from),
        _ => Err(not_numbers()),
    }
}
