//! A prior that is given as matrices.

use uie_linalg::{IntoMatrix, Matrix, View, column, compress_factor, hstack, vstack};

use super::Realization;
use crate::{DiscreteLti, Model, ModelError};

/// Any linear model of the unknown inputs, sample by sample: `s⁺ = A s + e` and `d = C s`, with cov e = Q.
#[derive(Debug, Clone)]
pub struct LinearPrior(pub(super) DiscreteLti);

impl LinearPrior {
    /// A model of whose first state nothing is known.
    pub fn new(a: impl IntoMatrix, c: impl IntoMatrix, q: impl IntoMatrix) -> Result<Self, ModelError> {
        Self::checked(Model::builder().a(a).c(c).q(q))
    }

    /// The same model, started with this mean and covariance.
    pub fn with_start(self, mean: &[f64], covariance: impl IntoMatrix) -> Result<Self, ModelError> {
        Self::checked(self.0.to_builder().x0(mean).p0(covariance))
    }

    fn checked(builder: crate::ModelBuilder) -> Result<Self, ModelError> {
        builder.discrete().map(Self).map_err(|error| error.at("the prior".into()))
    }

    /// A.
    pub fn a(&self) -> View<'_> {
        self.0.a()
    }

    /// C, with one row for each unknown input.
    pub fn c(&self) -> View<'_> {
        self.0.c()
    }

    /// A lower echelon factor of Q.
    pub fn noise_factor(&self) -> Matrix {
        self.0.noise().factor().get(self.c().nrows().., ..).to_owned()
    }

    /// What is known of s₀.
    pub fn start(&self) -> &crate::Start {
        self.0.start()
    }

    /// Its state is s, with d = C·s put before it unless s starts with d.
    pub(super) fn realization(&self) -> Realization {
        let (c, order) = (self.c(), self.a().nrows());
        let added = if c.nrows() <= order && c == Matrix::identity(c.nrows(), order) { 0 } else { c.nrows() };
        let lift = vstack(&[c.subrows(0, added), Matrix::identity(order, order).as_ref()]);
        let (size, start) = (lift.nrows(), self.start());
        Realization {
            inputs: c.nrows(),
            is_continuous: false,
            a: hstack(&[Matrix::zeros(size, added).as_ref(), (&lift * self.a()).as_ref()]),
            noise: compress_factor((&lift * self.noise_factor()).as_ref()),
            drift: Matrix::zeros(size, 1),
            mean: &lift * column(start.mean()),
            start: compress_factor((&lift * start.proper_factor()).as_ref()),
            diffuse: lift.subcols(0, start.diffuse_states()).to_owned(),
        }
    }
}
