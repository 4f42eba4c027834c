//! Envelopes: the size of the noise that drives each input, row by row, for inputs that come and go.
//!
//! Where a smoothed disturbance is larger than expected its variance rises, and where it is smaller that falls
//! (MacKay, "Bayesian Interpolation"). The [`volatility`] model shares that evidence between rows. Each reweighting
//! costs one run of the smoother on the whole log, and a [stationary](stationarity) log costs one in all.

mod stationarity;
mod volatility;

use uie_model::{EstimateError, Role};

use self::stationarity::is_stationary;
use self::volatility::Volatility;
use super::{Next, Phase, Refinement};
use crate::finding::Report;
use crate::options::Envelope;
use crate::prepare::Prepared;
use crate::problem::Problem;
use crate::schedule::Table;
use crate::search::Search;
use crate::solution::Drive;

/// The priors and the noise are fitted again after this many reweightings. Each lowers a quiet stretch by about a
/// factor of five in variance, so that the rounds of the first fit reach the lowest level.
const REWEIGHTINGS: usize = 4;
const FIRST_ROUNDS: usize = 3;

struct EnvelopeRefinement<'a> {
    prepared: &'a Prepared<'a>,
    /// Each input that is not stationary.
    envelopes: Vec<(usize, Volatility)>,
}

pub(super) fn refinement<'a>(prepared: &'a Prepared<'a>) -> Box<dyn Refinement + 'a> {
    Box::new(EnvelopeRefinement { prepared, envelopes: Vec::new() })
}

fn smooth(search: &Search<'_>, problem: &Problem) -> Result<Vec<Drive>, EstimateError> {
    search.reporter().count_pass()?;
    search.solution()?.drives(problem)
}

impl Refinement for EnvelopeRefinement<'_> {
    fn step(
        &mut self,
        phase: Phase,
        steps: usize,
        search: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<Next, EstimateError> {
        if self.envelopes.is_empty() {
            // An envelope can explain any fault of a lone sensor, and any narrow band that the prior lacks. So the
            // outliers and the family are first chosen without one, and the search then begins again.
            if phase == Phase::Selected {
                self.begin(search, problem)?;
            }
            let afresh = || Next::Restart(self.prepared.with_record(problem.record.clone()).into());
            return Ok(if self.envelopes.is_empty() { Next::Settled } else { afresh() });
        }
        let rounds = match phase {
            Phase::FirstFit => FIRST_ROUNDS,
            // Another family has another drive.
            Phase::Selected => 1,
            Phase::Polished => 0,
        };
        if steps >= rounds {
            return Ok(Next::Settled);
        }
        if (phase, steps) == (Phase::FirstFit, 0) {
            let drives = self.begin(search, problem)?;
            self.reweight(&drives);
        }
        for _ in 0..REWEIGHTINGS {
            self.schedule(problem);
            self.reweight(&smooth(search, problem)?);
        }
        // Later, the other candidates would be left with the old scale.
        if phase == Phase::FirstFit {
            self.normalize(search)?;
        }
        self.schedule(problem);
        Ok(Next::Refit)
    }

    fn report(&self, _report: &mut Report) {}
}

impl EnvelopeRefinement<'_> {
    /// Gives a flat envelope to each input that has or needs one. Returns the drives under those.
    fn begin(&mut self, search: &Search<'_>, problem: &Problem) -> Result<Vec<Drive>, EstimateError> {
        let space = search.space();
        let may_vary = |input: usize| match self.prepared.options.envelope {
            _ if space.requests[input].is_sparse() => false,
            Envelope::Constant => false,
            Envelope::WithLearnedPriors => space.is_free(input),
            Envelope::Learn => true,
        };
        let inputs = 0..space.requests.len();
        if !inputs.clone().any(may_vary) {
            return Ok(Vec::new());
        }
        let mut flat = problem.clone();
        flat.schedule.drive_scales =
            Table::constant(inputs.clone().map(|input| f64::from(may_vary(input))).collect());
        let drives = smooth(search, &flat)?;
        let has_envelope = |input: usize| self.envelopes.iter().any(|each| each.0 == input);
        let varying = inputs
            .filter(|&input| has_envelope(input) || (may_vary(input) && !is_stationary(&drives[input])));
        self.envelopes = varying.map(|input| (input, Volatility::flat(problem.rows()))).collect();
        Ok(drives)
    }

    fn reweight(&mut self, drives: &[Drive]) {
        for (input, volatility) in &mut self.envelopes {
            volatility.reweight(&drives[*input].disturbances);
        }
    }

    fn schedule(&self, problem: &mut Problem) {
        let mut scales = Table::zeros(problem.rows(), problem.sizes().unknown_inputs);
        for (input, volatility) in &self.envelopes {
            scales.set(*input, volatility.variances.iter().map(|variance| variance.sqrt()).enumerate());
        }
        problem.schedule.drive_scales = scales;
    }

    /// Gives each envelope of a learned prior a mean square of one, so that the prior's size is that of the whole log.
    fn normalize(&mut self, search: &mut Search<'_>) -> Result<(), EstimateError> {
        let space = search.space();
        let parameters = space.parameters(&search.best.hypothesis);
        let mut steps = Vec::new();
        for (input, Volatility { variances, .. }) in
            self.envelopes.iter_mut().filter(|each| space.is_free(each.0))
        {
            let mean = variances.iter().sum::<f64>() / variances.len() as f64;
            variances.iter_mut().for_each(|variance| *variance /= mean);
            let sizes = parameters
                .iter()
                .filter(|each| each.input() == Some(*input) && each.has_role(Role::Deviation));
            steps.extend(sizes.map(|&size| (size, mean.ln() / 2.0)));
        }
        search.best.hypothesis = search.best.hypothesis.moved(steps)?;
        Ok(())
    }
}
