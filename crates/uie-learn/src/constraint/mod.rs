//! What is known of an input's values: its bounds, or its few levels.
//!
//! Both are applied to the smoother's result. Enforced inside it, they would pass the model's error on to the rows
//! around.

mod chain;

use uie_model::{Dimensions, EstimateError, Estimates, Estimator};

use crate::revised::{Marginals, Revised, like, rewrite};

const MOST_LEVELS: usize = 256;
/// An estimate contradicts a constraint from this many deviations.
const FAR: f64 = 3.0;

/// The values that the unknown inputs may take. It changes their estimates, and not the states'.
#[derive(Debug, Clone)]
pub struct Constraint(Kind);

#[derive(Debug, Clone)]
enum Kind {
    Bounds(Vec<[f64; 2]>),
    Levels(Vec<f64>),
}

/// Estimates under a [`Constraint`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Constrained {
    /// With levels, an input is its expected value.
    pub estimates: Estimates,
    /// With levels, the probability of each, by row, then by input, then by level. Otherwise empty.
    pub probabilities: Vec<f64>,
    /// For each input, the share of the rows whose plain estimate is over three deviations from any allowed value.
    pub contradicted: Vec<f64>,
}

impl Constraint {
    /// The least and the greatest value of each input, or one pair for all. Either may be infinite.
    pub fn bounds(bounds: impl Into<Vec<[f64; 2]>>) -> Result<Self, EstimateError> {
        let bounds = bounds.into();
        if bounds.is_empty() || !bounds.iter().all(|[low, high]| low < high) {
            return Err(EstimateError::Option("a range needs its low end below its high end".into()));
        }
        Ok(Self(Kind::Bounds(bounds)))
    }

    /// The only values that any input takes.
    pub fn alphabet(levels: impl Into<Vec<f64>>) -> Result<Self, EstimateError> {
        let mut levels = levels.into();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        if !(2..=MOST_LEVELS).contains(&levels.len()) || levels.iter().any(|level| !level.is_finite()) {
            return Err(EstimateError::Option(format!(
                "an alphabet needs 2 to {MOST_LEVELS} different, finite numbers"
            )));
        }
        Ok(Self(Kind::Levels(levels)))
    }

    /// The levels of an alphabet, rising; none for bounds.
    pub fn levels(&self) -> &[f64] {
        if let Kind::Levels(levels) = &self.0 { levels } else { &[] }
    }

    /// Fails unless it suits a model of these `sizes`.
    pub fn check(&self, sizes: Dimensions) -> Result<(), EstimateError> {
        match &self.0 {
            Kind::Bounds(bounds) if ![1, sizes.unknown_inputs].contains(&bounds.len()) => {
                Err(EstimateError::Option(format!(
                    "there are {} ranges, but the model has {} unknown inputs; give one, or one for each",
                    bounds.len(),
                    sizes.unknown_inputs
                )))
            }
            _ => Ok(()),
        }
    }

    /// Applies it to a smoother's `estimates` of a model of these `sizes`.
    pub fn apply(&self, sizes: Dimensions, estimates: &Estimates) -> Result<Constrained, EstimateError> {
        self.check(sizes)?;
        let (q, count) = (sizes.unknown_inputs, self.levels().len());
        let mut constrained = Constrained {
            estimates: like(estimates, sizes),
            probabilities: vec![0.0; estimates.rows() * q * count],
            contradicted: Vec::new(),
        };
        let mut inputs = Vec::new();
        for input in 0..q {
            let plain = Marginals::of(estimates, input);
            let is_far = |&(&mean, &std): &(&f64, &f64)| self.distance(input, mean) > FAR * std;
            let far = plain.means.iter().zip(&plain.deviations).filter(is_far).count();
            constrained.contradicted.push(far as f64 / estimates.rows().max(1) as f64);
            let (revised, probabilities) = self.revise(input, plain);
            for (k, row) in probabilities.chunks(count.max(1)).enumerate() {
                constrained.probabilities[(k * q + input) * count..][..count].copy_from_slice(row);
            }
            inputs.push(revised);
        }
        rewrite(sizes, estimates, &inputs, &mut constrained.estimates)?;
        Ok(constrained)
    }

    /// A `smoother` that applies it to each whole log.
    pub fn around(&self, smoother: Box<dyn Estimator>) -> Result<Box<dyn Estimator>, EstimateError> {
        self.check(smoother.dimensions())?;
        let (constraint, q) = (self.clone(), smoother.dimensions().unknown_inputs);
        Ok(Revised::around(smoother, move |estimates| {
            (0..q).map(|input| constraint.revise(input, Marginals::of(estimates, input)).0).collect()
        }))
    }

    /// From the nearest allowed value.
    fn distance(&self, input: usize, value: f64) -> f64 {
        match &self.0 {
            Kind::Bounds(bounds) => {
                let [low, high] = bounds[input % bounds.len()];
                (value - value.clamp(low, high)).abs()
            }
            Kind::Levels(levels) => levels.iter().map(|level| (value - level).abs()).fold(f64::NAN, f64::min),
        }
    }

    fn revise(&self, input: usize, mut plain: Marginals) -> (Marginals, Vec<f64>) {
        match &self.0 {
            Kind::Bounds(bounds) => {
                // Inputs rest on their bounds, so the nearest allowed value beats the mean of a truncated normal.
                let [low, high] = bounds[input % bounds.len()];
                plain.means.iter_mut().for_each(|mean| *mean = mean.clamp(low, high));
                plain.deviations.iter_mut().for_each(|std| *std = std.clamp(0.0, (high - low) / 2.0));
                (plain, Vec::new())
            }
            Kind::Levels(levels) => chain::decode(&plain, levels),
        }
    }
}
