//! The figures of a study.

use std::collections::HashMap;

use serde::Serialize;
use serde::ser::{SerializeMap, Serializer};

use crate::findings::{self, Flaw, MethodFinding};
use crate::setup::{MethodHeader, Setup};
use crate::statistics::{MISS, Mean, chi_square_bounds, student_bound};
use crate::tally::{Averages, Cell, ChiSquare, Coverage, Moments, Tally};

/// What a study found. It is displayed as tables and plain words, and serializes to the JSON of `uie montecarlo`,
/// which leaves out the figures of single steps.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    version: u32,
    /// The number of runs.
    pub runs: usize,
    /// The number of steps in each.
    pub steps: usize,
    /// The seed.
    pub seed: u64,
    /// The time of each step.
    #[serde(skip)]
    pub times: Vec<f64>,
    /// In the order in which they were added.
    pub methods: Vec<MethodReport>,
}

/// What a study found of one method. Diverged runs are counted, and are in no other figure.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct MethodReport {
    /// Its name.
    pub method: String,
    /// The number of runs that diverged.
    pub diverged_runs: u64,
    /// Whether it ran in vector lanes, not sample by sample.
    pub in_lanes: bool,
    /// The states, then the unknown inputs.
    pub quantities: Vec<QuantityReport>,
    /// How many of them are states.
    pub states: usize,
    /// The normalised estimation error squared, of all estimated entries together. It needs a covariance.
    pub nees: Option<Consistency>,
    /// The normalised innovation squared.
    pub nis: Option<Consistency>,
    /// What is wrong with it; empty if it passes.
    pub findings: Vec<MethodFinding>,
}

/// The errors in one state or unknown input.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct QuantityReport {
    /// Its name in the plant.
    pub name: String,
    /// Over the second half of the steps; `None` if it is never estimated there.
    pub overall: Option<Accuracy>,
    /// At each step.
    pub over_time: Vec<Option<Accuracy>>,
    /// The time from which the RMSE stays within 10% of its late level plus 2% of its peak; `None` if that
    /// does not happen in the first half, or if the error still grows.
    pub settling_time: Option<f64>,
}

/// Estimate minus truth, over the runs.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Accuracy {
    /// The mean error.
    pub bias: Figure,
    /// The root mean square error.
    pub rmse: Figure,
    /// The root mean square of the standard deviation that the method reported.
    pub reported_std: Option<f64>,
    /// The share of errors within 1.96 reported deviations, which should be 95%.
    pub coverage: Option<f64>,
}

/// A figure from a finite number of runs.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Figure {
    /// The estimate.
    pub value: f64,
    /// Its 95% confidence interval, which one run leaves unbounded.
    pub interval: [f64; 2],
}

/// NEES or NIS, divided by its degrees of freedom, so that an honest method gives 1.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Consistency {
    /// Over the second half of the steps.
    #[serde(flatten)]
    pub overall: Figure,
    /// The chi-square bounds of the last step that has any.
    pub step_bounds: [f64; 2],
    /// The share of the second half's steps that lie within their bounds, which should be near 95%.
    pub steps_within_bounds: f64,
    /// At each step, the mean over the runs and the chi-square bounds that hold it 95% of the time.
    #[serde(skip)]
    pub over_time: Vec<Option<(f64, [f64; 2])>>,
}

impl Report {
    pub(crate) fn new(setup: &Setup, tallies: &[Tally]) -> Self {
        let &Setup { runs, seed, ref times, ref methods, .. } = setup;
        let methods =
            methods.iter().zip(tallies).map(|(method, tally)| MethodReport::new(method, tally, setup));
        Self { version: 1, runs, steps: times.len(), seed, times: times.clone(), methods: methods.collect() }
    }

    /// The method of this name.
    pub fn method(&self, name: &str) -> Option<&MethodReport> {
        self.methods.iter().find(|method| method.method == name)
    }
}

impl MethodReport {
    fn new(method: &MethodHeader, tally: &Tally, setup: &Setup) -> Self {
        let mut bounds = HashMap::new();
        let mut bound = |runs: u64| *bounds.entry(runs).or_insert_with(|| student_bound(MISS, runs));
        let width = method.quantities.len();
        let quantities =
            method.quantities.iter().zip(&tally.averages).enumerate().map(|(i, (name, averages))| {
                let cells = tally.cells.iter().skip(i).step_by(width);
                let over_time: Vec<_> =
                    cells.map(|cell| Accuracy::at_step(cell, bound(cell.error.count))).collect();
                let settling_time = settling_step(&over_time).map(|k| setup.times[k] - setup.times[0]);
                let overall = Accuracy::overall(averages);
                QuantityReport { name: name.clone(), overall, over_time, settling_time }
            });
        let [nees, nis] = [0, 1].map(|which| Consistency::new(tally, which));
        Self {
            method: method.name.clone(),
            diverged_runs: tally.diverged,
            in_lanes: method.in_lanes,
            quantities: quantities.collect(),
            states: method.states,
            nees,
            nis,
            findings: findings::judge(tally, &method.quantities, setup.runs),
        }
    }

    /// The state or unknown input of this name.
    pub fn quantity(&self, name: &str) -> Option<&QuantityReport> {
        self.quantities.iter().find(|quantity| quantity.name == name)
    }

    /// Whether it was found to have this flaw.
    pub fn has(&self, flaw: Flaw) -> bool {
        self.findings.iter().any(|finding| finding.flaw == flaw)
    }
}

