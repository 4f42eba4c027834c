//! An estimate with a model from a measured response: its lead, its band and its errors.

use uie_identify::{ResponseAllowance, at_loudness_of};
use uie_io::Log;
use uie_model::{Estimate, Estimates, Model, Record};
use uie_observability::words::number;

use crate::validity::describe_validity;
use crate::{Error, Result, Summary};

/// A smaller share of an output's power is not worth a word.
const NOTABLE_SHARE: f64 = 1e-3;

/// The log as such a model describes it.
pub(super) struct AlignedLog {
    pub(super) log: Log,
    /// With a start and a noise that suit the log.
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
        let scaled = at_loudness_of(model, &outputs).map_err(Error::Identification)?;
        log.record =
            Record::with_missing_inputs(model.dimensions(), outputs, log.record.all_inputs().to_vec())?;
        let mut summary = describe_validity(model);
        if allowance.drops_means() {
            summary.note("band", "the outputs' means are taken as offsets, so any constant part of the input is in neither the estimate nor its error bars");
        }
        if allowance.removed_share() > NOTABLE_SHARE {
            let share = number(100.0 * allowance.removed_share(), 2);
            summary.note(
                "band",
                format!(
                    "up to {share}% of an output's power lies outside it, and only widens the error bars"
                ),
            );
        }
        Ok(Some(Self { log, model: scaled.into(), summary, allowance }))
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
