//! The options of a fit, and the choice between learning and taking all as given.

use std::ops::ControlFlow;

use uie_model::{
    Band, DiscreteModel, EstimateError, Estimates, InputProcess, Model, Prior, Record, Reporter, Sampling,
    Setting, Spelling, System,
};

use crate::calibrated::adapt_and_screen;
use crate::finding::Report;
use crate::fit::Fit;
use crate::likelihood::Value;
use crate::nonlinear::{COARSE, FINE, iterate};
use crate::options::{Envelope, Hold, Options, Outliers, Purpose};
use crate::parameters::{Hypothesis, KINDS, STORED_KINDS};
use crate::pipeline::{Outcome, learn};
use crate::prepare::Prepared;
use crate::recipe::Presentation;
use crate::refinements::{REFINEMENTS, screen_given};
use crate::repair::Unwrapper;
use crate::search::Request;
use crate::solution::Solution;

/// Takes a model and a log as they come, repairs the log, and learns whatever was not given.
#[must_use]
pub struct Fitter<'a> {
    model: Model,
    sampling: Sampling,
    prior: Prior,
    learns_offsets: bool,
    follows_log: bool,
    options: Options,
    /// From a run of the smoother with all as given.
    known: Option<Value>,
    reporter: Reporter<'a>,
}

impl<'a> Fitter<'a> {
    /// With the model's own prior, or else `auto`. A discrete model ignores `sampling`.
    pub fn new(model: &Model, sampling: &Sampling) -> Self {
        Self {
            model: model.clone(),
            sampling: sampling.clone(),
            prior: model.prior().cloned().unwrap_or_default(),
            learns_offsets: false,
            follows_log: false,
            options: Options::default(),
            known: None,
            reporter: Reporter::default(),
        }
    }

    /// For a method without a prior, which needs only the Q and R that `model` lacks. They are learned beside
    /// first-order priors, and the only repair is to leave samples out.
    #[doc(hidden)]
    pub fn of_noise(model: &DiscreteModel) -> Result<Self, EstimateError> {
        let mut fitter =
            Self::new(&Model::from(model.clone()).without_physics(), &Sampling::even(model.dt())?)
                .prior(Prior::default());
        fitter.options.purpose = Purpose::Noise;
        Ok(fitter)
    }

    /// Learns the noise from a log that is taken as it is, in deviations from any operating point.
    pub(crate) fn without_repairs(mut self) -> Self {
        self.options.purpose = Purpose::NoiseOfCleanLog;
        self.outliers(Outliers::Ignore)
    }

    /// Sets the prior, of which any [`InputProcess`] may be left to be learned.
    pub fn prior(self, prior: impl Into<Prior>) -> Self {
        Self { prior: prior.into(), ..self }
    }

    /// By default outliers are dropped where anything is learned, and kept otherwise.
    pub fn outliers(mut self, outliers: Outliers) -> Self {
        self.options.outliers = Some(outliers);
        self
    }

    /// By default each input keeps one size. An envelope belongs to the log that was fitted, and so does the fit then.
    pub fn envelope(mut self, envelope: Envelope) -> Self {
        self.options.envelope = envelope;
        self
    }

    /// Says what the inputs under `auto` and `impulses` do between samples. By default the error bars allow for both.
    pub fn between_samples(mut self, hold: Hold) -> Self {
        self.options.hold = Some(hold);
        self
    }

    /// Gives each sensor an unknown constant offset, which is estimated with the rest.
    pub fn learn_offsets(self) -> Self {
        Self { learns_offsets: true, ..self }
    }

