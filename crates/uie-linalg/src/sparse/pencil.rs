//! Factors of the combinations of two symmetric sparse matrices, which share one ordering.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::supernodal::{SupernodalLdltRef, SupernodalLltRef};
use faer::sparse::linalg::cholesky::{
    SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_lower_triangular_transpose_in_place,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, Par, Side};

use super::SparseMatrix;
use super::dissection::nested_dissection;
use crate::{LinalgError, Matrix, View};

/// Where minimum degree gives a factor this many times the matrix, nested dissection is tried too.
const HEAVY_FILL: usize = 10;

/// What the two matrices of a [`Pencil`] hold at one place.
#[derive(Debug, Clone, Copy)]
pub struct PencilEntry {
    /// Of the first.
    pub a: f64,
    /// Of the second.
    pub b: f64,
    /// Whether the place is on the diagonal.
    pub is_diagonal: bool,
}

/// Two symmetric matrices of one order, and the pattern of the factors of their combinations.
#[derive(Debug)]
pub struct Pencil {
    /// The diagonal, and every place below it where either matrix has an entry.
    pub(super) pattern: SymbolicSparseColMat<usize>,
    entries: Vec<PencilEntry>,
    symbolic: SymbolicCholesky<usize>,
}

/// `F·Fᵀ`, where F is lower triangular but for the order of its rows.
#[derive(Debug)]
pub struct SparseCholesky<'a> {
    symbolic: &'a SymbolicCholesky<usize>,
    values: Vec<f64>,
}

impl Pencil {
    /// Reads the lower triangles. It takes no memory for a factor yet. Panics unless both have one square shape.
    pub fn new(a: &SparseMatrix, b: &SparseMatrix) -> Result<Self, LinalgError> {
        let n = a.shape().0;
        assert!(a.shape() == (n, n) && b.shape() == (n, n));
        let mut starts = vec![0];
        let mut rows = Vec::new();
        let mut entries = Vec::new();
        let mut own = Vec::new();
        for j in 0..n {
            own.clear();
            own.push(j);
            own.extend(a.column(j).iter().chain(b.column(j)).map(|&(i, _)| i).filter(|&i| i > j));
            own.sort();
            own.dedup();
            entries.extend(own.iter().map(|&i| PencilEntry {
                a: a.get(i, j),
                b: b.get(i, j),
                is_diagonal: i == j,
            }));
            rows.extend_from_slice(&own);
            starts.push(rows.len());
        }
        let pattern = SymbolicSparseColMat::new_checked(n, n, starts, None, rows);
        let analyse = |ordering: SymmetricOrdering<'_, usize>| {
            factorize_symbolic_cholesky(pattern.as_ref(), Side::Lower, ordering, Default::default())
                .map_err(|_| LinalgError::Overflow { operation: "the ordering of a sparse matrix" })
        };
        let mut symbolic = analyse(SymmetricOrdering::Amd)?;
        if symbolic.len_val() > HEAVY_FILL * entries.len() {
            let order = nested_dissection(pattern.as_ref());
            let mut places = vec![0; n];
            order.iter().enumerate().for_each(|(place, &row)| places[row] = place);
            let other = analyse(SymmetricOrdering::Custom(PermRef::new_checked(&order, &places, n)))?;
            symbolic = if other.len_val() < symbolic.len_val() { other } else { symbolic };
        }
        Ok(Self { pattern, entries, symbolic })
    }

    /// The numbers in one factor.
    pub fn factor_size(&self) -> usize {
        self.symbolic.len_val()
    }

    /// The factor of the matrix with these entries. `None` unless it is positive definite.
    pub fn cholesky(&self, entry: impl Fn(PencilEntry) -> f64) -> Option<SparseCholesky<'_>> {
        let entries: Vec<f64> = self.entries.iter().copied().map(entry).collect();
        let mut values = vec![0.0; self.factor_size()];
        let scratch = self.symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        self.symbolic
            .factorize_numeric_llt(
                &mut values,
                SparseColMatRef::new(self.pattern.as_ref(), &entries),
                Side::Lower,
                Default::default(),
                Par::Seq,
                MemStack::new(&mut MemBuffer::new(scratch)),
                Default::default(),
            )
            .ok()?;
        values
            .iter()
            .all(|value| value.is_finite())
            .then_some(SparseCholesky { symbolic: &self.symbolic, values })
    }

    /// How many negative eigenvalues the matrix with these entries has, by Sylvester's law of inertia on its `L·D·Lᵀ`.
    /// `None` if a pivot is zero.
    pub fn negative_eigenvalues(&self, entry: impl Fn(PencilEntry) -> f64) -> Option<usize> {
        let entries: Vec<f64> = self.entries.iter().copied().map(entry).collect();
        let mut values = vec![0.0; self.factor_size()];
        let scratch = self.symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        self.symbolic
            .factorize_numeric_ldlt(
                &mut values,
                SparseColMatRef::new(self.pattern.as_ref(), &entries),
                Side::Lower,
                Default::default(),
                Par::Seq,
                MemStack::new(&mut MemBuffer::new(scratch)),
                Default::default(),
            )
            .ok()?;
        let pivots: Vec<f64> = match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(symbolic) => {
                symbolic.col_ptr()[..symbolic.nrows()].iter().map(|&start| values[start]).collect()
            }
            SymbolicCholeskyRaw::Supernodal(symbolic) => {
                let factor = SupernodalLdltRef::new(symbolic, &values);
                let blocks = (0..symbolic.n_supernodes()).map(|node| factor.supernode(node).val());
                blocks.flat_map(|block| (0..block.ncols()).map(move |k| block[(k, k)])).collect()
            }
        };
        pivots
            .iter()
            .all(|pivot| pivot.is_finite())
            .then(|| pivots.iter().filter(|&&pivot| pivot < 0.0).count())
    }
}

