//! A fitted response as a state-space model.

use uie_linalg::Matrix;
use uie_model::{Model, ModelBuilder};

use super::samples::Samples;

/// In the units of the samples.
pub(super) struct Plant {
    pub(super) a: Matrix,
    pub(super) g: Matrix,
    /// `[C H]`.
    pub(super) readout: Matrix,
    /// The Q that stands for its error where the inputs are white and of unit size, if it has one.
    pub(super) noise: Option<Matrix>,
}

impl Plant {
    /// In the user's units. Its Q is that for white inputs which each drive the states by 1, and a log scales it.
    pub(super) fn builder(&self, samples: &Samples) -> ModelBuilder {
        let Samples { output_units, input_units, .. } = samples;
        let (n, q) = self.g.shape();
        let p = output_units.len();
        // The states are in the units of the first input.
        let unit = input_units[0];
        let builder = Model::builder()
            .states((1..=n).map(|k| format!("state{k}")))
            .a(&self.a)
            .g(Matrix::from_fn(n, q, |i, j| unit * self.g[(i, j)] / input_units[j]))
            .c(Matrix::from_fn(p, n, |i, j| output_units[i] * self.readout[(i, j)] / unit))
            .h(Matrix::from_fn(p, q, |i, j| output_units[i] * self.readout[(i, n + j)] / input_units[j]));
        let noise = self.noise.as_ref().map(|noise| noise * (q as f64 / self.g.squared_norm_l2()));
        noise.into_iter().fold(builder, ModelBuilder::q)
    }
}
