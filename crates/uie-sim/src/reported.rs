//! What an estimator claims about its errors, step by step. A new covariance is whitened in O((n + q)³).

use std::sync::Arc;

use uie_model::faer::{Row, RowRef};
use uie_model::{Estimate, Estimates, View};

use crate::lanes::Map;

/// A combination of errors whose claimed deviation is below this, relative to those of its parts, is taken as
/// exactly determined by the others, and adds no degree of freedom.
const DEPENDENT: f64 = 1e-6;

/// The claims for one step. They are the same for every run of a linear method.
#[derive(Debug)]
pub(crate) struct Reported {
    /// The entries of `[x, d]` that are estimated, each with its standard deviation or NaN.
    pub(crate) estimated: Vec<(usize, f64)>,
    /// Turns the errors into independent standard normals, if the claimed covariance is right.
    pub(crate) whitener: Map,
    /// The outputs that have an innovation.
    pub(crate) innovations: Vec<usize>,
}

impl Reported {
    fn new(estimate: &Estimate<'_>) -> Self {
        let estimated: Vec<_> = estimated(estimate).collect();
        let whitener = estimate.factor().map_or_else(Map::default, |factor| whitener(factor, &estimated));
        let innovations = present(estimate.innovations().unwrap_or_default()).collect();
        Self { estimated, whitener, innovations }
    }

    /// Whether `estimate` has the same entries and deviations.
    fn fits(&self, estimate: &Estimate<'_>) -> bool {
        let bits = |(k, std): (usize, f64)| (k, std.to_bits());
        estimated(estimate).map(bits).eq(self.estimated.iter().copied().map(bits))
            && present(estimate.innovations().unwrap_or_default()).eq(self.innovations.iter().copied())
    }
}

fn present(values: &[f64]) -> impl Iterator<Item = usize> {
    (0..values.len()).filter(|&k| !values[k].is_nan())
}

fn estimated<'a>(estimate: &Estimate<'a>) -> impl Iterator<Item = (usize, f64)> + 'a {
    let std = estimate.std();
    // A deviation too large to square claims nothing.
    present(estimate.mean())
        .map(move |k| (k, std.map(|std| std[k]).filter(|std| *std < 1e60).unwrap_or(f64::NAN)))
}

/// A claim for each step, shared where it repeats the step before or the `usual` claim of that step.
pub(crate) fn claims(estimates: &Estimates, usual: &[Arc<Reported>]) -> Vec<Arc<Reported>> {
    let mut claims: Vec<Arc<Reported>> = Vec::with_capacity(estimates.rows());
    for (k, estimate) in estimates.iter().enumerate() {
        // Rows with one covariance share its memory.
        let place = |k: usize| estimates.row(k).factor().map(|factor| factor.as_ptr());
        let repeated = claims.last().filter(|_| place(k - 1) == place(k));
        let known = usual.get(k).into_iter().chain(repeated).find(|claim| claim.fits(&estimate));
        claims.push(known.cloned().unwrap_or_else(|| Arc::new(Reported::new(&estimate))));
    }
    claims
}

/// W with orthonormal rows in `W·factor`, by Gram–Schmidt on the rows of the estimated entries.
fn whitener(factor: View<'_>, estimated: &[(usize, f64)]) -> Map {
    let (mut basis, mut rows): (Vec<Row<f64>>, Vec<Row<f64>>) = Default::default();
    for &(k, _) in estimated.iter().filter(|&&(k, _)| k < factor.nrows()) {
        let row: RowRef<'_, f64> = factor.row(k);
        let mut rest = row.to_owned();
        let mut weights = Row::from_fn(factor.nrows(), |j| f64::from(j == k));
        for (unit, its_weights) in basis.iter().zip(&rows) {
            let shared: f64 = &rest * unit.transpose();
            rest -= unit * shared;
            weights -= its_weights * shared;
        }
        let length = rest.norm_l2();
        if length > DEPENDENT * row.norm_l2() {
            basis.push(rest / length);
            rows.push(weights / length);
        }
    }
    let mut map = Map::default();
    map.assign(basis.len(), factor.nrows(), |i, j| rows[i][j]);
    map
}
