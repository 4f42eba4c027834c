//! Linear systems with a shifted upper Hessenberg matrix, in O(n²) time and O(n) memory.

use crate::{View, c64};

/// The solution is scaled down by this factor whenever an entry passes it, so that nothing overflows.
const LARGEST_ENTRY: f64 = 1e100;

/// `H − shift·I`, for one upper Hessenberg H and any shift.
#[derive(Debug, Clone, Copy)]
pub struct ShiftedHessenberg<'a> {
    matrix: View<'a>,
    least_pivot: f64,
}

/// An x with `(H − shift·I)·x = scale·b`.
#[derive(Debug, Clone)]
pub struct ShiftedSolution {
    /// The solution.
    pub x: Vec<c64>,
    /// 1, unless the solution was in danger of overflowing.
    scale: f64,
    /// Whether a pivot vanished and was replaced. x is then close to an eigenvector.
    pub is_singular: bool,
}

impl ShiftedSolution {
    /// The solution for b itself, which may overflow.
    pub(crate) fn unscaled(mut self) -> Vec<c64> {
        self.x.iter_mut().for_each(|entry| *entry /= self.scale);
        self.x
    }
}

impl<'a> ShiftedHessenberg<'a> {
    /// `size` is about the largest entry of the square `matrix`.
    pub fn new(matrix: View<'a>, size: f64) -> Self {
        Self { matrix, least_pivot: f64::EPSILON * f64::EPSILON * size }
    }

    /// Column operations with pivoting make the matrix triangular from the right, so one column is kept at a time.
    pub fn solve(self, shift: c64, mut b: Vec<c64>) -> ShiftedSolution {
        let n = b.len();
        let load = |j: usize, column: &mut Vec<c64>| {
            column.clear();
            column.extend(self.matrix.col(j).get(..n.min(j + 2)).iter().map(c64::from));
            column[j] -= shift;
        };
        let (mut pivotal, mut next) = (Vec::new(), Vec::new());
        let mut swapped = vec![false; n];
        let mut ratios = vec![c64::ZERO; n];
        let mut scale = 1.0;
        let mut is_singular = false;
        for k in (0..n).rev() {
            if k + 1 == n {
                load(k, &mut pivotal);
            }
            if k > 0 {
                load(k - 1, &mut next);
                swapped[k] = next[k].norm_sqr() > pivotal[k].norm_sqr();
                if swapped[k] {
                    std::mem::swap(&mut pivotal, &mut next);
                }
            }
            let vanishes = pivotal[k].l1_norm() < self.least_pivot;
            is_singular |= vanishes;
            let pivot = if vanishes { self.least_pivot.into() } else { pivotal[k] };
            b[k] /= pivot;
            if b[k].l1_norm() > LARGEST_ENTRY {
                b.iter_mut().for_each(|entry| *entry *= LARGEST_ENTRY.recip());
                scale /= LARGEST_ENTRY;
            }
            if k > 0 {
                let solved = b[k];
                ratios[k] = next[k] / pivot;
                for ((b, next), entry) in b[..k].iter_mut().zip(&mut next).zip(&pivotal) {
                    *b -= solved * entry;
                    *next -= ratios[k] * entry;
                }
                std::mem::swap(&mut pivotal, &mut next);
            }
        }
        for k in 1..n {
            b[k] = b[k] - ratios[k] * b[k - 1];
            if swapped[k] {
                b.swap(k - 1, k);
            }
        }
        ShiftedSolution { x: b, scale, is_singular }
    }
}
