//! NumPy's formats: an npy file is a short header and raw numbers, and an npz file is a zip archive of them.
//!
//! The header is a Python literal of three fixed keys. It is searched, never evaluated, and nothing is unpickled.

use super::array::Order;
use super::{Array, Encoding, Kind, NOT_READ, PICKLED, UNKNOWN_TYPE, Value, Variable, Wanted};
use crate::IoError;
use crate::archive::{self, Archive};
use crate::limits::{Budget, product};
use crate::text::{decode, shorten};

const MAGIC: &[u8] = b"\x93NUMPY";
/// The seconds in each unit of `datetime64` and `timedelta64`.
const TICKS: [(&str, f64); 7] =
    [("ns", 1e-9), ("us", 1e-6), ("ms", 1e-3), ("s", 1.0), ("m", 60.0), ("h", 3600.0), ("D", 86_400.0)];

pub(super) fn is_numpy(head: &[u8]) -> bool {
    archive::is_zip(head) || head.starts_with(MAGIC)
}

pub(super) fn read(bytes: &[u8], wanted: Wanted<'_>, budget: &mut Budget) -> Result<Vec<Variable>, IoError> {
    if bytes.starts_with(MAGIC) {
        return Ok(vec![Variable { name: String::new(), value: array(bytes, budget)? }]);
    }
    let mut archive = Archive::open(bytes, budget)?;
    let mut variables = Vec::new();
    for (file, length) in archive.entries().to_vec() {
        let Some(name) = file.strip_suffix(".npy") else {
            let file = shorten(&file);
            return Err(IoError::format(format!(
                "this archive holds {file:?}, so it is not from numpy.savez; unpack it, or export the data as CSV"
            )));
        };
        let value = match wanted(name) {
            true if budget.has_room(length) => array(&archive.content(&file, budget)?, budget)?,
            true => Value::TooLarge,
            false => NOT_READ,
        };
        variables.push(Variable { name: name.into(), value });
    }
    Ok(variables)
}

struct Header<'a> {
    /// The text from the type on: `'<f8'`, or a list of fields such as `[('t', '<f8'), …]`.
    descr: String,
    order: Order,
    shape: Vec<usize>,
    data: &'a [u8],
}

