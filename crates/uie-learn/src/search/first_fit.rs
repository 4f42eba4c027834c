//! From a guess to the best AR(1) priors, and which means and offsets the outputs show.

use std::f64::consts::LN_10;

use uie_model::{EstimateError, InputPrior, Role};

use super::objective::{Objective, Point, ROUGH, is_blocked};
use crate::likelihood::{Effect, Signal};
use crate::parameters::{Hypothesis, Parameter};
use crate::vectors::extremes;

/// Each number to learn needs this many innovations.
const FEWEST_INNOVATIONS: usize = 2;
/// An effect whose standard error is this many times its natural size is seen only through rounding.
const UNSEEN: f64 = 1e6;
/// An effect this many standard errors from zero is seen, however large those are.
const SIGNIFICANT: f64 = 5.0;
/// The ρ from which the optimiser may start.
const FIRST_CORRELATIONS: [f64; 2] = [0.9, 0.995];
const NEARLY_A_WALK: f64 = 0.99;
/// The ρ at which an input that alternates is tried, and the log prior odds against one.
const ALTERNATING: f64 = -0.8;
const ODDS_AGAINST_ALTERNATION: f64 = 5.0;

fn is_size(parameter: Parameter) -> bool {
    parameter.has_role(Role::Deviation)
}

fn is_memory(parameter: Parameter) -> bool {
    parameter.has_role(Role::Correlation)
}

impl Objective<'_> {
    pub(super) fn first_fit(&mut self, guess: Hypothesis) -> Result<Point, EstimateError> {
        let point = self.at(guess)?;
        self.check_length(&point)?;
        let point = self.keep_effects(point, |effect, size| effect.own_error < UNSEEN * size)?;
        let point = self.scan(point, is_size, LN_10);
        let is_seen = |effect: &Effect, size| {
            effect.own_error < size || effect.value.abs() > SIGNIFICANT * effect.error
        };
        let point = self.keep_effects(point, is_seen)?;
        let point = self.fit_memories(point)?;
        self.allow_alternation(point)
    }

    fn check_length(&self, point: &Point) -> Result<(), EstimateError> {
        let hypothesis = &point.hypothesis;
        let may_grow = hypothesis.plant_parameters().any(|each| !hypothesis.is_present(each));
        let unknowns = self.space.parameters(hypothesis).len() + usize::from(may_grow);
        let needed = FEWEST_INNOVATIONS * (unknowns + self.likelihood.effects.len());
        if point.value.count >= needed {
            return Ok(());
        }
        Err(EstimateError::Option(format!(
            "the log is too short to learn from: it has {} usable samples, and needs {needed}; \
             give a prior such as white:STD, and Q and R in the model",
            point.value.count
        )))
    }

    /// Takes for zero each effect that fails `is_seen`, which is also given a natural size of that effect.
    fn keep_effects(
        &mut self,
        mut point: Point,
        is_seen: impl Fn(&Effect, f64) -> bool,
    ) -> Result<Point, EstimateError> {
        loop {
            let size = |signal| match signal {
                Signal::Input(input) => {
                    let fitted = point.hypothesis.priors[input].first_order().map_or(0.0, InputPrior::std);
                    fitted.max(self.space.scales.inputs[input])
                }
                Signal::Output(output) => {
                    let (low, high) =
                        extremes(self.likelihood.problem().samples(output).into_iter().map(|(_, y)| y));
                    (high - low).max(low.abs())
                }
            };
            // Only the first can be judged, as the later ones were regressed on it.
            let Some(unseen) =
                point.value.effects.iter().find(|effect| !is_seen(effect, size(effect.signal)))
            else {
                return Ok(point);
            };
            if let Signal::Input(input) = unseen.signal {
                self.space.sees_mean[input] = false;
            }
            let mut effects = self.likelihood.effects.clone();
            effects.retain(|&signal| signal != unseen.signal);
            self.likelihood.set_effects(&effects)?;
            point = self.at(point.hypothesis)?;
        }
    }

    /// Optimises from the best of a few memories, each at its best size.
    fn fit_memories(&self, white: Point) -> Result<Point, EstimateError> {
        let mut latest = white;
        let mut best = latest.clone();
        let mut memories = self.parameters(&latest, is_memory);
        for rho in FIRST_CORRELATIONS.into_iter().filter(|_| !memories.is_empty()) {
            let positions = memories.iter().map(|&memory| (memory, rho.atanh()));
            let Some(start) = self.try_at(latest.hypothesis.placed(positions)) else { break };
            latest = self.scan(start, is_size, -LN_10);
            if latest.value.cost < best.value.cost {
                best = latest.clone();
            }
        }
        let best = self.optimize(best, ROUGH)?.point;
        // The likelihood is flat toward a walk, so the optimiser can end there while a shorter memory is far better.
        memories.retain(|&memory| best.hypothesis.position(memory) > NEARLY_A_WALK.atanh());
        let shorter = memories.iter().map(|&memory| (memory, FIRST_CORRELATIONS[0].atanh()));
        let start = (!memories.is_empty()).then(|| self.try_at(best.hypothesis.placed(shorter)));
        Ok(self.optimum_under(start.flatten(), best.value.cost)?.unwrap_or(best))
    }

    /// The optimum from `start`, if its cost comes under `target`.
    fn optimum_under(&self, start: Option<Point>, target: f64) -> Result<Option<Point>, EstimateError> {
        let end = start.map(|start| self.optimize_toward(start, target)).transpose()?;
        Ok(end.filter(|end| end.value.cost < target))
    }

    /// Lets ρ fall toward −1, if that gains enough.
    fn allow_alternation(&mut self, best: Point) -> Result<Point, EstimateError> {
        let memories = self.parameters(&best, is_memory);
        if memories.is_empty() {
            return Ok(best);
        }
        let is_held_back = memories.into_iter().any(|memory| is_blocked(&best, memory, -1.0));
        let target = best.value.cost - ODDS_AGAINST_ALTERNATION;
        self.space.may_alternate = true;
        let start = if is_held_back {
            Some(best.clone())
        } else {
            // Under any other ρ, such an input may also have passed for the sensors' noise.
            let memories =
                self.parameters(&best, is_memory).into_iter().map(|each| (each, ALTERNATING.atanh()));
            let sizes = self.parameters(&best, is_size).into_iter().map(|each| (each, -1.0));
            let start = self.try_at(best.hypothesis.placed(memories.chain(sizes)));
            start.map(|start| self.scan(start, is_size, -1.0)).filter(|start| start.value.cost < target)
        };
        let free = self.optimum_under(start, target)?;
        self.space.may_alternate = free.is_some();
        Ok(free.unwrap_or(best))
    }
}
