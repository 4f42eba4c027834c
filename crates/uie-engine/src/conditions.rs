//! What an unbiased method needs of a model, checked before it runs.

use std::fmt;

use uie_model::{
    DiscreteLti, DiscreteModel, EstimateError, Estimator, InputPrior, Matrix, Record, Remarks, System,
};
use uie_observability::{Stability, Structure, Zero};

use crate::{Lag, Smoother, Umv};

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

impl Umv {
    /// With the least lag at which all that can be seen of the input is seen: the input delay. A table is judged
    /// by all its steps, and another time-varying model by its first.
    pub fn new(model: impl Into<DiscreteModel>) -> Result<Self, EstimateError> {
        Self::checked(&model.into(), None)
    }

    /// With another lag. As in [`new`](Self::new), an unstable zero of a time-invariant model is an error.
    pub fn with_lag(model: impl Into<DiscreteModel>, lag: impl Into<Lag>) -> Result<Self, EstimateError> {
        Self::checked(&model.into(), Some(lag.into()))
    }

    fn checked(model: &DiscreteModel, lag: Option<Lag>) -> Result<Self, EstimateError> {
        let structure = Structure::new(&first_step(model)?)?;
        let zeros = if model.as_invariant().is_some() { structure.zeros() } else { &[] };
        let mut remarks = Remarks::default();
        remarks.warnings.extend(check_zeros("umv", "zero", zeros, model)?);
        if model.start().covariance().is_none() && zeros.iter().any(|zero| zero.value().norm() > 1e-9) {
            remarks.warn(
                "the model has no P0, and its zeros hide part of the start for ever, so whatever depends on that \
                 part is not estimable; give x0 and a P0, however wide",
            );
        }
        let shows_all = |&lag: &usize| structure.rank_at_lag(lag) == structure.normal_rank();
        let frozen = (0..=model.dimensions().states).find(shows_all).unwrap_or(0);
        let lag = match (lag, model.table_steps()) {
            (Some(lag), _) => lag,
            (None, Some(steps)) => Lag::Rows(Self::delay_of_table(model, steps, frozen)?),
            (None, None) => Lag::Rows(frozen),
        };
        let mut umv = Self::unchecked(model, lag)?;
        umv.remarks = remarks;
        Ok(umv)
    }

    /// The least lag that recovers nine tenths of the inputs that the whole table does, from a known start.
    fn delay_of_table(model: &DiscreteModel, steps: usize, frozen: usize) -> Result<usize, EstimateError> {
        let sizes = model.dimensions();
        let started = model
            .with_start(model.start().mean(), Some(Matrix::identity(sizes.states, sizes.states).as_ref()))?;
        let zeros = Record::zeros(sizes, steps);
        let recovered = |lag: Lag| {
            let estimates = Self::unchecked(&started, lag)?.run(&zeros)?;
            Ok::<_, EstimateError>(
                estimates.iter().flat_map(|row| row.input()).filter(|d| !d.is_nan()).count(),
            )
        };
        // A log may end before the row at which this fails, so the delay of the first step stands in.
        let Ok(all) = recovered(Lag::All) else { return Ok(frozen) };
        let is_enough = |&lag: &usize| recovered(Lag::Rows(lag)).is_ok_and(|count| 10 * count >= 9 * all);
        Ok((0..sizes.states).find(is_enough).unwrap_or(sizes.states))
    }
}
