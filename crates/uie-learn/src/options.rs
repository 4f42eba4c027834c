//! What the user says of a log, and of the fit.

use uie_model::{EstimateError, Matrix, Model, Record, Spelling, System};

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

/// Whether the size of each input may change over the log.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Envelope {
    /// Each input keeps one size, so the fit serves other logs too.
    #[default]
    Constant,
    /// An input whose prior is learned gets an envelope, where the log shows that its size changes.
    WithLearnedPriors,
    /// So does one whose prior is given.
    Learn,
}

/// What the unknown inputs of a continuous model do between their samples, which most sensors cannot tell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hold {
    /// Each keeps its value up to the next, as a controller's output does.
    Held,
    /// They move, as a force, a heat flow or a road does.
    Continuous,
}

/// What a fit is for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Its own estimators, which follow the priors and the schedule.
    #[default]
    Estimates,
    /// The noise of a method that has neither, and can only leave samples out.
    Noise,
    /// The same, from a log that is taken as it is.
    NoiseOfCleanLog,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Options {
    pub(crate) purpose: Purpose,
    pub(crate) outliers: Option<Outliers>,
    pub(crate) envelope: Envelope,
    pub(crate) hold: Option<Hold>,
    /// Outputs, each with its period.
    pub(crate) angles: Vec<(usize, f64)>,
    pub(crate) output_std: Option<Vec<f64>>,
    pub(crate) linear_inputs: bool,
    /// Whether all that is learned must fit into a model's file.
    pub(crate) is_for_a_file: bool,
    pub(crate) is_rough: bool,
    /// Where the parameters start, if not at the model's values.
    pub(crate) first_parameters: Option<Vec<f64>>,
    pub(crate) spelling: Spelling,
}

impl Options {
    pub(crate) fn is_for_estimates(&self) -> bool {
        self.purpose == Purpose::Estimates
    }

    pub(crate) fn seeks_outliers(&self) -> bool {
        self.outliers != Some(Outliers::Ignore)
    }

    pub(crate) fn check(&self, model: &Model, record: &Record) -> Result<(), EstimateError> {
        let sizes = model.dimensions();
        let invalid = |problem: String| Err(EstimateError::Option(problem));
        EstimateError::check_length(
            "outputs in the log",
            record.all_outputs().len(),
            record.rows() * sizes.outputs,
        )?;
        EstimateError::check_length(
            "known inputs in the log",
            record.all_inputs().len(),
            record.rows() * sizes.inputs,
        )?;
        for &(output, period) in &self.angles {
            if output >= sizes.outputs {
                return invalid(format!(
                    "output {} is to be unwrapped, but the model has {}",
                    output + 1,
                    sizes.outputs
                ));
            }
            if !(period > 0.0 && period.is_finite()) {
                return invalid(format!(
                    "the period of an angle is {period}, but must be positive and finite"
                ));
            }
        }
        let has_course = matches!(model, Model::Continuous(System::Invariant(_)))
            || matches!(model, Model::Continuous(_) if model.equations().is_some());
        if self.linear_inputs && !has_course {
            return invalid(
                "only a continuous, time-invariant model can take its known inputs as linear between samples"
                    .into(),
            );
        }
        match model.sensor_noises().map(<[Matrix]>::len).filter(|&listed| listed < record.rows()) {
            Some(listed) => invalid(format!(
                "R lists {listed} matrices, but the log has {} rows; give one for each",
                record.rows()
            )),
            None => Ok(()),
        }
    }
}
