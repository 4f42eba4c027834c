//! Adding process noise only where the log gives evidence for it.
//!
//! Noise that is guessed at the start can take the inputs' place and hold it, so Q starts at zero. Rao's score test
//! then says, from two or three passes for each state, how much noise on that state would gain once the other
//! parameters have adjusted. What passes the test is optimised, and kept if it delivers.

use uie_linalg::{Matrix, column};
use uie_model::EstimateError;

use super::objective::{Derivatives, Objective, Point, ROUGH, change};
use crate::parameters::{Parameter, ProcessNoise};
use crate::vectors::dot;

/// Noise is tried if its test promises this much log-likelihood.
const PROMISING: f64 = 2.5;
/// The log prior odds against any noise, and against each state's. Chance gains the sum on one state in a thousand.
const ODDS_AGAINST_ANY: f64 = 3.0;
const ODDS_AGAINST_EACH: f64 = 2.0;
/// A probe is of a size that the log can just see: its information lies in this range.
const PROBE_INFORMATION: std::ops::Range<f64> = 0.02..2.0;
const MOST_PROBES: usize = 5;
const MOST_ROUNDS: usize = 3;
/// Noise of which the other parameters leave less than this share unexplained cannot be told from them.
const CONFOUNDED: f64 = 0.01;
/// A gain in log-likelihood of this much for each sample is one that a wrong family of priors can account for.
pub(super) const SLIGHT_GAIN: f64 = 0.03;
/// The fit without noise is a candidate until it is this many such gains behind.
const LARGEST_LEAD: f64 = 3.0;

/// The score test of one kind of noise.
struct ScoreTest {
    parameter: Parameter,
    gain: f64,
    /// Where to start it.
    position: f64,
    /// The parameter that can stand in for it.
    confounded_with: Option<Parameter>,
}

/// What came of [`Objective::add_process_noise`].
pub(super) struct NoiseVerdict {
    /// The better fit, if there is one.
    pub(super) noisy: Option<Point>,
    /// Each noise that was left at zero because an input can stand in for it, with that input.
    pub(super) confounded: Vec<(Parameter, Parameter)>,
}

/// The best fit `without` process noise and its weight, if the `best` has some and predicts little better.
///
/// Such noise may only mend the prior's misfit, and take a part of the input for that.
pub(super) fn noiseless_candidate(best: &Point, without: Point) -> Option<(Point, f64)> {
    let lead = (without.value.cost - best.value.cost) / (SLIGHT_GAIN * best.value.count as f64);
    (best.hypothesis.has_process_noise() && lead < LARGEST_LEAD)
        .then(|| (without, (1.0 + lead.exp()).recip()))
}

impl Objective<'_> {
    pub(super) fn add_process_noise(&self, start: &Point) -> Result<NoiseVerdict, EstimateError> {
        let mut verdict = NoiseVerdict { noisy: None, confounded: Vec::new() };
        for _ in 0..MOST_ROUNDS {
            let point = verdict.noisy.as_ref().unwrap_or(start);
            let present = self.space.parameters(&point.hypothesis);
            let is_absent = |each: &Parameter| each.is::<ProcessNoise>() && !present.contains(each);
            let absent: Vec<Parameter> = point.hypothesis.plant_parameters().filter(is_absent).collect();
            verdict.confounded.clear();
            if absent.is_empty() {
                break;
            }
            let derivatives = self.derivatives(point, present)?;
            let covariance = derivatives.covariance()?;
            let mut tests: Vec<ScoreTest> =
                absent.iter().filter_map(|&each| self.test(point, &derivatives, &covariance, each)).collect();
            verdict
                .confounded
                .extend(tests.iter().filter_map(|test| Some((test.parameter, test.confounded_with?))));
            tests.retain(|test| test.gain > PROMISING);
            // Several kinds may each be able to explain the same misfit, so they share it.
            let share = (tests.len() as f64).ln() / 2.0;
            let positions = tests.iter().map(|test| (test.parameter, test.position - share));
            let added = (!tests.is_empty()).then(|| self.try_at(point.hypothesis.placed(positions)));
            let Some(added) = added.flatten() else { break };
            let target = point.value.cost - ODDS_AGAINST_EACH;
            let noisy = self.prune_process_noise(self.optimize_toward(added, target)?);
            if self.posterior_cost(&noisy) > self.posterior_cost(point) - ROUGH.negligible_gain {
                break;
            }
            verdict.noisy = Some(noisy);
        }
        verdict.confounded.retain(|(_, partner)| partner.input().is_some());
        Ok(verdict)
    }

    fn present_noises(&self, point: &Point) -> Vec<Parameter> {
        self.parameters(point, Parameter::is::<ProcessNoise>)
    }

    /// With the log prior odds against its noises.
    fn posterior_cost(&self, point: &Point) -> f64 {
        match self.present_noises(point).len() {
            0 => point.value.cost,
            count => point.value.cost + ODDS_AGAINST_ANY + ODDS_AGAINST_EACH * count as f64,
        }
    }

    /// Takes out each noise whose evidence does not outweigh its prior odds.
    pub(super) fn prune_process_noise(&self, mut point: Point) -> Point {
        for parameter in self.present_noises(&point) {
            let without = self.try_at(point.hypothesis.placed([(parameter, f64::NEG_INFINITY)]));
            point = without
                .filter(|without| self.posterior_cost(without) < self.posterior_cost(&point))
                .unwrap_or(point);
        }
        point
    }

    /// In the variance of the noise, with that of the probe as the unit. `None` if the outputs do not see it.
    fn test(
        &self,
        point: &Point,
        derivatives: &Derivatives,
        covariance: &Matrix,
        parameter: Parameter,
    ) -> Option<ScoreTest> {
        let mut position = -2.0;
        for _ in 0..MOST_PROBES {
            let probe = self.try_at(point.hypothesis.placed([(parameter, position)]))?;
            let effect: Vec<f64> = change(&point.value, &probe.value).collect();
            let information = dot(&effect, &effect);
            if !PROBE_INFORMATION.contains(&information) {
                // A small information grows as the fourth power of the deviation, and a large one more slowly.
                let power = if information > 1.0 { 3.0 } else { 4.0 };
                position += ((0.2 / information).ln() / power).min(5.0);
                continue;
            }
            let shared = derivatives.sensitivities.transpose() * column(&effect);
            let adjustment = covariance * &shared;
            let (shared, adjustment) = (shared.col_as_slice(0), adjustment.col_as_slice(0));
            let slope = probe.value.cost
                - point.value.cost
                - information / 2.0
                - dot(adjustment, &derivatives.gradient);
            let own = information - dot(adjustment, shared);
            let variance = (-slope / own.max(CONFOUNDED * information)).max(0.0);
            let part = |k: usize| adjustment[k] * shared[k];
            let partner = (0..shared.len()).max_by(|&i, &j| part(i).total_cmp(&part(j)));
            return Some(ScoreTest {
                parameter,
                gain: -slope * variance / 2.0,
                position: position + variance.max(1.0).ln() / 2.0,
                confounded_with: partner
                    .filter(|_| own < CONFOUNDED * information)
                    .map(|k| derivatives.parameters[k]),
            });
        }
        None
    }
}
