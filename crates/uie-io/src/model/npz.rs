//! NumPy's npz format: a zip archive of `.npy` files, each a short header and raw numbers.
//!
//! The header is a Python literal of three fixed keys. It is searched, never evaluated, and nothing is unpickled.

use std::io::Cursor;

use zip::ZipArchive;

use super::variables::{Budget, Kind, NOT_READ, Raw, Value, Variable, Wanted, product};
use crate::IoError;
use crate::text::{decode, shorten};

const MAGIC: &[u8] = b"\x93NUMPY";
const SAVE: &str = "save the model with numpy.savez('model.npz', A=A, B=B, C=C, D=D, Ts=Ts)";

/// True also for a lone `.npy` file, which is refused.
pub(super) fn is_numpy(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK") || bytes.starts_with(MAGIC)
}

pub(super) fn read(bytes: &[u8], wanted: Wanted<'_>) -> Result<Vec<Variable>, IoError> {
    if bytes.starts_with(MAGIC) {
        return Err(IoError::format(format!("an npy file holds one array only; {SAVE}")));
    }
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(IoError::damaged)?;
    let mut budget = Budget::new();
    budget.count_variables(archive.len())?;
    let (mut variables, mut spans) = (Vec::new(), vec![(archive.central_directory_start(), 0)]);
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(IoError::damaged)?;
        let (file, start) = (entry.name_raw().to_vec(), entry.header_start());
        // No checksum covers a name, but it is stored twice, the first time 30 bytes into the entry.
        let first_copy = usize::try_from(start).ok().and_then(|start| bytes.get(start..)?.get(30..));
        if !first_copy.is_some_and(|copy| copy.starts_with(&file)) {
            return Err(IoError::damaged("the two copies of an array's name differ"));
        }
        spans.push((start, entry.data_start().unwrap_or(start).saturating_add(entry.compressed_size())));
        let Some(name) = file.strip_suffix(b".npy").map(decode) else {
            let file = shorten(&decode(&file));
            return Err(IoError::format(format!(
                "this archive holds {file:?}, so it is no npz file; {SAVE}"
            )));
        };
        let length = usize::try_from(entry.size()).unwrap_or(usize::MAX);
        let value = if wanted(&name) {
            array(&budget.inflate(entry, length)?, &name, &mut budget)?
        } else {
            NOT_READ
        };
        variables.push(Variable { name: name.into(), value });
    }
    // Nor does one cover the directory, so its entries must fill the file, but for trailers of 24 bytes at most.
    spans.push((0, 0));
    spans.sort_unstable();
    if spans.windows(2).any(|pair| pair[1].0 > pair[0].1.saturating_add(24)) {
        return Err(IoError::damaged("its directory leaves out an array"));
    }
    Ok(variables)
}

struct Header<'a> {
    /// Such as `<f8`: the byte order, the kind and the size.
    dtype: &'a str,
    fortran_order: bool,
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
        let text = str::from_utf8(text).ok()?;
        let after = |key: &str| Some(text.split_once(key)?.1.trim_start_matches([':', ' ']));
        let lengths = after("'shape'")?.strip_prefix('(')?.split_once(')')?.0.split(',');
        let lengths = lengths.map(str::trim).filter(|length| !length.is_empty()).take(4);
        Some(Self {
            dtype: after("'descr'")?
                .strip_prefix('\'')
                .and_then(|rest| rest.split('\'').next())
                .unwrap_or("|V0"),
            fortran_order: after("'fortran_order'")?.starts_with("True"),
            shape: lengths.map(|length| length.trim_end_matches('L').parse().ok()).collect::<Option<_>>()?,
            data,
        })
    }
}

fn array(bytes: &[u8], name: &str, budget: &mut Budget) -> Result<Value, IoError> {
    let header = Header::parse(bytes).ok_or_else(|| IoError::damaged("an array's header is not valid"))?;
    let sizes @ [steps, rows, columns] = match header.shape[..] {
        [] => [1, 1, 1],
        [length] => [1, 1, length],
        [rows, columns] => [1, rows, columns],
        [steps, rows, columns] => [steps, rows, columns],
        _ => return Ok(Value::Other("an array of more than three dimensions")),
    };
    let (count, size) =
        (product(&sizes), header.dtype.get(2..).and_then(|size| size.parse().ok()).unwrap_or(0));
    let raw = |kind, size| Raw::new(header.data, kind, size, header.dtype.starts_with('>'));
    let numbers = match header.dtype.get(1..2) {
        Some("f") => raw(Kind::Float, size),
        Some("i") => raw(Kind::Signed, size),
        Some("u" | "b") => raw(Kind::Unsigned, size),
        Some("c") => return Ok(Value::Other("complex")),
        Some("O") => return Ok(Value::Other("a pickled Python object")),
        Some("U") if let Some(codes) = raw(Kind::Unsigned, 4) => {
            budget.count_variables(count)?;
            let codes = codes.expect(product(&[count, size]))?;
            return Ok(Value::Texts(
                (0..count).map(|k| codes.text((k * size..(k + 1) * size).take(256))).collect(),
            ));
        }
        _ => None,
    };
    let Some(numbers) = numbers else { return Ok(Value::Other("of a type that is not read")) };
    let numbers = numbers.expect(count)?;
    let entry = |k, i, j| {
        numbers.get(if header.fortran_order {
            (j * rows + i) * steps + k
        } else {
            (k * rows + i) * columns + j
        })
    };
    Ok(Value::Numbers(budget.matrices(name, sizes, entry)?))
}
