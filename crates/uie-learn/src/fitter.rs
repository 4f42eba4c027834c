//! The options of a fit, and the order of its steps.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use uie_model::{EstimateError, InputProcess, Model, Prior, Record, Sampling};

use super::fit::Fit;
use super::hits::{find_hits, hit_findings};
use super::hypothesis::Hypothesis;
use super::identifiability::findings;
use super::likelihood::Progress;
use super::prepare::{Options, Prepared};
use super::problem::{Hits, Problem};
use super::repair::Unwrapper;
use super::repair::outliers::{Place, Screen, Screening};
use super::rivals::weigh_rivals;
use super::search::{Request, Search};
use super::solution::Solution;

/// Outliers inflate a fit, which hides smaller ones, so the first fit is repeated up to this often without them.
const MOST_FIRST_FITS: usize = 5;

/// Where outliers are only named, this many suspects are examined, or fewer past 20 states;
/// otherwise, also one for every tenth row.
const SUSPECTS: usize = 200;

/// What to do with the samples that the model and their neighbours contradict.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outliers {
    /// Name them, and take them as missing.
    Drop,
    /// Name them only.
    Keep,
    /// Do not look for them: for a plant whose errors are known to have heavy tails.
    Ignore,
}

/// Takes a model and a log as they come, repairs the log, and learns whatever was not given.
///
/// ```
/// use uie_engine::Lag;
/// use uie_learn::Fitter;
/// use uie_model::{Model, Record, Sampling};
///
/// // A tank whose level is measured, with no Q, R or prior. One sample is a logger's code for "no reading".
/// let model = Model::from(Model::builder().a([[0.0]]).g([[1.0]]).c([[1.0]]).continuous()?);
/// let mut levels: Vec<f64> = (0..300).map(|k| (f64::from(k) / 10.0).sin() + 1e-3 * f64::from(k * k).sin()).collect();
/// levels[100] = -9999.0;
/// let log = Record::new(model.dimensions(), levels, vec![])?;
///
/// let fit = Fitter::new(&model, &Sampling::even(0.1)?).fit(&log)?;
/// let estimates = fit.estimator(Lag::All)?.run(fit.record().unwrap_or(&log))?;
/// assert_eq!(fit.outliers()[0].row, 100);
/// assert!((estimates.row(100).input()[0] - 10.0_f64.cos()).abs() < 0.05);
/// # Ok::<(), uie_model::EstimateError>(())
/// ```
#[must_use]
pub struct Fitter<'a> {
    model: Model,
    sampling: Sampling,
    prior: Prior,
    outliers: Option<Outliers>,
    learns_offsets: bool,
    options: Options,
    progress: Progress<'a>,
}

impl<'a> Fitter<'a> {
    /// With the model's own prior, or else `auto`. A discrete model ignores `sampling`.
    pub fn new(model: &Model, sampling: &Sampling) -> Self {
        Self {
            model: model.clone(),
            sampling: sampling.clone(),
            prior: model.prior().cloned().unwrap_or_default(),
            outliers: None,
            learns_offsets: false,
            options: Options::default(),
            progress: Progress::new(|_| ControlFlow::Continue(())),
        }
    }

    /// Sets the prior, of which any [`InputProcess`] may be left to be learned.
    pub fn prior(self, prior: impl Into<Prior>) -> Self {
        Self { prior: prior.into(), ..self }
    }

    /// By default outliers are dropped where anything is learned, and kept otherwise.
    pub fn outliers(self, outliers: Outliers) -> Self {
        Self { outliers: Some(outliers), ..self }
    }

    /// Gives each sensor an unknown constant offset, which is estimated with the rest.
    pub fn learn_offsets(self) -> Self {
        Self { learns_offsets: true, ..self }
    }

    /// Takes an output, counted from 0, as an angle that wraps at `period`.
    pub fn wrap(mut self, output: usize, period: f64) -> Self {
        self.options.angles.push((output, period));
        self
    }

