//! The unknown input as part of the state.

use uie_linalg::{Matrix, column, compress_factor, hstack, vstack};
use uie_model::{EstimateError, InputPrior, InputProcess, LinearPrior, Prior, PriorKind, Realization};

/// `e⁺ = transition·e + drift + noise·ξ`, where e starts with d.
///
/// `drift` and `start` have one column for each constant that a [`Mean`](super::Mean) may weigh.
#[derive(Debug, Clone)]
pub(crate) struct InputModel {
    pub(super) transition: Matrix,
    pub(super) drift: Matrix,
    /// In lower echelon form, as is `start_factor`.
    pub(super) noise: Matrix,
    pub(super) start: Matrix,
    pub(super) start_factor: Matrix,
    pub(super) start_unknown: Matrix,
    /// Whether d is completely unknown at every step.
    pub(super) always_unknown: bool,
}

/// The columns of `diag(values)` that are not zero.
fn axes(values: impl Iterator<Item = f64>) -> Matrix {
    let values: Vec<f64> = values.collect();
    let used: Vec<usize> = (0..values.len()).filter(|&i| values[i] != 0.0).collect();
    Matrix::from_fn(values.len(), used.len(), |i, j| if i == used[j] { values[i] } else { 0.0 })
}

impl InputModel {
    /// Nothing is assumed of the `q` inputs.
    pub(crate) fn unknown(q: usize) -> Self {
        let zeros = |columns| Matrix::zeros(q, columns);
        Self {
            transition: zeros(q),
            drift: zeros(1),
            noise: zeros(0),
            start: zeros(1),
            start_factor: zeros(0),
            start_unknown: zeros(0),
            always_unknown: true,
        }
    }

    pub(crate) fn new(prior: &Prior, q: usize) -> Result<Self, EstimateError> {
        Self::sampled(prior, q, None)
    }

    /// The prior on `q` inputs, of which a process in continuous time is sampled every `dt`.
    pub(crate) fn sampled(prior: &Prior, q: usize, dt: Option<f64>) -> Result<Self, EstimateError> {
        let covers = |count| EstimateError::check_length("unknown inputs in the prior", count, q);
        match prior {
            Prior::Linear(prior) => covers(prior.c().nrows()).map(|()| Self::linear(prior)),
            Prior::Autoregression(prior) => covers(prior.mean().len()).map(|()| prior.realization().into()),
            _ => {
                let processes = prior.processes(q).unwrap_or_default();
                covers(processes.len())?;
                let sample = |process: &InputProcess| match dt {
                    _ if !process.is_complete() => Err(process.incomplete()),
                    Some(dt) => process.realization()?.sampled(dt),
                    None if process.first_order().is_none() => Err(process.incomplete()),
                    None => process.realization(),
                };
                Ok(Realization::joined(&processes.iter().map(sample).collect::<Result<Vec<_>, _>>()?).into())
            }
        }
    }

    /// Independent priors, of which the `free` ones have the given `means`, and one more constant each that
    /// adds to that mean. A free walk starts at its mean.
    pub(crate) fn with_free_means(priors: &[InputPrior], free: &[usize], means: &[f64]) -> Self {
        let mut model = Self::new(&priors.to_vec().into(), priors.len()).expect("the priors are complete");
        let size = model.size();
        let picks = |entry: &dyn Fn(InputPrior) -> f64| {
            Matrix::from_fn(size, free.len(), |i, k| if i == free[k] { entry(priors[i]) } else { 0.0 })
        };
        let widen =
            |fixed: &Matrix, free: Matrix| hstack(&[(fixed + &free * column(means)).as_ref(), free.as_ref()]);
        model.drift = widen(&model.drift, picks(&|prior| 1.0 - prior.rho()));
        model.start = widen(&model.start, picks(&|_| 1.0));
        let stays_unknown =
            |i: usize| i < priors.len() && priors[i].kind() == PriorKind::Walk && !free.contains(&i);
        model.start_unknown = axes((0..size).map(|i| f64::from(stays_unknown(i))));
        model
    }

    /// e is the prior's own state s, with d = C·s put before it unless s starts with d.
    fn linear(prior: &LinearPrior) -> Self {
        let (c, order) = (prior.c(), prior.a().nrows());
        let added = if c.nrows() <= order && c == Matrix::identity(c.nrows(), order) { 0 } else { c.nrows() };
        let lift = vstack(&[c.subrows(0, added), Matrix::identity(order, order).as_ref()]);
        let (size, start) = (lift.nrows(), prior.start());
        let none = Matrix::zeros(size, 0);
        Self {
            transition: hstack(&[Matrix::zeros(size, added).as_ref(), (&lift * prior.a()).as_ref()]),
            drift: Matrix::zeros(size, 1),
            noise: compress_factor((&lift * prior.noise_factor()).as_ref()),
            start: &lift * column(start.mean()),
            start_factor: start
                .factor()
                .map_or(none.clone(), |factor| compress_factor((&lift * factor).as_ref())),
            start_unknown: if start.factor().is_some() { none } else { lift },
            always_unknown: false,
        }
    }

    pub(super) fn size(&self) -> usize {
        self.transition.nrows()
    }
}

impl From<Realization> for InputModel {
    /// `process` must be discrete, with its factors in lower echelon form.
    fn from(process: Realization) -> Self {
        Self {
            drift: process.drift(),
            transition: process.a,
            noise: process.noise,
            start: process.mean,
            start_factor: process.start,
            start_unknown: process.diffuse,
            always_unknown: false,
        }
    }
}
