//! Choosing each input's family: one fit for each, from rough to smooth, each starting where the last one ended.

use std::f64::consts::TAU;

use uie_model::{EstimateError, InputPrior, InputProcess, Role};

use super::Request;
use super::evidence::ODDS_AGAINST_EACH;
use super::objective::{Objective, Point};
use crate::options::Hold;
use crate::parameters::{Hypothesis, SensorNoise};

/// A held input with a smaller ρ is not smooth.
const LEAST_SMOOTH: f64 = 0.3;
/// A family that ends this far behind the best is no guide to the next.
const FAR_BEHIND: f64 = 15.0;
/// Under the wrong family a sensor's noise may have fallen to where the likelihood has no slope, so each fit starts
/// from no less than its upper bound over this.
const DEEPEST_START: f64 = 30.0;
/// The slow part of a process begins at this many correlation times, for a start.
const SLOW: f64 = 3.0;
/// That from which a resonance starts if it was asked for.
const FIRST_DAMPING: f64 = 0.5;

/// The best fit of each family that was tried.
pub(super) struct Comparison {
    pub(super) best: Point,
    pub(super) others: Vec<Point>,
}

impl Comparison {
    /// Returns whether `point` is the new best.
    pub(super) fn add(&mut self, mut point: Point) -> bool {
        let is_better = point.posterior_cost() < self.best.posterior_cost();
        if is_better {
            std::mem::swap(&mut point, &mut self.best);
        }
        self.others.push(point);
        is_better
    }
}

