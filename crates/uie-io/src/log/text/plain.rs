//! The fast path for a row of plain numbers, which reads each in place without splitting the line first.

use memchr::memchr;

/// Reads rows whose cells in use are bare numbers or empty, and declines any other.
#[derive(Default)]
pub(super) struct PlainRows {
    delimiter: u8,
    /// For each column in use, its value in the last row. Empty if the path is not taken.
    cells: Vec<Option<f64>>,
}

impl PlainRows {
    pub(super) fn new(delimiter: u8, width: usize, used: impl Iterator<Item = usize>) -> Self {
        let mut cells = vec![None; width];
        used.for_each(|column| cells[column] = Some(f64::NAN));
        Self { delimiter, cells }
    }

    /// Whether `line` is such a row, with a cell for each column. A point needs to be known as the decimal mark.
    #[inline]
    pub(super) fn read(&mut self, line: &[u8], point_is_decimal: bool) -> bool {
        // This rules out comments and rows of empty cells.
        let starts_plainly = matches!(line.first(), Some(b'0'..=b'9' | b'-'));
        if !starts_plainly || !(point_is_decimal || memchr(b'.', line).is_none()) {
            return false;
        }
        let width = self.cells.len();
        let mut rest = line;
        for (column, cell) in self.cells.iter_mut().enumerate() {
            let length = match cell {
                Some(value) if rest.first().is_none_or(|&first| first == self.delimiter) => {
                    *value = f64::NAN;
                    0
                }
                Some(value) => match fast_float2::parse_partial::<f64, _>(rest) {
                    Ok((number, length)) if number.is_finite() => {
                        *value = number;
                        length
                    }
                    _ => return false,
                },
                None => rest.iter().take_while(|&&byte| byte != self.delimiter && byte != b'"').count(),
            };
            match rest.get(length) {
                Some(&next) if next == self.delimiter => rest = &rest[length + 1..],
                next => return next.is_none() && column + 1 == width,
            }
        }
        false
    }

    /// A cell of the last row that was read.
    pub(super) fn value(&self, column: usize) -> f64 {
        self.cells[column].unwrap_or(f64::NAN)
    }
}
