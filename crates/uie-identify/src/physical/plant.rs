//! The plant of a calibration, whose inputs are all known.
//!
//! The most likely parameters are those that predict the next sample best, which is right if the model is. Where it is
//! not, those that simulate the whole record best often stay nearer to the physics. Both are candidates.

use uie_learn::{Fit, Outliers};
use uie_model::internals::BetweenSamples;
use uie_model::{Key, Matrix, Model};

use super::{Attempt, ModelFitter, PlantLog, outputs};
use crate::error::Result;

/// A course between samples that has more taps must gain this much log-likelihood.
const ODDS_AGAINST_TAPS: f64 = 3.0;
/// The best simulation is a candidate if it leaves under this share of the error of the likeliest parameters' own.
const BETTER_SIMULATION: f64 = 0.8;

/// One fit of the plant.
pub(super) struct PlantFit {
    pub(super) fit: Fit,
    /// With its parameters and its noise.
    pub(super) plant: Model,
    /// The model with the noise under which the parameters were fitted, for other rows to fit them again.
    pub(super) criterion: Model,
    /// The outputs of its simulation, unless that does not stay with the record.
    pub(super) simulated: Option<Vec<f64>>,
}

fn without_process_noise(model: &Model) -> Result<Model> {
    let n = model.dimensions().states;
    Ok(model.changed(|builder| builder.q(Matrix::zeros(n, n)).without(Key::S))?)
}

/// The `model` with the Q and R of a `plant` that has both.
fn with_noise_of(model: &Model, plant: &Model) -> Result<Model> {
    let (q, r) = plant.nominal_noise().require()?;
    Ok(model.changed(|builder| builder.q(q).r(r))?)
}

/// The geometric mean over the outputs of the root mean square error of a simulation.
fn error(simulated: Option<&Vec<f64>>, log: &PlantLog) -> f64 {
    let Some(simulated) = simulated else { return f64::INFINITY };
    let p = simulated.len() / log.rows();
    let of_output = |output: usize| {
        let errors =
            simulated.iter().zip(log.record.all_outputs()).map(|(own, y)| own - y).skip(output).step_by(p);
        errors.filter(|error| !error.is_nan()).fold(f64::MIN_POSITIVE, f64::hypot).ln()
    };
    ((0..p).map(of_output).sum::<f64>() / p as f64).exp()
}