impl Objective<'_> {
    /// The families that the `request` leaves open, and that an `input` with this `fitted` prior may have.
    fn candidates(&self, request: &Request, input: usize, fitted: &InputProcess) -> Vec<InputProcess> {
        let (asked, is_continuous) = (&self.space.requests[input], self.likelihood.problem().is_continuous());
        let mut candidates = asked.candidates(is_continuous);
        let is_rough = !is_continuous && fitted.first_order().is_some_and(|prior| prior.rho() < LEAST_SMOOTH);
        let is_first_order = request.first_order || self.space.stays_unseen[input] || is_rough;
        match request.hold {
            _ if !asked.is_auto() => {}
            _ if is_first_order => candidates.retain(InputProcess::is_ar1),
            Some(hold) => candidates.retain(|each| each.is_continuous() == (hold == Hold::Continuous)),
            None => {}
        }
        candidates
    }

    /// `family`, with about the size and the memory of the fitted prior `like`.
    fn resembling(&self, family: &InputProcess, like: &InputProcess) -> Result<InputProcess, EstimateError> {
        let value = |wanted: Role| {
            like.parameters().find(|&(_, role, _)| role == wanted).and_then(|(_, _, value)| value)
        };
        // A log shows little of what is slower than a sixth of it.
        let most_steps = (self.space.scales.steps / 6.0).max(1.0);
        let (steps, spread) = match like.first_order() {
            Some(prior) => {
                let steps = (-prior.rho().max(LEAST_SMOOTH).ln().recip()).abs().min(most_steps);
                (steps, prior.stationary_std().min(prior.std() * most_steps.sqrt()))
            }
            None => (
                value(Role::Time)
                    .or(value(Role::NaturalFrequency).map(|hertz| (TAU * hertz).recip()))
                    .map_or(1.0, |time| time / self.space.scales.interval),
                value(Role::Deviation).unwrap_or(1.0),
            ),
        };
        let rho = (-steps.recip()).exp();
        let drive = like.first_order().map_or(spread * (1.0 - rho * rho).sqrt(), InputPrior::std);
        let has_time = family.is_continuous() || family.is_held();
        let mut prior = family.clone();
        for (index, (_, role, _)) in
            family.parameters().enumerate().filter(|(_, (_, role, _))| role.is_tunable())
        {
            let value = match role {
                Role::NaturalFrequency => {
                    value(role).unwrap_or((TAU * steps * self.space.scales.interval).recip())
                }
                Role::Damping => value(role).unwrap_or(FIRST_DAMPING),
                Role::Time => steps * self.space.scales.interval,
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

    /// Optimises with each input's next family, from where `guide` ended.
    fn fit_families(
        &self,
        families: &[(usize, &InputProcess)],
        guide: &Hypothesis,
        target: f64,
    ) -> Result<Point, EstimateError> {
        let mut start = guide.clone();
        for &(input, family) in families {
            start.priors[input] = self.resembling(family, &guide.priors[input])?;
        }
        start.update::<SensorNoise>(|noise, upper_bound| noise.max(upper_bound / DEEPEST_START));
        let start = self.at(self.space.within_bounds(&start)?)?;
        let start = self.scan(start, |parameter| parameter.has_role(Role::Time), -1.0);
        let start = self.scan(start, |parameter| parameter.has_role(Role::NaturalFrequency), 0.5);
        self.optimize_toward(start, target)
    }

    /// Tries the families that were asked for, starting from `guide`, which need not be of one of them.
    pub(super) fn compare_families(
        &self,
        guide: Point,
        request: &Request,
    ) -> Result<Comparison, EstimateError> {
        let of_input =
            |input: usize| (input, self.candidates(request, input, &guide.hypothesis.priors[input]));
        let candidates: Vec<_> = self.space.free_inputs().map(of_input).collect();
        let round = |index: usize| -> Vec<(usize, &InputProcess)> {
            candidates.iter().filter_map(|(input, list)| Some((*input, list.get(index)?))).collect()
        };
        let is_fitted = round(0)
            .iter()
            .all(|(input, family)| family.is_ar1() && guide.hypothesis.priors[*input].is_ar1());
        let first =
            if is_fitted { guide } else { self.fit_families(&round(0), &guide.hypothesis, f64::INFINITY)? };
        let mut latest = first.hypothesis.clone();
        let mut comparison = Comparison { best: first, others: Vec::new() };
        let mut smoothest_promising = 0.5;
        for families in (1..).map(round).take_while(|families| !families.is_empty()) {
            let smoothness =
                families.iter().filter_map(|(_, family)| family.order()).fold(f64::INFINITY, f64::min);
            if smoothness > smoothest_promising + 1.0 {
                break;
            }
            let target = comparison.best.value.cost + FAR_BEHIND;
            let Ok(point) = self.fit_families(&families, &latest, target) else { continue };
            let is_close = point.value.cost < target;
            let fitted = point.hypothesis.clone();
            let replaced = comparison.best.hypothesis.clone();
            let donor = if comparison.add(point) { &replaced } else { &fitted };
            let has_swapped = candidates.len() > 1 && self.swap_inputs(&mut comparison, donor);
            if is_close || has_swapped {
                smoothest_promising = smoothness.max(smoothest_promising);
            }
            latest = if is_close { fitted } else { comparison.best.hypothesis.clone() };
        }
        if self.try_resonances(&mut comparison)? {
            self.try_resonances(&mut comparison)?;
        }
        self.try_bands(&mut comparison)?;
        Ok(comparison)
    }

    /// Lets each smooth Matérn prior swing, and gives each resonance its other order. Returns whether that is better.
    fn try_resonances(&self, comparison: &mut Comparison) -> Result<bool, EstimateError> {
        let replaced = comparison.best.hypothesis.clone();
        let mut start = replaced.clone();
        // One that swings quickly is no likelier smooth than rough, so a rough one starts from its best smooth rival.
        let mut rivals: Vec<&Point> = comparison.others.iter().collect();
        rivals.retain(|rival| rival.value.cost < comparison.best.value.cost + FAR_BEHIND);
        rivals.sort_by(|a, b| a.posterior_cost().total_cmp(&b.posterior_cost()));
        for input in self.space.free_inputs().filter(|&input| self.space.requests[input].is_auto()) {
            for point in [&comparison.best].into_iter().chain(rivals.iter().copied()) {
                if let Some(resonance) = point.hypothesis.priors[input].next_resonance()? {
                    start.priors[input] = resonance;
                    break;
                }
            }
        }
        let start = (start.priors != replaced.priors).then(|| self.try_at(self.space.within_bounds(&start)));
        let Some(start) = start.flatten() else { return Ok(false) };
        let point = self.optimize_toward(start, comparison.best.value.cost - ODDS_AGAINST_EACH)?;
        let fitted = point.hypothesis.clone();
        let is_better = comparison.add(point);
        let donor = if is_better { &replaced } else { &fitted };
        Ok((replaced.priors.len() > 1 && self.swap_inputs(comparison, donor)) || is_better)
    }

    /// Where the sensors miss an input's mean, tries its prior without the slow part.
    fn try_bands(&self, comparison: &mut Comparison) -> Result<(), EstimateError> {
        let may_lack_slow_part =
            |&input: &usize| !self.space.sees_mean[input] && self.space.requests[input].is_auto();
        for input in self.space.free_inputs().filter(may_lack_slow_part) {
            let mut start = comparison.best.hypothesis.clone();
            let Some(band) = start.priors[input].without_slow_part(SLOW)? else { continue };
            start.priors[input] = band;
            let Some(start) = self.try_at(Ok(start)) else { continue };
            comparison.add(self.optimize_toward(start, comparison.best.value.cost)?);
        }
        Ok(())
    }

    /// Gives each input in turn its prior in `donor`, where that is better. Returns whether any was.
    fn swap_inputs(&self, comparison: &mut Comparison, donor: &Hypothesis) -> bool {
        let mut has_swapped = false;
        for input in self.space.free_inputs() {
            let mut mixed = comparison.best.hypothesis.clone();
            mixed.priors[input] = donor.priors[input].clone();
            if let Some(point) = self
                .try_at(Ok(mixed))
                .filter(|point| point.posterior_cost() < comparison.best.posterior_cost())
            {
                has_swapped |= comparison.add(point);
            }
        }
        has_swapped
    }
}
