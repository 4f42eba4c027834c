//! The result of a fit.

use uie_engine::Lag;
use uie_model::{DiscreteModel, EstimateError, Estimator, InputProcess, Key, Matrix, Model, Prior, Record};

use crate::events::{Event, events};
use crate::finding::{Finding, Outlier};
use crate::parameters::Plant;
use crate::pipeline::Outcome;
use crate::posterior::doubts;
use crate::recipe::{Presentation, Recipe};
use crate::vectors::diagonal_covariance;

/// What a [`Fitter`](crate::Fitter) found, and the estimators that follow from it.
#[derive(Debug, Clone)]
pub struct Fit {
    pub(crate) recipe: Recipe,
    /// With the parameters that were learned.
    model: Model,
    prior: Prior,
    is_learned: Vec<bool>,
    process_variances: Vec<f64>,
    sensor_variances: Vec<f64>,
    plant: Plant,
    offsets: Vec<f64>,
    /// Of each input; empty for one that has none.
    envelopes: Vec<Vec<f64>>,
    events: Vec<Event>,
    pub(crate) record: Option<Record>,
    pub(crate) log_likelihood: Option<f64>,
    pub(crate) outliers: Vec<Outlier>,
    pub(crate) outliers_dropped: bool,
    pub(crate) findings: Vec<Finding>,
}

fn unless_empty(values: &[f64]) -> Option<&[f64]> {
    (!values.is_empty()).then_some(values)
}

impl Fit {
    /// With nothing said of the log yet.
    pub(crate) fn new(
        asked: &Prior,
        outcome: &Outcome,
        presentation: Presentation,
    ) -> Result<Self, EstimateError> {
        let Outcome { problem, solution, candidates, covariance, .. } = outcome;
        let whole = &problem.whole;
        let model = match covariance {
            Some(covariance) => {
                let values = solution.hypothesis.parameters(whole);
                whole.changed(|builder| builder.parameter_values(&values, Some(covariance.as_ref())))?
            }
            None => whole.clone(),
        };
        let mut candidates = candidates.clone();
        if let Some(covariance) = model.parameter_covariance() {
            candidates.extend(doubts(whole, solution, covariance)?);
        }
        let requests = asked.processes(model.dimensions().unknown_inputs);
        let plant = solution.hypothesis.plant()?;
        let envelope = |input: usize| -> Vec<f64> {
            // That of `impulses` is only the leeway about the shapes of its hits.
            let has_one =
                problem.schedule.has_envelope(input) && !solution.hypothesis.priors[input].is_sparse();
            let rows = (0..problem.rows()).filter(|_| has_one);
            rows.map(|k| problem.schedule.drive_scales.get(k, input)).collect()
        };
        let envelopes: Vec<Vec<f64>> = (0..problem.sizes().unknown_inputs).map(envelope).collect();
        let mut found = Vec::new();
        for (input, prior) in solution.hypothesis.priors.iter().enumerate() {
            let sizes: &[f64] = if prior.is_sparse() {
                let quiet = prior.realization()?.start_std();
                // As in an envelope, a row moves the input in the next.
                &(1..problem.rows())
                    .map(|k| quiet.hypot(problem.schedule.input_shifts.get(k, input)))
                    .collect::<Vec<_>>()
            } else {
                &envelopes[input]
            };
            found.extend(unless_empty(sizes).into_iter().flat_map(|sizes| events(input, sizes)));
        }
        let squares = |deviations: &[f64]| deviations.iter().map(|std| std * std).collect();
        Ok(Self {
            recipe: Recipe::new(problem, solution, candidates, presentation)?,
            model,
            prior: if requests.is_some() {
                Prior::Processes(solution.hypothesis.priors.clone())
            } else {
                asked.clone()
            },
            is_learned: requests.iter().flatten().map(has_open_numbers).collect(),
            process_variances: squares(&plant.process),
            sensor_variances: squares(&plant.sensors),
            plant,
            offsets: solution.offsets.iter().map(|&(value, _)| value).collect(),
            envelopes,
            events: found,
            record: None,
            log_likelihood: None,
            outliers: Vec::new(),
            outliers_dropped: false,
            findings: Vec::new(),
        })
    }

