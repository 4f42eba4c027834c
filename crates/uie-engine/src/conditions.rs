//! What an unbiased method needs of a model, checked before it runs.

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

/// A method that has been seen to estimate the inputs of this model, where another refuses it.
pub fn alternative(model: &DiscreteModel) -> String {
    let Ok(structure) = first_step(model).and_then(|frozen| Ok(Structure::new(&frozen)?)) else {
        return "choose another method".into();
    };
    let is_stable = |zeros| model.as_invariant().is_none() || listed(zeros, Stability::Unstable).is_none();
    if !is_stable(structure.unobservable_modes()) {
        return "add a sensor that sees the unstable mode".into();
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
        return format!(
            "use umv, which recovers this model's input with a lag of {}",
            umv.lag().unwrap_or(0)
        );
    }
    match InputPrior::white(1.0)
        .map(|prior| Smoother::new(model, prior).map(|mut smoother| works(&mut smoother)))
    {
        Ok(Ok(true)) => "use smoother, which has a prior on the input".into(),
        _ => "choose another method".into(),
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
            remedy: alternative(model),
        });
    }
    Ok(listed(zeros, Stability::Marginal).map(|marginal| {
        format!("the {kind} at {marginal} is on the unit circle: an error in the start never decays, and the estimate can drift")
    }))
}
