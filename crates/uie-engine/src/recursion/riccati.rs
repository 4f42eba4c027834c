//! The steady state of a filter that is slow to reach it, by Newton's method on the Riccati equation (Hewer, "An
//! iterative technique for the computation of the steady state gains for the discrete optimal regulator").
//!
//! One step of the filter takes P to P⁺, under the closed loop Φ. The next iterate is P + X, where
//! X = Φ X Φᵀ + P⁺ − P. That needs only the filter's own step, so it serves unknown inputs and singular noise too. It
//! converges from any stabilizing gain, at O(n³) an iteration, however slow the poles are.

use uie_linalg::{Matrix, View, discrete_lyapunov, spectral_radius, symmetric_eigen, symmetric_part};
use uie_model::{DiscreteModel, EstimateError};

use super::backward::{BackwardFactors, BackwardMean, Link};
use super::linear_form::{backward_matrix, forward_matrix};
use super::{Gains, InputModel, LARGEST_LINEAR_GAIN, Plant};

/// Far from the solution, an iteration only halves the distance.
const MOST_ITERATIONS: usize = 200;
/// A correction below this share of the deviations ends the iteration. So does one below the second that no longer
/// shrinks, since it is rounding.
const TOLERANCE: f64 = 1e-12;
const STALLED: f64 = 1e-6;
/// The steps that may pass before the filter's own gain is a stabilizing one.
const MOST_LEADING_STEPS: usize = 4096;
/// A pole that is nearer than this to the unit circle cannot be told from one on it.
const LEAST_DECAY: f64 = 1e-10;

/// A recursion of a covariance, which Newton's method can move to its fixed point.
pub trait CovarianceRecursion {
    /// A factor of the covariance.
    fn factor(&self) -> Matrix;

    /// Replaces it.
    fn set_factor(&mut self, factor: View<'_>);

    /// Takes a step, and gives its closed loop.
    fn step(&mut self) -> Result<Matrix, EstimateError>;

    /// Moves to the stabilizing fixed point. Returns whether there is one.
    fn solve(&mut self) -> Result<bool, EstimateError> {
        let is_stable = |closed_loop: &Matrix| {
            spectral_radius(closed_loop.as_ref()).is_ok_and(|radius| radius < 1.0 - LEAST_DECAY)
        };
        let size = self.factor().nrows();
        let mut leading = 0;
        while leading <= size || !is_stable(&self.step()?) {
            if leading > MOST_LEADING_STEPS.max(size) {
                return Ok(false);
            }
            let more = leading.max(size + 1);
            (0..more).try_for_each(|_| self.step().map(drop))?;
            leading += more;
        }
        let square = |factor: Matrix| &factor * factor.transpose();
        let mut last_change = f64::INFINITY;
        for _ in 0..MOST_ITERATIONS {
            let before = square(self.factor());
            let closed_loop = self.step()?;
            if !is_stable(&closed_loop) {
                return Ok(false);
            }
            let after = square(self.factor());
            let units: Vec<f64> = (0..size).map(|i| after[(i, i)].sqrt()).collect();
            let units: Vec<f64> = units.iter().map(|&std| if std.is_normal() { std } else { 1.0 }).collect();
            let scaled = |m: &Matrix| Matrix::from_fn(size, size, |i, j| m[(i, j)] / (units[i] * units[j]));
            let scaled_loop = Matrix::from_fn(size, size, |i, j| closed_loop[(i, j)] * units[j] / units[i]);
            let correction = discrete_lyapunov(scaled_loop.as_ref(), scaled(&(after - &before)).as_ref())?;
            let (values, vectors) =
                symmetric_eigen(symmetric_part((scaled(&before) + &correction).as_ref()).as_ref())?;
            let factor =
                Matrix::from_fn(size, size, |i, j| units[i] * vectors[(i, j)] * values[j].max(0.0).sqrt());
            self.set_factor(factor.as_ref());
            let change = correction.norm_max();
            if change <= TOLERANCE || (change <= STALLED && change >= last_change) {
                // These give the factor the form that the recursion's own has.
                (0..=size).try_for_each(|_| self.step().map(drop))?;
                return Ok(true);
            }
            last_change = change;
        }
        Ok(false)
    }
}

impl CovarianceRecursion for Gains {
    fn factor(&self) -> Matrix {
        self.factors.f().view(0..self.plant.layout.size).to_owned()
    }

