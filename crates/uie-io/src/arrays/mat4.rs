//! MATLAB's Level 4 MAT-file format, which some instruments and Modelica tools still write.
//!
//! Each variable is five 32-bit numbers (its type, rows, columns, whether it is complex, and the length of its
//! name), its name, and its numbers by columns. The type's decimal digits are the byte order, 0, the precision
//! and the class.

use super::array::Order;
use super::{Array, Encoding, Kind, Raw, Value, Variable};
use crate::IoError;
use crate::limits::{Budget, product};
use crate::text::decode;

const HEADER: usize = 20;
const PRECISIONS: [(Kind, usize); 6] = [
    (Kind::Float, 8),
    (Kind::Float, 4),
    (Kind::Signed, 4),
    (Kind::Signed, 2),
    (Kind::Unsigned, 2),
    (Kind::Unsigned, 1),
];
const TEXT: usize = 1;
const SPARSE: usize = 2;

struct Header {
    encoding: Encoding,
    class: usize,
    rows: usize,
    columns: usize,
    is_complex: bool,
    name_length: usize,
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        [false, true].into_iter().find_map(|big_endian| {
            let words = Encoding::new(Kind::Unsigned, 4, big_endian)?.of(bytes.get(..HEADER)?);
            let [code, rows, columns, complex, name_length] = std::array::from_fn(|k| words.get(k) as usize);
            let &(kind, size) = PRECISIONS.get(code / 10 % 100)?;
            let class = code % 10;
            let is_valid = code / 1000 == usize::from(big_endian)
                && class <= SPARSE
                && complex <= 1
                && (2..=256).contains(&name_length);
            let encoding = Encoding::new(kind, size, big_endian).filter(|_| is_valid)?;
            Some(Self { encoding, class, rows, columns, is_complex: complex == 1, name_length })
        })
    }
}

pub(super) fn is_mat4(head: &[u8]) -> bool {
    Header::parse(head).is_some()
}

pub(super) fn read(mut bytes: &[u8], budget: &mut Budget) -> Result<Vec<Variable>, IoError> {
    let mut variables = Vec::new();
    while !bytes.is_empty() {
        budget.count_variables(1)?;
        let header =
            Header::parse(bytes).ok_or_else(|| IoError::damaged("a variable's header is not valid"))?;
        let Header { encoding, rows, columns, .. } = header;
        let mut take = |length: usize| {
            bytes.split_off(..length).ok_or_else(|| IoError::damaged("it ends inside a variable"))
        };
        let name = decode(&take(HEADER + header.name_length)?[HEADER..]).trim_end_matches('\0').into();
        let parts = 1 + usize::from(header.is_complex);
        let numbers = encoding.of(take(product(&[parts, rows, columns, encoding.size()]))?);
        let value = match header.class {
            _ if header.is_complex => {
                let (real, imaginary) = numbers.bytes.split_at(numbers.bytes.len() / 2);
                let part = |bytes| Array::dense([1, rows, columns], Order::Matlab, encoding.of(bytes));
                Value::Complex(part(real)?, part(imaginary)?)
            }
            _ if numbers.len() == 0 => Value::Numbers(Array::EMPTY),
            TEXT => Value::texts(rows, numbers.len(), budget, |row| {
                numbers.text((row..numbers.len()).step_by(rows))
            }),
            SPARSE if columns == 3 => Value::Numbers(sparse(numbers, rows)?),
            SPARSE => Value::Other("complex and sparse"),
            _ => Value::Numbers(Array::dense([1, rows, columns], Order::Matlab, numbers)?),
        };
        variables.push(Variable { name, value });
    }
    Ok(variables)
}

/// A table of rows, columns and values, counted from 1, whose last line holds the matrix's size.
fn sparse(table: Raw<'_>, lines: usize) -> Result<Array, IoError> {
    let entry = |line| {
        let row = table.count(line)?.wrapping_sub(1);
        let column = table.count(lines + line)?.wrapping_sub(1);
        Ok((column, row, table.get(2 * lines + line)))
    };
    let entries = (0..lines - 1).map(entry).collect::<Result<_, IoError>>()?;
    Array::sparse(table.count(lines - 1)?, table.count(2 * lines - 1)?, entries)
}