    /// For the smoother, under the prior of a model that was tested on [held-out](Model::held_out) rows. Its error bars
    /// then follow the log's loudness, and a fit takes from the log only the strength of that prior, or its hits.
    pub fn follow_log(self) -> Self {
        Self { follows_log: true, ..self }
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
    pub fn on_progress(self, mut progress: impl FnMut(usize) -> ControlFlow<()> + 'a) -> Self {
        self.reporter(Reporter::new(move |report| progress(report.done)))
    }

    #[doc(hidden)]
    pub fn reporter(self, reporter: Reporter<'a>) -> Self {
        Self { reporter, ..self }
    }

    #[doc(hidden)]
    pub fn spelling(mut self, spelling: Spelling) -> Self {
        self.options.spelling = spelling;
        self
    }

    /// Learns only what a model's file can hold.
    #[doc(hidden)]
    pub fn for_a_file(mut self) -> Self {
        self.options.is_for_a_file = true;
        self
    }

    #[doc(hidden)]
    pub fn without_angles(mut self) -> Self {
        self.options.angles.clear();
        self
    }

    /// Learns from one stretch of a long log, and gives the likelihood of the whole. With nothing to learn, iterates little.
    #[doc(hidden)]
    pub fn rough(mut self) -> Self {
        self.options.is_rough = true;
        self
    }

    /// Starts the parameters at these `values`. Their priors stay about the model's.
    #[doc(hidden)]
    pub fn first_parameters(mut self, values: Vec<f64>) -> Self {
        self.options.first_parameters = Some(values);
        self
    }

    /// Spares the search for outliers its pass, given these `estimates` of the same fit's smoother, with their log-volume.
    #[doc(hidden)]
    pub fn after_smoothing(self, estimates: &Estimates) -> Self {
        Self { known: Value::of_smoother(estimates), ..self }
    }

    fn learns(&self) -> bool {
        let noise = self.model.nominal_noise();
        let lacks_noise = noise.q().is_none() || (noise.r().is_none() && self.options.output_std.is_none());
        lacks_noise
            || self.model.has_unfitted_parameters()
            || self.learns_offsets
            || self.options.envelope == Envelope::Learn
            || !self.options.is_for_estimates()
            || (!self.prior.is_complete() && self.model.dimensions().unknown_inputs > 0)
    }

    fn bands(&self) -> Option<Vec<Band>> {
        self.model.held_out().filter(|_| self.follows_log).map(|held_out| held_out.bands.clone())
    }

    /// The prior and the outcome, where it follows the log and there is nothing else to learn.
    fn adapted(&self, prepared: &Prepared<'_>) -> Result<Option<(Prior, Outcome)>, EstimateError> {
        if !self.follows_log
            || self.learns_offsets
            || self.model.has_physics()
            || self.options.envelope == Envelope::Learn
        {
            return Ok(None);
        }
        // A prior with open numbers is for the learner.
        let Ok(solution) = self.given() else { return Ok(None) };
        let adapted = adapt_and_screen(prepared, &self.prior, &solution.hypothesis, &self.reporter)?;
        let Some((adapted, report)) = adapted else { return Ok(None) };
        Ok(Some((adapted.prior, Outcome::given(adapted.problem, solution, report))))
    }

    /// Whether the whole log is needed before the first estimate.
    pub fn needs_record(&self) -> bool {
        self.learns()
            || self.options.outliers == Some(Outliers::Drop)
            || self.options.output_std.is_some()
            || self.options.linear_inputs
            || self.model.sensor_noises().is_some()
    }

    fn priors(&self) -> Result<Vec<InputProcess>, EstimateError> {
        let q = self.model.dimensions().unknown_inputs;
        self.prior.check(q)?;
        let priors = self.prior.processes(q);
        if priors.is_none() && self.options.envelope == Envelope::Learn {
            return Err(EstimateError::Option(format!(
                "an envelope needs a prior for each input, but this one is of all together; give {} auto too",
                self.options.spelling.of(Setting::Prior)
            )));
        }
        let priors = priors.unwrap_or_default();
        let is_open = matches!(self.model, Model::Continuous(System::Invariant(_)))
            && self.model.equations().is_none_or(|form| form.between_samples.is_none())
            && priors.iter().any(|prior| prior.is_auto() || prior.is_sparse());
        if self.options.hold.is_some() && !is_open {
            return Err(EstimateError::Option(format!(
                "the model or the prior already says what the inputs do between samples; leave out {}, which is for a \
                 continuous, time-invariant model under auto or impulses",
                self.options.spelling.of(Setting::BetweenSamples)
            )));
        }
        Ok(priors)
    }

    fn given(&self) -> Result<Solution, EstimateError> {
        Solution::new(Hypothesis::new(self.priors()?, &[]), &[], 0)
    }

    /// For samples that are yet to come. Fails if it [`needs_record`](Self::needs_record).
    pub fn without_record(self) -> Result<Fit, EstimateError> {
        self.model.nominal_noise().require()?;
        if self.model.has_unfitted_parameters() {
            return Err(EstimateError::Option(
                "there is no whole log to learn the parameters from; fit them first, or give each as a plain number".into(),
            ));
        }
        if self.needs_record() {
            return Err(EstimateError::Option(format!(
                "there is no whole log to learn from; give a prior with every number, such as {} white:STD, and no \
                 option that repairs the log",
                self.options.spelling.of(Setting::Prior)
            )));
        }
        let nothing = Record::zeros(self.model.dimensions(), 0);
        let prepared =
            Prepared::new(&self.model, &self.sampling, &self.prior, &nothing, &self.options, false)?;
        let angles = self.options.angles.iter().map(|&(output, period)| (output, Unwrapper::new(period)));
        let outcome = Outcome::given(prepared.problem, self.given()?, Report::default());
        Fit::new(&self.prior, &outcome, Presentation { angles: angles.collect(), bands: self.bands() })
    }

    /// Fits to `record`, which may have [missing known inputs](Record::with_missing_inputs), in time linear in its rows.
    pub fn fit(self, record: &Record) -> Result<Fit, EstimateError> {
        self.fit_together(record, &[])
    }

    /// The same, with `others` of the same plant. The fit's estimators and repairs are those of `record`.
    #[doc(hidden)]
    pub fn fit_together(
        self,
        record: &Record,
        others: &[(&Sampling, &Record)],
    ) -> Result<Fit, EstimateError> {
        let prepare = |sampling, record| {
            Prepared::new(&self.model, sampling, &self.prior, record, &self.options, self.learns())
        };
        let mut prepared = prepare(&self.sampling, record)?;
        prepared.others =
            others.iter().map(|&(sampling, record)| prepare(sampling, record)).collect::<Result<_, _>>()?;
        let mut prior = self.prior.clone();
        let outcome = if let Some((adapted, outcome)) = self.adapted(&prepared)? {
            prior = adapted;
            outcome
        } else if self.learns() {
            let has_any_kind = self.options.is_for_estimates() && !self.options.is_for_a_file;
            let request = Request {
                priors: self.priors()?,
                kinds: if has_any_kind { KINDS } else { STORED_KINDS },
                offsets: self.learns_offsets,
                is_rough: self.options.is_rough,
                hold: self.options.hold,
                first_order: !self.options.is_for_estimates(),
            };
            learn(&prepared, &request, REFINEMENTS, &self.reporter)?
        } else {
            self.examine(&prepared)?
        };
        let mut fit = Fit::new(&prior, &outcome, Presentation { angles: Vec::new(), bands: self.bands() })?;
        prepared.conclude(&mut fit, outcome.report)?;
        Ok(fit)
    }

    /// Where nothing is learned: finds the trajectory of equations, and the outliers.
    fn examine(&self, prepared: &Prepared<'_>) -> Result<Outcome, EstimateError> {
        let solution = self.given()?;
        let mut problem = prepared.problem.clone();
        let precision = if self.options.is_rough { COARSE } else { FINE };
        let mut pass = iterate(&mut problem, &solution, precision, false, &self.reporter)?;
        // The smoother has seen the sentinels, and the search must not.
        let known = self.known.clone().filter(|_| prepared.sentinels.is_empty());
        let mut report = screen_given(prepared, &problem, &solution.hypothesis, known, &self.reporter)?;
        if pass.is_some() && prepared.drops_outliers() && !report.outliers.is_empty() {
            problem.drop_samples(report.outliers.iter().copied())?;
            pass = iterate(&mut problem, &solution, precision, true, &self.reporter)?;
        }
        report.findings.extend(pass.map_or(Ok(Vec::new()), |pass| pass.findings(&solution))?);
        Ok(Outcome::given(problem, solution, report))
    }
}
