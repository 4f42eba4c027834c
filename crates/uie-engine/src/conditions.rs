//! What an unbiased method needs of a model, checked before it runs.

use std::fmt;

use uie_model::{DiscreteLti, DiscreteModel, EstimateError, Estimator, InputPrior, Record, System};
use uie_observability::{Stability, Structure, Zero};

use crate::{Smoother, Umv};

/// A trial run has this many rows, and two more for each state.
const TRIAL_ROWS: usize = 32;

/// The model itself, or the matrices of its first step.
pub fn first_step(model: &DiscreteModel) -> Result<DiscreteLti, EstimateError> {
    match model {
        System::Invariant(model) => Ok(model.clone()),
        System::Varying(model) => Ok(model.frozen(0)?),
    }
}

/// What to do where a method refuses a model. It displays as a remedy.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Alternative {
    /// The unbiased filter works, with this lag.
    Umv(usize),
    /// Only a prior on the input helps.
    Smoother,
    /// No sensor sees an unstable mode.
    Sensor,
    /// Nothing that was tried works.
    Unknown,
}

impl fmt::Display for Alternative {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Umv(lag) => write!(f, "use umv, which recovers this model's input with a lag of {lag}"),
            Self::Smoother => f.write_str("use smoother, which has a prior on the input"),
            Self::Sensor => f.write_str("add a sensor that sees the unstable mode"),
            Self::Unknown => f.write_str("choose another method"),
        }
    }
}

/// A method that has been seen to estimate the inputs of this model, where another refuses it.
pub fn alternative(model: &DiscreteModel) -> Alternative {
    let Ok(structure) = first_step(model).and_then(|frozen| Ok(Structure::new(&frozen)?)) else {
        return Alternative::Unknown;
    };
    let is_stable = |zeros| model.as_invariant().is_none() || listed(zeros, Stability::Unstable).is_none();
    if !is_stable(structure.unobservable_modes()) {
        return Alternative::Sensor;
    }
    let rows = (TRIAL_ROWS + 2 * model.dimensions().states).min(model.steps().unwrap_or(usize::MAX));
    let works = |method: &mut dyn Estimator| {
        let trial = method.run(&Record::zeros(model.dimensions(), rows));
        trial.is_ok_and(|trial| trial.iter().any(|row| row.input().iter().all(|d| d.is_finite())))
    };
    if is_stable(structure.zeros())
        && let Ok(mut umv) = Umv::new(model)
        && works(&mut umv)
    {
        return Alternative::Umv(umv.lag().unwrap_or(0));
    }
    match InputPrior::white(1.0)
        .map(|prior| Smoother::new(model, prior).map(|mut smoother| works(&mut smoother)))
    {
        Ok(Ok(true)) => Alternative::Smoother,
        _ => Alternative::Unknown,
    }
}

fn listed(zeros: &[Zero], stability: Stability) -> Option<String> {
    let list: Vec<String> =
        zeros.iter().filter(|zero| zero.stability() == stability).map(Zero::to_string).collect();
    (!list.is_empty()).then(|| list.join(", "))
}

/// Each of `zeros`, which are of this `kind`, is a pole of the estimation error. Fails on an unstable one, and
/// returns a warning for a marginal one.
pub fn check_zeros(
    method: &'static str,
    kind: &str,
    zeros: &[Zero],
    model: &DiscreteModel,
) -> Result<Option<String>, EstimateError> {
    if let Some(unstable) = listed(zeros, Stability::Unstable) {
        return Err(EstimateError::Condition {
            method,
            condition: format!(
                "the error would grow without bound, because of the unstable {kind} at {unstable}"
            ),
            remedy: alternative(model).to_string(),
        });
    }
    Ok(listed(zeros, Stability::Marginal).map(|marginal| {
        format!("the {kind} at {marginal} is on the unit circle: an error in the start never decays, and the estimate can drift")
    }))
}
