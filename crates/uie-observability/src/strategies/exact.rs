//! Ranks in exact integer arithmetic. Nothing here shares code or method with the floating-point analysis.

use std::ops::Range;

use num_bigint::BigInt;

use super::IntegerSystem;
use crate::Form;

/// A matrix of integers of any size.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct IntegerMatrix {
    rows: Vec<Vec<BigInt>>,
    width: usize,
}

impl IntegerMatrix {
    fn from_fn<T: Into<BigInt>>(height: usize, width: usize, entry: impl Fn(usize, usize) -> T) -> Self {
        Self { rows: (0..height).map(|i| (0..width).map(|j| entry(i, j).into()).collect()).collect(), width }
    }

    /// Its numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows.len(), self.width)
    }

    /// An entry, or `None` outside the matrix or the range of `i64`.
    pub fn get(&self, row: usize, column: usize) -> Option<i64> {
        self.rows.get(row)?.get(column)?.try_into().ok()
    }

    /// A block of it. Panics outside the matrix.
    pub fn block(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        Self::from_fn(rows.len(), columns.len(), |i, j| self.rows[rows.start + i][columns.start + j].clone())
    }

    /// Whether every vector of its null space is zero in this entry.
    pub fn fixes(&self, column: usize) -> bool {
        let mut without = self.clone();
        without.rows.iter_mut().for_each(|row| row[column] = BigInt::ZERO);
        without.rank() < self.rank()
    }

    /// The rank, by Bareiss' fraction-free elimination.
    pub fn rank(&self) -> usize {
        let (mut rows, mut divisor) = (self.rows.clone(), BigInt::from(1));
        for j in 0..self.width {
            let Some(position) = rows.iter().position(|row| row[j] != BigInt::ZERO) else { continue };
            let pivot = rows.swap_remove(position);
            for row in &mut rows {
                for k in j + 1..self.width {
                    row[k] = (&row[k] * &pivot[j] - &row[j] * &pivot[k]) / &divisor;
                }
            }
            divisor = pivot[j].clone();
        }
        self.rows.len() - rows.len()
    }
}

/// Ψ_r or Ψ̄_r of the system whose steps 0 … r are `steps`, by simulating each unknown in turn. Panics if there
/// is no step, or their sizes differ.
pub fn exact_psi(steps: &[IntegerSystem], form: Form) -> IntegerMatrix {
    let (n, q, p) = steps[0].sizes();
    let mut psi = IntegerMatrix::from_fn(steps.len() * p, n + form.inputs(steps.len() - 1) * q, |_, _| 0);
    for unknown in 0..psi.width {
        let unit = |k: usize| BigInt::from(u8::from(k == unknown));
        let mut signals: Vec<BigInt> = (0..n).map(unit).collect();
        for (k, step) in steps.iter().enumerate() {
            signals.extend((0..q).map(|j| unit(n + k * q + j)));
            signals = step.rows.iter().map(|row| signals.iter().zip(row).map(|(x, a)| x * a).sum()).collect();
            signals.drain(n..).enumerate().for_each(|(i, y)| psi.rows[k * p + i][unknown] = y);
        }
    }
    psi
}

/// Exact answers.
impl IntegerSystem {
    /// Ψ_r or Ψ̄_r.
    pub fn psi(&self, r: usize, form: Form) -> IntegerMatrix {
        exact_psi(&vec![self.clone(); r + 1], form)
    }

    /// `[A − zI, G; C, H]`.
    pub fn system_matrix(&self, z: i64) -> IntegerMatrix {
        self.taylor_matrix(z, 1)
    }

    /// The block Toeplitz matrix of the system matrix's first `terms` Taylor coefficients at z.
    fn taylor_matrix(&self, z: i64, terms: usize) -> IntegerMatrix {
        let (height, width) = (self.rows.len(), self.rows[0].len());
        IntegerMatrix::from_fn(terms * height, terms * width, |row, column| {
            let (i, j) = (row % height, column % width);
            let diagonal = i128::from(i == j && i < self.states);
            match (row / height).checked_sub(column / width) {
                Some(0) => i128::from(self.rows[i][j]) - i128::from(z) * diagonal,
                Some(1) => -diagonal,
                _ => 0,
            }
        })
    }

    /// The rank of the transfer function. At most n of any n + 1 points are zeros.
    pub fn normal_rank(&self) -> usize {
        (0..=self.states as i64).map(|z| self.system_matrix(z).rank()).max().unwrap_or(0) - self.states
    }

    /// `rank M̄_lag − rank M̄_{lag−1}`: the number of combinations of d₀ that x₀ and y₀ … y_lag fix.
    pub fn rank_at_lag(&self, lag: usize) -> usize {
        let (psi, (n, _, p)) = (self.psi(lag, Form::Feedthrough), self.sizes());
        let rank = |samples: usize| psi.block(0..samples * p, n..psi.width).rank();
        rank(lag + 1) - rank(lag)
    }

    /// The dimension of the x₀ that some input hides from all outputs: `n − (rank Ψ̄_n − rank M̄_n)`.
    pub fn hidden_dimension(&self) -> usize {
        let (psi, n) = (self.psi(self.states, Form::Feedthrough), self.states);
        n + psi.block(0..psi.rows.len(), n..psi.width).rank() - psi.rank()
    }

    /// The number of invariant zeros, from the sizes of the blocks of Kronecker's form.
    pub fn zero_count(&self) -> usize {
        let (n, q, p) = self.sizes();
        let rows = (0..n + q).map(|j| (0..n + p).map(|i| self.rows[i][j]).collect()).collect();
        let dual = Self { rows, states: n };
        let rank = self.normal_rank();
        let at_infinity: usize =
            (0..n).map(|lag| rank - self.rank_at_lag(lag)).take_while(|&late| late > 0).sum();
        self.hidden_dimension() + dual.hidden_dimension() + at_infinity - n
    }

    /// How many times z is an invariant zero.
    pub fn multiplicity(&self, z: i64) -> usize {
        let full = self.states + self.normal_rank();
        let mut found = 0;
        for terms in 1..=self.states {
            let lost = terms * full - self.taylor_matrix(z, terms).rank();
            if lost == found {
                break;
            }
            found = lost;
        }
        found
    }
}
