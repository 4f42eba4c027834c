//! An estimate with a model from a measured response: its lead, its band and its errors.

use uie_identify::{ResponseAllowance, start_covariance};
use uie_io::Log;
use uie_model::{Estimate, Estimates, Model, Record};
use uie_observability::words::number;

use crate::validity::describe_validity;
use crate::{Result, Summary};

/// A smaller share of an output's power is not worth a word.
const NOTABLE_SHARE: f64 = 1e-3;

/// The log as such a model describes it.
pub(super) struct AlignedLog {
    pub(super) log: Log,
    /// With a start that suits the log, unless it has its own.
    pub(super) model: Model,
    pub(super) summary: Summary,
    allowance: ResponseAllowance,
}

impl AlignedLog {
    /// `None` for any other model.
    pub(super) fn new(model: &Model, log: &Log) -> Result<Option<Self>> {
        let Model::Discrete(model) = model else { return Ok(None) };
        let Some((model, validity)) = model.as_invariant().zip(model.response()) else { return Ok(None) };
        let mut log = log.with_later_outputs(validity.lead, model.dimensions())?;
        let mut outputs = log.record.all_outputs().to_vec();
        let Some(allowance) = ResponseAllowance::new(model, &mut outputs) else { return Ok(None) };
        // Only a stable plant has a stationary start.
        let start =
            start_covariance(model, &outputs).ok().flatten().filter(|_| model.start().covariance().is_none());
        let started = start.and_then(|start| model.to_builder().p0(start).discrete().ok());
        log.record =
            Record::with_missing_inputs(model.dimensions(), outputs, log.record.all_inputs().to_vec())?;
        let mut summary = describe_validity(model);
        if allowance.removed_share() > NOTABLE_SHARE {
            let share = number(100.0 * allowance.removed_share(), 2);
            summary.note(
                "band",
                format!(
                    "up to {share}% of an output's power lies outside it, and only widens the error bars"
                ),
            );
        }
        Ok(Some(Self { log, model: started.unwrap_or_else(|| model.clone()).into(), summary, allowance }))
    }

    /// The first `rows` of the `estimates` from this log, with wider error bars.
    pub(super) fn finish(&self, model: &Model, estimates: &Estimates, rows: usize) -> Result<Estimates> {
        let sizes = model.dimensions();
        let inputs: Vec<f64> = estimates.iter().flat_map(|row| row.input().iter().copied()).collect();
        let added = self.allowance.variances(&inputs)?;
        let mut finished = estimates.for_lifted_model(sizes.states, estimates.fitted_outputs().cloned());
        finished.prepare(sizes, rows);
        for (k, row) in estimates.iter().take(rows).enumerate() {
            let mut std = row.std().unwrap_or_default().to_vec();
            let own = std.iter_mut().skip(sizes.states).zip(&added[k * sizes.unknown_inputs..]);
            own.for_each(|(std, added)| *std = std.hypot(added.sqrt()));
            let mut widened = Estimate::new(k, sizes.states, row.mean());
            widened = row.std().map_or(widened, |_| widened.with_std(&std));
            finished.store(
                &row.innovations().map_or(widened, |innovations| widened.with_innovations(innovations)),
            )?;
            finished.set_fitted_deviations(k..k + 1, estimates.fitted_std(k).unwrap_or_default());
        }
        Ok(finished)
    }
}
