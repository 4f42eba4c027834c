//! Further logs of the same plant. The first has settled the families and the noises, and all then fix the numbers.

use uie_model::EstimateError;

use super::outliers::rare_outliers;
use super::{Next, Phase, Refinement};
use crate::finding::{Report, Topic, counted};
use crate::nonlinear::{FINE, iterate};
use crate::prepare::Prepared;
use crate::problem::Problem;
use crate::search::Search;

/// The trajectories and the numbers take at most this many turns, and stop once the log-likelihood changes by less.
const MOST_TURNS: usize = 8;
const NEGLIGIBLE_GAIN: f64 = 1.0;

struct OtherLogs<'a> {
    prepared: &'a Prepared<'a>,
    dropped: usize,
}

pub(super) fn refinement<'a>(prepared: &'a Prepared<'a>) -> Box<dyn Refinement + 'a> {
    Box::new(OtherLogs { prepared, dropped: 0 })
}

impl Refinement for OtherLogs<'_> {
    fn step(
        &mut self,
        phase: Phase,
        _steps: usize,
        search: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<Next, EstimateError> {
        let prepared = &self.prepared.others;
        if phase != Phase::Polished || prepared.is_empty() {
            return Ok(Next::Settled);
        }
        let mut others: Vec<Problem> = prepared.iter().map(|other| other.problem.clone()).collect();
        self.dropped = prepared.iter().map(|other| other.sentinels.len()).sum();
        let mut cost = f64::INFINITY;
        for turn in 0..MOST_TURNS {
            let solution = search.solution()?;
            for each in others.iter_mut().chain([&mut *problem]) {
                iterate(each, &solution, FINE, turn == 1, search.reporter())?;
            }
            // Before the first turn, what only another log shows of the plant would pass for outliers.
            for other in others.iter_mut().filter(|_| turn == 1 && self.prepared.options.seeks_outliers()) {
                let outliers = rare_outliers(search, other)?;
                self.dropped += outliers.len();
                other.drop_samples(outliers)?;
            }
            search.refit_together(problem, &others)?;
            if (std::mem::replace(&mut cost, search.best.value.cost) - cost).abs() < NEGLIGIBLE_GAIN {
                break;
            }
        }
        Ok(Next::Settled)
    }

    fn report(&self, report: &mut Report) {
        if self.dropped > 0 {
            let text = format!(
                "{} of the shorter logs dropped; uie estimate names them",
                counted(self.dropped, "outlier")
            );
            report.findings.push(Topic::Dropped.warning(text));
        }
    }
}
