//! A linear estimator as plain matrices, so that many logs can share one computation of its gains.

use std::sync::Arc;

use uie_linalg::Matrix;

/// What a linear estimator does to a log without missing samples.
///
/// It carries a memory s, from `s₀ = start`. Sample k gives the p whitened innovations e_k and a note:
///
/// ```text
/// [s_{k+1}; e_k; note_k] = forward[k] · [s_k; y_k; u_k; 1]
/// ```
///
/// The [`Readout`] turns notes into estimates. Entries that the estimator itself reports as NaN or not at
/// all (they do not depend on the data) mean nothing here. Steady steps share one matrix.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LinearForm {
    /// s₀.
    pub start: Vec<f64>,
    /// One matrix for each sample.
    pub forward: Vec<Arc<Matrix>>,
    /// How notes become estimates.
    pub readout: Readout,
}

impl LinearForm {
    /// A form from its parts.
    pub fn new(start: Vec<f64>, forward: Vec<Arc<Matrix>>, readout: Readout) -> Self {
        Self { start, forward, readout }
    }
}

/// How the notes of a [`LinearForm`] give the estimates z_k = `[x_k, d_k]`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Readout {
    /// Entry i of z_k is entry i of note k + `delays[i]`. It is not estimated where the log ends before that.
    Delayed(Vec<usize>),
    /// A second pass runs back from row min(k + lag, last), where r is zero:
    ///
    /// ```text
    /// [r_{j−1}; z_j] = backward[j] · [r_j; note_j]
    /// ```
    Backward {
        /// One matrix for each sample.
        backward: Vec<Arc<Matrix>>,
        /// `None` starts from the last row for every k.
        lag: Option<usize>,
    },
}
