//! Discrete or continuous time, for a file that need not say which.

use uie_model::{Matrix, Model, ModelBuilder, ModelError};

use super::variables::{Value, Variable};
use crate::text::rounded;
use crate::{IoError, Remarks};

/// Whether A gives the next state or its derivative.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Domain {
    /// x⁺ = A x + …
    Discrete,
    /// dx/dt = A x + …
    Continuous,
}

impl Domain {
    pub(super) fn of(model: &Model) -> Self {
        if matches!(model, Model::Discrete(_)) { Self::Discrete } else { Self::Continuous }
    }

    pub(super) fn build(self, builder: ModelBuilder) -> Result<Model, ModelError> {
        match self {
            Self::Discrete => builder.discrete_model().map(Into::into),
            Self::Continuous => builder.continuous().map(Into::into),
        }
    }
}

/// The value of a valid `Ts`. As in MATLAB, 0 means continuous, and −1 discrete with no stated interval.
pub(super) fn interval(variable: &Variable) -> Option<f64> {
    let Value::Numbers(list) = &variable.value else { return None };
    let [matrix] = list.as_slice() else { return None };
    (matrix.shape() == (1, 1))
        .then(|| matrix[(0, 0)])
        .filter(|&ts| ts == -1.0 || (0.0..f64::INFINITY).contains(&ts))
}

/// The domain, from `Ts` if it is `stated`. The sum of A's poles is a check: it is negative for every stable
/// continuous model, and positive for nearly every sampled one.
pub(super) fn infer(
    stated: Option<&Variable>,
    a: &[Matrix],
    remarks: &mut Remarks,
) -> Result<Domain, IoError> {
    const CHOOSE: &str = "give --domain continuous, or --domain discrete --dt DT";
    let trace = match a {
        [a] => a.diagonal().column_vector().sum(),
        _ => f64::NAN,
    };
    let Some(variable) = stated else {
        // MATLAB's ss(A, B, C, D) is continuous too.
        if trace <= 0.0 {
            remarks.warn(format!(
                "the file has no Ts, so the model is taken to be in continuous time; {CHOOSE}"
            ));
            return Ok(Domain::Continuous);
        }
        return Err(IoError::Format(format!(
            "the file has no Ts, so its time domain is not known; {CHOOSE}"
        )));
    };
    let name = &variable.name;
    let interval = interval(variable).ok_or_else(|| {
        IoError::Format(format!(
            "the variable {name} is not a sample interval, 0 or -1; correct it, or {CHOOSE}"
        ))
    })?;
    let (domain, word) =
        if interval == 0.0 { (Domain::Continuous, "continuous") } else { (Domain::Discrete, "discrete") };
    remarks.note(format!("{word} time, since {name} is {}; --domain overrides that", rounded(interval)));
    if domain == Domain::Discrete && trace < 0.0 {
        remarks.warn("A looks like that of a continuous model; if it is, give --domain continuous");
    }
    Ok(domain)
}
