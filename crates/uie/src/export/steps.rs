//! Each kind of design as the one step that code is written from.

use std::sync::Arc;

use uie_codegen::{Safeguards, Step, Switching};
use uie_linalg::{Matrix, Svd, View, hstack, vstack};
use uie_model::{Estimator, Readout, Record, Sampling};

use super::{refusal, safeguards};
use crate::{Error, Result};

/// Logs of these lengths are tried in turn, until one is long enough.
fn log_lengths() -> impl Iterator<Item = usize> {
    (6..=18).map(|power| 1 << power)
}

/// A lag nearly matches the whole log if no error bar is more than this many times as wide.
const NEARLY: f64 = 1.01;

/// A singular value below this, of columns of length 1, is rounding.
const ROUNDING: f64 = 1e-12;

pub(super) fn of_observer(design: &uie_observers::Design) -> Result<Step> {
    let no_interval = || Error::usage("the design has no sample interval; design it again with --dt");
    let mut observer =
        design.observer(&Sampling::even(design.model().sample_interval().ok_or_else(no_interval)?)?)?;
    let varies = || refusal("the model varies with time, and so do the gains", "run `uie estimate` on it");
    let steady = observer.steady_step()?.ok_or_else(varies)?;
    let with_constant = |map: &Matrix| hstack(&[map.as_ref(), Matrix::zeros(map.nrows(), 1).as_ref()]);
    let switching = steady.switching.map(|law| Switching {
        first_gain: with_constant(&law.first_map),
        effect: law.effect,
        limit: law.limit,
        adaptation: law.adaptation,
        headroom: law.headroom,
        is_relay: law.is_relay,
    });
    Ok(without_hidden(Step {
        sizes: observer.dimensions(),
        window: steady.window,
        gain: with_constant(&steady.map),
        start: steady.start,
        taps: Vec::new(),
        is_input_late: steady.is_input_late,
        lag: observer.lag().unwrap_or(0),
        hidden: steady.hidden,
        switching,
    }))
}

pub(super) fn of_filter(design: &uie_filters::Design, is_gated: bool) -> Result<(Step, Safeguards)> {
    // This also checks the stored numbers against the model.
    let mut estimator = design.estimator()?;
    let sizes = design.model().dimensions();
    let covariance = design.covariances().remove("estimate");
    let variances: Vec<f64> =
        covariance.iter().flat_map(|matrix| matrix.diagonal().column_vector().iter().copied()).collect();
    let Some(lag) = design.lag() else { return Err(needs_a_lag(&mut *estimator, &variances)?) };
    let mut gains = design.gains();
    let (forward, is_input_late) = match gains.remove("forward") {
        Some(forward) => (forward, false),
        None => steady_forward(&mut *estimator)?,
    };
    let order = forward.ncols() - sizes.outputs - sizes.inputs - 1;
    let constant = forward.ncols() - 1;
    let forward =
        hstack(&[forward.get(.., order..constant), forward.get(.., ..order), forward.get(.., constant..)]);
    let (estimate, offset) = forward.get(order + sizes.outputs.., ..).split_at_row(sizes.estimated());
    let (correction, taps) = match gains.get("backward").filter(|_| lag > 0) {
        Some(backward) => smoothing(offset, backward, lag)?,
        None => (Matrix::zeros(0, forward.ncols()), Vec::new()),
    };
    // Every filter's memory starts with the state.
    let mut start = design.model().start().mean().to_vec();
    start.resize(order, 0.0);
    let guards = Safeguards {
        opening: safeguards::opening(design, &mut *estimator, order)?,
        gate: is_gated.then(|| safeguards::gate(forward.subrows(order, sizes.outputs))).transpose()?,
    };
    let step = without_hidden(Step {
        sizes,
        window: 1,
        gain: vstack(&[forward.get(..order, ..), estimate, correction.as_ref()]),
        start,
        taps,
        is_input_late,
        lag,
        hidden: (0..variances.len()).filter(|&entry| variances[entry].is_nan()).collect(),
        switching: None,
    });
    Ok((step, guards))
}

/// The matrix that a paper's filter settles on, and whether its input is a sample late.
fn steady_forward(estimator: &mut dyn Estimator) -> Result<(Matrix, bool)> {
    for rows in log_lengths() {
        let Some(form) = estimator.linear_form(rows)? else { break };
        if let ([.., before, last], Readout::Delayed(delays)) = (&form.forward[..], &form.readout)
            && Arc::ptr_eq(before, last)
        {
            return Ok((Matrix::clone(last), delays.contains(&1)));
        }
    }
    Err(refusal("its gains are huge, or do not settle", "design it with --method augmented and a --prior"))
}

/// The backward pass over `lag` samples, unrolled: the rows that give a correction, and its tap at each lag.
///
/// A basis of its range carries the link's `offset`: p numbers for the innovations, and more where part of the
/// state is still diffuse.
fn smoothing(offset: View<'_>, backward: &Matrix, lag: usize) -> Result<(Matrix, Vec<Matrix>)> {
    let size = offset.nrows();
    let norms: Vec<f64> = offset.col_iter().map(|column| column.norm_l2().max(f64::MIN_POSITIVE)).collect();
    let svd = Svd::new(Matrix::from_fn(size, offset.ncols(), |i, j| offset[(i, j)] / norms[j]).as_ref())?;
    let rank = svd.values().iter().take_while(|&&value| value > ROUNDING).count();
    let basis = svd.u().subcols(0, rank.max(1)).to_owned();
    let (transition, _, readout, _) = backward.split_at(size, size);
    let responses = std::iter::successors(Some(basis.clone()), |response| Some(transition * response));
    Ok((basis.transpose() * offset, responses.take(lag).map(|response| readout * response).collect()))
}

/// The rows of entries that are not estimable mean nothing, and must not overflow.
fn without_hidden(mut step: Step) -> Step {
    for &entry in &step.hidden {
        step.gain.row_mut(step.start.len() + entry).fill(0.0);
        step.taps.iter_mut().for_each(|tap| tap.row_mut(entry).fill(0.0));
    }
    step
}

/// The refusal of a smoother with these steady `variances`. The row that is L before the end of a log has the
/// error bars of the lag L.
fn needs_a_lag(smoother: &mut dyn Estimator, variances: &[f64]) -> Result<Error> {
    const CONDITION: &str = "this design uses the whole log, and firmware sees only the samples so far";
    let sizes = smoother.dimensions();
    let (first, what) = if sizes.unknown_inputs > 0 { (sizes.states, "input") } else { (0, "state") };
    for rows in log_lengths() {
        let estimates = smoother.run(&Record::zeros(sizes, rows))?;
        let nearly_matches = |lag: &usize| {
            let mut pairs =
                estimates.row(rows - 1 - lag).std().into_iter().flatten().zip(variances).skip(first);
            pairs.all(|(&std, variance)| variance.is_nan() || std <= NEARLY * variance.sqrt())
        };
        if let Some(lag) = (0..rows / 4).find(nearly_matches) {
            let remedy = format!(
                "design it again with --lag {lag}, which widens the {what}'s error bars by 1% at most"
            );
            return Ok(refusal(CONDITION, remedy));
        }
    }
    Ok(refusal(CONDITION, "design it again with the longest --lag that you can wait for"))
}
