//! Outliers: samples that the model and their neighbours contradict. They are dropped from the problem.
//!
//! They inflate a fit, which hides smaller ones, so the first fit is repeated without them. The selected model has
//! the last word, and may clear a sample that the first fit dropped.

mod faults;
mod rarity;
mod screen;
mod signatures;
mod suspect;

use std::collections::BTreeSet;

use uie_model::{EstimateError, InputProcess, Reporter, Setting};

use self::rarity::{is_spike, not_rare};
use self::screen::{Screen, Screening};
use super::{Next, Phase, Refinement};
use crate::finding::{Report, Topic, counted};
use crate::likelihood::Value;
use crate::options::Outliers;
use crate::parameters::Hypothesis;
use crate::prepare::Prepared;
use crate::problem::{Place, Problem};
use crate::search::Search;

/// The first fit is repeated up to this often.
const MOST_REPEATS: usize = 4;
/// Where outliers are only named, this many suspects are examined, or fewer past 20 states;
/// otherwise, also one for every tenth row.
const SUSPECTS: usize = 200;
/// A lone spike has no more samples than this, within as many rows.
const LONE: usize = 2;
/// The most jumps of sensors that get a warning each.
const MOST_JUMPS: usize = 3;

struct OutlierRefinement<'a> {
    prepared: &'a Prepared<'a>,
    /// From the problem that the search sees.
    dropped: BTreeSet<Place>,
    repeats: usize,
    /// Under the selected model.
    verdict: Option<Screening>,
    /// Whether that had envelopes, under which more samples are cleared and smaller outliers show.
    knows_envelopes: bool,
    expects_hits: bool,
}

pub(super) fn refinement<'a>(prepared: &'a Prepared<'a>) -> Box<dyn Refinement + 'a> {
    Box::new(OutlierRefinement {
        prepared,
        dropped: BTreeSet::new(),
        repeats: 0,
        verdict: None,
        knows_envelopes: false,
        expects_hits: false,
    })
}

fn budget(problem: &Problem) -> usize {
    SUSPECTS + problem.rows() / 10
}

/// The `outliers` that are spikes, and not part of a run.
fn lone(outliers: &BTreeSet<Place>) -> BTreeSet<Place> {
    let is_lone = |&(row, output): &Place| {
        let near = row.saturating_sub(LONE)..=row + LONE;
        near.filter(|&near| outliers.contains(&(near, output))).count() <= LONE
    };
    outliers.iter().copied().filter(is_lone).collect()
}

impl<'a> Screen<'a> {
    fn of(search: &'a Search<'a>, problem: &Problem, is_inflated: bool) -> Self {
        Self {
            hypothesis: &search.best.hypothesis,
            effects: search.effects(),
            reporter: search.reporter(),
            is_inflated,
            budget: budget(problem),
            known: None,
        }
    }
}

impl Refinement for OutlierRefinement<'_> {
    fn step(
        &mut self,
        phase: Phase,
        _steps: usize,
        search: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<Next, EstimateError> {
        let has_envelopes = !problem.schedule.drive_scales.is_empty();
        // Samples that are kept have shaped the envelopes, which would clear them all.
        let judges_again = has_envelopes && !self.knows_envelopes && self.prepared.drops_outliers();
        match phase {
            Phase::FirstFit if self.verdict.is_none() && self.repeats < MOST_REPEATS => {
                self.drop_gross(search)
            }
            Phase::Selected if self.verdict.is_none() || judges_again => {
                self.knows_envelopes = has_envelopes;
                self.judge(search, problem)
            }
            _ => Ok(Next::Settled),
        }
    }

    fn report(&self, report: &mut Report) {
        let Some(verdict) = &self.verdict else { return };
        report_screening(verdict, self.prepared, report);
        if verdict.disagreeing > 0 {
            report.findings.push(Topic::ModelError.warning(format!(
                "{} samples contradict the model, too many or too much where the signal is loud to be outliers{}; \
                 some of the model's error passes for input, so {}",
                verdict.disagreeing,
                if self.drops_all() { "" } else { ", so they are kept" },
                self.prepared.problem.remedy_for_model()
            )));
        } else if verdict.pulses > 0 && !self.expects_hits && self.prepared.options.is_for_estimates() {
            report.findings.push(Topic::Pulses.warning(format!(
                "the log shows {} that the prior smears; if the input hits, give {} impulses",
                counted(verdict.pulses, "short, sharp change"),
                self.prepared.options.spelling.of(Setting::Prior)
            )));
        }
    }
}