impl SparseCholesky<'_> {
    /// `F⁻¹·b`. Panics unless `b` has as many rows as F.
    pub fn solve_lower(&self, b: View<'_>) -> Matrix {
        let mut x = permuted(b, self.symbolic.perm().map(|order| order.arrays().0));
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(symbolic) => {
                let lower = SparseColMatRef::new(symbolic.factor(), &self.values);
                solve_lower_triangular_in_place(lower, Conj::No, x.as_mut(), Par::Seq);
            }
            SymbolicCholeskyRaw::Supernodal(symbolic) => {
                let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(x.ncols(), Par::Seq));
                let lower = SupernodalLltRef::new(symbolic, &self.values);
                lower.l_solve_with_conj(Conj::No, x.as_mut(), Par::Seq, MemStack::new(&mut scratch));
            }
        }
        x
    }

    /// `F⁻ᵀ·b`. Panics unless `b` has as many rows as F.
    pub fn solve_upper(&self, b: View<'_>) -> Matrix {
        let mut x = b.to_owned();
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(symbolic) => {
                let lower = SparseColMatRef::new(symbolic.factor(), &self.values);
                solve_lower_triangular_transpose_in_place(lower, Conj::No, x.as_mut(), Par::Seq);
            }
            SymbolicCholeskyRaw::Supernodal(symbolic) => {
                let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(x.ncols(), Par::Seq));
                let lower = SupernodalLltRef::new(symbolic, &self.values);
                lower.l_transpose_solve_with_conj(
                    Conj::No,
                    x.as_mut(),
                    Par::Seq,
                    MemStack::new(&mut scratch),
                );
            }
        }
        permuted(x.as_ref(), self.symbolic.perm().map(|order| order.arrays().1))
    }
}

fn permuted(x: View<'_>, order: Option<&[usize]>) -> Matrix {
    match order {
        Some(order) => Matrix::from_fn(x.nrows(), x.ncols(), |i, j| x[(order[i], j)]),
        None => x.to_owned(),
    }
}
