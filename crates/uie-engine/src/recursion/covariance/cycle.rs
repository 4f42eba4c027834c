//! The periodic steady state of the filter, of which a constant one is the case of period 1.
//!
//! Lifted over a period, the Riccati recursion is time-invariant, and doubling solves it in O(n³ · log memory).

use std::ops::Range;

use uie_linalg::kernels::{Panel, add_row_products};
use uie_linalg::{Doubling, Matrix, symmetric_part, vstack};
use uie_model::Record;

use super::adjoint::Adjoint;
use super::pattern::Pattern;
use super::step::FilterStep;
use super::system::System;
use super::{ROUNDING, Stop};

/// A steady state is looked for over this many periods at most.
const HORIZON: usize = 1 << 26;
/// Each round starts from the last one's result, and removes its rounding.
const MOST_ROUNDS: usize = 3;
/// How far a period may move the steady covariance of ζ, which is at most about the identity.
const RESIDUAL: f64 = 2e-14;
/// What a second round does not remove is the rounding of the step itself, which the recursion would make as well.
const ROUNDING_RESIDUAL: f64 = 1e-12;

/// The filter's steps over `rows`, from the predicted covariance `start`; and how far they move it.
fn steps_from(
    system: &mut System,
    record: &Record,
    rows: Range<usize>,
    start: &Matrix,
) -> Result<(Vec<FilterStep>, Matrix), Stop> {
    let mut covariance = Panel::from_view(start.as_ref());
    let steps = rows.map(|k| FilterStep::new(system, k, record.outputs(k), &mut covariance));
    let steps = steps.collect::<Result<_, _>>()?;
    covariance.mirror();
    Ok((steps, covariance.square() - start))
}

/// What some steps do to an error in their first prediction.
struct Lifted {
    /// Its effect on the whitened innovations of each step, and on each filtered mean.
    on_innovations: Vec<Panel>,
    on_filtered: Vec<Panel>,
    /// Its effect on the prediction that follows the steps.
    transition: Panel,
    /// The information on it in their innovations.
    information: Panel,
}

impl Lifted {
    fn new<'a>(
        system: &mut System,
        rows: Range<usize>,
        steps: impl Iterator<Item = &'a FilterStep>,
    ) -> Result<Self, Stop> {
        let (size, p) = (system.size, system.outputs);
        let mut transition = Panel::from_view(Matrix::identity(size, size).as_ref());
        let mut information = Panel::zeros(size, size);
        let (mut on_innovations, mut on_filtered) = (Vec::new(), Vec::new());
        for (k, step) in rows.zip(steps) {
            system.read(k)?;
            let seen = Panel::product(&step.update.whitened, transition.square());
            information.add_product(1.0, &Panel::from_view(seen.view(p).transpose()), seen.view(p));
            transition.add_product(-1.0, &step.update.gain, seen.view(p));
            let next = Panel::product(&system.transition, transition.square());
            on_filtered.push(std::mem::replace(&mut transition, next));
            on_innovations.push(seen);
        }
        Ok(Self { on_innovations, on_filtered, transition, information })
    }
}

/// The predicted covariance P at the start of a period, and the N of all the samples from there on.
pub(super) struct SteadyState {
    pub(super) covariance: Matrix,
    pub(super) information: Matrix,
    /// About how many periods the filter takes to get there, if it does.
    pub(super) memory: Option<usize>,
}

impl SteadyState {
    /// Repeats the rows `period` from the covariance `start`: about `horizon` times, or until only rounding changes
    /// an entry, for its size with `floor` added.
    pub(super) fn new(
        system: &mut System,
        record: &Record,
        period: Range<usize>,
        start: &Matrix,
        horizon: usize,
        floor: f64,
    ) -> Result<Self, Stop> {
        let (steps, change) = steps_from(system, record, period.clone(), start)?;
        let lifted = Lifted::new(system, period, steps.iter())?;
        let mut map = Doubling::new(
            lifted.transition.square().transpose(),
            lifted.information.square(),
            change.as_ref(),
        );
        let size = system.size;
        let mut memory = None;
        for doublings in 0..=horizon.max(1).ilog2() {
            let added = map.double().ok_or(Stop::Declined(0))?;
            let std: Vec<f64> =
                (0..size).map(|i| ((start[(i, i)] + map.solution()[(i, i)]).abs() + floor).sqrt()).collect();
            let rounding = ROUNDING * f64::from(doublings).exp2();
            if (0..size).all(|j| (0..=j).all(|i| added[(i, j)].abs() <= rounding * std[i] * std[j])) {
                memory = Some(1 << doublings);
                break;
            }
        }
        let information = map.information().ok_or(Stop::Declined(0))?;
        Ok(Self { covariance: symmetric_part((start + map.solution()).as_ref()), information, memory })
    }
}

