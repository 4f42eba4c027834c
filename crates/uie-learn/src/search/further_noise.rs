//! Adding process noise and slow errors of the sensors, only where the log gives evidence for them.
//!
//! Noise that is guessed at the start can take the inputs' place and hold it, so each starts at zero. Rao's score test
//! then says, from two or three passes, how much it would gain once the other parameters have adjusted. What passes
//! the test is optimised, and kept if it delivers.

use uie_linalg::{Matrix, column};
use uie_model::EstimateError;

use super::evidence::ODDS_AGAINST_EACH;
use super::objective::{Derivatives, Objective, Point, ROUGH, change};
use crate::parameters::{Parameter, ProcessNoise};
use crate::vectors::dot;

/// Noise is tried if its test promises this much log-likelihood.
const PROMISING: f64 = 2.5;
/// A probe is of a size that the log can just see: its information lies in this range.
const PROBE_INFORMATION: std::ops::Range<f64> = 0.02..2.0;
const MOST_PROBES: usize = 5;
const MOST_ROUNDS: usize = 3;
/// Noise of which the other parameters leave less than this share unexplained cannot be told from them.
const CONFOUNDED: f64 = 0.01;

/// The score test of one kind of noise.
struct ScoreTest {
    parameter: Parameter,
    gain: f64,
    /// Where to start it.
    position: f64,
    /// The parameter that can stand in for it.
    confounded_with: Option<Parameter>,
}

/// What came of [`Objective::add_noises`].
pub(super) struct NoiseVerdict {
    /// The better fit, if there is one.
    pub(super) noisy: Option<Point>,
    /// The same with all that was promising. The log may not tell which of two sensors drifts, say.
    pub(super) unpruned: Option<Point>,
    /// Each process noise that was left at zero because an input can stand in for it, with that input.
    pub(super) confounded: Vec<(Parameter, Parameter)>,
}

impl Objective<'_> {
    /// One kind after another, since noise on a state and a slow error of its sensor can be just alike.
    pub(super) fn add_noises(&self, start: &Point) -> Result<NoiseVerdict, EstimateError> {
        let mut verdict = NoiseVerdict { noisy: None, unpruned: None, confounded: Vec::new() };
        let optional: Vec<Parameter> =
            start.hypothesis.plant_parameters().filter(|each| each.is_optional()).collect();
        let mut derivatives = None;
        for kind in optional.chunk_by(|a, b| a.is_kind_of(*b)) {
            for _ in 0..MOST_ROUNDS {
                let point = verdict.noisy.as_ref().unwrap_or(start);
                let tests = self.test_absent(kind, point, &mut derivatives)?;
                verdict.confounded.retain(|(noise, _)| !kind.contains(noise));
                verdict
                    .confounded
                    .extend(tests.iter().filter_map(|test| Some((test.parameter, test.confounded_with?))));
                let Some((noisy, unpruned)) = self.add_promising(tests, point)? else { break };
                if unpruned.hypothesis.further_noises().count() > noisy.hypothesis.further_noises().count() {
                    verdict.unpruned = Some(unpruned);
                }
                verdict.noisy = Some(noisy);
                derivatives = None;
            }
        }
        verdict.confounded.retain(|(noise, partner)| noise.is::<ProcessNoise>() && partner.input().is_some());
        Ok(verdict)
    }

    /// Tests those of these `noises` that `point` lacks. Its `derivatives` are kept for the next kind.
    fn test_absent(
        &self,
        noises: &[Parameter],
        point: &Point,
        derivatives: &mut Option<Derivatives>,
    ) -> Result<Vec<ScoreTest>, EstimateError> {
        let absent = || noises.iter().copied().filter(|&each| !point.hypothesis.is_present(each));
        let derivatives = match derivatives {
            _ if absent().next().is_none() => return Ok(Vec::new()),
            Some(known) => known,
            None => derivatives.insert(self.derivatives(point, self.space.parameters(&point.hypothesis))?),
        };
        let covariance = derivatives.covariance()?;
        Ok(absent().filter_map(|each| self.test(point, derivatives, &covariance, each)).collect())
    }

    /// The optimum with the noises whose `tests` promise enough, pruned and not, if that is better than `point`.
    fn add_promising(
        &self,
        mut tests: Vec<ScoreTest>,
        point: &Point,
    ) -> Result<Option<(Point, Point)>, EstimateError> {
        tests.retain(|test| test.gain > PROMISING);
        // Several may each be able to explain the same misfit, so they share it.
        let share = (tests.len() as f64).ln() / 2.0;
        let positions = tests.iter().map(|test| (test.parameter, test.position - share));
        let added = (!tests.is_empty()).then(|| self.try_at(point.hypothesis.placed(positions)));
        let Some(added) = added.flatten() else { return Ok(None) };
        let unpruned = self.optimize_toward(added, point.value.cost - ODDS_AGAINST_EACH)?;
        let noisy = self.prune_noises(unpruned.clone());
        let is_better = noisy.posterior_cost() <= point.posterior_cost() - ROUGH.negligible_gain;
        Ok(is_better.then_some((noisy, unpruned)))
    }

    /// Takes out each noise whose evidence does not outweigh its prior odds, the weakest first.
    pub(super) fn prune_noises(&self, mut point: Point) -> Point {
        loop {
            let without = |noise| self.try_at(point.hypothesis.placed([(noise, f64::NEG_INFINITY)]));
            let simpler = point.hypothesis.further_noises().filter_map(without);
            match simpler.min_by(|a, b| a.posterior_cost().total_cmp(&b.posterior_cost())) {
                Some(simpler) if simpler.posterior_cost() < point.posterior_cost() => point = simpler,
                _ => return point,
            }
        }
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
