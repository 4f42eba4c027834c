//! From figures to verdicts. A flaw must be both beyond chance and large enough to matter.

use std::fmt;

use serde::Serialize;
use uie_observability::words::{cut_short, number};

use crate::statistics::Mean;
use crate::tally::{Moments, Tally};

/// The chance that one kind of test accuses a sound method, over all its states and inputs.
const FALSE_ALARM: f64 = 1e-3;
/// A bias below this share of the RMSE does not matter.
const MATERIAL_BIAS: f64 = 0.05;
/// Nor does a variance within this factor of the reported one.
const MATERIAL_RATIO: f64 = 1.05;
/// With fewer runs, their scatter says too little for a verdict.
const LEAST_RUNS: u64 = 10;

/// A kind of [`MethodFinding`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Flaw {
    /// Some runs diverged.
    Diverged,
    /// The mean error is not zero, overall or at some steps.
    Biased,
    /// The errors or the innovations are larger than the method says.
    Overconfident,
    /// They are smaller.
    Underconfident,
    /// Some states or inputs get no estimate.
    Incomplete,
    /// Too few runs finished for a verdict on bias and error bars.
    Inconclusive,
}

/// Something that is wrong with a method. It is displayed as its message.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MethodFinding {
    /// Its kind.
    pub flaw: Flaw,
    /// The states and inputs that show it; empty where it is about the method as a whole.
    pub quantities: Vec<String>,
    /// In plain words, starting with the verdict.
    pub message: String,
}

impl fmt::Display for MethodFinding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

pub(crate) fn judge(tally: &Tally, names: &[String], runs: usize) -> Vec<MethodFinding> {
    let mut findings = Vec::new();
    let mut find = |flaw, entries: Vec<usize>, message| {
        let quantities = entries.into_iter().map(|i| names[i].clone()).collect();
        findings.push(MethodFinding { flaw, quantities, message });
    };
    let finished = (runs as u64).saturating_sub(tally.diverged);
    if tally.diverged > 0 {
        let message = format!("diverged in {} of {runs} runs, which the figures leave out", tally.diverged);
        find(Flaw::Diverged, Vec::new(), message);
    }
    let absent: Vec<usize> =
        (0..names.len()).filter(|&i| finished > 0 && tally.averages[i].error.count == 0).collect();
    if !absent.is_empty() {
        let message = format!("gives no estimate of {}", cut_short(absent.iter().map(|&i| &names[i])));
        find(Flaw::Incomplete, absent, message);
    }
    if finished < LEAST_RUNS {
        let message = format!("no verdict on bias or error bars: that takes {LEAST_RUNS} finished runs");
        find(Flaw::Inconclusive, Vec::new(), message);
        return findings;
    }

    let tests = Tests { tally, chance: FALSE_ALARM / (names.len() + 2) as f64 };
    let listed =
        |found: &[(usize, String)]| cut_short(found.iter().map(|(i, size)| format!("{} {size}", names[*i])));
    let entries = |found: &[(usize, String)]| found.iter().map(|&(i, _)| i).collect();
    let biased: Vec<_> = (0..names.len()).filter_map(|i| Some((i, tests.bias(i)?))).collect();
    if !biased.is_empty() {
        find(Flaw::Biased, entries(&biased), format!("biased: {}", listed(&biased)));
    }
    for (flaw, verdict, larger) in
        [(Flaw::Overconfident, "overconfident", true), (Flaw::Underconfident, "underconfident", false)]
    {
        let on_this_side = |ratio: &f64| (*ratio > 1.0) == larger;
        let times = |ratio: f64| {
            if ratio.is_finite() { format!("{}×", number(ratio, 3)) } else { "infinitely".into() }
        };
        let wrong = (0..names.len())
            .filter_map(|i| Some((i, times(tests.variance_ratio(i).filter(on_this_side)?.sqrt()))));
        let wrong: Vec<_> = wrong.collect();
        let mut evidence = Vec::new();
        if !wrong.is_empty() {
            evidence.push(format!("the RMSE against the reported deviation is {}", listed(&wrong)));
        }
        let [nees, nis] = tally.consistency.map(|moments| tests.ratio(moments, 1.0).filter(on_this_side));
        // The joint test can fail through the correlations alone, where no single deviation is wrong.
        evidence.extend(nees.map(|nees| format!("NEES is {} its expected value", times(nees))));
        evidence.extend(
            nis.map(|nis| format!("NIS is {} its expected value, so check Q, R and any prior", times(nis))),
        );
        if !evidence.is_empty() {
            find(flaw, entries(&wrong), format!("{verdict}: {}", evidence.join("; ")));
        }
    }
    findings
}

struct Tests<'a> {
    tally: &'a Tally,
    /// The chance of a false alarm from each single test.
    chance: f64,
}

impl Tests<'_> {
    /// The mean squared error of entry `i`, unless it is mere rounding.
    fn squared_error(&self, i: usize) -> Option<f64> {
        let size = |i: usize| Mean::of(self.tally.averages[i].squared_truth).map_or(0.0, |mean| mean.value);
        let largest = (0..self.tally.averages.len()).map(size).fold(0.0, f64::max);
        let squared = Mean::of(self.tally.averages[i].squared_error)?.value;
        (squared > (1e-18 * size(i)).max(1e-26 * largest)).then_some(squared)
    }

    /// The size of the bias of entry `i`, in words, if it has one.
    fn bias(&self, i: usize) -> Option<String> {
        let material = MATERIAL_BIAS * self.squared_error(i)?.sqrt();
        let mean = Mean::of(self.tally.averages[i].error)?;
        let [low, high] = mean.interval(self.chance);
        if (low > 0.0 || high < 0.0) && mean.value.abs() > material {
            return Some(format!("by {}", number(mean.value, 3)));
        }
        // A bias that swings with the input averages out. For any symmetric errors, Σe / √Σe² passes t with a
        // chance below 2·exp(−t²/2), so this needs no normal tails.
        let (steps, width) = (self.tally.chi_squares.len(), self.tally.averages.len());
        let threshold = 2.0 * (2.0 * steps as f64 / self.chance).ln();
        let late = (steps / 2..steps).map(|k| self.tally.cells[k * width + i].error);
        let sure =
            late.filter(|Moments { sum, squares, .. }| sum.value().powi(2) > threshold * squares.value());
        let worst = sure.filter_map(Mean::of).map(|mean| mean.value.abs()).fold(0.0, f64::max);
        (worst > material).then(|| format!("by up to {} at single steps", number(worst, 3)))
    }

    /// The mean squared error of entry `i` over its reported variance, if they differ.
    fn variance_ratio(&self, i: usize) -> Option<f64> {
        let averages = &self.tally.averages[i];
        self.squared_error(i)
            .and(self.ratio(averages.squared_error, Mean::of(averages.claimed_variance)?.value))
    }

    /// A mean of squares over its `expected` value, if they differ.
    fn ratio(&self, squares: Moments, expected: f64) -> Option<f64> {
        let mean = Mean::of(squares)?;
        let ([low, high], ratio) = (mean.positive_interval(self.chance), mean.value / expected);
        ((low > expected && ratio > MATERIAL_RATIO) || (high < expected && ratio < MATERIAL_RATIO.recip()))
            .then_some(ratio)
    }
}
