//! The first rows of a large structure whose start is unknown: a [regression](super::regression) takes the place of the
//! square-root recursion, and hands over as that would.

use std::ops::Range;

use uie_linalg::{Matrix, View, block_diagonal, hstack};
use uie_model::{EstimateError, Estimates, Record};

use super::cycle::SteadyState;
use super::entry::{Entry, Smoothed};
use super::handover::Handover;
use super::readout::Readout;
use super::regression::{Regression, StartEstimate};
use super::varying::Varying;
use super::{Backward, Forward, Sinks, Stop, Stretch};
use crate::recursion::{Gains, Mean, Meter};

/// With fewer unknown states the square-root recursion is soon past their start.
const FEWEST_UNKNOWN: usize = 32;

/// Each is as long as z, so that a look at the end of each costs O(n²) a row.
fn stretches(rows: usize, size: usize) -> impl Iterator<Item = Range<usize>> {
    (0..rows).step_by(size).map(move |first| first..rows.min(first + size))
}

/// Whether a run has given its rows.
fn has_vouched(run: Result<(), Stop>) -> Result<bool, EstimateError> {
    match run {
        Err(Stop::Failed(error)) => Err(error),
        run => Ok(run.is_ok()),
    }
}

impl Forward {
    /// With the estimate of the start taken into its means and its covariance, before this `row`.
    fn entry(&self, row: usize) -> Option<Entry<'_>> {
        let regression = self.regression.as_ref()?;
        let (StartEstimate { mean, factor, .. }, effect) =
            (regression.estimate(self.means.len())?, regression.effect.view(self.system.size));
        let (shifts, sources, mut means) = (effect * mean, effect * factor, self.means.clone());
        means.iter_mut().enumerate().for_each(|(j, mean)| mean.shift(&self.system, shifts.col_as_slice(j)));
        let core = Some(self.covariance.square() + &sources * sources.transpose());
        Some(Entry {
            plant: &self.system.plant,
            row,
            means,
            frame: self.system.basis.square().to_owned(),
            core,
            sources,
        })
    }
}

impl Handover {
    /// Roughly where the filter will be, if a regression suits the start of these fresh `gains`.
    fn before_regression(
        &mut self,
        gains: &Gains,
        record: &Record,
    ) -> Result<Option<&SteadyState>, EstimateError> {
        let suits = gains.plant.diffuse_states >= FEWEST_UNKNOWN
            && self.schedule.allows(0)
            && !gains.plant.has_hidden_modes()
            && self.modes(&gains.plant, 0).is_some();
        if suits { self.survey(&gains.plant, record) } else { Ok(None) }
    }

    /// About the error of each unknown state, or the least of it that would show; if a regression is to take their start.
    pub(in crate::recursion) fn start_sizes(
        &mut self,
        gains: &Gains,
        record: &Record,
    ) -> Result<Option<Vec<f64>>, EstimateError> {
        let Some(steady) = self.before_regression(gains, record)? else { return Ok(None) };
        let size = |i: usize| steady.covariance[(i, i)].max(steady.information[(i, i)].recip()).sqrt();
        Ok(Some((0..gains.plant.diffuse_states).map(size).collect())
            .filter(|sizes: &Vec<f64>| sizes.iter().all(|size| size.is_normal())))
    }

    /// The filter before the first row, and the logarithm of the volume of a unit of δ. `gains` and `means` are fresh, and
    /// the `prior` has the deviation of each entry of δ, or nothing.
    fn head(
        &mut self,
        gains: &Gains,
        means: &[Mean],
        record: &Record,
        prior: &[f64],
    ) -> Result<Option<(Forward, f64)>, EstimateError> {
        let (size, start) = (gains.plant.layout.size, gains.plant.transition(0));
        let Some(steady) = self.before_regression(gains, record)? else { return Ok(None) };
        let unknown = start.diffuse.view(size);
        let mut own = unknown.transpose() * &steady.covariance * unknown;
        // A mode that little drives has next to no steady error, and may start far larger.
        let seen = unknown.transpose() * &steady.information * unknown;
        (0..own.nrows()).for_each(|j| own[(j, j)] += seen[(j, j)].recip());
        let units: Vec<f64> = (0..own.nrows()).map(|j| own[(j, j)].sqrt()).collect();
        let mut entry = Entry::after(gains, means);
        let proper = Matrix::identity(entry.frame.ncols(), entry.frame.ncols());
        entry.frame = hstack(&[entry.frame.as_ref(), unknown]);
        entry.core = Some(block_diagonal(&[proper.as_ref(), own.as_ref()]));
        let Some(mut forward) =
            self.spread(&entry, record, 0..0)?.and_then(|spread| self.modal(&entry, &spread))
        else {
            return Ok(None);
        };
        let effect = forward.system.inverse.square() * scaled(unknown, &units);
        let prior: Vec<f64> = units.iter().zip(prior).map(|(unit, deviation)| unit / deviation).collect();
        forward.regression = Some(Regression::new(&forward.system, effect.as_ref(), &prior, means.len()));
        Ok(Some((forward, units.iter().map(|unit| unit.ln()).sum())))
    }

