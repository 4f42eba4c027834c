//! The fast path for the rest of a log, once the square-root recursion has got past its start.
//!
//! It is the same filter and smoother in covariance form, which needs only matrix products, in coordinates that
//! keep it well-conditioned. [`Steady`] takes the rows over which the missing samples repeat, and [`Varying`] the
//! others, in [`modal`] coordinates where those serve. Both measure how far rounding is magnified, and decline where that could cost the sixth digit. The
//! square-root recursion then goes on, and [`Handover`] tries again later. The [`head`] of a large structure needs no such
//! recursion, even if its start is unknown. A filter or a fixed lag, also with no prior, has the [`lagged`] form.

mod adjoint;
mod cycle;
mod diffuse;
mod entry;
mod handover;
mod head;
mod kept;
mod lagged;
mod low_rank;
mod modal;
mod pattern;
mod readout;
mod regression;
mod schedule;
mod segment;
mod series;
mod steady;
mod step;
mod system;
mod transition;
mod varying;

use uie_linalg::LinalgError;
use uie_linalg::kernels::{Panel, all_finite};
use uie_model::{EstimateError, Estimates, Record};

use super::Meter;
use adjoint::Adjoint;
use cycle::Cycle;
use entry::Entry;
pub(super) use entry::Smoothed;
pub(super) use handover::Handover;
pub(super) use lagged::Resumption;
use readout::Readout;
use regression::{Regression, StartEstimate};
use steady::Steady;
use step::Prediction;
use system::System;
use varying::Varying;

/// The most by which a variance may magnify the rounding of its terms.
const CONDITION_LIMIT: f64 = 1e6;
/// A change of this size in a covariance of ζ is dropped. Under that limit it moves a variance by 1e-7 at most.
const NEGLIGIBLE: f64 = 1e-13;
/// A variance must be this many times the last peak to replace it, so that its row marks a gap and not the last of many
/// near ties.
const NEW_PEAK: f64 = 2.0;
/// A sum is taken to round by this share of its terms.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Why the fast path stopped.
enum Stop {
    /// It cannot vouch for this row.
    Declined(usize),
    Failed(EstimateError),
}

impl From<EstimateError> for Stop {
    fn from(error: EstimateError) -> Self {
        Self::Failed(error)
    }
}

impl From<LinalgError> for Stop {
    fn from(_: LinalgError) -> Self {
        Self::Declined(0)
    }
}

/// Records with the same missing samples, and where their filtering goes. Each list covers all the rows.
pub(super) struct Sinks<'a> {
    pub(super) records: &'a [Record],
    /// Those of each record, with 0 for a missing sample.
    pub(super) innovations: Vec<&'a mut [f64]>,
    pub(super) log_deviations: Option<&'a mut [f64]>,
    /// The filtered `[x; d]` of the first record, if it is to be smoothed.
    pub(super) means: Option<&'a mut [f64]>,
}

impl<'a> Sinks<'a> {
    fn of_smoother(record: &'a Record, estimates: &'a mut Estimates, logs: Option<&'a mut [f64]>) -> Self {
        let (records, (means, innovations)) = (std::slice::from_ref(record), estimates.columns_mut());
        Self { records, innovations: vec![innovations], log_deviations: logs, means: Some(means) }
    }

    pub(super) fn reborrow(&mut self) -> Sinks<'_> {
        Sinks {
            records: self.records,
            innovations: self.innovations.iter_mut().map(|each| &mut **each).collect(),
            log_deviations: self.log_deviations.as_deref_mut(),
            means: self.means.as_deref_mut(),
        }
    }
}

/// About the largest variance of an entry of ζ so far, or 1, and its row. Rounding is in proportion to it.
#[derive(Clone, Copy)]
struct Peak {
    variance: f64,
    row: usize,
}

impl Peak {
    const NEW: Self = Self { variance: 1.0, row: 0 };

    /// Takes the `covariance` of `row`, and declines unless outputs with this `information` can be taken.
    fn check(&mut self, covariance: &Panel, information: f64, row: usize) -> Result<(), Stop> {
        let variance = (0..covariance.width()).map(|i| covariance[(i, i)]).fold(0.0, f64::max);
        if variance > NEW_PEAK * self.variance {
            *self = Self { variance, row };
        }
        step::check_condition(self.variance * (1.0 + information), row)
    }
}

