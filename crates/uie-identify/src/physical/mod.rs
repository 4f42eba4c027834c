//! A model that the user has written, fitted to logs: its parameters, its noise and its input's prior.
//!
//! In a calibration the unknown inputs were recorded. The plant is then fitted as if they were known, their prior comes
//! from their own samples, and the error bars are scaled on [held-out rows](held_out). Other logs teach all of it through
//! their outputs.

mod allowance;
mod held_out;
mod log;
mod plant;
mod recorded;

use std::ops::ControlFlow;

use uie_engine::Lag;
use uie_learn::{Finding, Fit, Fitter, Outlier, Outliers};
use uie_model::{
    EstimateError, Estimates, FittedOutputs, Matrix, Model, ModelBuilder, Prior, Record, Reporter, Spelling,
};

use self::allowance::CLEAR_GAIN;
pub use self::log::PlantLog;
use self::plant::PlantFit;
use crate::Recovery;
use crate::error::{IdentifyError, Result};

/// The findings that a calibration passes on. Its others are about errors that the scaled bands hold.
const ABOUT_THE_SEARCH: [&str; 2] = ["parameters", "not_converged"];
const ABOUT_THE_LOG: [&str; 3] = ["input_gap", "wrapped", "dropped"];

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
    /// Whether a short stretch of the log will do.
    is_rough: bool,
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
        fitter = if attempt.is_rough { fitter.rough() } else { fitter };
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
        let fitted = fitted?;
        let [known, outputs] = logs[0].typical_samples(model.dimensions());
        Ok(FittedModel { main_log, model: fitted.model.settled_at(&known, &outputs)?, ..fitted })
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

    fn calibrate(&self, model: &Model, logs: &[PlantLog]) -> Result<FittedModel> {
        let sizes = model.dimensions();
        let known = model.with_inputs_known()?;
        let mut known_logs: Vec<PlantLog> =
            logs.iter().map(|log| log.with_inputs_known(known.dimensions())).collect::<Result<_>>()?;
        // A file of matrices cannot say that its known inputs are linear between their samples.
        let (known, attempt) = self.explore(&known, &known_logs, sizes.inputs == 0)?;
        let likeliest = self.likeliest(&known, &mut known_logs, &attempt)?;
        let outliers = likeliest.fit.outliers().to_vec();
        let mut findings = likeliest.fit.findings().to_vec();
        let mut logs = logs.to_vec();
        logs[0].record = Record::with_missing_inputs(
            sizes,
            known_logs[0].record.all_outputs().into(),
            logs[0].record.all_inputs().into(),
        )?;

        let with_plant = |PlantFit { plant, .. }: &PlantFit| {
            let (q, r) = plant.nominal_noise().require()?;
            model.changed(|builder| {
                let builder =
                    builder.parameter_values(&plant.parameter_values(), plant.parameter_covariance());
                builder.q(q).r(r).between_samples(plant.equations().and_then(|form| form.between_samples))
            })
        };
        let mut fitted = with_plant(&likeliest)?;
        let mut chosen = likeliest;
        let mut recovery = Vec::new();
        if sizes.unknown_inputs > 0 {
            let priors = self.recorded_priors(model, &logs, attempt.has_linear_inputs)?;
            let tuned = |model: Model| {
                self.with_allowance(&model.changed(|builder| builder.prior(&priors[0]))?, &logs[0])
            };
            let error;
            (fitted, error) = tuned(fitted)?;
            // It is only a second opinion, so its failure is none of the fit's.
            if let Ok(Some(other)) = self.best_simulation(&known, &known_logs, &attempt, &chosen)
                && let Ok((better, left)) = tuned(with_plant(&other)?)
                && left < (1.0 - CLEAR_GAIN) * error
            {
                findings.retain(|finding| !ABOUT_THE_SEARCH.contains(&finding.kind()));
                findings.extend(
                    other
                        .fit
                        .findings()
                        .iter()
                        .filter(|finding| ABOUT_THE_SEARCH.contains(&finding.kind()))
                        .cloned(),
                );
                fitted = better;
                chosen = other;
            }
            let folds = self.fold_parameters(&chosen, &known_logs, &attempt)?;
            (fitted, recovery) = self.scaled(&fitted, &priors, &folds, &logs)?;
            findings.retain(|finding| {
                ABOUT_THE_SEARCH.contains(&finding.kind()) || ABOUT_THE_LOG.contains(&finding.kind())
            });
        }
        let log_likelihood = chosen.fit.log_likelihood();
        Ok(FittedModel {
            model: fitted,
            recovery,
            main_log: 0,
            outputs: chosen.simulated,
            outliers,
            findings,
            log_likelihood,
        })
    }
}

/// The `model` without the doubt of its parameters, which costs a run of the smoother for each.
fn as_exact(model: &Model) -> Result<Model> {
    let count = model.parameters().len();
    Ok(model.changed(|builder| {
        builder.parameter_values(&model.parameter_values(), Some(Matrix::zeros(count, count).as_ref()))
    })?)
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
