//! Linear algebra for unknown-input estimation: [`faer`] behind guards, and one rank policy.
//!
//! Each routine takes empty and zero matrices, scales its input where that matters, and reports
//! failure as a [`LinalgError`].
//!
//! ```
//! use uie_linalg::{mat, null_space, rank};
//!
//! // The second row is in other units. Scaling comes first, so it still counts.
//! let a = mat![[1.0, 2.0, 3.0], [1e-20, 0.0, 1e-20]];
//! assert_eq!(rank(a.as_ref())?.rank(), 2);
//! assert_eq!(null_space(a.as_ref())?.ncols(), 1);
//! # Ok::<(), uie_linalg::LinalgError>(())
//! ```
//!
//! With the `nalgebra` and `ndarray` features, matrices of those crates are [`IntoMatrix`].

mod cholesky;
mod dense;
mod eigen;
mod error;
mod expm;
mod interop;
#[doc(hidden)]
pub mod kernels;
mod lyapunov;
mod modal;
mod placement;
mod qr;
mod rank;
mod response;
mod riccati;
mod scale;
mod schur;
mod semidefinite;
mod shifted;
mod solve;
mod sparse;
mod svd;

pub use cholesky::Cholesky;
pub use dense::{block_diagonal, check_finite, column, hstack, symmetric_part, to_rows, vstack};
pub use eigen::{
    GeneralizedEigenvalue, eigenvalues, generalized_eigenvalues, spectral_radius, symmetric_eigen,
};
pub use error::LinalgError;
pub use expm::expm;
pub use faer::{self, Mat, MatMut, MatRef, c64, mat};
pub use interop::IntoMatrix;
pub use lyapunov::{continuous_lyapunov, discrete_lyapunov};
#[doc(hidden)]
pub use modal::ModalBasis;
pub use placement::{Placement, Staircase, place_poles, pole_miss, poles_without};
pub use qr::PivotedQr;
pub use rank::{Rank, RankFactorization, RankPolicy, null_space, pinv, product_without_noise, range, rank};
#[doc(hidden)]
pub use response::FrequencyResponse;
#[doc(hidden)]
pub use riccati::doubling::Doubling;
pub use riccati::{Riccati, RiccatiSolution};
pub use scale::{Scaling, balance, equilibrate, nearest_power_of_two};
pub use schur::Schur;
#[doc(hidden)]
pub use schur::hessenberg;
pub use semidefinite::{compress_factor, semidefinite_factor};
#[doc(hidden)]
pub use shifted::{ShiftedHessenberg, ShiftedSolution};
pub use solve::{least_squares, solve};
pub use sparse::SparseMatrix;
#[doc(hidden)]
pub use sparse::{Pencil, PencilEntry, SparseCholesky, dominant_eigenpairs};
pub use svd::{Svd, singular_values};

/// The owned matrix type of every `uie` crate.
pub type Matrix = Mat<f64>;
/// A borrowed [`Matrix`].
pub type View<'a> = MatRef<'a, f64>;