impl OutlierRefinement<'_> {
    /// Whether the user has asked for that, however many there are.
    fn drops_all(&self) -> bool {
        self.prepared.options.outliers == Some(Outliers::Drop)
    }

    fn screen(
        &self,
        search: &Search<'_>,
        problem: &Problem,
        is_inflated: bool,
    ) -> Result<Screening, EstimateError> {
        if !self.prepared.options.seeks_outliers() {
            return Ok(Screening::default());
        }
        let mut screening = Screen::of(search, problem, is_inflated).run(problem)?;
        // A calibration is there to measure the model's error, so only a lone spike is taken for the sensor's.
        if self.prepared.options.is_for_a_file && problem.sizes().unknown_inputs == 0 && !self.drops_all() {
            screening.outliers = lone(&screening.outliers);
        }
        let disagreeing = not_rare(problem, &screening.outliers);
        if !self.drops_all() {
            screening.outliers.retain(|place| !disagreeing.contains(place));
        }
        Ok(Screening { disagreeing: disagreeing.len(), ..screening })
    }

    fn without(&self, outliers: &BTreeSet<Place>) -> Result<Problem, EstimateError> {
        let mut problem = self.prepared.problem.clone();
        problem.drop_samples(outliers.iter().copied())?;
        Ok(problem)
    }

    fn drop_gross(&mut self, search: &Search<'_>) -> Result<Next, EstimateError> {
        // The search sees only a stretch, and the rest of the log can wait for the better fit.
        let stretch = search.problem();
        let found = self.screen(search, stretch, true)?.outliers;
        if found.is_empty() {
            return Ok(Next::Settled);
        }
        self.repeats += 1;
        self.dropped.extend(found.into_iter().map(|(row, output)| (stretch.first_row + row, output)));
        Ok(Next::Restart(self.without(&self.dropped)?.into()))
    }

    fn judge(&mut self, search: &Search<'_>, problem: &mut Problem) -> Result<Next, EstimateError> {
        let prepared = self.prepared;
        let dropped = &self.dropped;
        let whole = Problem { record: prepared.problem.record.clone(), ..problem.clone() };
        let mut verdict = self.screen(search, &whole, false)?;
        if !dropped.is_subset(&verdict.outliers) {
            verdict = verdict.or_keeping(dropped, self.screen(search, problem, false)?);
        }
        // A model that the log contradicts cannot judge the sensor, so only plain spikes are put down to that.
        if verdict.disagreeing > 0 && !self.drops_all() {
            let mut spikes = lone(&verdict.outliers);
            spikes.retain(|&place| is_spike(&whole, place));
            verdict.disagreeing += verdict.outliers.len() - spikes.len();
            verdict.outliers = spikes;
        }
        if let Some(stationary) = self.verdict.take() {
            // An envelope takes up hits, though it blurs them, and the jump of a sensor that no other contradicts.
            // Under one size the start of an event can pass for that, but leaves no edge in the samples.
            verdict.pulses = stationary.pulses;
            let sizes = problem.sizes();
            if sizes.outputs <= sizes.unknown_inputs {
                verdict.jumps = stationary.jumps;
                verdict.jumps.retain(|&place| is_spike(&whole, place));
            }
        }
        let is_misled = if prepared.drops_outliers() {
            problem.record = self.without(&verdict.outliers)?.record;
            let stretch = search.problem();
            let seen = stretch.first_row..stretch.first_row + stretch.rows();
            verdict.outliers.difference(dropped).any(|(row, _)| seen.contains(row))
                || dropped.difference(&verdict.outliers).count() > stretch.rows() / 100
        } else {
            problem.record = prepared.record_with_sentinels()?;
            dropped.len() + prepared.sentinels.len() > 0
        };
        let afresh = prepared.with_record(problem.record.clone());
        self.dropped = if prepared.drops_outliers() { verdict.outliers.clone() } else { BTreeSet::new() };
        self.verdict = Some(verdict);
        self.expects_hits = search.space().requests.iter().any(InputProcess::is_sparse);
        Ok(if is_misled { Next::Restart(afresh.into()) } else { Next::Settled })
    }
}

/// Those of another `problem` than the search's own.
pub(super) fn rare_outliers(
    search: &Search<'_>,
    problem: &Problem,
) -> Result<BTreeSet<Place>, EstimateError> {
    let mut outliers = Screen::of(search, problem, false).run(problem)?.outliers;
    let disagreeing = not_rare(problem, &outliers);
    outliers.retain(|place| !disagreeing.contains(place));
    Ok(outliers)
}

/// Finds the outliers where nothing is learned, and with them the log-likelihood, which may be `known`.
pub(crate) fn screen_given(
    prepared: &Prepared<'_>,
    problem: &Problem,
    hypothesis: &Hypothesis,
    known: Option<Value>,
    reporter: &Reporter<'_>,
) -> Result<Report, EstimateError> {
    let options = prepared.options;
    let affordable = (SUSPECTS * 20usize.pow(3) / problem.sizes().estimated().pow(3)).clamp(10, SUSPECTS);
    let budget = if prepared.drops_outliers() { budget(problem) } else { affordable };
    let screen = Screen { hypothesis, effects: &[], reporter, is_inflated: false, budget, known };
    let mut report = Report::default();
    // Where the filter fails, the estimator will say why.
    if let Some(Ok(screening)) = options.seeks_outliers().then(|| screen.run(problem)) {
        report_screening(&screening, prepared, &mut report);
        report.log_likelihood = Some(if prepared.drops_outliers() {
            screening.log_likelihood
        } else {
            screening.first_log_likelihood
        });
    }
    reporter.check()?;
    Ok(report)
}

fn report_screening(screening: &Screening, prepared: &Prepared<'_>, report: &mut Report) {
    report.outliers.extend(&screening.outliers);
    for &(row, output) in screening.jumps.iter().take(MOST_JUMPS) {
        let text = format!(
            "{} jumps in a way that no input explains, and stays there; split the log, or correct that sensor",
            prepared.problem.model.names().outputs()[output]
        );
        report.findings.push(Topic::Jump.warning(text).at(row, output));
    }
}
