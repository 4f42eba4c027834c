//! The unknown input as part of the state.

use uie_linalg::{Matrix, column, compress_factor, hstack, vstack};
use uie_model::{EstimateError, InputPrior, LinearPrior, Prior, PriorKind};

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
        let covers = |count| EstimateError::check_length("unknown inputs in the prior", count, q);
        match prior {
            Prior::Shared(prior) => Ok(Self::independent(&vec![*prior; q])),
            Prior::PerInput(priors) => covers(priors.len()).map(|()| Self::independent(priors)),
            Prior::Linear(prior) => covers(prior.c().nrows()).map(|()| Self::linear(prior)),
            _ => Err(EstimateError::Option("this kind of prior needs a newer uie-filters".into())),
        }
    }

    /// e is d, then each mean that is uncertain, as a constant state.
    fn independent(priors: &[InputPrior]) -> Self {
        let q = priors.len();
        let uncertain: Vec<usize> = (0..q).filter(|&i| priors[i].mean_std() > 0.0).collect();
        let size = q + uncertain.len();
        let is_walk = |prior: &InputPrior| prior.kind() == PriorKind::Walk;
        let diagonal =
            |entry: &dyn Fn(&InputPrior) -> f64| axes((0..size).map(|i| priors.get(i).map_or(0.0, entry)));
        let of_inputs =
            |entry: fn(&InputPrior) -> f64| Matrix::from_fn(size, 1, |i, _| priors.get(i).map_or(0.0, entry));
        let mut transition = Matrix::identity(size, size);
        (0..q).for_each(|i| transition[(i, i)] = priors[i].rho());
        let mut mean_factor = Matrix::zeros(size, uncertain.len());
        for (k, &i) in uncertain.iter().enumerate() {
            transition[(i, q + k)] = 1.0 - priors[i].rho();
            (mean_factor[(i, k)], mean_factor[(q + k, k)]) = (priors[i].mean_std(), priors[i].mean_std());
        }
        let stationary = diagonal(&|prior| if is_walk(prior) { 0.0 } else { prior.stationary_std() });
        Self {
            transition,
            drift: of_inputs(|prior| (1.0 - prior.rho()) * prior.mean()),
            noise: diagonal(&|prior| prior.std()),
            start: of_inputs(|prior| prior.mean()),
            start_factor: compress_factor(hstack(&[stationary.as_ref(), mean_factor.as_ref()]).as_ref()),
            start_unknown: diagonal(&|prior| f64::from(is_walk(prior))),
            always_unknown: false,
        }
    }

    /// Independent priors, of which the `free` ones have the given `means`, and one more constant each that
    /// adds to that mean. A free walk starts at its mean.
    pub(crate) fn with_free_means(priors: &[InputPrior], free: &[usize], means: &[f64]) -> Self {
        let mut model = Self::independent(priors);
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