impl ModelFitter<'_> {
    /// The `known` plant with the course between samples that fits best, and an attempt that starts where that ended.
    pub(super) fn explore(
        &self,
        known: &Model,
        logs: &[PlantLog],
        may_be_linear: bool,
    ) -> Result<(Model, Attempt)> {
        let is_continuous = matches!(known, Model::Continuous(_));
        let with = |course| known.changed(|builder| builder.between_samples(Some(course)));
        // The first lies between the others.
        let candidates = match known.equations() {
            Some(form) if is_continuous && form.between_samples.is_none() => vec![
                (with(BetweenSamples::Linear)?, false, 1),
                (with(BetweenSamples::Held)?, false, 0),
                (with(BetweenSamples::Smooth)?, false, 2),
            ],
            None if is_continuous && may_be_linear => {
                vec![(known.clone(), true, 1), (known.clone(), false, 0)]
            }
            _ if known.nominal_noise().q().is_none() => return Ok((known.clone(), Attempt::default())),
            _ => vec![(known.clone(), false, 0)],
        };
        let mut best: Option<(f64, Model, Attempt)> = None;
        for (model, has_linear_inputs, taps) in candidates {
            let first_parameters = best.as_ref().and_then(|(_, _, attempt)| attempt.first_parameters.clone());
            let mut attempt =
                Attempt { first_parameters, has_linear_inputs, is_rough: true, ..Attempt::default() };
            // The noise that the user gives is that of the right parameters.
            let open = model.changed(|builder| builder.without(Key::Q).without(Key::R).without(Key::S))?;
            let fit = match self.attempt("exploring", &open, &logs[..1], &attempt) {
                Err(_) if best.is_some() => continue,
                fit => fit?,
            };
            attempt.first_parameters = Some(fit.model().parameter_values());
            let evidence =
                fit.log_likelihood().unwrap_or(f64::NEG_INFINITY) - ODDS_AGAINST_TAPS * f64::from(taps);
            best = best.filter(|(most, ..)| *most >= evidence).or(Some((evidence, model, attempt)));
        }
        let (_, model, attempt) = best.expect("there is a candidate");
        Ok((model, Attempt { is_rough: false, ..attempt }))
    }

    pub(super) fn likeliest(
        &self,
        known: &Model,
        logs: &mut [PlantLog],
        attempt: &Attempt,
    ) -> Result<PlantFit> {
        let fit =
            self.attempt("fitting", known, logs, &Attempt { seeks_outliers: true, ..attempt.clone() })?;
        fit.record().into_iter().for_each(|repaired| logs[0].record = repaired.clone());
        let plant = fit.model_with_noise()?;
        let simulated = self.simulation(&plant, &logs[0], attempt).ok().flatten();
        Ok(PlantFit { criterion: with_noise_of(known, &plant)?, fit, plant, simulated })
    }

    /// `None` unless it simulates clearly better than the `likeliest`, whose process noise was learned.
    pub(super) fn best_simulation(
        &self,
        known: &Model,
        logs: &[PlantLog],
        attempt: &Attempt,
        likeliest: &PlantFit,
    ) -> Result<Option<PlantFit>> {
        let has_noise = likeliest
            .fit
            .learned_q()
            .is_some_and(|variances| variances.iter().any(|&variance| variance > 0.0));
        if known.parameters().is_empty() || !has_noise {
            return Ok(None);
        }
        let exact = without_process_noise(known)?.changed(|builder| builder.without(Key::R))?;
        let from = |values: Vec<f64>| {
            self.attempt(
                "fitting a simulation",
                &exact,
                logs,
                &Attempt { first_parameters: Some(values), ..attempt.clone() },
            )
            .ok()
        };
        let fits =
            [likeliest.plant.parameter_values(), known.parameter_values()].into_iter().filter_map(from);
        let likelihood = |fit: &Fit| fit.log_likelihood().unwrap_or(f64::NEG_INFINITY);
        let Some(fit) = fits.max_by(|a, b| likelihood(a).total_cmp(&likelihood(b))) else { return Ok(None) };
        let noiseless = fit.model_with_noise()?;
        let simulated = self.simulation(&noiseless, &logs[0], attempt).ok().flatten();
        if error(simulated.as_ref(), &logs[0])
            >= BETTER_SIMULATION * error(likeliest.simulated.as_ref(), &logs[0])
        {
            return Ok(None);
        }
        let fixed = known.changed(|builder| {
            builder.parameter_values(&noiseless.parameter_values(), noiseless.parameter_covariance())
        })?;
        let noisy = self.attempt(
            "fitting the noise",
            &fixed,
            logs,
            &Attempt { first_parameters: None, ..attempt.clone() },
        )?;
        Ok(Some(PlantFit {
            plant: noisy.model_with_noise()?,
            criterion: with_noise_of(known, &noiseless)?,
            fit,
            simulated,
        }))
    }

    /// With no process noise, all that a smoother can choose is the start.
    fn simulation(&self, plant: &Model, log: &PlantLog, attempt: &Attempt) -> Result<Option<Vec<f64>>> {
        let exact = without_process_noise(&super::as_exact(plant)?)?;
        let fitter = self.fitter("simulating", &exact, log).outliers(Outliers::Ignore);
        let fit = if attempt.has_linear_inputs { fitter.linear_inputs() } else { fitter }.fit(&log.record)?;
        let is_converged = fit.findings().iter().all(|finding| finding.kind() != "not_converged");
        Ok(is_converged.then(|| outputs(&fit, log)).transpose()?)
    }
}
