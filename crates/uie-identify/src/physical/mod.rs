//! A model that the user has written, fitted to logs: its parameters, its noise and its input's prior.
//!
//! In a calibration the unknown inputs were recorded. The plant is then fitted as if they were known, their prior comes
//! from their own samples, and the error bars are scaled on [held-out rows](held_out). Other logs teach all of it through
//! their outputs.

mod held_out;
mod recorded;

use std::ops::{ControlFlow, Range};

use uie_engine::Lag;
use uie_learn::{Finding, Fit, Fitter, Outlier, Outliers};
use uie_model::internals::BetweenSamples;
use uie_model::{
    Dimensions, EstimateError, Estimates, FittedOutputs, Key, Matrix, Model, ModelBuilder, Prior, Record,
    Reporter, Sampling, Spelling,
};

use crate::Recovery;
use crate::error::{IdentifyError, Result};

/// A course between samples that has more taps must gain this much log-likelihood.
const ODDS_AGAINST_TAPS: f64 = 3.0;
/// What a calibration's held-out rows cannot answer for. Its other findings are about errors that the scaled bands hold.
const LASTING_FINDINGS: [&str; 7] =
    ["parameters", "not_converged", "input_gap", "rounded", "wrapped", "jump", "dropped"];

/// One log of the plant.
#[derive(Debug, Clone)]
pub struct PlantLog {
    sampling: Sampling,
    record: Record,
    /// The unknown inputs, row after row, if it is a calibration.
    recorded: Option<Vec<f64>>,
}

impl PlantLog {
    /// Its outputs and known inputs.
    pub fn new(sampling: Sampling, record: Record) -> Self {
        Self { sampling, record, recorded: None }
    }

    /// Makes it a calibration, with the unknown `inputs` row after row. NaN is a missing sample.
    #[must_use]
    pub fn with_recorded(self, inputs: Vec<f64>) -> Self {
        Self { recorded: Some(inputs), ..self }
    }

    /// These rows as a log of a model of these `sizes`, whose known inputs end with the recorded ones.
    fn with_inputs_known(&self, rows: Range<usize>, sizes: Dimensions) -> Result<Self> {
        let recorded = self.recorded.as_deref().unwrap_or_default();
        let q = recorded.len() / self.record.rows();
        let inputs = rows.clone().flat_map(|k| self.record.inputs(k).iter().chain(&recorded[k * q..][..q]));
        let outputs = rows.clone().flat_map(|k| self.record.outputs(k));
        let sampling = match self.sampling.even_interval() {
            Some(_) => self.sampling.clone().starting_at(self.sampling.time(rows.start)),
            None => Sampling::at(&rows.map(|k| self.sampling.time(k)).collect::<Vec<_>>())?,
        };
        Ok(Self::new(
            sampling,
            Record::with_missing_inputs(sizes, outputs.copied().collect(), inputs.copied().collect())?,
        ))
    }
}

/// What a [`ModelFitter`] found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FittedModel {
    /// With its parameters, their covariance, Q, R and the prior.
    pub model: Model,
    /// On a calibration, how each unknown input is recovered on rows that the fit did not see.
    pub recovery: Vec<Recovery>,
    /// The longest log, which the rest is about.
    pub main_log: usize,
    /// Its outputs as the model gives them, row after row, unless that fails. On a calibration they are a simulation from
    /// the best start, and otherwise those of the smoother.
    pub outputs: Option<Vec<f64>>,
    /// Its samples that were dropped.
    pub outliers: Vec<Outlier>,
    /// What the logs could not settle.
    pub findings: Vec<Finding>,
    /// Of all the logs.
    pub log_likelihood: Option<f64>,
}

/// Fits a model's [parameters](Model::parameters), and whichever of Q, R and the prior it lacks.
#[must_use]
pub struct ModelFitter<'a> {
    model: Model,
    prior: Option<Prior>,
    outliers: Option<Outliers>,
    angles: Vec<(usize, f64)>,
    spelling: Spelling,
    reporter: Reporter<'a>,
}

/// How one fit goes about it.
#[derive(Clone, Default)]
struct Attempt {
    first_parameters: Option<Vec<f64>>,
    has_linear_inputs: bool,
    seeks_outliers: bool,
}

fn without_covariances(builder: ModelBuilder) -> ModelBuilder {
    builder.without(Key::Q).without(Key::R).without(Key::S)
}

impl<'a> ModelFitter<'a> {
    /// Parameters that were fitted before are fitted again, with their deviations as priors.
    pub fn new(model: &Model) -> Self {
        Self {
            model: model.clone(),
            prior: None,
            outliers: None,
            angles: Vec::new(),
            spelling: Spelling::default(),
            reporter: Reporter::default(),
        }
    }

    /// Sets the prior, or its family, in the place of the one that the logs suggest.
    pub fn prior(self, prior: impl Into<Prior>) -> Self {
        Self { prior: Some(prior.into()), ..self }
    }

