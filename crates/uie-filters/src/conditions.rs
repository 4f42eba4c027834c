//! What an unbiased method needs of a model, checked before it runs.

use uie_model::{DiscreteLti, DiscreteModel, EstimateError, System};
use uie_observability::{Stability, Structure, Zero};

const USE_A_PRIOR: &str = "use smoother, which has a prior on the input";

/// The model itself, or the matrices of its first step.
pub(crate) fn first_step(model: &DiscreteModel) -> Result<DiscreteLti, EstimateError> {
    match model {
        System::Invariant(model) => Ok(model.clone()),
        System::Varying(model) => Ok(model.frozen(0)?),
    }
}

/// A method that works where a paper's filter does not.
pub(crate) fn alternative(structure: &Structure) -> String {
    let has_unstable_zero = listed(structure.zeros(), Stability::Unstable).is_some();
    match structure.input_delay().filter(|_| !has_unstable_zero) {
        Some(delay) => format!("use umv, which recovers this model's input with a lag of {delay}"),
        None => USE_A_PRIOR.into(),
    }
}

fn listed(zeros: &[Zero], stability: Stability) -> Option<String> {
    let list: Vec<String> =
        zeros.iter().filter(|zero| zero.stability() == stability).map(Zero::to_string).collect();
    (!list.is_empty()).then(|| list.join(", "))
}

/// Each of `zeros`, which are of this `kind`, is a pole of the estimation error. Fails on an unstable one, and
/// returns a warning for a marginal one.
pub(crate) fn check_zeros(
    method: &'static str,
    kind: &str,
    zeros: &[Zero],
    structure: &Structure,
) -> Result<Option<String>, EstimateError> {
    if let Some(unstable) = listed(zeros, Stability::Unstable) {
        let hopeless = listed(structure.unobservable_modes(), Stability::Unstable).is_some();
        return Err(EstimateError::Condition {
            method,
            condition: format!(
                "the error would grow without bound, because of the unstable {kind} at {unstable}"
            ),
            remedy: if hopeless {
                "add a sensor that sees the unstable mode".into()
            } else {
                alternative(structure)
            },
        });
    }
    Ok(listed(zeros, Stability::Marginal).map(|marginal| {
        format!("the {kind} at {marginal} is on the unit circle: an error in the start never decays, and the estimate can drift")
    }))
}
