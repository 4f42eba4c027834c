//! Telling a faulty sensor from a sudden input, by what each would do to the innovations around it.
//!
//! A step, a pulse or a rounded hit is a weighted sum of unit steps, and leaves a signature that the
//! filter gives exactly (de Jong and Penzer, "Diagnosing Shocks in Time Series"). Forward selection explains the
//! innovations once by the sensors' signatures and once by the inputs', at a penalty for each, and the cheaper account
//! stands. A hit or a step in the input wins because the later rows agree with it.

use std::f64::consts::PI;

use uie_linalg::Matrix;

use crate::likelihood::Signal;
use crate::vectors::{dot, project_out};

const MOST_SHOCKS: usize = 12;
const LONGEST_PULSE: usize = 3;
/// The sensors' account must be better by this share of a penalty, since a tie is no reason to drop a sample.
const MARGIN: f64 = 0.3;

/// A change of `size` in one signal from row `from` until before row `to`, or for good.
#[derive(Debug, Clone, Copy)]
pub(super) struct Shock {
    pub(super) signal: Signal,
    pub(super) from: usize,
    pub(super) to: Option<usize>,
    pub(super) size: f64,
    /// Whether it is a step in a sensor that a pulse in the input explains as well.
    pub(super) is_ambiguous: bool,
}

impl Shock {
    pub(super) fn is_pulse(&self) -> bool {
        self.to.is_some_and(|to| (self.from + 1..=self.from + LONGEST_PULSE).contains(&to))
    }
}

pub(super) struct Account {
    pub(super) shocks: Vec<Shock>,
    /// The innovations that are left.
    pub(super) residual: Vec<f64>,
    /// The fall in their sum of squares, less the penalties.
    net_gain: f64,
}

/// The innovations around a suspect row, and the signatures of unit steps there.
pub(super) struct Signatures {
    pub(super) innovations: Vec<f64>,
    /// The signal and the row of each column of `columns`. Those of one signal are together, and rise.
    pub(super) steps: Vec<(Signal, usize)>,
    pub(super) columns: Matrix,
    /// Steps from this row on may only end a shock.
    pub(super) late: usize,
}

impl Signatures {
    /// The better account, if each shock must lower the sum of squares by `penalty`.
    pub(super) fn explain(&self, penalty: f64) -> Account {
        let sensors = self.account(penalty, |signal| matches!(signal, Signal::Output(_)));
        let mut inputs = self.account(penalty, |signal| matches!(signal, Signal::Input(_)));
        if sensors.net_gain > inputs.net_gain + MARGIN * penalty {
            // One true fault wins for the sensors, and must not get them blamed for an input nearby.
            let mixed = (sensors.shocks.len() > 1).then(|| self.account(penalty, |_| true));
            return mixed.filter(|mixed| mixed.net_gain > sensors.net_gain - penalty).unwrap_or(sensors);
        }
        if inputs.shocks.first().is_some_and(Shock::is_pulse) && sensors.net_gain > inputs.net_gain - penalty
        {
            let steps = sensors.shocks.iter().filter(|shock| shock.to.is_none());
            inputs.shocks.extend(steps.map(|&step| Shock { is_ambiguous: true, ..step }));
        }
        inputs
    }

    fn account(&self, penalty: f64, is_wanted: impl Fn(Signal) -> bool) -> Account {
        let wanted: Vec<usize> = (0..self.steps.len()).filter(|&j| is_wanted(self.steps[j].0)).collect();
        let mut columns =
            Matrix::from_fn(self.columns.nrows(), wanted.len(), |i, j| self.columns[(i, wanted[j])]);
        let sizes: Vec<f64> = columns.col_iter().map(|column| column.squared_norm_l2()).collect();
        let step = |j: usize| self.steps[wanted[j]];
        let candidates = candidates(&(0..wanted.len()).map(step).collect::<Vec<_>>(), self.late);
        let mut account = Account { shocks: Vec::new(), residual: self.innovations.clone(), net_gain: 0.0 };
        for _ in 0..MOST_SHOCKS {
            let gram = columns.transpose() * &columns;
            let pulls: Vec<f64> =
                (0..wanted.len()).map(|j| dot(columns.col_as_slice(j), &account.residual)).collect();
            let mut best = (0.0, None);
            for candidate in &candidates {
                let pull = candidate.sum(|j| pulls[j]);
                let strength = candidate.sum(|i| candidate.sum(|j| gram[(i, j)]));
                // What is left of a signature that has been taken out is rounding.
                let size = sizes[candidate.from].max(candidate.to.map_or(0.0, |to| sizes[to]));
                if strength > 1e-10 * size && pull * pull > best.0 * strength {
                    best = (pull * pull / strength, Some((candidate, pull / strength)));
                }
            }
            let (gain, Some((candidate, size))) = best else { break };
            if gain <= penalty {
                // A shock that nearly pays still speaks against the other account.
                account.net_gain += if account.shocks.is_empty() { gain - penalty } else { 0.0 };
                break;
            }
            let signature: Vec<f64> =
                (0..columns.nrows()).map(|i| candidate.sum(|j| columns[(i, j)])).collect();
            let norm = dot(&signature, &signature).sqrt();
            let unit: Vec<f64> = signature.iter().map(|entry| entry / norm).collect();
            project_out(&mut account.residual, &unit);
            for j in 0..wanted.len() {
                project_out(columns.col_as_slice_mut(j), &unit);
            }
            account.shocks.push(Shock {
                signal: step(candidate.from).0,
                from: step(candidate.from).1,
                to: candidate.to.map(|to| step(to).1),
                size,
                is_ambiguous: false,
            });
            account.net_gain += gain - penalty;
        }
        account
    }
}

/// A shock of unit size, as the weights of some columns, from one of them until another or for good.
struct Candidate {
    from: usize,
    to: Option<usize>,
    weights: Vec<(usize, f64)>,
}

impl Candidate {
    fn sum(&self, of_column: impl Fn(usize) -> f64) -> f64 {
        self.weights.iter().map(|&(j, weight)| weight * of_column(j)).sum()
    }
}

/// All steps and pulses, and in the inputs all half sines, that begin at one of the `steps` before the row `late`.
fn candidates(steps: &[(Signal, usize)], late: usize) -> Vec<Candidate> {
    let mut all = Vec::new();
    for (from, &(signal, _)) in steps.iter().enumerate().filter(|(_, step)| step.1 < late) {
        for to in (from + 1..steps.len()).take_while(|&to| steps[to].0 == signal) {
            all.push(Candidate { from, to: Some(to), weights: vec![(from, 1.0), (to, -1.0)] });
            if matches!(signal, Signal::Input(_)) && to > from + 2 {
                let height = |time: f64| (PI * (time - from as f64) / (to - from) as f64).sin().max(0.0);
                let rise = |j: usize| (j, height(j as f64 + 0.5) - height(j as f64 - 0.5));
                all.push(Candidate { from, to: Some(to), weights: (from..=to).map(rise).collect() });
            }
        }
        all.push(Candidate { from, to: None, weights: vec![(from, 1.0)] });
    }
    all
}