    /// Gives each sample its own standard deviation, in the place of R. They are laid out as a record's outputs.
    pub fn output_std(mut self, deviations: Vec<f64>) -> Self {
        self.options.output_std = Some(deviations);
        self
    }

    /// Takes the known inputs of a continuous model as linear between their samples, not as held.
    pub fn linear_inputs(mut self) -> Self {
        self.options.linear_inputs = true;
        self
    }

    /// Calls `progress` with the number of passes so far. To cancel the fit, it breaks.
    pub fn on_progress(self, progress: impl FnMut(usize) -> ControlFlow<()> + 'a) -> Self {
        Self { progress: Progress::new(progress), ..self }
    }

    fn learns(&self) -> bool {
        let noise = self.model.nominal_noise();
        let lacks_noise = noise.q().is_none() || (noise.r().is_none() && self.options.output_std.is_none());
        lacks_noise
            || self.learns_offsets
            || (!self.prior.is_complete() && self.model.dimensions().unknown_inputs > 0)
    }

    /// Whether the whole log is needed before the first estimate.
    pub fn needs_record(&self) -> bool {
        self.learns()
            || self.outliers == Some(Outliers::Drop)
            || self.options.output_std.is_some()
            || self.options.linear_inputs
            || self.model.sensor_noises().is_some()
    }

    fn priors(&self) -> Result<Vec<InputProcess>, EstimateError> {
        let q = self.model.dimensions().unknown_inputs;
        self.prior.check(q)?;
        Ok(self.prior.processes(q).unwrap_or_default())
    }

    fn given(&self) -> Result<Solution, EstimateError> {
        let hypothesis = Hypothesis { priors: self.priors()?, process: Vec::new(), sensors: Vec::new() };
        Ok(Solution { hypothesis, offsets: Vec::new() })
    }

    /// For samples that are yet to come. Fails if it [`needs_record`](Self::needs_record).
    pub fn without_record(self) -> Result<Fit, EstimateError> {
        self.model.nominal_noise().require()?;
        if self.needs_record() {
            let problem = "there is no whole log to learn from; give a prior with every number, such as white:STD, and \
                           no option that repairs the log";
            return Err(EstimateError::Option(problem.into()));
        }
        let nothing = Record::zeros(self.model.dimensions(), 0);
        let prepared =
            Prepared::new(&self.model, &self.sampling, &self.prior, &nothing, &self.options, false)?;
        let mut fit = Fit::new(&self.model, &self.prior, &prepared.problem, &self.given()?)?;
        let angles = self.options.angles.iter().map(|&(output, period)| (output, Unwrapper::new(period)));
        fit.plan.readout.angles = angles.collect();
        Ok(fit)
    }

    /// Fits to `record`, which may have [missing known inputs](Record::with_missing_inputs), in time linear in its rows.
    pub fn fit(self, record: &Record) -> Result<Fit, EstimateError> {
        let drops = self.outliers.map_or(self.learns(), |outliers| outliers == Outliers::Drop);
        let prepared =
            Prepared::new(&self.model, &self.sampling, &self.prior, record, &self.options, self.learns())?;
        let (mut fit, screening) = if self.learns() {
            self.learn(&prepared, drops).map(|(fit, screening)| (fit, Some(screening)))?
        } else {
            let solution = self.given()?;
            let affordable =
                (SUSPECTS * 20usize.pow(3) / self.model.dimensions().estimated().pow(3)).clamp(10, SUSPECTS);
            let budget = if drops { SUSPECTS + record.rows() / 10 } else { affordable };
            let screen = Screen {
                hypothesis: &solution.hypothesis,
                levels: &[],
                progress: &self.progress,
                is_inflated: false,
                budget,
            };
            // Where the filter fails, the estimator will say why.
            let is_searched = self.outliers != Some(Outliers::Ignore);
            let screening = is_searched.then(|| screen.run(&prepared.problem).ok()).flatten();
            self.progress.check()?;
            (Fit::new(&self.model, &self.prior, &prepared.problem, &solution)?, screening)
        };
        if let Some(screening) = &screening {
            let has_kept_sentinels = !drops && !prepared.sentinels.is_empty();
            let log_likelihood =
                if drops { screening.log_likelihood } else { screening.first_log_likelihood };
            fit.log_likelihood = (!has_kept_sentinels).then_some(log_likelihood);
        }
        prepared.conclude(&mut fit, screening.unwrap_or_default(), drops)?;
        Ok(fit)
    }

