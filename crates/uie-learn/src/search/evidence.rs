//! The one weighing of rival explanations of a log: other families of priors, and further noises.

use uie_model::InputProcess;

use super::objective::Point;
use crate::parameters::Parameter;

/// The log prior odds against a kind of further noise, and against each of it. The second is the Occam factor of Laplace's
/// approximation for a size that is known to a few tenths. Chance gains their sum once in a thousand tries.
const ODDS_AGAINST_A_KIND: f64 = 3.0;
pub(super) const ODDS_AGAINST_EACH: f64 = 2.0;
/// No candidate is the truth, and the wrong one of two may lead by this much log-likelihood for each sample. So the
/// weights are tempered (Grünwald, "The Safe Bayesian").
const MISFIT: f64 = 0.01;
const LEAST_TEMPERATURE: f64 = 3.0;
/// A candidate with less weight is not worth a run of the smoother.
const LEAST_WEIGHT: f64 = 0.05;

impl Point {
    /// Minus the log posterior of its families and further noises, up to a constant.
    pub(super) fn posterior_cost(&self) -> f64 {
        let of_families: f64 = self.hypothesis.priors.iter().map(InputProcess::log_prior_odds).sum();
        let noises: Vec<Parameter> = self.hypothesis.further_noises().collect();
        let kinds = noises.chunk_by(|a, b| a.is_kind_of(*b)).count();
        let against_noises = ODDS_AGAINST_A_KIND * kinds as f64 + ODDS_AGAINST_EACH * noises.len() as f64;
        self.value.cost - of_families + against_noises
    }

    /// Its weight against the `best` alone, unless it is too far behind to count.
    pub(super) fn weight_against(&self, best: &Self) -> Option<f64> {
        let temperature = (MISFIT * best.value.count as f64).max(LEAST_TEMPERATURE);
        let lead = (self.posterior_cost() - best.posterior_cost()) / temperature;
        Some((1.0 + lead.exp()).recip()).filter(|&weight| weight > LEAST_WEIGHT)
    }
}
