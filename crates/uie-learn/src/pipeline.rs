//! The path of a prepared log through the learner.

use uie_model::{EstimateError, Reporter};

use crate::averaging::{Average, average};
use crate::finding::{Report, Topic};
use crate::identifiability::findings;
use crate::prepare::Prepared;
use crate::problem::Problem;
use crate::refinements::{MakeRefinement, Next, Phase, Refinement};
use crate::search::{Request, Search};
use crate::solution::Solution;

/// The search begins at most this often, and a refinement takes at most this many steps in a phase.
const MOST_STARTS: usize = 10;
const MOST_STEPS: usize = 30;

pub(crate) struct Outcome {
    /// With its final schedule, and without the samples that are dropped.
    pub(crate) problem: Problem,
    pub(crate) solution: Solution,
    /// Other solutions that the error bars allow for, each with its weight.
    pub(crate) candidates: Vec<(Solution, f64)>,
    pub(crate) report: Report,
}

pub(crate) fn learn<'a>(
    prepared: &'a Prepared<'a>,
    request: &Request,
    refinements: &[MakeRefinement],
    reporter: &Reporter<'_>,
) -> Result<Outcome, EstimateError> {
    let names = prepared.problem.model.names();
    let mut refiner = Refiner {
        refinements: refinements.iter().map(|make| make(prepared)).collect(),
        problem: prepared.problem.clone(),
        starts: 1,
        has_settled: true,
    };
    loop {
        let mut search = Search::first_fit(&refiner.problem, request, reporter)?;
        if refiner.restarts(Phase::FirstFit, &mut search)? {
            continue;
        }
        let mut selection = search.select()?;
        if refiner.restarts(Phase::Selected, &mut selection.search)? {
            continue;
        }
        let mut polished = selection.polish(&refiner.problem)?;
        if refiner.restarts(Phase::Polished, &mut polished.search)? {
            continue;
        }

        let Average { best: solution, rivals: candidates, findings: of_candidates } =
            if prepared.options.is_for_estimates() {
                average(&polished, names)?
            } else {
                Average { best: polished.search.solution()?, rivals: Vec::new(), findings: Vec::new() }
            };
        let mut report = refiner.report();
        report.findings.extend(findings(&polished, names)?);
        report.findings.extend(of_candidates);
        report.log_likelihood = Some(polished.log_likelihood(&refiner.problem)?);
        return Ok(Outcome { problem: refiner.problem, solution, candidates, report });
    }
}

struct Refiner<'a> {
    refinements: Vec<Box<dyn Refinement + 'a>>,
    problem: Problem,
    starts: usize,
    /// Whether every refinement has reached its fixed point within the bounds.
    has_settled: bool,
}

impl Refiner<'_> {
    /// Takes each refinement to its fixed point. Returns whether the search must begin again.
    fn restarts(&mut self, phase: Phase, search: &mut Search<'_>) -> Result<bool, EstimateError> {
        'refinements: for refinement in &mut self.refinements {
            for steps in 0..MOST_STEPS {
                match refinement.step(phase, steps, search, &mut self.problem)? {
                    Next::Settled => continue 'refinements,
                    Next::Refit => search.refit(&self.problem)?,
                    Next::Restart(_) if self.starts == MOST_STARTS => break,
                    Next::Restart(problem) => {
                        self.problem = *problem;
                        self.starts += 1;
                        return Ok(true);
                    }
                }
            }
            self.has_settled = false;
        }
        Ok(false)
    }

    fn report(&self) -> Report {
        let mut report = Report::default();
        self.refinements.iter().for_each(|refinement| refinement.report(&mut report));
        if !self.has_settled {
            let text = "the repair of the log did not settle; its last state is used";
            report.findings.push(Topic::NotConverged.warning(text));
        }
        report
    }
}
