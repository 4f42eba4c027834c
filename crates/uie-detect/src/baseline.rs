//! Thresholds from healthy rows, so that a model's own error raises no alarm.
//!
//! That error makes the residuals larger than the model says, correlated in time, and heavy in their tails. So each
//! test's statistic is measured on healthy rows that the fit did not see, and is taken as a scaled chi-square with the
//! same mean and variance (Box, "Some theorems on quadratic forms"). Since those two are estimates, its quantiles are
//! Fisher's. A window that is too long to be measured is taken at its worst: as if the error never changed.

use std::ops::Range;

use uie_model::{Baseline, Dispersion, EstimateError, Record, WindowBaseline, median};

use super::FaultTest;
use super::monitored::Monitored;
use super::scan::{Change, ScanWindow, Totals};

/// A length of window is measured if the rows hold this many, end to end.
const FEWEST_WINDOWS: usize = 8;
/// The windows of one length that are measured start this many times in each length.
const STARTS_IN_A_WINDOW: usize = 16;
/// A residual of this many of its own deviations is a wild sample's.
const WILD: f64 = 7.0;
/// The median size of a standard normal variable.
const MEDIAN_SIZE: f64 = 0.6745;

/// What healthy rows say of one test, of windows of one length.
#[derive(Debug, Clone, Copy)]
pub(super) struct Allowance {
    pub(super) dispersion: Dispersion,
    /// The independent windows that it is known from.
    pub(super) windows: f64,
}

impl Allowance {
    /// It is never less than an exact model needs.
    pub(super) fn new(baseline: &Baseline, rows: usize, change: Change) -> Self {
        let all = baseline.windows();
        let measured = all.iter().find(|window| window.rows >= rows).unwrap_or(&all[all.len() - 1]);
        let longer = (rows as f64 / measured.rows as f64).max(1.0);
        let (own, of_scale, of_spread) = match change {
            Change::Mean => (measured.mean, longer, 1.0),
            Change::Power => (measured.power, 1.0, longer),
        };
        let dispersion = Dispersion {
            scale: own.scale.max(1.0) * of_scale,
            spread: own.spread.max(1.0) * of_spread,
            largest: own.largest * of_scale,
        };
        // The noise is new in each window, but the model's error may last as long as the longest (Satterthwaite).
        let of_error = 1.0 - dispersion.scale.recip();
        let lasting = (all[all.len() - 1].rows - measured.rows) as f64 * of_error * of_error;
        Self { dispersion, windows: baseline.rows() as f64 / (measured.rows as f64 + lasting) }
    }
}

/// Of healthy rows of whitened `residuals`, each `width` long and NaN where it is empty. `None` if they are too few.
pub fn baseline_of(residuals: &[f64], width: usize) -> Option<Baseline> {
    let rows: Vec<&[f64]> = residuals.chunks(width).collect();
    let tested = rows.iter().filter(|row| row.iter().any(|residual| !residual.is_nan())).count();
    let lengths = (0..ScanWindow::COUNT).map(|index| ScanWindow::number(index).rows());
    let lengths = lengths.take_while(|length| length * FEWEST_WINDOWS <= tested);
    let windows: Vec<_> = lengths.map(|length| measure(&rows, length)).collect();
    (!windows.is_empty()).then(|| Baseline::new(tested, windows))
}

fn measure(rows: &[&[f64]], length: usize) -> WindowBaseline {
    let nothing = Totals::new(rows[0].len());
    // The sums of each statistic, of its freedom, and of its square over its freedom.
    let mut sums = [[0.0; 3]; 2];
    let mut largest = [0.0_f64; 2];
    let mut count = 0.0;
    for window in rows.windows(length).step_by(length.div_ceil(STARTS_IN_A_WINDOW)) {
        let mut totals = nothing.clone();
        window.iter().for_each(|row| _ = totals.add(row));
        let statistics = totals.since(&nothing);
        if statistics[0].freedom == 0 {
            continue;
        }
        count += 1.0;
        for (([values, freedoms, squares], largest), each) in
            sums.iter_mut().zip(&mut largest).zip(statistics)
        {
            let ratio = each.value / each.freedom as f64;
            *values += each.value;
            *freedoms += each.freedom as f64;
            *squares += each.value * ratio;
            *largest = largest.max(ratio);
        }
    }
    let [mean, power] = [0, 1].map(|test| {
        let [values, freedoms, squares] = sums[test];
        let scale = values / freedoms;
        // A chi-square's variance is twice its freedom.
        let spread = (squares - scale * values) / (2.0 * count * scale * scale);
        Dispersion { scale, spread: spread.max(0.0), largest: largest[test] }
    });
    WindowBaseline { rows: length, mean, power }
}

impl FaultTest {
    /// The residuals of the `healthy` rows of a log, without its wild samples.
    pub(super) fn healthy_residuals(
        &self,
        record: &Record,
        healthy: Range<usize>,
    ) -> Result<Vec<Vec<f64>>, EstimateError> {
        let monitored = Monitored::new(&self.stretch(healthy.clone())?, &self.faults, None, None)?;
        let sample = |k: usize| {
            let mut sample = vec![0.0; monitored.width()];
            monitored.load(&mut sample, record.outputs(k), record.inputs(k));
            sample
        };
        let mut samples: Vec<Vec<f64>> = healthy.map(sample).collect();
        let filtered = |samples: &[Vec<f64>]| {
            let mut filter = monitored.filter.clone();
            let step = |sample: &Vec<f64>| filter.step(sample).map(|()| filter.residuals().to_vec());
            samples.iter().map(step).collect::<Result<Vec<_>, _>>()
        };
        let mut residuals = filtered(&samples)?;
        let bound = |place: usize| {
            let sizes = residuals.iter().map(|row| row[place].abs()).filter(|size| !size.is_nan());
            WILD * (median(sizes) / MEDIAN_SIZE).max(1.0)
        };
        let bounds: Vec<f64> = (0..residuals[0].len()).map(bound).collect();
        let is_wild = |row: &[f64]| row.iter().zip(&bounds).any(|(residual, &bound)| residual.abs() > bound);
        // As in a search for faults, a row is left out only if the next is ordinary without it.
        let mut filter = monitored.filter.clone();
        for k in 0..samples.len() {
            let before = is_wild(&residuals[k]).then(|| filter.clone());
            filter.step(&samples[k])?;
            if let Some(mut without) = before.filter(|_| is_wild(filter.residuals())) {
                samples[k][..monitored.outputs].fill(f64::NAN);
                without.step(&samples[k])?;
                let mut later = without.clone();
                samples.get(k + 1).map_or(Ok(()), |next| later.step(next))?;
                filter = if is_wild(later.residuals()) { filter } else { without };
            }
            residuals[k].copy_from_slice(filter.residuals());
        }
        Ok(residuals)
    }
}
