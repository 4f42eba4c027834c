//! A matrix in compressed columns.

use crate::{LinalgError, Matrix, View};

/// A matrix that stores only its entries that are not zero.
#[derive(Debug, Clone, PartialEq)]
pub struct SparseMatrix {
    row_count: usize,
    /// Where each column starts among the entries, and where the last one ends.
    starts: Vec<usize>,
    /// The row and the value of each entry. Rows rise within a column.
    entries: Vec<(usize, f64)>,
}

impl SparseMatrix {
    /// From the row, the column and the value of each entry, counted from 0. Repeated entries add up, as in the
    /// assembly of finite elements.
    pub fn new(rows: usize, columns: usize, entries: &[(usize, usize, f64)]) -> Result<Self, LinalgError> {
        match entries.iter().find(|&&(row, column, _)| row >= rows || column >= columns) {
            Some(&(row, column, _)) => Err(LinalgError::Shape {
                operation: "an entry of a sparse matrix",
                expected: (rows.max(row.saturating_add(1)), columns.max(column.saturating_add(1))),
                found: (rows, columns),
            }),
            None => Ok(Self::assemble((rows, columns), entries.iter().copied())),
        }
    }

    /// As [`new`](Self::new), but it panics on an entry outside the matrix.
    #[doc(hidden)]
    pub fn assemble(
        (row_count, columns): (usize, usize),
        triplets: impl Iterator<Item = (usize, usize, f64)> + Clone,
    ) -> Self {
        let mut ends = vec![0; columns + 1];
        triplets.clone().for_each(|(_, column, _)| ends[column + 1] += 1);
        (0..columns).for_each(|column| ends[column + 1] += ends[column]);
        let mut entries = vec![(0, 0.0); ends[columns]];
        triplets.for_each(|(row, column, value)| {
            assert!(row < row_count, "an entry lies outside the matrix");
            entries[ends[column]] = (row, value);
            ends[column] += 1;
        });
        let mut starts = vec![0];
        let mut next = 0;
        let mut kept = 0;
        for &end in &ends[..columns] {
            entries[next..end].sort_by_key(|&(row, _)| row);
            while next < end {
                let row = entries[next].0;
                let mut sum = 0.0;
                while next < end && entries[next].0 == row {
                    sum += entries[next].1;
                    next += 1;
                }
                if sum != 0.0 {
                    entries[kept] = (row, sum);
                    kept += 1;
                }
            }
            starts.push(kept);
        }
        entries.truncate(kept);
        entries.shrink_to_fit();
        Self { row_count, starts, entries }
    }

    /// The entries of `dense` that are not zero.
    pub fn from_dense(dense: View<'_>) -> Self {
        let all = (0..dense.ncols()).flat_map(|j| (0..dense.nrows()).map(move |i| (i, j, dense[(i, j)])));
        Self::assemble(dense.shape(), all.filter(|&(_, _, value)| value != 0.0))
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.row_count, self.starts.len() - 1)
    }

    /// The row and the value of each entry of a column, by rising row. Panics past the last column.
    pub fn column(&self, column: usize) -> &[(usize, f64)] {
        &self.entries[self.starts[column]..self.starts[column + 1]]
    }

    /// The row, the column and the value of each entry, column by column.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        (0..self.shape().1).flat_map(|j| self.column(j).iter().map(move |&(i, value)| (i, j, value)))
    }

    /// One entry. Panics past the last column.
    pub fn get(&self, row: usize, column: usize) -> f64 {
        let entries = self.column(column);
        entries.binary_search_by_key(&row, |&(row, _)| row).map_or(0.0, |found| entries[found].1)
    }

    /// The same matrix with its zeros stored.
    pub fn to_dense(&self) -> Matrix {
        let mut dense = Matrix::zeros(self.row_count, self.shape().1);
        self.entries().for_each(|(i, j, value)| dense[(i, j)] = value);
        dense
    }

    /// `self·x`. Panics unless `x` has a row for each column.
    pub fn times(&self, x: View<'_>) -> Matrix {
        assert_eq!(x.nrows(), self.shape().1);
        let mut product = Matrix::zeros(self.row_count, x.ncols());
        for (k, vector) in x.col_iter().enumerate() {
            let image = product.col_as_slice_mut(k);
            for (j, &factor) in vector.iter().enumerate() {
                self.column(j).iter().for_each(|&(i, value)| image[i] += value * factor);
            }
        }
        product
    }
}
