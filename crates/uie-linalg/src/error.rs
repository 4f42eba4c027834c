use thiserror::Error;

/// Why a matrix routine has no answer. Rows and columns count from 0 in fields, and from 1 in messages.
#[derive(Debug, Clone, PartialEq, Error)]
#[non_exhaustive]
pub enum LinalgError {
    /// An entry is NaN or infinite.
    #[error("the entry in row {}, column {} is not finite; replace it with a number", row + 1, column + 1)]
    NotFinite {
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
    },
    /// A matrix has the wrong size.
    #[error("{operation} needs a {}×{} matrix, but got {}×{}", expected.0, expected.1, found.0, found.1)]
    Shape {
        /// The routine.
        operation: &'static str,
        /// The rows and columns it needs.
        expected: (usize, usize),
        /// The rows and columns it got.
        found: (usize, usize),
    },
    /// A matrix that must be symmetric is not.
    #[error("it is not symmetric: entries ({0}, {1}) and ({1}, {0}) differ; make them equal", row + 1, column + 1)]
    Asymmetric {
        /// The row of one of the two entries.
        row: usize,
        /// Its column.
        column: usize,
    },
    /// A matrix that must be positive semidefinite is not.
    #[error(
        "it is not positive semidefinite: scaled to a unit diagonal it has the eigenvalue {eigenvalue:.3e}; \
         check its signs, and give its entries to full precision"
    )]
    Indefinite {
        /// The least eigenvalue after scaling, or a bound on it.
        eigenvalue: f64,
    },
    /// A matrix that must have full column rank does not.
    #[error("the matrix has rank {rank} but needs rank {needed}; remove its dependent columns")]
    Singular {
        /// Its numerical rank.
        rank: usize,
        /// Its number of columns.
        needed: usize,
    },
    /// An iteration reached its bound.
    #[error("{operation} did not converge; rescale the problem")]
    NoConvergence {
        /// The routine.
        operation: &'static str,
    },
    /// The result is too large for `f64`.
    #[error("{operation} overflows; rescale the problem or take a shorter step")]
    Overflow {
        /// The routine.
        operation: &'static str,
    },
    /// A matrix equation has no solution of the kind that is wanted.
    #[error("{equation} has no solution: {cause}")]
    NoSolution {
        /// The equation.
        equation: &'static str,
        /// Why not.
        cause: &'static str,
    },
    /// The number of poles is not the number that can move.
    #[error("{given} poles were given, but {movable} can be placed; give that many")]
    PoleCount {
        /// How many were given.
        given: usize,
        /// How many can move.
        movable: usize,
    },
    /// A pole is not finite, or lacks its conjugate.
    #[error(
        "the pole {pole} is not finite, or its conjugate is not in the list; give complex poles in pairs"
    )]
    UnpairedPole {
        /// The pole.
        pole: crate::c64,
    },
    /// The placement is too ill-conditioned for `f64`.
    #[error(
        "these poles cannot be placed accurately: the best gain misses one by {miss:.1e} of its size; \
         choose poles nearer the plant's own, and further apart"
    )]
    PolesMissed {
        /// The largest relative miss.
        miss: f64,
    },
}