    /// By default outliers are dropped.
    pub fn outliers(self, outliers: Outliers) -> Self {
        Self { outliers: Some(outliers), ..self }
    }

    /// Takes an output, counted from 0, as an angle that wraps at `period`.
    pub fn wrap(mut self, output: usize, period: f64) -> Self {
        self.angles.push((output, period));
        self
    }

    #[doc(hidden)]
    pub fn reporter(self, reporter: Reporter<'a>, spelling: Spelling) -> Self {
        Self { reporter, spelling, ..self }
    }

    fn fitter<'b>(&'b self, stage: &'b str, model: &Model, log: &PlantLog) -> Fitter<'b> {
        let tell = move |passes| match self.reporter.report(stage, passes, None) {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        };
        let fitter = Fitter::new(model, &log.sampling).spelling(self.spelling).on_progress(tell);
        self.angles.iter().fold(fitter, |fitter, &(output, period)| fitter.wrap(output, period))
    }

    /// The first of the `logs` leads the search.
    fn attempt(&self, stage: &str, model: &Model, logs: &[PlantLog], attempt: &Attempt) -> Result<Fit> {
        let stage = format!("{stage}, passes over the log");
        let outliers =
            if attempt.seeks_outliers { self.outliers.unwrap_or(Outliers::Drop) } else { Outliers::Ignore };
        let mut fitter = self.fitter(&stage, model, &logs[0]).for_a_file();
        if outliers != Outliers::Drop || self.outliers.is_some() {
            fitter = fitter.outliers(outliers);
        }
        fitter = attempt.first_parameters.iter().cloned().fold(fitter, Fitter::first_parameters);
        fitter = if attempt.has_linear_inputs { fitter.linear_inputs() } else { fitter };
        let others: Vec<_> = logs[1..].iter().map(|log| (&log.sampling, &log.record)).collect();
        Ok(fitter.fit_together(&logs[0].record, &others)?)
    }

    /// Time and memory are linear in the rows. Either all the `logs` are calibrations, or none is.
    pub fn fit(self, logs: &[PlantLog]) -> Result<FittedModel> {
        let q = self.model.dimensions().unknown_inputs;
        let is_calibration = logs.iter().any(|log| log.recorded.is_some());
        let is_sound = |log: &PlantLog| {
            log.record.rows() > 1
                && log
                    .recorded
                    .as_ref()
                    .map_or(!is_calibration, |inputs| inputs.len() == q * log.record.rows())
        };
        if logs.is_empty() || !logs.iter().all(is_sound) {
            return Err(IdentifyError::Setting(
                "give logs of two rows or more, of which either all have the unknown inputs in every row, or none has them".into(),
            ));
        }
        let main_log = (0..logs.len()).rev().max_by_key(|&log| logs[log].record.rows()).unwrap_or(0);
        let mut logs = logs.to_vec();
        logs.swap(0, main_log);
        let values = self.model.parameter_values();
        let model = self.model.changed(|builder| builder.parameter_values(&values, None).unscaled())?;
        let fitted =
            if is_calibration || q == 0 { self.calibrate(&model, &logs) } else { self.learn(&model, &logs) };
        self.reporter.check().map_err(|_| IdentifyError::Cancelled)?;
        Ok(FittedModel { main_log, ..fitted? })
    }

    fn learn(&self, model: &Model, logs: &[PlantLog]) -> Result<FittedModel> {
        let model = model.changed(|builder| self.prior.iter().fold(builder, ModelBuilder::prior))?;
        let fit =
            self.attempt("fitting", &model, logs, &Attempt { seeks_outliers: true, ..Attempt::default() })?;
        Ok(FittedModel {
            model: fit.model_with_noise()?.changed(|builder| builder.prior(fit.prior()))?,
            recovery: Vec::new(),
            main_log: 0,
            outputs: outputs(&fit, &logs[0]).ok(),
            outliers: fit.outliers().into(),
            findings: fit.findings().into(),
            log_likelihood: fit.log_likelihood(),
        })
    }

    /// The `known` plant with the course between samples that fits best, and an attempt that starts where that ended.
    fn explore(&self, known: &Model, logs: &[PlantLog], may_be_linear: bool) -> Result<(Model, Attempt)> {
        let is_continuous = matches!(known, Model::Continuous(_));
        let with = |course| known.changed(|builder| builder.between_samples(Some(course)));
        // The first lies between the others, and the rest go from few taps to many.
        let candidates = match known.equations() {
            Some(form) if is_continuous && form.between_samples.is_none() => vec![
                (with(BetweenSamples::Linear)?, false, 1),
                (with(BetweenSamples::Held)?, false, 0),
                (with(BetweenSamples::Smooth)?, false, 2),
            ],
            None if is_continuous && may_be_linear => {
                vec![(known.clone(), true, 1), (known.clone(), false, 0)]
            }
            _ => vec![(known.clone(), false, 0)],
        };
        let mut best: Option<(f64, Model, Attempt)> = None;
        for (model, has_linear_inputs, taps) in candidates {
            let first_parameters = best.as_ref().and_then(|(_, _, attempt)| attempt.first_parameters.clone());
            let mut attempt = Attempt { first_parameters, has_linear_inputs, seeks_outliers: false };
            // The noise that the user gives is that of the right parameters.
            let fit = match self.attempt("exploring", &model.changed(without_covariances)?, logs, &attempt) {
                Err(_) if best.is_some() => continue,
                fit => fit?,
            };
            attempt.first_parameters = Some(fit.model().parameter_values());
            let evidence =
                fit.log_likelihood().unwrap_or(f64::NEG_INFINITY) - ODDS_AGAINST_TAPS * f64::from(taps);
            best = best.filter(|(most, ..)| *most >= evidence).or(Some((evidence, model, attempt)));
        }
        Ok(best.map(|(_, model, attempt)| (model, attempt)).expect("there is a candidate"))
    }