    fn set_factor(&mut self, factor: View<'_>) {
        self.factors.replace_proper(factor);
    }

    fn step(&mut self) -> Result<Matrix, EstimateError> {
        let size = self.plant.layout.size;
        self.advance(&vec![0.0; self.plant.layout.sizes.outputs])?;
        self.compose_map();
        Ok(forward_matrix(self).get(..size, ..size).to_owned())
    }
}

/// The backward pass through one link, again and again. Its equation is linear, so one iteration solves it.
struct Backward<'a> {
    factors: BackwardFactors,
    link: &'a Link,
    size: usize,
}

impl CovarianceRecursion for Backward<'_> {
    fn factor(&self) -> Matrix {
        self.factors.factors.f().view(0..self.size).to_owned()
    }

    fn set_factor(&mut self, factor: View<'_>) {
        self.factors.factors.replace_proper(factor);
    }

    fn step(&mut self) -> Result<Matrix, EstimateError> {
        self.factors.step(self.link, false);
        let mut transition = Matrix::zeros(self.size, self.size);
        let mut mean = BackwardMean::new(self.size);
        for j in 0..self.size {
            mean.restart();
            mean.sources_mut()[j] = 1.0;
            mean.step(self.link, &[], self.factors.projections());
            transition.col_as_slice_mut(j).copy_from_slice(&mean.sources_mut()[..self.size]);
        }
        Ok(transition)
    }
}

/// A filter or a smoother, far from the start of a log.
#[derive(Debug, Clone)]
pub struct SteadyState {
    /// As in a [`LinearForm`](uie_model::LinearForm).
    pub forward: Matrix,
    /// Likewise, unless the lag is 0.
    pub backward: Option<Matrix>,
    /// The length of the memory.
    pub memory: usize,
    /// Of `[x; d]`, with NaN for what is not estimable.
    pub covariance: Matrix,
}

impl SteadyState {
    /// At this `lag`, or for the whole log. `None` if no steady filter is stable, or its gains are huge.
    pub fn solve(
        model: &DiscreteModel,
        inputs: &InputModel,
        lag: Option<usize>,
    ) -> Result<Option<Self>, EstimateError> {
        let mut gains = Gains::new(Plant::new(model, inputs, lag != Some(0))?);
        gains.never_converge();
        let layout = gains.plant.layout;
        if !gains.solve()? || gains.compose_map() > LARGEST_LINEAR_GAIN {
            return Ok(None);
        }
        let covariance = |factor: View<'_>, std: &[f64]| {
            let product = factor * factor.transpose();
            let entry =
                |i: usize, j: usize| if (std[i] + std[j]).is_nan() { f64::NAN } else { product[(i, j)] };
            Matrix::from_fn(std.len(), std.len(), entry)
        };
        let mut steady = Self {
            forward: forward_matrix(&gains),
            backward: None,
            memory: layout.size + layout.sizes.inputs,
            covariance: covariance(Gains::factor(&gains), gains.deviations.std()),
        };
        if lag == Some(0) {
            return Ok(Some(steady));
        }
        let mut link = Link::reserve(layout.size);
        link.take(&gains);
        let mut backward = Backward { factors: BackwardFactors::new(&gains), link: &link, size: layout.size };
        backward.factors.restart(&link);
        match lag {
            Some(lag) => (0..lag).for_each(|_| _ = backward.factors.step(&link, true)),
            None if backward.solve()? => {}
            None => return Ok(None),
        }
        let is_finite = backward.factors.read(&link);
        steady.covariance = covariance(backward.factors.factor(), backward.factors.deviations.std());
        steady.backward = Some(backward_matrix(&link, layout.size, layout.sizes.estimated()));
        Ok((is_finite && !gains.plant.has_hidden_modes()).then_some(steady))
    }
}
