//! What MAT and npz files have in common: named arrays of raw numbers, read within limits.

use std::io::Read;

use uie_model::Matrix;

use crate::IoError;
use crate::limits::{Allowance, MODEL_BYTES, MODEL_NUMBERS, MODEL_STEPS, VARIABLES};
use crate::text::shorten;

pub(super) struct Variable {
    pub(super) name: String,
    pub(super) value: Value,
}

pub(super) enum Value {
    /// One matrix, or one for each step; none if the array is empty.
    Numbers(Vec<Matrix>),
    Texts(Vec<String>),
    Struct(Vec<Variable>),
    /// An instance of this MATLAB class.
    Object(String),
    /// Something that no model is made of, such as "complex".
    Other(&'static str),
}

pub(super) const NOT_READ: Value = Value::Other("not read");

/// Whether a variable of this name could be part of a model. The numbers of others are not kept.
pub(super) type Wanted<'a> = &'a dyn Fn(&str) -> bool;

/// The limits that all the variables of one file share.
pub(super) struct Budget {
    bytes: Allowance,
    numbers: Allowance,
    variables: Allowance,
}

impl Budget {
    pub(super) fn new() -> Self {
        Self {
            bytes: Allowance::new(MODEL_BYTES, "bytes"),
            numbers: Allowance::new(MODEL_NUMBERS, "numbers"),
            variables: Allowance::new(VARIABLES, "variables and names"),
        }
    }

    pub(super) fn count_variables(&mut self, count: usize) -> Result<(), IoError> {
        self.variables.take(count, "the file")
    }

    /// Reads a compressed stream that claims `length` bytes to its end, where its checksum is tested.
    pub(super) fn inflate(&mut self, stream: impl Read, length: usize) -> Result<Vec<u8>, IoError> {
        self.bytes.take(length, "the file's uncompressed content")?;
        let mut bytes = Vec::with_capacity(length + 1);
        stream.take(length as u64 + 1).read_to_end(&mut bytes).map_err(IoError::damaged)?;
        if bytes.len() == length {
            Ok(bytes)
        } else {
            Err(IoError::damaged("a variable has the wrong length"))
        }
    }

    /// `steps` matrices, whose entries are `entry(step, row, column)`.
    pub(super) fn matrices(
        &mut self,
        name: &str,
        [steps, rows, columns]: [usize; 3],
        entry: impl Fn(usize, usize, usize) -> f64,
    ) -> Result<Vec<Matrix>, IoError> {
        let (what, count) = (format!("the variable {}", shorten(name)), product(&[steps, rows, columns]));
        if count == 0 {
            return Ok(Vec::new());
        }
        Allowance::new(MODEL_STEPS, "steps").take(steps, &what)?;
        // A matrix pads its columns to eight numbers.
        self.numbers.take(product(&[steps, rows.max(8), columns]), &what)?;
        Ok((0..steps).map(|k| Matrix::from_fn(rows, columns, |i, j| entry(k, i, j))).collect())
    }
}

pub(super) fn product(lengths: &[usize]) -> usize {
    lengths.iter().fold(1, |product, &length| product.saturating_mul(length))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Float,
    Signed,
    Unsigned,
}

/// Numbers as a file stores them.
#[derive(Clone, Copy)]
pub(super) struct Raw<'a> {
    bytes: &'a [u8],
    kind: Kind,
    size: usize,
    big_endian: bool,
}

impl<'a> Raw<'a> {
    /// `None` for a size that is not read.
    pub(super) fn new(bytes: &'a [u8], kind: Kind, size: usize, big_endian: bool) -> Option<Self> {
        let known = matches!(size, 4 | 8) || (kind != Kind::Float && matches!(size, 1 | 2));
        known.then_some(Self { bytes, kind, size, big_endian })
    }

    pub(super) fn len(self) -> usize {
        self.bytes.len() / self.size
    }

    /// Fails unless there are exactly `count` numbers.
    pub(super) fn expect(self, count: usize) -> Result<Self, IoError> {
        if product(&[count, self.size]) == self.bytes.len() {
            Ok(self)
        } else {
            Err(IoError::damaged("an array's size does not match its numbers"))
        }
    }

    /// Panics past the end.
    pub(super) fn get(self, index: usize) -> f64 {
        let bytes = self.bytes[index * self.size..][..self.size].iter();
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = if self.big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) };
        let unused = 64 - 8 * self.size;
        match self.kind {
            Kind::Float if self.size == 4 => f32::from_bits(bits as u32).into(),
            Kind::Float => f64::from_bits(bits),
            Kind::Signed => ((bits << unused) as i64 >> unused) as f64,
            Kind::Unsigned => bits as f64,
        }
    }

    /// Number `index` as a length or a position.
    pub(super) fn count(self, index: usize) -> Result<usize, IoError> {
        let value = (index < self.len()).then(|| self.get(index)).filter(|&value| value >= 0.0);
        value.map(|value| value as usize).ok_or_else(|| IoError::damaged("a size is missing or negative"))
    }

    /// The characters with the codes at `indices`, without trailing padding.
    pub(super) fn text(self, indices: impl Iterator<Item = usize>) -> String {
        let character = |index| char::from_u32(self.get(index) as u32).unwrap_or(char::REPLACEMENT_CHARACTER);
        indices.map(character).collect::<String>().trim_end_matches([' ', '\0']).into()
    }
}
