//! The supports that finite-element programs leave in their matrices.

use uie_linalg::{Matrix, SparseMatrix, View};

use crate::words::cut_short;
use crate::{Remarks, median};

/// A spring this many times as stiff as the rest stands for a support. Fixing it moves no frequency by 1e-6.
const PENALTY: f64 = 1e7;
/// A lone 1 on the diagonal stands for a support where the median entry there is this large.
const FAR_FROM_ONE: f64 = 1e3;

/// How a row of K marks a support.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Mark {
    Empty,
    Identity,
    Penalty,
}

/// Which degrees of freedom move.
#[derive(Debug, Clone)]
pub(super) struct Supports {
    /// In the user's numbering, from 0 and rising.
    pub(super) free: Vec<usize>,
    /// The place among the free ones of each degree of freedom.
    places: Vec<Option<usize>>,
}

impl Supports {
    pub(super) fn none(degrees: usize) -> Self {
        Self::of(&vec![None; degrees])
    }

    fn of(marks: &[Option<Mark>]) -> Self {
        let free: Vec<usize> = (0..marks.len()).filter(|&dof| marks[dof].is_none()).collect();
        let mut places = vec![None; marks.len()];
        free.iter().enumerate().for_each(|(place, &dof)| places[dof] = Some(place));
        Self { free, places }
    }

    /// Both matrices hold both their triangles.
    pub(super) fn find(mass: &SparseMatrix, stiffness: &SparseMatrix, remarks: &mut Remarks) -> Self {
        let n = mass.shape().0;
        let diagonal: Vec<f64> = (0..n).map(|i| stiffness.get(i, i)).collect();
        // By rows, since some programs clear a support's row and leave its column.
        let mut is_coupled = vec![false; n];
        let mut strongest_coupling = 0.0_f64;
        for (i, _, value) in stiffness.entries().filter(|&(i, j, _)| i != j) {
            is_coupled[i] = true;
            strongest_coupling = strongest_coupling.max(value.abs());
        }
        let is_stiff = |i: usize| strongest_coupling > 0.0 && diagonal[i] > PENALTY * strongest_coupling;
        let ordinary = || (0..n).filter(|&i| is_coupled[i] && !is_stiff(i));
        let typical_stiffness = median(ordinary().map(|i| diagonal[i]));
        let ratios = ordinary().map(|i| diagonal[i] / mass.get(i, i));
        let typical_ratio = median(ratios.filter(|ratio| ratio.is_finite()));
        let mark = |i: usize| {
            if !is_coupled[i] && diagonal[i] == 0.0 && mass.column(i).is_empty() {
                Some(Mark::Empty)
            } else if !is_coupled[i] && diagonal[i] == 1.0 && typical_stiffness >= FAR_FROM_ONE {
                Some(Mark::Identity)
            } else {
                // A degree of freedom in other units has a large mass too.
                let is_fast = diagonal[i] > PENALTY * typical_ratio * mass.get(i, i);
                (is_stiff(i) && (is_fast || mass.get(i, i) == diagonal[i])).then_some(Mark::Penalty)
            }
        };
        let marks: Vec<Option<Mark>> = (0..n).map(mark).collect();
        for (kind, sign) in [
            (Mark::Empty, "their rows of M and K are empty"),
            (Mark::Identity, "their rows of K hold only a 1 on the diagonal"),
            (Mark::Penalty, "K has a penalty spring there"),
        ] {
            if marks.contains(&Some(kind)) {
                let list = cut_short((1..=n).filter(|dof| marks[dof - 1] == Some(kind)));
                remarks.note(format!("degrees of freedom {list} are taken as supports, since {sign}"));
            }
        }
        Self::of(&marks)
    }

    pub(super) fn degrees(&self) -> usize {
        self.places.len()
    }

    /// `None` for a support.
    pub(super) fn place(&self, dof: usize) -> Option<usize> {
        self.places[dof]
    }

    /// The rows and columns of the free degrees of freedom.
    pub(super) fn reduce(&self, matrix: SparseMatrix) -> SparseMatrix {
        if self.free.len() == self.degrees() {
            return matrix;
        }
        let entries =
            matrix.entries().filter_map(|(i, j, value)| Some((self.places[i]?, self.places[j]?, value)));
        SparseMatrix::assemble((self.free.len(), self.free.len()), entries)
    }

    /// The rows of the free degrees of freedom.
    pub(super) fn free_rows(&self, matrix: View<'_>) -> Matrix {
        Matrix::from_fn(self.free.len(), matrix.ncols(), |i, j| matrix[(self.free[i], j)])
    }
}
