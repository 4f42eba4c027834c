//! The running sums of one method. They take any number of runs, in any order, in the same memory.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_tuple::{Deserialize_tuple, Serialize_tuple};

use crate::lanes::{Buffer, add, squared, total, zip};
use crate::reported::Reported;
use crate::sum::{Merge, Sum};

/// A normal error is within this many standard deviations 95% of the time.
const COVERING: f64 = 1.959_963_984_540_054;
/// A run has diverged if its errors are this many times the size of the signals and the claimed deviations.
const DIVERGENCE: f64 = 1e6;
/// Sums of squares above this count as infinite, so that their own squares can still be added.
const HUGE: f64 = 1e120;

/// The count, sum and sum of squares of a figure that each run gives once.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize_tuple, Deserialize_tuple)]
pub(crate) struct Moments {
    pub(crate) count: u64,
    pub(crate) sum: Sum,
    pub(crate) squares: Sum,
}

impl Moments {
    /// Lanes beyond the `count` live ones must be zero.
    #[inline(always)]
    fn add<const L: usize>(&mut self, count: u64, values: &[f64; L]) {
        self.count += count;
        self.sum.add(total(values));
        self.squares.add(total(&squared(values)));
    }
}

/// One entry of `[x, d]` at one step.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cell {
    pub(crate) error: Moments,
    pub(crate) fourth_power: Sum,
    pub(crate) claimed: Coverage,
}

/// The runs that reported a variance, the sum of those, and the runs whose error lay within it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize_tuple, Deserialize_tuple)]
pub(crate) struct Coverage {
    pub(crate) runs: u64,
    pub(crate) variance: Sum,
    pub(crate) covered: u64,
}

/// A sum of squares over the runs that is chi-square if the method is right, at one step.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize_tuple, Deserialize_tuple)]
pub(crate) struct ChiSquare {
    runs: u64,
    pub(crate) freedom: u64,
    pub(crate) sum: Sum,
}

/// Each run's averages over the second half of the steps, for one entry of `[x, d]`. Runs are independent where
/// steps are not, so these give honest intervals.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Averages {
    pub(crate) error: Moments,
    pub(crate) squared_error: Moments,
    pub(crate) claimed_variance: Moments,
    pub(crate) coverage: Moments,
    /// Over all the steps.
    pub(crate) squared_truth: Moments,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) diverged: u64,
    /// Step after step.
    pub(crate) cells: Vec<Cell>,
    /// NEES and NIS at each step.
    pub(crate) chi_squares: Vec<[ChiSquare; 2]>,
    pub(crate) averages: Vec<Averages>,
    /// Each run's NEES and NIS per degree of freedom, over the second half.
    pub(crate) consistency: [Moments; 2],
}

macro_rules! merge_by_field {
    ($($kind:ty: $($field:ident),*;)*) => {$(
        impl Merge for $kind {
            fn merge(&mut self, other: &Self) { $(self.$field.merge(&other.$field);)* }
        }
    )*};
}

merge_by_field! {
    Moments: count, sum, squares;
    Cell: error, fourth_power, claimed;
    Coverage: runs, variance, covered;
    ChiSquare: runs, freedom, sum;
    Averages: error, squared_error, claimed_variance, coverage, squared_truth;
    Tally: diverged, cells, chi_squares, averages, consistency;
}

/// `L` runs of one method, step after step. The first `runs` lanes count.
pub(crate) struct Outcome<'a, const L: usize> {
    pub(crate) runs: usize,
    /// The plant's `[x, d]`.
    pub(crate) truth: &'a [[f64; L]],
    /// The entry of the truth that each entry of an estimate stands for.
    pub(crate) targets: &'a [usize],
    /// They are turned into errors.
    pub(crate) estimates: &'a mut [[f64; L]],
    pub(crate) innovations: &'a mut [[f64; L]],
    pub(crate) claims: &'a [Arc<Reported>],
    /// The root mean square error above which a run has diverged, if the user gave one.
    pub(crate) limit: Option<f64>,
}

impl Tally {
    pub(crate) fn new(steps: usize, width: usize) -> Self {
        Self {
            diverged: 0,
            cells: vec![Cell::default(); steps * width],
            chi_squares: vec![Default::default(); steps],
            averages: vec![Averages::default(); width],
            consistency: Default::default(),
        }
    }

    pub(crate) fn has_size(&self, steps: usize, width: usize) -> bool {
        (self.chi_squares.len(), self.averages.len(), Some(self.cells.len()))
            == (steps, width, steps.checked_mul(width))
    }

