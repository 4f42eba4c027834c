//! Adding process noise only where the log pays for it.
//!
//! Noise that is guessed at the start can take the inputs' place and hold it, so Q starts at zero. Rao's score test
//! then says, from two or three passes for each state, how much noise on that state would gain once the other
//! coordinates have adjusted. What passes the test is climbed, and kept if it delivers.

use uie_linalg::{Matrix, column};
use uie_model::EstimateError;

use super::scoring::{Goal, Point, Slopes, Surface, change};
use crate::hypothesis::Coordinate;
use crate::identifiability::covariance;
use crate::likelihood::dot;

/// Noise is tried if its test promises this much log-likelihood.
const PROMISING: f64 = 2.5;
/// Any noise at all costs this much, and each state's this much more. Chance gains the sum on one state in a thousand.
const PRICE_OF_ANY: f64 = 3.0;
const PRICE_OF_EACH: f64 = 2.0;
/// A probe is of a size that the log can just see: its information lies in this range.
const PROBE_INFORMATION: std::ops::Range<f64> = 0.02..2.0;
const MOST_PROBES: usize = 5;
const MOST_ROUNDS: usize = 3;
/// Noise of which the other coordinates leave less than this share unexplained cannot be told from them.
const CONFOUNDED: f64 = 0.01;
/// A gain in log-likelihood of this much for each sample is one that a wrong family of priors can account for.
const SLIGHT_GAIN: f64 = 0.03;
/// The fit without noise is a rival until it is this many such gains behind.
const LARGEST_LEAD: f64 = 3.0;

/// The score test of one kind of noise.
struct Test {
    coordinate: Coordinate,
    gain: f64,
    /// Where to start it.
    position: f64,
    /// The coordinate that can stand in for it.
    confounded_with: Option<Coordinate>,
}

/// What came of [`Surface::add_process_noise`].
pub(super) struct Verdict {
    /// The better fit, if there is one.
    pub(super) noisy: Option<Point>,
    /// Each noise that was left at zero because an input can stand in for it, with that input.
    pub(super) confounded: Vec<(Coordinate, Coordinate)>,
}

/// The best fit `without` process noise and its weight, if the `winner` has some and predicts little better.
///
/// Such noise may only mend the prior's misfit, and take a part of the input for that.
pub(super) fn noiseless_rival(winner: &Point, without: Point) -> Option<(Point, f64)> {
    let lead = (without.value.cost - winner.value.cost) / (SLIGHT_GAIN * winner.value.count as f64);
    (winner.hypothesis.has_process_noise() && lead < LARGEST_LEAD)
        .then(|| (without, (1.0 + lead.exp()).recip()))
}

impl Surface<'_> {
    pub(super) fn add_process_noise(&self, start: &Point) -> Result<Verdict, EstimateError> {
        let mut verdict = Verdict { noisy: None, confounded: Vec::new() };
        for _ in 0..MOST_ROUNDS {
            let point = verdict.noisy.as_ref().unwrap_or(start);
            let present = self.space.coordinates(&point.hypothesis);
            let mut absent = self.space.process_coordinates();
            absent.retain(|coordinate| !present.contains(coordinate));
            verdict.confounded.clear();
            if absent.is_empty() {
                break;
            }
            let slopes = self.slopes(point, present)?;
            let covariance = covariance(&slopes.information)?;
            let mut tests: Vec<Test> =
                absent.iter().filter_map(|&each| self.test(point, &slopes, &covariance, each)).collect();
            verdict
                .confounded
                .extend(tests.iter().filter_map(|test| Some((test.coordinate, test.confounded_with?))));
            tests.retain(|test| test.gain > PROMISING);
            // Several kinds may each be able to explain the same misfit, so they share it.
            let share = (tests.len() as f64).ln() / 2.0;
            let positions = tests.iter().map(|test| (test.coordinate, test.position - share));
            let added =
                (!tests.is_empty()).then(|| self.try_at(self.space.placed(&point.hypothesis, positions)));
            let Some(added) = added.flatten() else { break };
            let to_beat = point.value.cost - PRICE_OF_EACH;
            let noisy = self.prune_process_noise(self.climb(added, Goal { to_beat, ..Goal::ROUGH })?.point);
            if self.cost_with_prices(&noisy) > self.cost_with_prices(point) - Goal::ROUGH.negligible_gain {
                break;
            }
            verdict.noisy = Some(noisy);
        }
        verdict.confounded.retain(|(_, partner)| partner.input().is_some());
        Ok(verdict)
    }

    fn present_noises(&self, point: &Point) -> Vec<Coordinate> {
        let all = self.space.coordinates(&point.hypothesis).into_iter();
        all.filter(|coordinate| matches!(coordinate, Coordinate::Process(_))).collect()
    }

    pub(super) fn cost_with_prices(&self, point: &Point) -> f64 {
        match self.present_noises(point).len() {
            0 => point.value.cost,
            count => point.value.cost + PRICE_OF_ANY + PRICE_OF_EACH * count as f64,
        }
    }

    /// Takes out each noise that does not earn its price.
    pub(super) fn prune_process_noise(&self, mut point: Point) -> Point {
        for coordinate in self.present_noises(&point) {
            let without =
                self.try_at(self.space.placed(&point.hypothesis, [(coordinate, f64::NEG_INFINITY)]));
            point = without
                .filter(|without| self.cost_with_prices(without) < self.cost_with_prices(&point))
                .unwrap_or(point);
        }
        point
    }

    /// In the variance of the noise, with that of the probe as the unit. `None` if the outputs do not see it.
    fn test(
        &self,
        point: &Point,
        slopes: &Slopes,
        covariance: &Matrix,
        coordinate: Coordinate,
    ) -> Option<Test> {
        let mut position = -2.0;
        for _ in 0..MOST_PROBES {
            let probe = self.try_at(self.space.placed(&point.hypothesis, [(coordinate, position)]))?;
            let effect: Vec<f64> = change(&point.value, &probe.value).collect();
            let information = dot(&effect, &effect);
            if !PROBE_INFORMATION.contains(&information) {
                // A small information grows as the fourth power of the deviation, and a large one more slowly.
                let power = if information > 1.0 { 3.0 } else { 4.0 };
                position += ((0.2 / information).ln() / power).min(5.0);
                continue;
            }
            let shared = slopes.sensitivities.transpose() * column(&effect);
            let adjustment = covariance * &shared;
            let (shared, adjustment) = (shared.col_as_slice(0), adjustment.col_as_slice(0));
            let slope =
                probe.value.cost - point.value.cost - information / 2.0 - dot(adjustment, &slopes.gradient);
            let own = information - dot(adjustment, shared);
            let variance = (-slope / own.max(CONFOUNDED * information)).max(0.0);
            let part = |k: usize| adjustment[k] * shared[k];
            let partner = (0..shared.len()).max_by(|&i, &j| part(i).total_cmp(&part(j)));
            return Some(Test {
                coordinate,
                gain: -slope * variance / 2.0,
                position: position + variance.max(1.0).ln() / 2.0,
                confounded_with: partner
                    .filter(|_| own < CONFOUNDED * information)
                    .map(|k| slopes.coordinates[k]),
            });
        }
        None
    }
}
