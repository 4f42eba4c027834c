//! One estimator on one run, and its errors.

use std::ops::Range;

use uie_filters::Score;
use uie_model::{EstimateError, Estimates, Estimator};
use uie_observability::words::number;

use super::Plot;
use crate::{SimError, Simulation, Simulator};

/// The most points of a trace.
const PLOTTED: usize = 1000;

pub(super) struct ExampleTrial {
    pub(super) name: String,
    pub(super) simulation: Simulation,
    pub(super) estimates: Estimates,
}

/// Names the method in an error.
pub(super) fn failed(method: &str) -> impl Fn(EstimateError) -> SimError {
    move |source| SimError::Method { method: method.into(), source }
}

/// Three significant digits.
pub(super) fn short(value: f64) -> String {
    number(value, 3)
}

impl ExampleTrial {
    /// Run 0 of the simulator, so that every trial of an example has the same noise.
    pub(super) fn new(
        name: impl Into<String>,
        simulator: &Simulator,
        estimator: Result<impl Estimator, EstimateError>,
    ) -> Result<Self, SimError> {
        let name = name.into();
        let (simulation, estimates) = simulator.run_with(0, &mut estimator.map_err(failed(&name))?)?;
        Ok(Self { name, simulation, estimates })
    }

    /// The 2-norm of the error in these `entries` of `[x, d]` at row `k`.
    pub(super) fn error(&self, entries: &Range<usize>, k: usize) -> f64 {
        let (mean, truth) = (self.estimates.row(k).mean(), self.simulation.truth(k));
        entries.clone().map(|i| (mean[i] - truth[i]).powi(2)).sum::<f64>().sqrt()
    }

    pub(super) fn mean_square(&self, entries: Range<usize>, rows: Range<usize>) -> f64 {
        rows.clone().map(|k| self.error(&entries, k).powi(2)).sum::<f64>() / rows.len() as f64
    }

    /// The RMS error over the RMS of the truth, in percent.
    pub(super) fn share(&self, entries: Range<usize>, rows: Range<usize>) -> f64 {
        let truth = rows.clone().flat_map(|k| &self.simulation.truth(k)[entries.clone()]);
        let power = truth.map(|value| value * value).sum::<f64>() / rows.len() as f64;
        100.0 * (self.mean_square(entries, rows) / power).sqrt()
    }

    /// The largest error; NaN if a row has no estimate.
    pub(super) fn largest(&self, entries: Range<usize>, rows: Range<usize>) -> f64 {
        rows.map(|k| self.error(&entries, k))
            .fold(0.0, |most, error| if error > most || error.is_nan() { error } else { most })
    }

    /// The fit to one entry, in percent.
    pub(super) fn fit(&self, entry: usize, rows: Range<usize>) -> f64 {
        let mut score = Score::new();
        rows.for_each(|k| {
            score.add(self.simulation.truth(k)[entry], self.estimates.row(k).mean()[entry], None)
        });
        score.fit().unwrap_or(f64::NAN)
    }
}

fn thinned(rows: Range<usize>) -> impl Iterator<Item = usize> + Clone {
    let stride = rows.len().div_ceil(PLOTTED).max(1);
    rows.step_by(stride)
}

fn plot(
    title: &str,
    trials: &[&ExampleTrial],
    rows: Range<usize>,
    value: impl Fn(&ExampleTrial, usize) -> f64,
) -> Plot {
    let trace = |trial: &&ExampleTrial| {
        (trial.name.clone(), thinned(rows.clone()).map(|k| value(trial, k)).collect())
    };
    let times = thinned(rows.clone()).map(|k| trials[0].simulation.times()[k]).collect();
    let traces = trials.iter().map(trace).collect();
    Plot { title: title.into(), logarithmic: false, times, truth: None, traces }
}

/// One entry of `[x, d]`, with the truth of the first trial.
pub(super) fn plot_estimates(
    title: &str,
    trials: &[&ExampleTrial],
    entry: usize,
    rows: Range<usize>,
) -> Plot {
    let truth = thinned(rows.clone()).map(|k| trials[0].simulation.truth(k)[entry]).collect();
    Plot { truth: Some(truth), ..plot(title, trials, rows, |trial, k| trial.estimates.row(k).mean()[entry]) }
}

pub(super) fn plot_errors(
    title: &str,
    trials: &[&ExampleTrial],
    entries: Range<usize>,
    rows: Range<usize>,
) -> Plot {
    Plot { logarithmic: true, ..plot(title, trials, rows, |trial, k| trial.error(&entries, k)) }
}