    /// A new smoother or filter, whose rows are the model's own `[x, d]` in the log's units.
    ///
    /// Run it on the [`record`](Self::record), where there is one. For nonlinear equations it is the iterated smoother, or
    /// with a lag the extended filter.
    pub fn estimator(&self, lag: impl Into<Lag>) -> Result<Box<dyn Estimator>, EstimateError> {
        self.recipe.estimator(lag.into())
    }

    /// The model, whose [`parameters`](Model::parameters) have their learned values and deviations.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The same with the Q and R that it lacks, as they were learned.
    #[doc(hidden)]
    pub fn model_with_noise(&self) -> Result<Model, EstimateError> {
        let learned = [(Key::Q, &self.plant.process), (Key::R, &self.plant.sensors)];
        let learned =
            learned.into_iter().filter_map(|(key, deviations)| Some((key, diagonal_covariance(deviations)?)));
        Ok(self
            .model
            .changed(|builder| learned.fold(builder, |builder, (key, matrix)| builder.matrix(key, matrix)))?)
    }

    /// The slopes of equations at a few rows of the log. None for a model that is its matrices.
    #[doc(hidden)]
    pub fn tangents(&self) -> Vec<Model> {
        let Recipe::Equations { problem, .. } = &self.recipe else { return Vec::new() };
        let parameters = self.model.parameter_values();
        let at = |sixths: usize| {
            problem.schedule.trajectory.as_ref()?.tangent(&parameters, problem.rows() * sixths / 6).ok()
        };
        (1..6).filter_map(at).collect()
    }

    /// The repaired log, or `None` if it needed no repair.
    pub fn record(&self) -> Option<&Record> {
        self.record.as_ref()
    }

    /// The prior with every number filled in: [`Prior::Processes`] with one for each input, or a joint one as given.
    pub fn prior(&self) -> &Prior {
        &self.prior
    }

    /// Whether the numbers of this unknown input's prior were learned, in whole or in part.
    pub fn is_learned(&self, input: usize) -> bool {
        self.is_learned.get(input) == Some(&true)
    }

    /// For each row, the factor on the noise that drives this unknown input. `None` if it keeps one size.
    pub fn envelope(&self, input: usize) -> Option<&[f64]> {
        unless_empty(self.envelopes.get(input)?)
    }

    /// Where the envelopes or the hits stand out, by input and then by row.
    pub fn events(&self) -> Vec<Event> {
        self.events.clone()
    }

    /// The diagonal of Q, if the model has none. For a continuous, time-invariant model it is a spectral density.
    pub fn learned_q(&self) -> Option<&[f64]> {
        unless_empty(&self.process_variances)
    }

    /// The diagonal of R, if the model has none.
    pub fn learned_r(&self) -> Option<&[f64]> {
        unless_empty(&self.sensor_variances)
    }

    /// The discrete `model` that was fitted, with the learned Q and R.
    #[doc(hidden)]
    pub fn with_learned_noise(&self, model: &DiscreteModel) -> Result<DiscreteModel, EstimateError> {
        match [&self.plant.process, &self.plant.sensors].map(|deviations| diagonal_covariance(deviations)) {
            [None, None] => Ok(model.clone()),
            [q, r] => {
                Ok(model
                    .with_default_noise(q.as_ref().map(Matrix::as_ref), r.as_ref().map(Matrix::as_ref))?)
            }
        }
    }

    /// The offset of each sensor, if they were learned.
    pub fn offsets(&self) -> Option<&[f64]> {
        unless_empty(&self.offsets)
    }

    /// The log-likelihood of the repaired log, with an unknown start and the learned means and offsets integrated out.
    pub fn log_likelihood(&self) -> Option<f64> {
        self.log_likelihood
    }

    /// The outliers and sentinels, by row.
    pub fn outliers(&self) -> &[Outlier] {
        &self.outliers
    }

    /// Whether they are taken as missing.
    pub fn outliers_dropped(&self) -> bool {
        self.outliers_dropped
    }

    /// All else that there is to say.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }
}

/// A sparse prior is never complete, since its hits are found in each log, but its background may be given.
fn has_open_numbers(request: &InputProcess) -> bool {
    if request.is_sparse() {
        request.parameters().any(|(_, _, value)| value.is_none())
    } else {
        !request.is_complete()
    }
}