    fn screen(
        &self,
        search: &Search<'_>,
        problem: &Problem,
        is_inflated: bool,
    ) -> Result<Screening, EstimateError> {
        if self.outliers == Some(Outliers::Ignore) {
            return Ok(Screening::default());
        }
        let (hypothesis, levels) = (&search.best.hypothesis, search.levels());

        let budget = SUSPECTS + problem.rows() / 10;
        Screen { hypothesis, levels, progress: &self.progress, is_inflated, budget }.run(problem)
    }

    /// The first step of a search. It drops from `problem` the outliers that such a rough fit finds, and lists them.
    fn begin(
        &self,
        problem: &mut Problem,
        request: &Request,
    ) -> Result<(Search<'_>, BTreeSet<Place>), EstimateError> {
        let mut dropped = BTreeSet::new();
        let mut search = Search::begin(problem, request, &self.progress)?;
        for _ in 1..MOST_FIRST_FITS {
            // The search sees only a stretch, and the rest of the log can wait for the better fit.
            let first_row = search.problem().first_row;
            let found = self.screen(&search, search.problem(), true)?.outliers;
            if found.is_empty() {
                break;
            }
            dropped.extend(found.into_iter().map(|(row, output)| (first_row + row, output)));
            problem.drop_samples(dropped.iter().copied())?;
            search = Search::begin(problem, request, &self.progress)?;
        }
        Ok((search, dropped))
    }

    fn learn(&self, prepared: &Prepared<'_>, drops: bool) -> Result<(Fit, Screening), EstimateError> {
        let request = Request { priors: self.priors()?, offsets: self.learns_offsets, first_order: false };
        let mut problem = prepared.problem.clone();
        let (mut search, dropped) = self.begin(&mut problem, &request)?;
        let mut hits = find_hits(&mut search, &mut problem)?;
        search.explore()?;

        // The better fit has the last word, and may clear a sample that the rough one dropped.
        let repaired = problem.clone();
        problem.record = prepared.problem.record.clone();
        let mut screening = self.screen(&search, &problem, false)?;
        if !dropped.is_subset(&screening.outliers) {
            screening = screening.or_keeping(&dropped, self.screen(&search, &repaired, false)?);
        }
        let is_misled = if drops {
            problem.drop_samples(screening.outliers.iter().copied())?;
            let seen = search.problem().first_row..search.problem().first_row + search.problem().rows();
            screening.outliers.difference(&dropped).any(|(row, _)| seen.contains(row))
                || dropped.difference(&screening.outliers).count() > search.problem().rows() / 100
        } else {
            problem.record = prepared.record_with_sentinels()?;
            dropped.len() + prepared.sentinels.len() > 0
        };
        if is_misled {
            problem.hits = Hits::default();
            search = Search::begin(&problem, &request, &self.progress)?;
            hits = find_hits(&mut search, &mut problem)?;
            search.explore()?;
        }
        let names = self.model.names();
        let (added_variances, of_rivals) = weigh_rivals(&search, names)?;
        search.refine(&problem)?;

        let mut fit = Fit::new(&self.model, &self.prior, &problem, &search.solution()?)?;
        fit.plan.readout.added_variances = added_variances;
        fit.findings = findings(&search, self.learns_offsets, names)?;
        fit.findings.extend(of_rivals);
        fit.findings.extend(hit_findings(&hits, screening.pulses, names));
        screening.log_likelihood = search.log_likelihood(&problem)?;
        screening.first_log_likelihood = screening.log_likelihood;
        Ok((fit, screening))
    }
}
