//! A prior that is given as matrices. The module `file` builds and checks it, as a model of its own.

use uie_linalg::{Matrix, View, column, compress_factor, hstack, vstack};

use super::Realization;
use crate::{Noise, Start};

/// Any linear model of the unknown inputs, sample by sample: `s⁺ = A s + e` and `d = C s`, with cov e = Q.
#[derive(Debug, Clone)]
pub struct LinearPrior {
    pub(crate) a: Matrix,
    pub(crate) c: Matrix,
    pub(crate) noise: Box<Noise>,
    pub(crate) start: Start,
}

impl LinearPrior {
    /// A.
    pub fn a(&self) -> View<'_> {
        self.a.as_ref()
    }

    /// C, with one row for each unknown input.
    pub fn c(&self) -> View<'_> {
        self.c.as_ref()
    }

    /// A lower echelon factor of Q.
    pub fn noise_factor(&self) -> Matrix {
        self.noise.factor().get(self.c().nrows().., ..).to_owned()
    }

    /// What is known of s₀.
    pub fn start(&self) -> &Start {
        &self.start
    }

    /// Its state is s, with d = C·s put before it unless s starts with d.
    pub(super) fn realization(&self) -> Realization {
        let (c, order) = (self.c(), self.a().nrows());
        let added = if c.nrows() <= order && c == Matrix::identity(c.nrows(), order) { 0 } else { c.nrows() };
        let augment = vstack(&[c.subrows(0, added), Matrix::identity(order, order).as_ref()]);
        let (size, start) = (augment.nrows(), self.start());
        Realization {
            inputs: c.nrows(),
            is_continuous: false,
            a: hstack(&[Matrix::zeros(size, added).as_ref(), (&augment * self.a()).as_ref()]),
            noise: compress_factor((&augment * self.noise_factor()).as_ref()),
            drift: Matrix::zeros(size, 1),
            mean: &augment * column(start.mean()),
            start: compress_factor((&augment * start.proper_factor()).as_ref()),
            diffuse: augment.subcols(0, start.diffuse_states()).to_owned(),
        }
    }
}