impl Accuracy {
    /// `bound` is the number of standard errors that an interval reaches.
    fn new(error: Moments, squared_error: Moments, bound: f64) -> Option<Self> {
        let (error, squared) = (Mean::of(error)?, Mean::of(squared_error)?);
        let bias = Figure { value: error.value, interval: error.within(bound) };
        let rmse =
            Figure { value: squared.value.sqrt(), interval: squared.positive_within(bound).map(f64::sqrt) };
        Some(Self { bias, rmse, reported_std: None, coverage: None })
    }

    fn at_step(cell: &Cell, bound: f64) -> Option<Self> {
        let Coverage { runs: claims, variance, covered } = cell.claimed;
        let squared_error = Moments { sum: cell.error.squares, squares: cell.fourth_power, ..cell.error };
        let per_claim = |sum: f64| (claims > 0).then(|| sum / claims as f64);
        Some(Self {
            reported_std: per_claim(variance.value()).map(f64::sqrt),
            coverage: per_claim(covered as f64),
            ..Self::new(cell.error, squared_error, bound)?
        })
    }

    fn overall(averages: &Averages) -> Option<Self> {
        Some(Self {
            reported_std: Mean::of(averages.claimed_variance).map(|mean| mean.value.sqrt()),
            coverage: Mean::of(averages.coverage).map(|mean| mean.value),
            ..Self::new(averages.error, averages.squared_error, student_bound(MISS, averages.error.count))?
        })
    }
}

fn settling_step(over_time: &[Option<Accuracy>]) -> Option<usize> {
    // The last eighth is left out, since a smoother's error rises there.
    let eighths =
        |from: usize, to: usize| &over_time[from * over_time.len() / 8..(to * over_time.len()).div_ceil(8)];
    let highest = |steps: &[Option<Accuracy>], figure: fn(&Figure) -> f64| {
        steps.iter().flatten().map(|accuracy| figure(&accuracy.rmse)).reduce(f64::max)
    };
    let (level, peak) =
        (highest(eighths(6, 7), |rmse| rmse.value)?, highest(eighths(0, 7), |rmse| rmse.value)?);
    let band = |level: f64| 1.1 * level + 0.02 * peak;
    let grows = highest(eighths(6, 7), |rmse| rmse.interval[0])?
        > band(highest(eighths(2, 4), |rmse| rmse.interval[1])?);
    // A step is outside the band only if chance does not explain it. One run has no interval to go by.
    let surely = |rmse: Figure| if rmse.interval[1].is_finite() { rmse.interval[0] } else { rmse.value };
    let outside = |step: &Option<Accuracy>| step.is_none_or(|accuracy| surely(accuracy.rmse) > band(level));
    let settled = eighths(0, 6).iter().rposition(outside).map_or(0, |k| k + 1);
    (!grows && settled <= over_time.len() / 2).then_some(settled)
}

impl Consistency {
    fn new(tally: &Tally, which: usize) -> Option<Self> {
        let mean = Mean::of(tally.consistency[which])?;
        let mut bounds = HashMap::new();
        let at_step = |pair: &[ChiSquare; 2]| {
            let ChiSquare { freedom, sum, .. } = Some(pair[which]).filter(|sum| sum.freedom > 0)?;
            let bounds = bounds.entry(freedom).or_insert_with(|| chi_square_bounds(freedom));
            Some((sum.value() / freedom as f64, *bounds))
        };
        let over_time: Vec<_> = tally.chi_squares.iter().map(at_step).collect();
        let late = || over_time[over_time.len() / 2..].iter().flatten();
        let within = late().filter(|(value, [low, high])| (low..=high).contains(&value)).count();
        Some(Self {
            overall: Figure { value: mean.value, interval: mean.positive_interval(MISS) },
            step_bounds: late().next_back().map(|&(_, bounds)| bounds)?,
            steps_within_bounds: within as f64 / late().count() as f64,
            over_time,
        })
    }
}

/// A figure of each quantity, as a map from its name.
struct ByName<'a, T>(&'a [QuantityReport], fn(&QuantityReport) -> Option<T>);

impl<T: Serialize> Serialize for ByName<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(quantities, figure) = self;
        serializer.collect_map(quantities.iter().map(|quantity| (&quantity.name, figure(quantity))))
    }
}

impl Serialize for MethodReport {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        let all = &self.quantities[..];
        map.serialize_entry("method", &self.method)?;
        map.serialize_entry("bias", &ByName(all, |each| Some(each.overall?.bias.value)))?;
        map.serialize_entry("rmse", &ByName(all, |each| Some(each.overall?.rmse.value)))?;
        map.serialize_entry("reported_std", &ByName(all, |each| each.overall?.reported_std))?;
        map.serialize_entry("bias_interval", &ByName(all, |each| Some(each.overall?.bias.interval)))?;
        map.serialize_entry("rmse_interval", &ByName(all, |each| Some(each.overall?.rmse.interval)))?;
        map.serialize_entry("coverage", &ByName(all, |each| each.overall?.coverage))?;
        map.serialize_entry("settling_time", &ByName(all, |each| each.settling_time))?;
        map.serialize_entry("nees", &self.nees)?;
        map.serialize_entry("nis", &self.nis)?;
        map.serialize_entry("diverged_runs", &self.diverged_runs)?;
        map.serialize_entry("biased", &self.has(Flaw::Biased))?;
        map.serialize_entry("overconfident", &self.has(Flaw::Overconfident))?;
        map.serialize_entry("findings", &self.findings)?;
        map.end()
    }
}
