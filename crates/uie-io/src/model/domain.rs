//! Discrete or continuous time, for a file that need not say which.

use uie_model::{Matrix, Model, ModelBuilder, ModelError, Setting, Spelling};

use crate::arrays::{Value, Variable};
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
    let Value::Numbers(array) = &variable.value else { return None };
    array.scalar().filter(|&ts| ts == -1.0 || (0.0..f64::INFINITY).contains(&ts))
}

/// The domain, from `Ts` if it is `stated`. The sum of A's poles is a check: it is negative for every stable
/// continuous model, and positive for nearly every sampled one.
pub(super) fn infer(
    stated: Option<&Variable>,
    a: Option<&Matrix>,
    spelling: Spelling,
    remarks: &mut Remarks,
) -> Result<Domain, IoError> {
    let [setting, dt] = [Setting::Domain, Setting::Dt].map(|setting| spelling.of(setting));
    let choose = format!("give {setting} continuous, or {setting} discrete {dt} DT");
    let trace = a.map_or(f64::NAN, |a| a.diagonal().column_vector().sum());
    let Some(variable) = stated else {
        // MATLAB's ss(A, B, C, D) is continuous too.
        if trace <= 0.0 {
            remarks.warn(format!(
                "the file has no Ts, so the model is taken to be in continuous time; {choose}"
            ));
            return Ok(Domain::Continuous);
        }
        return Err(IoError::Format(format!(
            "the file has no Ts, so its time domain is not known; {choose}"
        )));
    };
    let name = &variable.name;
    let interval = interval(variable).ok_or_else(|| {
        IoError::Format(format!(
            "the variable {name} is not a sample interval, 0 or -1; correct it, or {choose}"
        ))
    })?;
    let (domain, word) =
        if interval == 0.0 { (Domain::Continuous, "continuous") } else { (Domain::Discrete, "discrete") };
    remarks.note(format!("{word} time, since {name} is {}; {setting} overrides that", rounded(interval)));
    if domain == Domain::Discrete && a.is_some_and(|a| looks_continuous(a, trace)) {
        remarks.warn(format!("A looks like that of a continuous model; if it is, give {setting} continuous"));
    }
    Ok(domain)
}

/// Damping makes the trace negative. Without damping it is zero, and the poles lie on the imaginary axis or in
/// pairs about it. A discrete model with that trace has its poles elsewhere in the unit disc, as a rule.
fn looks_continuous(a: &Matrix, trace: f64) -> bool {
    if trace.abs() > 1e-6 * a.diagonal().column_vector().norm_l1() {
        return trace < 0.0;
    }
    let Some(poles) = crate::poles::of(a.as_ref()) else { return true };
    let radius = poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max);
    a.norm_max() > 0.0 && (radius > 1.0 + 1e-6 || poles.iter().all(|pole| pole.re.abs() <= 1e-6 * radius))
}
