//! The path of a prepared log through the learner.

use uie_model::{EstimateError, InputProcess, Matrix, Reporter};

use crate::averaging::{Average, Candidate, average};
use crate::finding::{Report, Topic};
use crate::identifiability::findings;
use crate::options::Envelope;
use crate::posterior::posterior;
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
    pub(crate) candidates: Vec<Candidate>,
    /// Of the plant's parameters, if they were learned.
    pub(crate) covariance: Option<Matrix>,
    pub(crate) report: Report,
}

impl Outcome {
    /// Where nothing was learned.
    pub(crate) fn given(problem: Problem, solution: Solution, report: Report) -> Self {
        Self { problem, solution, candidates: Vec::new(), covariance: None, report }
    }

    /// One that needs to drop further samples is not, since hits may pass for those.
    fn is_likelier_than(&self, other: &Self) -> bool {
        let evidence = |of: &Self| of.report.log_likelihood.map(|each| each - of.report.log_occam);
        let has_kept_as_many = self.report.outliers.len() <= other.report.outliers.len();
        has_kept_as_many && evidence(self) > evidence(other)
    }
}

/// Where the events of an input are short, hits are a rival to its envelope, and the evidence decides.
pub(crate) fn learn<'a>(
    prepared: &'a Prepared<'a>,
    request: &Request,
    refinements: &[MakeRefinement],
    reporter: &Reporter<'_>,
) -> Result<Outcome, EstimateError> {
    let outcome = explain(prepared, request, refinements, reporter)?;
    let mut of_hits = request.clone();
    for &input in outcome.report.may_hit.iter().filter(|&&input| request.priors[input].is_auto()) {
        of_hits.priors[input] = InputProcess::impulses();
    }
    // An envelope that was asked for is kept.
    if of_hits.priors == request.priors || prepared.options.envelope == Envelope::Learn {
        return Ok(outcome);
    }
    let rival = explain(prepared, &of_hits, refinements, reporter);
    reporter.check()?;
    Ok(rival.ok().filter(|rival| rival.is_likelier_than(&outcome)).unwrap_or(outcome))
}

fn explain<'a>(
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
            if prepared.options.is_for_estimates() && !prepared.options.is_for_a_file {
                average(&polished, names)?
            } else {
                Average { best: polished.search.solution()?, rivals: Vec::new(), findings: Vec::new() }
            };
        let mut report = refiner.report();
        report.findings.extend(findings(&polished, names, prepared.options.spelling)?);
        report.findings.extend(of_candidates);
        let mut covariance = None;
        if let Some(posterior) = posterior(&polished.search)? {
            report.findings.extend(posterior.findings);
            covariance = Some(posterior.covariance);
        }
        // From the model's own start, so that it compares with that of any other fit.
        let as_given = Problem { model: prepared.problem.model.clone(), ..refiner.problem.clone() };
        report.log_likelihood = Some(polished.log_likelihood(&as_given)?);
        return Ok(Outcome { problem: refiner.problem, solution, candidates, covariance, report });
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
                        // What is known of the plant is no worse for what misled the search.
                        let trajectory = self.problem.schedule.trajectory.take();
                        self.problem = *problem;
                        self.problem.schedule.trajectory = trajectory;
                        self.problem.parameters = search.best.hypothesis.parameters(&self.problem.whole);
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
