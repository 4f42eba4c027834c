//! A dead time of the unknown inputs, `x⁺ = A x + B u + G d_{k−L}`, and the same model with a state for each sample of it.

use uie_linalg::{Matrix, View, block_diagonal, hstack, vstack};

use crate::{DiscreteLti, Key, MAX_DIMENSION, ModelBuilder, ModelError};

impl ModelBuilder {
    /// Delays the unknown inputs by this many samples, which takes no states. The model must be discrete and
    /// time-invariant, and have no H.
    pub fn dead_time(mut self, samples: usize) -> Self {
        self.calibration.dead_time = samples;
        self
    }

    pub(crate) fn check_dead_time(&self, is_discrete: bool) -> Result<(), ModelError> {
        let is_invariant = self.lists.iter().all(|list| list.len() <= 1);
        let feeds_through = self.lists[Key::H as usize].iter().any(|h| h.norm_max() > 0.0);
        if self.calibration.dead_time > 0 && (self.response.is_some() || !self.virtual_outputs.is_empty()) {
            return Err(ModelError::invalid(
                "dead_time",
                "does not go with \"virtual_outputs\" or \"response\"; remove one",
            ));
        }
        if self.calibration.dead_time == 0 || (is_discrete && is_invariant && !feeds_through) {
            return Ok(());
        }
        Err(ModelError::invalid("dead_time", "is only for a discrete, time-invariant model without H"))
    }
}

impl DiscreteLti {
    /// The same plant with its dead time as further states, which hold the inputs of the last samples, oldest first.
    pub fn with_dead_time_as_states(&self) -> Result<Self, ModelError> {
        let (sizes, samples) = (self.dimensions(), self.dead_time());
        let (n, q) = (sizes.states, sizes.unknown_inputs);
        let added = samples.saturating_mul(q);
        if added == 0 {
            return Ok(self.clone());
        }
        if added > MAX_DIMENSION - n {
            let problem = format!(
                "of {samples} samples is too long to hold as states; identify from fewer rows a second"
            );
            return Err(ModelError::invalid("dead_time", problem));
        }
        let zeros = Matrix::zeros;
        let taller = |matrix: View<'_>| vstack(&[matrix, zeros(added, matrix.ncols()).as_ref()]);
        let plant = hstack(&[self.a(), self.g(), zeros(n, added - q).as_ref()]);
        let line = Matrix::from_fn(added, n + added, |i, j| f64::from(j == n + i + q));
        let inputs = self.names().unknown_inputs();
        let earlier = (0..added).map(|i| format!("{}_lag{}", inputs[i % q], samples - i / q));
        let mut builder = self
            .to_builder()
            .dead_time(0)
            .states(self.names().states().iter().cloned().chain(earlier))
            .a(vstack(&[plant.as_ref(), line.as_ref()]))
            .b(taller(self.b()))
            .g(Matrix::from_fn(n + added, q, |i, j| f64::from(i + q == n + added + j)))
            .c(hstack(&[self.c(), zeros(sizes.outputs, added).as_ref()]))
            .x0([self.start().mean(), &vec![0.0; added]].concat());
        if let Some(noise) = self.noise().q() {
            builder = builder.q(block_diagonal(&[noise, zeros(added, added).as_ref()]));
        }
        if self.noise().is_correlated() {
            builder = builder.s(taller(self.noise().s()));
        }
        if let Some(start) = self.start().covariance() {
            // Before the log the inputs were anywhere in their calibrated range, or else at rest.
            let range = |i: usize| self.operating_point()?.range(&inputs[i % q]);
            let variance = |i: usize| range(i).map_or(0.0, |[low, high]| ((high - low) / 2.0).powi(2));
            let before = Matrix::from_fn(added, added, |i, j| if i == j { variance(i) } else { 0.0 });
            builder = builder.p0(block_diagonal(&[start, before.as_ref()]));
        }
        builder.discrete()
    }
}
