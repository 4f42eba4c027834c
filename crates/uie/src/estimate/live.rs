//! The repairs that are made row by row: of sentinels, of outliers, and of a slow sensor's repeats.

use uie_filters::{Outliers, Repeats, Screened};
use uie_io::Log;
use uie_model::{Estimator, Record};
use uie_observability::words::{cut_short, number};

use super::{OutlierFinding, Run};
use crate::options::Flag;
use crate::range::is_calibrated;
use crate::{Result, Summary, WarningKind};

/// The samples that are listed, so that a stream's memory does not grow.
const LISTED: usize = 1000;

/// The samples that were left out so far.
#[derive(Default)]
pub(super) struct Dropped {
    /// The row, the output and the value of the first ones.
    listed: Vec<(usize, usize, f64)>,
    count: usize,
}

impl Dropped {
    /// Adds those of the `outputs` that the `estimator` has just taken, in this `row`.
    pub(super) fn add(&mut self, estimator: &dyn Estimator, row: usize, outputs: &[f64]) -> Vec<usize> {
        let dropped = estimator.dropped_outputs();
        self.count += dropped.len();
        let room = LISTED - self.listed.len();
        self.listed.extend(dropped.iter().take(room).map(|&output| (row, output, outputs[output])));
        dropped
    }
}

impl Run<'_> {
    fn wants_gate(&self) -> bool {
        self.options.values.outliers == Some(Outliers::Drop)
    }

    /// A design runs as its exported code does, and an identified model was fitted to its logger's repeats.
    fn seeks_repeats(&self) -> bool {
        self.method.uses(Flag::Prior) && self.design.is_none() && !is_calibrated(&self.model)
    }

    /// Turns the `estimator`'s gate on if that is asked for. Returns whether it could.
    pub(super) fn gate(&self, estimator: &mut dyn Estimator) -> bool {
        !self.wants_gate() || estimator.gate_outliers()
    }

    /// The `estimator`, for samples as they come.
    pub(super) fn screened(&self, estimator: Box<dyn Estimator>) -> Screened {
        let is_kept = matches!(self.options.values.outliers, Some(Outliers::Keep | Outliers::Ignore));
        Screened::new(estimator, self.method.uses(Flag::Outliers) && !is_kept, self.seeks_repeats())
    }

    /// Takes the repeats of the slow sensors in a whole `log` as missing.
    pub(super) fn blank_repeats(&mut self, log: &mut Log) -> Result<()> {
        let sizes = self.model.dimensions();
        let mut repeats = Repeats::of_record(&log.record, sizes.outputs);
        if let Some(note) = repeats.describe(self.model.names()).filter(|_| self.seeks_repeats()) {
            log.record = repeats.blanked(&log.record, sizes)?;
            self.note("log", note);
        }
        Ok(())
    }

    /// For a design with its gate on, the record of a whole `log` without what a stream would leave out.
    pub(super) fn gated_record(&mut self, log: &Log) -> Result<Option<Record>> {
        if self.design.is_none() || !self.wants_gate() {
            return Ok(None);
        }
        let mut estimator = self.prepare(&log.sampling, None)?.estimator;
        if !self.gate(&mut *estimator) {
            return Err(no_gate());
        }
        let mut estimator = self.screened(estimator);
        let mut dropped = Dropped::default();
        let sizes = self.model.dimensions();
        let mut outputs = log.record.all_outputs().to_vec();
        for (k, row) in outputs.chunks_mut(sizes.outputs).enumerate() {
            self.options.row_progress("rows gated", k, log.record.rows())?;
            estimator.push(row, log.record.inputs(k))?;
            dropped.add(&estimator, k, row).into_iter().for_each(|output| row[output] = f64::NAN);
        }
        self.report(&dropped);
        Ok(Some(Record::new(sizes, outputs, log.record.all_inputs().into())?))
    }

    pub(super) fn report(&mut self, Dropped { listed, count }: &Dropped) {
        let names = self.model.names().outputs();
        let finding = |&(row, output, value): &(usize, usize, f64)| OutlierFinding {
            row,
            output: names[output].clone(),
            line: None,
            column: None,
            value,
            dropped: true,
        };
        self.assumptions.outliers.extend(listed.iter().map(finding));
        let each = listed.iter().map(|&(row, output, value)| {
            format!("{} at row {} of {}", number(value, 6), row + 1, names[output])
        });
        let subject = match count {
            0 => return,
            1 => "1 outlier is".into(),
            _ => format!("{count} outliers are"),
        };
        let mut part = Summary::default();
        let message =
            format!("{subject} dropped: {}; to keep such samples, give --outliers keep", cut_short(each));
        part.warn(WarningKind::Outliers, message);
        self.summary.announce(part, self.options);
    }
}

pub(super) fn no_gate() -> crate::Error {
    crate::Error::usage(
        "--outliers drop judges each row as it comes here, so it needs a --lag of some rows; give one",
    )
}
