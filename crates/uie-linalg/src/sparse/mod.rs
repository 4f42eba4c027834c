//! Large sparse matrices: their storage, the Cholesky factors of a symmetric pencil, and block Lanczos.

mod dissection;
mod lanczos;
mod matrix;
mod pencil;

pub use lanczos::dominant_eigenpairs;
pub use matrix::SparseMatrix;
pub use pencil::{Pencil, PencilEntry, SparseCholesky};