/// The steady filter over a block of whole periods.
pub(super) struct Cycle {
    /// P at the start of a period.
    pub(super) covariance: Matrix,
    /// Those of one period.
    pub(super) steps: Vec<FilterStep>,
    lifted: Lifted,
}

/// How the smoothed quantities of one row in a block depend on the block's two ends.
pub(super) struct RowSensitivity {
    /// Their variances, given the samples to the end of the block.
    pub(super) variances: Vec<f64>,
    /// Their response to an error in the block's first prediction, and to the score at its end.
    pub(super) to_start: Panel,
    pub(super) to_end: Panel,
}

impl Cycle {
    /// Refines the `guess` of P until only rounding moves it.
    pub(super) fn new(
        system: &mut System,
        record: &Record,
        pattern: &Pattern,
        guess: Matrix,
    ) -> Result<Self, Stop> {
        let mut covariance = guess;
        for round in 0..MOST_ROUNDS {
            covariance = SteadyState::new(system, record, pattern.period.clone(), &covariance, HORIZON, 1.0)?
                .covariance;
            let (steps, change) = steps_from(system, record, pattern.period.clone(), &covariance)?;
            if change.is_all_finite()
                && change.norm_max() <= if round == 0 { RESIDUAL } else { ROUNDING_RESIDUAL }
            {
                let lifted = Lifted::new(system, 0..pattern.block, steps.iter().cycle())?;
                return Ok(Self { covariance, steps, lifted });
            }
        }
        Err(Stop::Declined(0))
    }

    /// The rows in a block.
    pub(super) fn rows(&self) -> usize {
        self.lifted.on_innovations.len()
    }

    pub(super) fn transition(&self) -> &Panel {
        &self.lifted.transition
    }

    pub(super) fn information(&self) -> &Panel {
        &self.lifted.information
    }

    pub(super) fn on_innovations(&self) -> &[Panel] {
        &self.lifted.on_innovations
    }

    /// Gives the score at a block's start from that at its end and the whitened innovations of its `p` outputs.
    pub(super) fn score_map(&self, p: usize) -> Panel {
        let effects = self.on_innovations().iter().map(|effect| effect.view(p));
        let parts: Vec<_> = std::iter::once(self.transition().square()).chain(effects).collect();
        Panel::from_view(vstack(&parts).transpose())
    }

    /// For the quantities `readout·ζ`, row by row. This is the smoother of one block alone.
    pub(super) fn sensitivities(&self, system: &System, readout: &Panel) -> Vec<RowSensitivity> {
        let (size, p) = (system.size, system.outputs);
        let transposed = Panel::from_view(system.transition.square().transpose());
        let mut adjoint = Adjoint::new(system);
        // From the score at the end to that of the row.
        let mut carried = Panel::from_view(Matrix::identity(size, size).as_ref());
        let mut rows = Vec::new();
        for (row, on_filtered) in self.lifted.on_filtered.iter().enumerate().rev() {
            let step = &self.steps[row % self.steps.len()];
            adjoint.undo_prediction(&transposed);
            carried = Panel::product(&transposed, carried.square());
            let cross = Panel::product(readout, step.filtered.square());
            let mut remaining = readout.clone();
            remaining.add_product(-1.0, &cross, adjoint.information.square());
            let mut variances = vec![0.0; readout.height()];
            add_row_products(&mut variances, &remaining, &[1.0], &cross);
            let to_start = Panel::product(&remaining, on_filtered.square());
            rows.push(RowSensitivity {
                variances,
                to_start,
                to_end: Panel::product(&cross, carried.square()),
            });
            adjoint.undo_update(step.update.gain.all(), &step.whitened_transposed);
            let explained =
                Panel::product(&Panel::from_view(step.update.gain.view(size).transpose()), carried.square());
            carried.add_product(-1.0, &step.whitened_transposed, explained.view(p));
        }
        rows.reverse();
        rows
    }
}
