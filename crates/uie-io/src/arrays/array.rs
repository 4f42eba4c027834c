//! Numbers as a file stores them.

use uie_model::Matrix;

use crate::IoError;
use crate::limits::{Budget, product};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Float,
    Signed,
    Unsigned,
}

/// How one number is stored.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Encoding {
    kind: Kind,
    size: usize,
    big_endian: bool,
}

impl Encoding {
    #[cfg(feature = "mat73")]
    pub(super) const DOUBLE: Self = Self { kind: Kind::Float, size: 8, big_endian: false };
    pub(super) const BYTE: Self = Self { kind: Kind::Unsigned, size: 1, big_endian: false };

    /// `None` for a size that is not read.
    pub(crate) fn new(kind: Kind, size: usize, big_endian: bool) -> Option<Self> {
        let known = matches!(size, 2 | 4 | 8) || (kind != Kind::Float && size == 1);
        known.then_some(Self { kind, size, big_endian })
    }

    pub(crate) fn of(self, bytes: &[u8]) -> Raw<'_> {
        Raw { bytes, encoding: self }
    }

    pub(super) fn size(self) -> usize {
        self.size
    }
}

/// A run of stored numbers.
#[derive(Clone, Copy)]
pub(crate) struct Raw<'a> {
    pub(super) bytes: &'a [u8],
    encoding: Encoding,
}

impl Raw<'_> {
    pub(super) fn len(self) -> usize {
        self.bytes.len() / self.encoding.size
    }

    /// Fails unless there are exactly `count` numbers.
    pub(super) fn expect(self, count: usize) -> Result<Self, IoError> {
        if product(&[count, self.encoding.size]) == self.bytes.len() {
            Ok(self)
        } else {
            Err(IoError::damaged("an array's size does not match its numbers"))
        }
    }

    fn bits(self, index: usize) -> u64 {
        let Encoding { size, big_endian, .. } = self.encoding;
        let bytes = self.bytes[index * size..][..size].iter();
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) }
    }

    /// Panics past the end.
    pub(crate) fn get(self, index: usize) -> f64 {
        let bits = self.bits(index);
        let unused = 64 - 8 * self.encoding.size;
        match self.encoding.kind {
            Kind::Float if self.encoding.size == 2 => half::f16::from_bits(bits as u16).into(),
            Kind::Float if self.encoding.size == 4 => f32::from_bits(bits as u32).into(),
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

/// One matrix, or one for each step.
#[derive(Debug)]
pub(crate) struct Array {
    pub(crate) steps: usize,
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    storage: Storage,
}

#[derive(Debug)]
enum Storage {
    /// The strides are those of a step, a row and a column.
    Dense { bytes: Vec<u8>, encoding: Encoding, strides: [usize; 3] },
    /// The column, row and value of each entry, sorted.
    Sparse(Vec<(usize, usize, f64)>),
}

/// How the entries of a dense array follow each other.
#[derive(Clone, Copy)]
pub(super) enum Order {
    Matlab,
    NumpyC,
    NumpyFortran,
}

impl Array {
    pub(super) const EMPTY: Self =
        Self { steps: 0, rows: 0, columns: 0, storage: Storage::Sparse(Vec::new()) };

    pub(super) fn dense(sizes: [usize; 3], order: Order, numbers: Raw<'_>) -> Result<Self, IoError> {
        let [steps, rows, columns] = sizes;
        let Raw { bytes, encoding } = numbers.expect(product(&sizes))?;
        let strides = match order {
            Order::Matlab => [product(&[rows, columns]), 1, rows],
            Order::NumpyC => [product(&[rows, columns]), columns, 1],
            Order::NumpyFortran => [1, steps, product(&[steps, rows])],
        };
        Ok(Self { steps, rows, columns, storage: Storage::Dense { bytes: bytes.into(), encoding, strides } })
    }

    /// The two parts of complex `numbers`, each of which is its real and then its imaginary part.
    pub(super) fn interleaved(
        sizes: [usize; 3],
        order: Order,
        numbers: Raw<'_>,
    ) -> Result<[Self; 2], IoError> {
        let Raw { bytes, encoding } = numbers.expect(product(&[2, product(&sizes)]))?;
        let [real, imaginary] = [0, 1].map(|part| {
            let own: Vec<u8> = bytes.chunks(encoding.size).skip(part).step_by(2).flatten().copied().collect();
            Self::dense(sizes, order, encoding.of(&own))
        });
        Ok([real?, imaginary?])
    }

    /// From the column, row and value of each entry.
    pub(super) fn sparse(
        rows: usize,
        columns: usize,
        mut entries: Vec<(usize, usize, f64)>,
    ) -> Result<Self, IoError> {
        if entries.iter().any(|&(column, row, _)| row >= rows || column >= columns) {
            return Err(IoError::damaged("a sparse matrix has an entry outside it"));
        }
        entries.sort_unstable_by_key(|&(column, row, _)| (column, row));
        Ok(Self { steps: 1, rows, columns, storage: Storage::Sparse(entries) })
    }

    /// From each entry's row, where each column starts among the entries, and their values.
    pub(super) fn compressed_columns(
        rows: usize,
        columns: usize,
        [row_of, starts, values]: [Raw<'_>; 3],
        budget: &mut Budget,
    ) -> Result<Self, IoError> {
        let count = starts.count(columns)?;
        budget.take_bytes(product(&[count, size_of::<(usize, usize, f64)>()]))?;
        let mut entries = Vec::with_capacity(count);
        for column in 0..columns {
            let (start, end) = (starts.count(column)?, starts.count(column + 1)?);
            if start > end || end > count.min(values.len()) {
                return Err(IoError::damaged("a sparse matrix's columns are out of order"));
            }
            for entry in start..end {
                entries.push((column, row_of.count(entry)?, values.get(entry)));
            }
        }
        Self::sparse(rows, columns, entries)
    }

    pub(crate) fn len(&self) -> usize {
        product(&[self.steps, self.rows, self.columns])
    }

    /// Panics outside the array.
    pub(crate) fn get(&self, step: usize, row: usize, column: usize) -> f64 {
        match &self.storage {
            Storage::Dense { bytes, encoding, strides } => {
                encoding.of(bytes).get(step * strides[0] + row * strides[1] + column * strides[2])
            }
            Storage::Sparse(entries) => entries
                .binary_search_by_key(&(column, row), |&(column, row, _)| (column, row))
                .map_or(0.0, |found| entries[found].2),
        }
    }

    /// The row, the column and the value of each entry, if it is sparse.
    pub(crate) fn sparse_entries(&self) -> Option<impl Iterator<Item = (usize, usize, f64)> + Clone> {
        let Storage::Sparse(entries) = &self.storage else { return None };
        Some(entries.iter().map(|&(column, row, value)| (row, column, value)))
    }

    /// The exact value of a 64-bit integer in a vector.
    pub(crate) fn whole(&self, index: usize) -> i64 {
        match &self.storage {
            Storage::Dense { bytes, encoding, .. } => encoding.of(bytes).bits(index) as i64,
            Storage::Sparse(_) => 0,
        }
    }

    pub(crate) fn scalar(&self) -> Option<f64> {
        (self.len() == 1).then(|| self.get(0, 0, 0))
    }

    /// The matrix of one step, whose size the caller has checked against a limit.
    pub(crate) fn matrix(&self, step: usize) -> Matrix {
        Matrix::from_fn(self.rows, self.columns, |i, j| self.get(step, i, j))
    }
}