    /// Filters whole records, in which each unknown state starts with one of these `deviations`. Returns whether it did.
    pub(in crate::recursion) fn filter_whole(
        mut self,
        gains: &Gains,
        means: &[Mean],
        deviations: &[f64],
        mut sinks: Sinks<'_>,
    ) -> Result<bool, EstimateError> {
        let record = &sinks.records[0];
        if gains.plant.transition(0).diffuse.width() != deviations.len() {
            return Ok(false);
        }
        let Some((mut forward, _)) = self.head(gains, means, record, deviations)? else { return Ok(false) };
        let mut run = || {
            for rows in stretches(record.rows(), forward.system.size) {
                Varying::filter(&mut forward, &mut sinks, &mut Meter::silent(), rows.clone())?;
                let entry = self.schedule.allows(rows.end).then(|| forward.entry(rows.end)).flatten();
                if entry.map_or(Ok(false), |entry| self.filter_from(&entry, sinks.reborrow()))? {
                    break;
                }
            }
            forward.check_means(record.rows())
        };
        has_vouched(run())
    }

    /// Smooths a whole record into `estimates`, from fresh `gains`. Returns whether it did.
    pub(in crate::recursion) fn smooth_whole(
        mut self,
        gains: &Gains,
        record: &Record,
        estimates: &mut Estimates,
        meter: &mut Meter<'_>,
    ) -> Result<bool, EstimateError> {
        let means = [Mean::new(gains.plant.layout, 0)];
        let Some((mut forward, unit_volume)) = self.head(gains, &means, record, &[])? else {
            return Ok(false);
        };
        estimates.prepare(gains.plant.layout.sizes, record.rows());
        forward.readout = Some(Readout::new(&forward.system, estimates));
        let run = || {
            let mut logs = Vec::new();
            let (mut filtered, mut rest) = (Vec::new(), None);
            for rows in stretches(record.rows(), forward.system.size) {
                logs.resize(rows.end * forward.system.outputs, 0.0);
                let mut sinks = Sinks::of_smoother(record, estimates, Some(&mut logs));
                filtered.push(Stretch::Varying(Varying::filter(
                    &mut forward,
                    &mut sinks,
                    meter,
                    rows.clone(),
                )?));
                if let Some(entry) = self.schedule.allows(rows.end).then(|| forward.entry(rows.end)).flatten()
                    && let Some(smoothed) = self.smooth_from(&entry, record, estimates, meter)?
                {
                    rest = Some((smoothed, entry.sources));
                    break;
                }
            }
            let start = forward.regression.take().and_then(Regression::finish);
            let mut backward = Backward::after(forward, record, estimates, meter);
            let mut log_volume = logs.iter().sum::<f64>() - unit_volume;
            let start = start.ok_or(Stop::Declined(0))?;
            backward.start = Some(match rest {
                Some((smoothed, sources)) => {
                    log_volume += smoothed.log_volume;
                    backward.resume(start, &smoothed, &sources)?
                }
                None => start,
            });
            backward.run(filtered, None, 0)?;
            estimates.set_log_volume(log_volume);
            Ok(())
        };
        has_vouched(run())
    }
}

impl Backward<'_, '_> {
    /// Takes what the later rows say, which took the error of `start` for these `sources`. Returns the better estimate.
    fn resume(
        &mut self,
        start: StartEstimate,
        later: &Smoothed,
        sources: &Matrix,
    ) -> Result<StartEstimate, Stop> {
        self.adjoint.score.vector[..self.system.size].copy_from_slice(later.score.col_as_slice(0));
        self.adjoint.information.set(later.information.as_ref());
        self.adjoint
            .change_prior((-sources * sources.transpose()).as_ref(), (sources * &later.mean).as_ref())?;
        Ok(StartEstimate {
            mean: &start.mean + &start.factor * &later.mean,
            factor: &start.factor * &later.factor,
            ..start
        })
    }
}

fn scaled(matrix: View<'_>, by_column: &[f64]) -> Matrix {
    Matrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)] * by_column[j])
}
