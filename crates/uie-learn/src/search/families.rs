//! Choosing each input's family: one climb for each, from rough to smooth, each starting where the last one ended.

use std::f64::consts::LN_10;

use uie_model::{EstimateError, InputPrior, InputProcess, Role};

use super::scoring::{Goal, Point, Surface};
use crate::hypothesis::{Coordinate, Hypothesis};

/// What `auto` tries, in this order. A discrete model holds every input, and has `ar1` in the place of order ½.
const CONTINUOUS: [&str; 6] =
    ["ar1", "matern:0.5", "matern:1.5", "held-matern:1.5", "held-matern:2.5", "matern:2.5"];
const DISCRETE: [&str; 3] = ["ar1", "matern:1.5", "matern:2.5"];
/// A held input with a smaller ρ is not smooth.
const LEAST_SMOOTH: f64 = 0.3;
/// The ρ from which the first climb may start.
const FIRST_CORRELATIONS: [f64; 2] = [0.9, 0.995];
const NEARLY_A_WALK: f64 = 0.99;
/// The ρ at which an input that alternates is tried, and what it must gain in log-likelihood.
const ALTERNATING: f64 = -0.8;
const PRICE_OF_ALTERNATION: f64 = 5.0;
/// A family that ends this far behind the best is no guide to the next.
const FAR_BEHIND: f64 = 15.0;
/// It is a rival within this much, or twice that as a twin, and its lag in log-likelihood counts this many times less.
const RIVAL_MARGIN: f64 = 8.0;
const DISCOUNT: f64 = 3.0;

/// What a family must gain in log-likelihood to be chosen. Few sensors can tell a held input from a continuous one,
/// and the tie goes to a held input if it is rough, and to a continuous one if it is smooth. Between rough and smooth
/// it goes to rough, whose error bars allow for what the plant filters out.
fn price(hypothesis: &Hypothesis) -> f64 {
    let of_prior = |prior: &InputProcess| match (order(prior), prior.is_held()) {
        (None, _) => 0.0,
        (Some(0.5), _) => 2.5,
        (Some(_), false) => 3.0,
        (Some(_), true) => 8.0,
    };
    let bands = hypothesis.priors.iter().filter(|prior| prior.family() == "band").count();
    hypothesis.priors.iter().map(of_prior).sum::<f64>() + 4.0 * bands as f64
}

fn order(prior: &InputProcess) -> Option<f64> {
    prior.parameters().find(|(_, role, _)| matches!(role, Role::Choice(_))).and_then(|(_, _, value)| value)
}

/// How much weight a `rival` has against the `winner` alone, or `None` if it is too far behind to count.
///
/// No family is the true one, so a lead in likelihood is discounted. A twin that differs only in being held gains or
/// loses by the slight smoothing of the hold, which says nothing of the input, so it weighs as much as the winner.
pub(super) fn rival_weight(winner: &Point, rival: &Point) -> Option<f64> {
    let behind = rival.value.cost - winner.value.cost;
    let shape = |point: &Point| {
        point
            .hypothesis
            .priors
            .iter()
            .map(|prior| (order(prior).unwrap_or(0.5), prior.family() == "band"))
            .collect::<Vec<_>>()
    };
    if shape(winner) == shape(rival) {
        return (behind < 2.0 * RIVAL_MARGIN).then_some(0.5);
    }
    (behind < RIVAL_MARGIN).then(|| (1.0 + (behind / DISCOUNT).exp()).recip())
}

fn priced(point: &Point) -> f64 {
    point.value.cost + price(&point.hypothesis)
}

/// The best fit of each family that was tried.
pub(super) struct Contest {
    pub(super) winner: Point,
    pub(super) others: Vec<Point>,
}

impl Contest {
    /// Returns whether `point` is the new winner.
    pub(super) fn enter(&mut self, mut point: Point) -> bool {
        let wins = priced(&point) < priced(&self.winner);
        if wins {
            std::mem::swap(&mut point, &mut self.winner);
        }
        self.others.push(point);
        wins
    }
}

