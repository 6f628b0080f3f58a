//! NumPy's NPY files.

use std::io::{BufReader, Cursor, Read};

use npyz::{DType, Deserialize, NpyFile, Order, TypeChar};

use crate::array::{Entries, Values};
use crate::error::{Error, Result};

/// NumPy itself refuses longer headers.
const HEADER_BYTES: usize = 10_000;

pub(crate) fn read<'a>(mut bytes: impl Read + 'a) -> Result<Entries<'a>> {
    let header = screened_header(&mut bytes)?;
    let file =
        NpyFile::new(BufReader::new(Cursor::new(header).chain(bytes))).map_err(|_| damaged())?;
    let size = |&size: &u64| usize::try_from(size).unwrap_or(usize::MAX);
    let (shape, order) = (file.shape().iter().map(size).collect(), file.order());
    Ok(Entries::new(shape, order == Order::C, values(file)?))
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
    take(length)?;
    // Python 2 wrote a long integer as 2L.
    let start = header.len() - length;
    for at in start + 1..header.len() {
        if header[at] == b'L' && header[at - 1].is_ascii_digit() {
            header[at] = b' ';
        }
    }
    let text = &header[start..];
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
        (TypeChar::Float, 2) => widen::<npyz::half::f16>(file, f64::from),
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