    #[inline(always)]
    pub(crate) fn add<const L: usize>(&mut self, mut outcome: Outcome<'_, L>) {
        let (live, squared_truth) = outcome.take_errors();
        let count = total(&live) as u64;
        self.diverged += outcome.runs as u64 - count;
        if count == 0 {
            return;
        }
        let (steps, width) = (outcome.claims.len(), outcome.targets.len());
        let outputs = outcome.innovations.len() / steps;
        // For each entry: the sums of e, e² and coverage; that of the claimed variance; the steps of each kind.
        let mut sums = vec![([[0.0; L]; 3], 0.0, [0.0; 2]); width];
        let (mut chi_sums, mut freedoms) = ([[0.0; L]; 2], [0; 2]);
        for (k, claim) in outcome.claims.iter().enumerate() {
            let (errors, late) = (&outcome.estimates[k * width..][..width], k >= steps / 2);
            for &(i, std) in &claim.estimated {
                let (cell, error) = (&mut self.cells[k * width + i], &errors[i]);
                let square = squared(error);
                cell.error.add(count, error);
                cell.fourth_power.add(total(&squared(&square)));
                let ([of_error, of_square, of_coverage], of_variance, terms) = &mut sums[i];
                if late {
                    add(of_error, error);
                    add(of_square, &square);
                    terms[0] += 1.0;
                }
                if std.is_nan() {
                    continue;
                }
                let covered =
                    zip(error, &live, |error, live| if error.abs() <= COVERING * std { live } else { 0.0 });
                cell.claimed.runs += count;
                cell.claimed.variance.add(count as f64 * std * std);
                cell.claimed.covered += total(&covered) as u64;
                if late {
                    add(of_coverage, &covered);
                    *of_variance += std * std;
                    terms[1] += 1.0;
                }
            }
            let (mut nees, mut nis) = ([0.0; L], [0.0; L]);
            for row in 0..claim.whitener.rows() {
                add(&mut nees, &squared(&claim.whitener.row(row, errors)));
            }
            for &i in &claim.innovations {
                add(&mut nis, &squared(&outcome.innovations[k * outputs + i]));
            }
            for (which, (value, freedom)) in
                [(nees, claim.whitener.rows()), (nis, claim.innovations.len())].into_iter().enumerate()
            {
                if freedom > 0 {
                    let value = zip(&value, &live, |value, _| if value < HUGE { value } else { HUGE });
                    let chi_square = &mut self.chi_squares[k][which];
                    chi_square.runs += count;
                    chi_square.freedom += count * freedom as u64;
                    chi_square.sum.add(total(&value));
                    if late {
                        add(&mut chi_sums[which], &value);
                        freedoms[which] += freedom;
                    }
                }
            }
        }

        let average = |moments: &mut Moments, sum: &[f64; L], terms: f64| {
            if terms > 0.0 {
                moments.add(count, &zip(sum, &live, |sum, live| if live > 0.0 { sum / terms } else { 0.0 }));
            }
        };
        for ((averages, sums), truth) in self.averages.iter_mut().zip(&sums).zip(squared_truth.iter()) {
            let ([of_error, of_square, of_coverage], of_variance, [estimated, claimed]) = sums;
            average(&mut averages.error, of_error, *estimated);
            average(&mut averages.squared_error, of_square, *estimated);
            average(&mut averages.claimed_variance, &[*of_variance; L], *claimed);
            average(&mut averages.coverage, of_coverage, *claimed);
            average(&mut averages.squared_truth, truth, steps as f64);
        }
        (0..2).for_each(|which| {
            average(&mut self.consistency[which], &chi_sums[which], freedoms[which] as f64)
        });
    }
}

impl<const L: usize> Outcome<'_, L> {
    /// Turns the estimates into errors, and clears the lanes that do not count. Returns 1 for each lane that
    /// does, and the sum of the squared truth of each entry.
    #[inline(always)]
    fn take_errors(&mut self) -> ([f64; L], Buffer<L>) {
        let (width, stride) = (self.targets.len(), self.truth.len() / self.claims.len());
        let (mut squared_truth, mut squared_error) = (Buffer::zeros(width), [0.0; L]);
        let (mut first_error, mut claimed, mut cells) = (None, 0.0, 0.0);
        for (k, claim) in self.claims.iter().enumerate() {
            for &(i, std) in &claim.estimated {
                let (truth, estimate) =
                    (&self.truth[k * stride + self.targets[i]], &mut self.estimates[k * width + i]);
                *estimate = zip(estimate, truth, |estimate, truth| estimate - truth);
                add(&mut squared_error, &squared(estimate));
                add(&mut squared_truth[i], &squared(truth));
                claimed += if std.is_nan() { 0.0 } else { std * std };
                cells += 1.0;
            }
            if cells > 0.0 && first_error.is_none() {
                first_error = Some(squared_error);
            }
        }
        let live: [f64; L] = std::array::from_fn(|lane| {
            let signals: f64 = squared_truth.iter().map(|sum| sum[lane]).sum();
            let usual =
                DIVERGENCE.powi(2) * (signals + claimed + first_error.map_or(0.0, |first| first[lane]));
            let bound =
                self.limit.map_or(if usual > 0.0 { usual } else { HUGE }, |limit| limit * limit * cells);
            f64::from(lane < self.runs && signals < HUGE && squared_error[lane] <= bound.min(HUGE))
        });
        for lane in (0..L).filter(|&lane| live[lane] == 0.0) {
            self.estimates.iter_mut().chain(&mut *self.innovations).for_each(|values| values[lane] = 0.0);
        }
        (live, squared_truth)
    }
}