    fn calibrate(&self, model: &Model, logs: &[PlantLog]) -> Result<FittedModel> {
        let sizes = model.dimensions();
        let known = model.with_inputs_known()?;
        let whole = |log: &PlantLog| log.with_inputs_known(0..log.record.rows(), known.dimensions());
        let known_logs: Vec<PlantLog> = logs.iter().map(whole).collect::<Result<_>>()?;
        // A file of matrices cannot say that its known inputs are linear between their samples.
        let (known, attempt) = self.explore(&known, &known_logs, sizes.inputs == 0)?;
        let fit = self.attempt(
            "fitting",
            &known,
            &known_logs,
            &Attempt { seeks_outliers: true, ..attempt.clone() },
        )?;
        let plant = fit.model_with_noise()?;

        let noise = plant.nominal_noise();
        let course = plant.equations().and_then(|form| form.between_samples);
        let mut model = model.changed(|builder| {
            let builder = builder.parameter_values(&plant.parameter_values(), plant.parameter_covariance());
            let builder = if model.nominal_noise().q().is_none() {
                noise.q().into_iter().fold(builder, ModelBuilder::q)
            } else {
                builder
            };
            let builder = if model.nominal_noise().r().is_none() {
                noise.r().into_iter().fold(builder, ModelBuilder::r)
            } else {
                builder
            };
            builder.between_samples(course)
        })?;
        let mut repaired = logs.to_vec();
        if let Some(record) = fit.record() {
            repaired[0].record = Record::with_missing_inputs(
                sizes,
                record.all_outputs().into(),
                logs[0].record.all_inputs().into(),
            )?;
        }
        let mut recovery = Vec::new();
        if sizes.unknown_inputs > 0 {
            let priors = self.recorded_priors(&model, logs, attempt.has_linear_inputs)?;
            let folds = self.fold_parameters(&known, &plant, &repaired, &attempt)?;
            (model, recovery) = self.scaled(&model, &priors, &folds, &repaired)?;
        }
        let mut findings = fit.findings().to_vec();
        findings.retain(|finding| sizes.unknown_inputs == 0 || LASTING_FINDINGS.contains(&finding.kind()));
        let main =
            PlantLog::new(logs[0].sampling.clone(), fit.record().unwrap_or(&known_logs[0].record).clone());
        Ok(FittedModel {
            model,
            recovery,
            main_log: 0,
            outputs: self.simulation(&plant, &main, attempt.has_linear_inputs).ok(),
            outliers: fit.outliers().into(),
            findings,
            log_likelihood: fit.log_likelihood(),
        })
    }

    /// With no process noise, all that a smoother can choose is the start.
    fn simulation(&self, plant: &Model, log: &PlantLog, has_linear_inputs: bool) -> Result<Vec<f64>> {
        let n = plant.dimensions().states;
        let exact = plant.changed(|builder| builder.q(Matrix::zeros(n, n)).without(Key::S))?;
        let fitter = self.fitter("simulating", &exact, log).outliers(Outliers::Ignore);
        let fit = if has_linear_inputs { fitter.linear_inputs() } else { fitter }.fit(&log.record)?;
        let is_converged = fit.findings().iter().all(|finding| finding.kind() != "not_converged");
        if is_converged { Ok(outputs(&fit, log)?) } else { Err(IdentifyError::NoModel) }
    }
}

/// As the smoother of a `fit` to this `log` has them.
fn outputs(fit: &Fit, log: &PlantLog) -> Result<Vec<f64>, EstimateError> {
    let record = fit.record().unwrap_or(&log.record);
    let model = fit.model();
    let sensing = if model.has_physics() { model.at_one_point() } else { model.clone() };
    let mut estimates =
        Estimates::new().with_fitted(FittedOutputs::new(&sensing.sampled(&log.sampling)?, 0..record.rows())?);
    fit.estimator(Lag::All)?.run_into(record, &mut estimates)?;
    Ok((0..record.rows())
        .flat_map(|k| estimates.raw_fitted_mean(model, k, record.inputs(k)).unwrap_or_default())
        .collect())
}
