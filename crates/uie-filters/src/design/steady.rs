//! The steady state of the general recursion.
//!
//! A filter that settles soon is simply run until it has, which gives its gains to the last bit, and serves a pole on
//! the unit circle too. For a slower one, the Riccati equation is solved.

use uie_engine::internals::{InputModel, SteadyState, Weights};
use uie_engine::{Augmented, Lag};
use uie_linalg::Matrix;
use uie_model::{DiscreteLti, DiscreteModel, EstimateError, Estimates, Estimator, Readout, Record};

/// The lengths of log, as powers of two, that are tried before the equation is solved.
const SHORT_LOGS: [u32; 6] = [7, 8, 9, 10, 11, 12];

/// At this `lag`, or for the whole log.
pub(super) fn find(
    model: &DiscreteLti,
    inputs: &InputModel,
    lag: Option<usize>,
) -> Result<Option<SteadyState>, EstimateError> {
    let model = DiscreteModel::from(mildly_started(model)?);
    for rows in SHORT_LOGS.map(|power| 1 << power).into_iter().filter(|&rows| rows / 8 >= lag.unwrap_or(0)) {
        if let Some(steady) = by_running(&model, inputs, lag, rows)? {
            return Ok(Some(steady));
        }
    }
    SteadyState::solve(&model, inputs, lag)
}

/// The steady state is that of a start that has been forgotten, which a completely unknown one may never be.
fn mildly_started(model: &DiscreteLti) -> Result<DiscreteLti, EstimateError> {
    let sizes = model.dimensions();
    let weights = Weights::of_plant(&model.into())?.states;
    let p0 =
        Matrix::from_fn(sizes.states, sizes.states, |i, j| if i == j { weights[i].powi(-2) } else { 0.0 });
    Ok(model.to_builder().p0(p0).discrete()?)
}

/// `None` unless the middle of a log of that many `rows` is steady.
fn by_running(
    model: &DiscreteModel,
    inputs: &InputModel,
    lag: Option<usize>,
    rows: usize,
) -> Result<Option<SteadyState>, EstimateError> {
    // A fixed lag L has the smoother's gains, and its covariance L rows before the end. That is L times as fast.
    let mut filter =
        Augmented::with_input_model(model, inputs, if lag == Some(0) { 0.into() } else { Lag::All })?;
    let mut estimates = Estimates::with_covariances();
    filter.run_into(&Record::zeros(model.dimensions(), rows), &mut estimates)?;
    let bits = |k: usize| estimates.row(k).std().into_iter().flatten().map(|std| std.to_bits());
    if !(bits(rows / 2).eq(bits(rows / 2 + 1)) && bits(rows / 2).eq(bits(rows / 3))) {
        return Ok(None);
    }
    let covariance = estimates.row(lag.map_or(rows / 2, |lag| rows - 1 - lag)).covariance();
    Ok(filter.linear_form(rows)?.zip(covariance).map(|(form, covariance)| SteadyState {
        forward: Matrix::clone(&form.forward[rows / 2]),
        backward: match &form.readout {
            Readout::Backward { backward, .. } => Some(Matrix::clone(&backward[rows / 2])),
            _ => None,
        },
        memory: form.start.len(),
        covariance,
    }))
}
