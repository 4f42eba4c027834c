//! Which parameters are free, and within what bounds.

use std::f64::consts::TAU;
use std::sync::Arc;

use uie_model::{EstimateError, InputPrior, InputProcess, Role};

use super::{Declaration, Hyperprior, Hypothesis, Kind, MakeKind, Parameter, Scales, Slot, Transform};
use crate::problem::Problem;

/// Keeps |ρ| below 1 − 2e-7.
const LARGEST_MEMORY: f64 = 8.0;
/// The logarithm of the shortest correlation time, in steps. A process with a shorter one is as good as white.
const SHORTEST_LOG_TIME: f64 = -2.0;
/// That of a rough process with an envelope, whose drive is right only to first order in the step over that time.
const SHORTEST_DRIVEN_LOG_TIME: f64 = 0.0;
/// The longest correlation time, in lengths of the log.
const LONGEST_TIME: f64 = 30.0;
/// Likewise where the sensors do not see a constant input, and so cannot bound the variance of a slow one.
const LONGEST_UNSEEN_TIME: f64 = 0.05;
/// However short the log, a correlation time may reach this many steps.
const LEAST_LONGEST_STEPS: f64 = 3.0;
/// A lower ρ puts its variance at the highest frequency, which most plants hide, so it needs evidence.
const LEAST_PLAIN_CORRELATION: f64 = -0.3;
/// A resonance lies under this many cycles in a step, where it is no alias, and has this damping ratio at least.
const HIGHEST_FREQUENCY: f64 = 0.4;
const LEAST_DAMPING: f64 = 1e-3;

#[derive(Debug, Clone)]
pub(crate) struct Space {
    /// The priors as they were asked for.
    pub(crate) requests: Vec<InputProcess>,
    pub(crate) scales: Scales,
    /// Whether the outputs show the mean of each input.
    pub(crate) sees_mean: Vec<bool>,
    /// Whether each input steps, and is taken to stay at its new level although the outputs do not show that.
    pub(crate) stays_unseen: Vec<bool>,
    /// Whether the outputs show that an input alternates, so that its ρ may near −1.
    pub(crate) may_alternate: bool,
    /// Whether each input has an envelope.
    pub(crate) has_envelope: Vec<bool>,
    kinds: Vec<Arc<dyn Kind>>,
}

impl Space {
    pub(crate) fn new(
        problem: &Problem,
        requests: Vec<InputProcess>,
        kinds: &[MakeKind],
    ) -> Result<Self, EstimateError> {
        let scales = Scales::new(problem)?;
        Ok(Self {
            kinds: kinds.iter().filter_map(|make| make(problem, &scales)).collect(),
            sees_mean: vec![true; problem.sizes().unknown_inputs],
            stays_unseen: vec![false; problem.sizes().unknown_inputs],
            may_alternate: false,
            has_envelope: vec![false; problem.sizes().unknown_inputs],
            requests,
            scales,
        })
    }

    pub(crate) fn is_free(&self, input: usize) -> bool {
        self.requests[input].parameters().all(|(_, role, value)| value.is_none() || !role.is_tunable())
    }

    pub(crate) fn free_inputs(&self) -> impl Iterator<Item = usize> {
        (0..self.requests.len()).filter(|&input| self.is_free(input))
    }

    /// White noise for each free input, and the first value of every other parameter.
    pub(crate) fn first_guess(&self) -> Result<Hypothesis, EstimateError> {
        let mut priors = self.requests.clone();
        for input in self.free_inputs() {
            priors[input] = InputPrior::ar1(0.0, self.scales.inputs[input])?.into();
        }
        Ok(Hypothesis::new(priors, &self.kinds))
    }

    /// All that are free and present in `hypothesis`.
    pub(crate) fn parameters(&self, hypothesis: &Hypothesis) -> Vec<Parameter> {
        let of_inputs = self.free_inputs().flat_map(|input| self.of_prior(input, &hypothesis.priors[input]));
        of_inputs.chain(hypothesis.plant_parameters().filter(|&each| hypothesis.is_present(each))).collect()
    }

    /// `hypothesis`, with each of those moved as little as takes it there.
    pub(crate) fn within_bounds(&self, hypothesis: &Hypothesis) -> Result<Hypothesis, EstimateError> {
        hypothesis.moved(self.parameters(hypothesis).into_iter().map(|parameter| (parameter, 0.0)))
    }

    /// Those of the `prior` of one `input` that a search can vary. Whatever its family, each is declared by its role.
    fn of_prior(&self, input: usize, prior: &InputProcess) -> Vec<Parameter> {
        let has_lines = prior.parameters().any(|(_, role, _)| role == Role::Frequency);
        let may_last = self.sees_mean[input] || self.stays_unseen[input] || has_lines;
        let lengths = if may_last { LONGEST_TIME } else { LONGEST_UNSEEN_TIME };
        let longest = (self.scales.steps * lengths).max(LEAST_LONGEST_STEPS);
        let flat = |transform, bounds| Declaration { transform, bounds, prior: Hyperprior::Flat };
        let declared = |(index, (_, role, _))| {
            let declaration = match role {
                Role::Deviation => Declaration::deviation(self.scales.inputs[input]),
                Role::Time if self.has_envelope[input] && prior.order() == Some(0.5) => {
                    flat(Transform::log(self.scales.interval), [SHORTEST_DRIVEN_LOG_TIME, longest.ln()])
                }
                Role::Time => flat(Transform::log(self.scales.interval), [SHORTEST_LOG_TIME, longest.ln()]),
                Role::NaturalFrequency => flat(
                    Transform::log(self.scales.interval.recip()),
                    [-(TAU * longest).ln(), HIGHEST_FREQUENCY.ln()],
                ),
                Role::Damping => flat(Transform::log(1.0), [LEAST_DAMPING.ln(), 0.0]),
                Role::Correlation => {
                    let least = if self.may_alternate {
                        -LARGEST_MEMORY
                    } else if self.has_envelope[input] {
                        // An envelope with sharp edges would earn a lower one, which only makes a hit ring.
                        0.0
                    } else {
                        LEAST_PLAIN_CORRELATION.atanh()
                    };
                    flat(Transform::ATANH, [least, (-longest.recip()).exp().atanh().min(LARGEST_MEMORY)])
                }
                Role::Frequency | Role::Choice(_) => return None,
            };
            Some(Parameter { slot: Slot::Prior { input, index, role }, declaration })
        };
        prior.parameters().enumerate().filter_map(declared).collect()
    }
}