impl Surface<'_> {
    /// The best AR(1) priors, climbed from the best of a few memories, each at its best size.
    pub(super) fn first_order_fit(&self, white: Point) -> Result<Point, EstimateError> {
        let is_size = |coordinate: Coordinate| coordinate.has_role(Role::Deviation);
        let mut latest = white;
        let mut best = latest.clone();
        let mut memories = self.space.coordinates(&latest.hypothesis);
        memories.retain(|coordinate| coordinate.has_role(Role::Correlation));
        for rho in FIRST_CORRELATIONS.into_iter().filter(|_| !memories.is_empty()) {
            let positions = memories.iter().map(|&coordinate| (coordinate, rho.atanh()));
            let Some(start) = self.try_at(self.space.placed(&latest.hypothesis, positions)) else { break };
            latest = self.scan(start, is_size, -LN_10);
            if latest.value.cost < best.value.cost {
                best = latest.clone();
            }
        }
        let best = self.climb(best, Goal::ROUGH)?.point;
        // The likelihood levels off toward a walk, so a climb can end there while a shorter memory is far better.
        memories.retain(|&memory| self.space.position(&best.hypothesis, memory) > NEARLY_A_WALK.atanh());
        let shorter = memories.iter().map(|&memory| (memory, FIRST_CORRELATIONS[0].atanh()));
        let start = (!memories.is_empty()).then(|| self.try_at(self.space.placed(&best.hypothesis, shorter)));
        Ok(self.climb_past(start.flatten(), best.value.cost)?.unwrap_or(best))
    }

    /// The end of a climb from `start`, if its cost comes under `to_beat`.
    fn climb_past(&self, start: Option<Point>, to_beat: f64) -> Result<Option<Point>, EstimateError> {
        let Some(start) = start else { return Ok(None) };
        let end = self.climb(start, Goal { to_beat, ..Goal::ROUGH })?.point;
        Ok((end.value.cost < to_beat).then_some(end))
    }

    /// Lets ρ fall toward −1, if that gains enough.
    pub(super) fn allow_alternation(&mut self, best: Point) -> Result<Point, EstimateError> {
        let is_size = |each: Coordinate| each.has_role(Role::Deviation);
        let coordinates = self.space.coordinates(&best.hypothesis).into_iter();
        let (memories, others): (Vec<_>, Vec<_>) =
            coordinates.partition(|each| each.has_role(Role::Correlation));
        if memories.is_empty() {
            return Ok(best);
        }
        let is_held_back = memories.iter().any(|&memory| self.is_blocked(&best, memory, -1.0));
        let to_beat = best.value.cost - PRICE_OF_ALTERNATION;
        self.space.may_alternate = true;
        // Under any other ρ, such an input may also have passed for the sensors' noise.
        let sizes = others.into_iter().filter(|&each| is_size(each)).map(|size| (size, -1.0));
        let positions = memories.iter().map(|&memory| (memory, ALTERNATING.atanh())).chain(sizes);
        let start = if is_held_back {
            Some(best.clone())
        } else {
            let start = self.try_at(self.space.placed(&best.hypothesis, positions));
            start.map(|start| self.scan(start, is_size, -1.0)).filter(|start| start.value.cost < to_beat)
        };
        let free = self.climb_past(start, to_beat)?;
        self.space.may_alternate = free.is_some();
        Ok(free.unwrap_or(best))
    }

    /// The families that a request leaves open, and that an input with this `fitted` prior may have.
    fn candidates(
        &self,
        request: &InputProcess,
        fitted: &InputProcess,
    ) -> Result<Vec<InputProcess>, EstimateError> {
        if request.family() == "auto" {
            let texts = if self.likelihood.problem.is_continuous() {
                &CONTINUOUS[..]
            } else if fitted.first_order().is_some_and(|prior| prior.rho() < LEAST_SMOOTH) {
                &DISCRETE[..1]
            } else {
                &DISCRETE
            };
            return Ok(texts.iter().map(|text| text.parse()).collect::<Result<_, _>>()?);
        }
        let open_choice = request.parameters().enumerate().find_map(|(index, parameter)| match parameter {
            (_, Role::Choice(values), None) => Some((index, values)),
            _ => None,
        });
        let Some((index, values)) = open_choice else { return Ok(vec![request.clone()]) };
        Ok(values
            .iter()
            .map(|&value| request.clone().with_parameter(index, value))
            .collect::<Result<_, _>>()?)
    }

    /// `family`, with about the size and the memory of the fitted prior `like`.
    fn resembling(&self, family: &InputProcess, like: &InputProcess) -> Result<InputProcess, EstimateError> {
        let value = |wanted: Role| {
            like.parameters().find(|&(_, role, _)| role == wanted).and_then(|(_, _, value)| value)
        };
        // A log shows little of what is slower than a sixth of it.
        let most_steps = (self.space.steps / 6.0).max(1.0);
        let (steps, spread) = match like.first_order() {
            Some(prior) => {
                let steps = (-prior.rho().max(0.3).ln().recip()).abs().min(most_steps);
                (steps, prior.stationary_std().min(prior.std() * most_steps.sqrt()))
            }
            None => (
                value(Role::Time).map_or(1.0, |time| time / self.space.interval),
                value(Role::Deviation).unwrap_or(1.0),
            ),
        };
        let rho = (-steps.recip()).exp();
        let drive = like.first_order().map_or(spread * (1.0 - rho * rho).sqrt(), InputPrior::std);
        let has_time = family.parameters().any(|(_, role, _)| role == Role::Time);
        let mut prior = family.clone();
        for (index, (_, role, _)) in
            family.parameters().enumerate().filter(|(_, (_, role, _))| role.is_tunable())
        {
            let value = match role {
                Role::Time => steps * self.space.interval,
                Role::Correlation => {
                    like.first_order().map(InputPrior::rho).filter(|rho| *rho < 1.0).unwrap_or(rho)
                }
                _ if has_time => spread,
                _ => drive,
            };
            prior = prior.with_parameter(index, value)?;
        }
        Ok(prior)
    }

    /// Climbs with each input's next family, from where `guide` ended.
    fn fit_families(
        &self,
        families: &[(usize, &InputProcess)],
        guide: &Hypothesis,
        to_beat: f64,
    ) -> Result<Point, EstimateError> {
        let mut start = guide.clone();
        for &(input, family) in families {
            start.priors[input] = self.resembling(family, &guide.priors[input])?;
        }
        // Under the wrong family a sensor's noise may have fallen to where the likelihood has no slope.
        for (noise, size) in start.sensors.iter_mut().zip(&self.space.sensor_sizes) {
            *noise = noise.max(size / 30.0);
        }
        let within_range = self.space.coordinates(&start).into_iter().map(|coordinate| (coordinate, 0.0));
        let start = self.at(self.space.moved(&start, within_range)?)?;
        let start = self.scan(start, |coordinate| coordinate.has_role(Role::Time), -1.0);
        Ok(self.climb(start, Goal { to_beat, ..Goal::ROUGH })?.point)
    }

    /// Tries the families that were asked for, starting from `guide`, which need not be of one of them.
    pub(super) fn choose_families(&self, guide: Point) -> Result<Contest, EstimateError> {
        let candidates = self.space.free_inputs().map(|input| {
            Ok((input, self.candidates(&self.space.requests[input], &guide.hypothesis.priors[input])?))
        });
        let candidates = candidates.collect::<Result<Vec<_>, EstimateError>>()?;
        let round = |index: usize| -> Vec<(usize, &InputProcess)> {
            candidates.iter().filter_map(|(input, list)| Some((*input, list.get(index)?))).collect()
        };
        let is_fitted = round(0).iter().all(|(input, family)| {
            family.family() == "ar1" && guide.hypothesis.priors[*input].family() == "ar1"
        });
        let first =
            if is_fitted { guide } else { self.fit_families(&round(0), &guide.hypothesis, f64::INFINITY)? };
        let mut latest = first.hypothesis.clone();
        let mut contest = Contest { winner: first, others: Vec::new() };
        let mut smoothest_promising = 0.5;
        for families in (1..).map(round).take_while(|families| !families.is_empty()) {
            let smoothness =
                families.iter().filter_map(|(_, family)| order(family)).fold(f64::INFINITY, f64::min);
            if smoothness > smoothest_promising + 1.0 {
                break;
            }
            let to_beat = contest.winner.value.cost + FAR_BEHIND;
            let Ok(point) = self.fit_families(&families, &latest, to_beat) else { continue };
            let is_close = point.value.cost < to_beat;
            let fitted = point.hypothesis.clone();
            let replaced = contest.winner.hypothesis.clone();
            let donor = if contest.enter(point) { &replaced } else { &fitted };
            let has_swapped = candidates.len() > 1 && self.swap_inputs(&mut contest, donor);
            if is_close || has_swapped {
                smoothest_promising = smoothness.max(smoothest_promising);
            }
            latest = if is_close { fitted } else { contest.winner.hypothesis.clone() };
        }
        self.try_bands(&mut contest)?;
        Ok(contest)
    }

    /// Where the sensors miss an input's level, tries its Matérn prior without the slow part.
    fn try_bands(&self, contest: &mut Contest) -> Result<(), EstimateError> {
        for input in self.space.free_inputs() {
            let mut start = contest.winner.hypothesis.clone();
            let whole = &start.priors[input];
            let numbers: Vec<f64> = whole.numbers().into_iter().map(|(_, value)| value).collect();
            if self.space.sees_mean[input]
                || self.space.requests[input].family() != "auto"
                || whole.family() != "matern"
            {
                continue;
            }
            let band: InputProcess =
                format!("band:{},{},{},{}", numbers[0], numbers[1], numbers[2], 3.0 * numbers[1]).parse()?;
            start.priors[input] = if whole.is_held() { band.held() } else { band };
            let Some(start) = self.try_at(Ok(start)) else { continue };
            let goal = Goal { to_beat: contest.winner.value.cost, ..Goal::ROUGH };
            contest.enter(self.climb(start, goal)?.point);
        }
        Ok(())
    }

    /// Gives each input in turn its prior in `donor`, where that is better. Returns whether any was.
    fn swap_inputs(&self, contest: &mut Contest, donor: &Hypothesis) -> bool {
        let mut has_swapped = false;
        for input in self.space.free_inputs() {
            let mut mixed = contest.winner.hypothesis.clone();
            mixed.priors[input] = donor.priors[input].clone();
            if let Some(point) =
                self.try_at(Ok(mixed)).filter(|point| priced(point) < priced(&contest.winner))
            {
                has_swapped |= contest.enter(point);
            }
        }
        has_swapped
    }
}
