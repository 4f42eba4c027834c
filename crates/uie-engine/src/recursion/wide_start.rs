//! A very wide prior in the place of a diffuse start that the first samples barely see.
//!
//! The exact recursion lets those samples fix the far states of a structure, with errors up to 10¹⁵ times the final
//! ones. The smoother takes these out again, and their rounding is all that is left of its first rows. So the head of
//! the log is smoothed first, and gives the scale of a prior that bounds those errors and moves no estimate.

use std::ops::ControlFlow;

use uie_linalg::kernels::{padded, row_norms};
use uie_model::{EstimateError, Estimates, Progress, Record};

use super::covariance::Handover;
use super::{Gains, Meter};

/// Rounding matters where the head of the log shrinks a deviation by more than this, since the rest shrinks it further.
const COLLAPSE: f64 = 1e5;
/// The prior is this many times as wide as the head leaves a state. It moves an estimate by the inverse square.
const WIDE: f64 = 1e4;
/// The same two for a likelihood, which needs fewer digits.
const LOST: f64 = 1e10;
const WIDE_FOR_LIKELIHOOD: f64 = 1e3;
/// The head ends where half as many rows again shrink no deviation by more than this.
const SETTLED: f64 = 10.0;
/// A start that is still diffuse after this many rows for each entry of z is left as it is.
const ROWS_PER_ENTRY: usize = 8;

pub(super) struct WideStart {
    /// Fresh gains under the prior.
    pub(super) gains: Gains,
    /// The exact ones of the head, which the prior would change.
    pub(super) innovations: Vec<f64>,
}

impl WideStart {
    /// `None` where the recursion of the fresh `gains` loses no digits that matter. It reports no rows as done.
    /// `smooth` runs such a recursion over a log.
    pub(super) fn new(
        gains: &Gains,
        record: &Record,
        progress: &mut Progress<'_>,
        smooth: impl FnOnce(Gains, &Record, &mut Estimates, &mut Progress<'_>) -> Result<(), EstimateError>,
    ) -> Result<Option<Self>, EstimateError> {
        let (states, sizes) = (gains.plant.diffuse_states, gains.plant.layout.sizes);
        if states == 0 {
            return Ok(None);
        }
        let mut waiting = |_, _| progress(0, record.rows());
        let Some(Collapse { rows, peaks, .. }) =
            collapse(gains.without_hidden_modes(), record, &mut waiting)?
        else {
            return Ok(None);
        };
        let [outputs, inputs] =
            [&record.all_outputs()[..rows * sizes.outputs], &record.all_inputs()[..rows * sizes.inputs]];
        let mut head = Estimates::new();
        let samples = Record::new(sizes, outputs.into(), inputs.into())?;
        smooth(gains.without_hidden_modes(), &samples, &mut head, &mut waiting)?;
        let (first, centre) = (head.row(0), gains.plant.transition(0).matrix.column(0));
        let Some(std) = first.std() else { return Ok(None) };
        let weights = &gains.plant.weights;
        let deviation = |i: usize| match weights.hidden.anchors.contains(&i) {
            // The others stand in for it, so any small deviation serves.
            true => weights.states[i].recip(),
            false => WIDE * std[i].sqrt() * std[i].max((first.mean()[i] - centre[i]).abs()).sqrt(),
        };
        let deviations: Vec<f64> = (0..states).map(deviation).collect();
        let helps =
            deviations.iter().all(|deviation| deviation.is_normal()) && has_shrunk(&peaks, std, COLLAPSE);
        Ok(helps.then(|| Self {
            gains: gains.with_start_deviations(&deviations),
            innovations: head.columns_mut().1.into(),
        }))
    }
}

fn has_shrunk(before: &[f64], after: &[f64], factor: f64) -> bool {
    before.iter().zip(after).any(|(before, after)| *before > factor * after)
}

/// The deviations of a prior for the likelihood, whose differences would otherwise be lost in the rounding of the start.
///
/// It need not be so wide that it moves no estimate, so the filter alone gives its scale. The states are about as
/// many times their errors as the outputs are their noise.
pub(super) fn start_for_likelihood(gains: &Gains, record: &Record) -> Option<Vec<f64>> {
    let loudness = gains.plant.weights.loudness(record);
    if let Some(sizes) = Handover::new(gains, record).start_sizes(gains, record).ok()? {
        return Some(sizes.iter().map(|size| WIDE_FOR_LIKELIHOOD * loudness * size).collect());
    }
    let found =
        collapse(gains.without_hidden_modes(), record, &mut |_, _| ControlFlow::Continue(())).ok()??;
    // A state that nothing drives may have died away with its error.
    let least = |peak: f64| peak / (LOST * LOST);
    let wide = found
        .settled
        .iter()
        .zip(&found.peaks)
        .map(|(std, &peak)| WIDE_FOR_LIKELIHOOD * loudness * std.max(least(peak)));
    let deviations: Vec<f64> = wide.collect();
    (has_shrunk(&found.peaks, &found.settled, LOST) && deviations.iter().all(|std| std.is_normal()))
        .then_some(deviations)
}

/// How the filter's deviations of the diffuse states fall.
struct Collapse {
    /// The rows that it takes.
    rows: usize,
    /// The largest that each has been, and what it comes to.
    peaks: Vec<f64>,
    settled: Vec<f64>,
}

fn collapse(
    mut gains: Gains,
    record: &Record,
    progress: &mut Progress<'_>,
) -> Result<Option<Collapse>, EstimateError> {
    let size = gains.plant.layout.size;
    let mut progress = |done, rows| progress(done, rows);
    let mut meter = Meter::new(&mut progress, record.rows(), size, 1);
    let mut peaks = vec![0.0_f64; gains.plant.diffuse_states];
    let mut norms = vec![0.0; padded(size)];
    // The rows at the last look, and the deviations then.
    let mut look: Option<(usize, Vec<f64>)> = None;
    for rows in 1..=record.rows() {
        meter.forward(rows - 1)?;
        gains.advance(record.outputs(rows - 1))?;
        // A state that is still diffuse has its share of the rounding too.
        row_norms(&mut norms, gains.factors.f());
        let std = &norms[..peaks.len()];
        peaks.iter_mut().zip(std).for_each(|(peak, std)| *peak = peak.max(*std));
        match &look {
            None if rows > ROWS_PER_ENTRY * size => break,
            None if gains.diffuse_rank() != Some(0) => {}
            Some((last, _)) if rows < record.rows().min(last + last / 2 + 1) => {}
            Some((last, before)) if !has_shrunk(before, std, SETTLED) || rows > ROWS_PER_ENTRY * size => {
                return Ok(has_shrunk(&peaks, std, COLLAPSE).then(|| Collapse {
                    rows: *last,
                    peaks,
                    settled: std.into(),
                }));
            }
            _ => look = Some((rows, std.into())),
        }
    }
    Ok(look.filter(|(_, std)| has_shrunk(&peaks, std, COLLAPSE)).map(|(rows, settled)| Collapse {
        rows,
        peaks,
        settled,
    }))
}
