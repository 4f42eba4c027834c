//! Theorem 5 of Fang, Shi and Yi, "A New Algorithm for Simultaneous Input and State Estimation".

use uie_engine::internals::Weights;
use uie_linalg::{Matrix, View, hstack, solve, symmetric_eigen, vstack};
use uie_model::{DiscreteLti, EstimateError, Key};

use super::{Named, Recursion};

/// The condition of Theorem 5, under which Algorithm 1's covariance converges to the fixed point of (24) from
/// any start: some K̃ and P̃ > 0 have P̃ > φ(K̃, P̃).
#[derive(Debug, Clone)]
pub struct ConvergenceTest {
    k: Matrix,
    p: Matrix,
    margin: f64,
}

impl ConvergenceTest {
    /// Tests a pair that it finds itself: the fixed point and gain of (24) with more process noise on each state.
    ///
    /// Fails where Algorithm 1 does not apply, or that iteration does not converge.
    pub fn new(model: &DiscreteLti) -> Result<Self, EstimateError> {
        let q = model.noise().require()?.0;
        let sizes = model.dimensions();
        let weights = Weights::of_plant(&model.into())?.states;
        let more = Matrix::from_fn(sizes.states, sizes.states, |i, j| {
            if i == j { q[(i, i)] + weights[i].powi(-2) } else { 0.0 }
        });
        let steady =
            Recursion::steady(&model.to_builder().matrix(Key::Q, q + more).discrete()?, Named::Fang)?;
        let l = steady
            .outcome()
            .and_then(|outcome| outcome.gains.get("L"))
            .expect("a converged Algorithm 1 has a gain L");
        Self::with_candidate(model, (-l).as_ref(), steady.prediction_covariances().0.as_ref())
    }

    /// Tests the given K̃ (n × p) and P̃ (n × n).
    pub fn with_candidate(model: &DiscreteLti, k: View<'_>, p: View<'_>) -> Result<Self, EstimateError> {
        let sizes = model.dimensions();
        let (q, r) = model.noise().require()?;
        let c = model.c();
        let d = model.h();
        for (found, expected) in [k.nrows(), k.ncols(), p.nrows(), p.ncols()].into_iter().zip([
            sizes.states,
            sizes.outputs,
            sizes.states,
            sizes.states,
        ]) {
            EstimateError::check_length("rows or columns in K̃ and P̃", found, expected)?;
        }
        let residual = c * p * c.transpose() + r;
        let weighted = solve(residual.as_ref(), d)?;
        let gain_h = solve((d.transpose() * &weighted).as_ref(), weighted.transpose())?;
        // (22) and (18)
        let cross = -(&gain_h * c * p);
        let input = &gain_h * residual * gain_h.transpose();
        let o = vstack(&[
            hstack(&[p, cross.transpose()]).as_ref(),
            hstack(&[cross.as_ref(), input.as_ref()]).as_ref(),
        ]);
        let f = hstack(&[model.a(), model.g()]) + k * hstack(&[c, d]);
        let gap = p - (&f * o * f.transpose() + k * r * k.transpose() + q);
        let least_eigenvalue = |matrix: View<'_>| {
            let scale = |i: usize| p[(i, i)].abs().sqrt().max(f64::MIN_POSITIVE.sqrt());
            let scaled =
                Matrix::from_fn(sizes.states, sizes.states, |i, j| matrix[(i, j)] / scale(i) / scale(j));
            symmetric_eigen(scaled.as_ref()).map(|(values, _)| values[0])
        };
        let margin = least_eigenvalue(gap.as_ref())?.min(least_eigenvalue(p)?);
        Ok(Self { k: k.to_owned(), p: p.to_owned(), margin })
    }

    /// Whether P̃ and P̃ − φ(K̃, P̃) are positive definite by more than rounding.
    pub fn holds(&self) -> bool {
        self.margin > uie_linalg::RankPolicy::default().tolerance()
    }

    /// The least eigenvalue of those two, with P̃ scaled to a unit diagonal.
    pub fn margin(&self) -> f64 {
        self.margin
    }

    /// K̃.
    pub fn k(&self) -> View<'_> {
        self.k.as_ref()
    }

    /// P̃.
    pub fn p(&self) -> View<'_> {
        self.p.as_ref()
    }
}