impl<'a> Header<'a> {
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (length, rest) = match bytes.strip_prefix(MAGIC)? {
            [1, _, a, b, rest @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
            [2 | 3, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
            _ => return None,
        };
        let (text, data) = rest.split_at_checked(length as usize)?;
        // It is Latin-1 before version 3.
        let text = decode(text);
        let after = |key: &str| Some(text.rsplit_once(key)?.1.trim_start());
        let lengths = after("'shape':")?.strip_prefix('(')?.split_once(')')?.0.split(',');
        let lengths = lengths.map(str::trim).filter(|length| !length.is_empty()).take(4);
        let is_fortran = after("'fortran_order':")?.starts_with("True");
        Some(Self {
            descr: after("'descr':")?.into(),
            order: if is_fortran { Order::NumpyFortran } else { Order::NumpyC },
            shape: lengths.map(|length| length.trim_end_matches('L').parse().ok()).collect::<Option<_>>()?,
            data,
        })
    }
}

fn array(bytes: &[u8], budget: &mut Budget) -> Result<Value, IoError> {
    let header = Header::parse(bytes).ok_or_else(|| IoError::damaged("an array's header is not valid"))?;
    let sizes = match header.shape[..] {
        [] => [1, 1, 1],
        [length] => [1, 1, length],
        [rows, columns] => [1, rows, columns],
        [steps, rows, columns] => [steps, rows, columns],
        _ => return Ok(Value::Other("an array of more than three dimensions")),
    };
    match header.descr.strip_prefix('\'').and_then(|rest| rest.split('\'').next()) {
        Some(dtype) => plain(dtype, sizes, header.order, header.data, budget),
        None => fields(&header, sizes, budget),
    }
}

/// The kind and the bytes of a type such as `<f8`, `<U5` or `<M8[ns]`.
fn kind_and_size(dtype: &str) -> Option<(&str, usize)> {
    let kind = dtype.get(1..2)?;
    let size: usize = dtype.get(2..)?.split('[').next()?.parse().ok()?;
    Some((kind, if kind == "U" { size.checked_mul(4)? } else { size }))
}

fn plain(
    dtype: &str,
    sizes: [usize; 3],
    order: Order,
    data: &[u8],
    budget: &mut Budget,
) -> Result<Value, IoError> {
    if dtype == "|O" {
        return Ok(Value::Other(PICKLED));
    }
    let Some((kind, size)) = kind_and_size(dtype) else { return Ok(UNKNOWN_TYPE) };
    let encoding = |kind, size| Encoding::new(kind, size, dtype.starts_with('>'));
    let tick = TICKS.iter().find(|(unit, _)| dtype.ends_with(&format!("8[{unit}]")));
    let numbers = match kind {
        "f" => encoding(Kind::Float, size),
        "i" => encoding(Kind::Signed, size),
        "u" | "b" => encoding(Kind::Unsigned, size),
        "M" | "m" if tick.is_some() && size == 8 => encoding(Kind::Signed, size),
        "c" if let Some(encoding) = encoding(Kind::Float, size / 2) => {
            let [real, imaginary] = Array::interleaved(sizes, order, encoding.of(data))?;
            return Ok(Value::Complex(real, imaginary));
        }
        "U" if let Some(encoding) = encoding(Kind::Unsigned, 4) => {
            let (count, width) = (product(&sizes), size / 4);
            let codes = encoding.of(data).expect(product(&[count, width]))?;
            return Ok(Value::texts(count, codes.len(), budget, |k| codes.text(k * width..(k + 1) * width)));
        }
        "S" => {
            let count = product(&sizes);
            Encoding::BYTE.of(data).expect(product(&[count, size]))?;
            let text = |k| decode(&data[k * size..][..size]).trim_end_matches([' ', '\0']).into();
            return Ok(Value::texts(count, data.len(), budget, text));
        }
        _ => None,
    };
    let Some(encoding) = numbers else { return Ok(UNKNOWN_TYPE) };
    let array = Array::dense(sizes, order, encoding.of(data))?;
    Ok(match tick {
        Some(&(_, seconds)) if size == 8 => Value::Ticks(array, seconds),
        _ => Value::Numbers(array),
    })
}

/// A structured array, as `genfromtxt(names=True)` and pandas' `to_records` give.
fn fields(header: &Header<'_>, sizes: [usize; 3], budget: &mut Budget) -> Result<Value, IoError> {
    if header.descr.contains("'|O'") {
        return Ok(Value::Other(PICKLED));
    }
    let Some((list, _)) = header.descr.strip_prefix("[('").and_then(|rest| rest.split_once("')]")) else {
        return Ok(UNKNOWN_TYPE);
    };
    budget.count_variables(list.split("'), ('").count())?;
    let layout = list.split("'), ('").map(|field| {
        let (name, dtype) = field.split_once("', '")?;
        Some((name, dtype, kind_and_size(dtype).filter(|&(_, size)| size > 0)?.1))
    });
    let Some(layout) = layout.collect::<Option<Vec<_>>>() else { return Ok(UNKNOWN_TYPE) };
    let width = layout.iter().fold(0, |width: usize, (.., size)| width.saturating_add(*size));
    Encoding::BYTE.of(header.data).expect(product(&[product(&sizes), width]))?;
    let mut fields = Vec::new();
    let mut offset = 0usize;
    for (name, dtype, size) in layout {
        let records = header.data.chunks(width);
        let data: Vec<u8> = records.flat_map(|record| &record[offset..offset + size]).copied().collect();
        fields.push(Variable { name: name.into(), value: plain(dtype, sizes, header.order, &data, budget)? });
        offset = offset.saturating_add(size);
    }
    Ok(Value::Struct(fields))
}