/// The filter before a row.
struct Forward {
    system: System,
    covariance: Panel,
    /// One for each record.
    means: Vec<Prediction>,
    peak: Peak,
    /// While the start is unknown.
    regression: Option<Regression>,
    /// If the rows are to be smoothed, and the memory of those that are kept for that.
    readout: Option<Readout>,
    kept_bytes: usize,
}

/// The smoother before a row, going back.
struct Backward<'a, 'b> {
    system: System,
    adjoint: Adjoint,
    readout: Readout,
    peak: f64,
    /// Where the rows were filtered with a regression.
    start: Option<StartEstimate>,
    record: &'a Record,
    estimates: &'a mut Estimates,
    meter: &'a mut Meter<'b>,
}

enum Stretch {
    Steady(Box<Steady>),
    Varying(Varying),
}

impl Forward {
    fn new(entry: &Entry<'_>, system: System) -> Self {
        Self {
            covariance: Panel::from_view(entry.covariance(Some(system.inverse.square())).as_ref()),
            system,
            means: entry.means.clone(),
            peak: Peak::NEW,
            regression: None,
            readout: None,
            kept_bytes: 0,
        }
    }

    /// Filters the rows from `first` on, of which the `runs` repeat the `cycle`.
    fn run(
        &mut self,
        sinks: &mut Sinks<'_>,
        meter: &mut Meter<'_>,
        mut first: usize,
        cycle: Option<&Cycle>,
        runs: &[std::ops::Range<usize>],
    ) -> Result<Vec<Stretch>, Stop> {
        let mut stretches = Vec::new();
        for (run, cycle) in runs.iter().filter_map(|run| Some((run, cycle?))) {
            stretches.push(Stretch::Varying(Varying::filter(self, sinks, meter, first..run.start)?));
            stretches.push(Stretch::Steady(Box::new(Steady::filter(
                self,
                sinks,
                meter,
                cycle,
                run.clone(),
            )?)));
            first = run.end;
        }
        let rows = sinks.records[0].rows();
        stretches.push(Stretch::Varying(Varying::filter(self, sinks, meter, first..rows)?));
        self.check_means(rows).map(|()| stretches)
    }

    fn check_means(&self, row: usize) -> Result<(), Stop> {
        if self.means.iter().all(|mean| all_finite(&mean.filtered)) {
            Ok(())
        } else {
            Err(Stop::Declined(row))
        }
    }
}

impl<'a, 'b> Backward<'a, 'b> {
    /// With no later sample.
    fn after(
        forward: Forward,
        record: &'a Record,
        estimates: &'a mut Estimates,
        meter: &'a mut Meter<'b>,
    ) -> Self {
        let Forward { system, peak, readout, .. } = forward;
        Self {
            adjoint: Adjoint::new(&system),
            readout: readout.unwrap_or_else(|| Readout::new(&system, estimates)),
            peak: peak.variance.max(system.least_rounding()),
            start: None,
            system,
            record,
            estimates,
            meter,
        }
    }

    /// Smooths the `stretches`, which begin in the row `first`.
    fn run(&mut self, stretches: Vec<Stretch>, cycle: Option<&Cycle>, first: usize) -> Result<(), Stop> {
        let sensitivities = cycle.map(|cycle| cycle.sensitivities(&self.system, &self.readout.matrix));
        for stretch in stretches.into_iter().rev() {
            match (stretch, cycle.zip(sensitivities.as_ref())) {
                (Stretch::Steady(steady), Some((cycle, sensitivities))) => {
                    steady.smooth(self, cycle, sensitivities)?
                }
                (Stretch::Steady(_), None) => unreachable!("a steady stretch has a cycle"),
                (Stretch::Varying(varying), _) => varying.smooth(self)?,
            }
        }
        let (sizes, (means, innovations)) = (self.system.plant.layout.sizes, self.estimates.columns_mut());
        let samples = innovations.iter_mut().zip(self.record.all_outputs()).skip(first * sizes.outputs);
        samples.filter(|(_, y)| y.is_nan()).for_each(|(innovation, _)| *innovation = f64::NAN);
        if all_finite(&means[first * sizes.estimated()..]) { Ok(()) } else { Err(Stop::Declined(first)) }
    }
}
