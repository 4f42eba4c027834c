//! Telling a faulty sensor from a sudden input, by what each would do to the innovations around it.
//!
//! Any pulse or step in a sensor or an input is a difference of two unit steps, and leaves a signature that the
//! filter gives exactly (de Jong and Penzer, "Diagnosing Shocks in Time Series"). Forward selection explains the
//! innovations once by the sensors' signatures and once by the inputs', at a price for each, and the cheaper account
//! stands. A hit or a step in the input wins because the later rows agree with it.

use uie_linalg::Matrix;

use crate::learn::likelihood::{Signal, dot, project_out};

const MOST_SHOCKS: usize = 12;
const LONGEST_PULSE: usize = 3;
/// The sensors' account must be better by this share of a price, since a tie is no reason to drop a sample.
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
    /// The fall in their sum of squares, less the prices.
    profit: f64,
}

/// The innovations around a suspect row, and the signatures of unit steps there.
pub(super) struct Signatures {
    pub(super) innovations: Vec<f64>,
    /// The signal and the row of each column of `columns`. Those of one signal are together, and rise.
    pub(super) steps: Vec<(Signal, usize)>,
    pub(super) columns: Matrix,
}

impl Signatures {
    /// The better account, if each shock must lower the sum of squares by `price`.
    pub(super) fn explain(&self, price: f64) -> Account {
        let sensors = self.account(price, |signal| matches!(signal, Signal::Output(_)));
        let mut inputs = self.account(price, |signal| matches!(signal, Signal::Input(_)));
        if inputs.shocks.is_empty() || sensors.profit > inputs.profit + MARGIN * price {
            return sensors;
        }
        if inputs.shocks[0].is_pulse() && sensors.profit > inputs.profit - price {
            let steps = sensors.shocks.iter().filter(|shock| shock.to.is_none());
            inputs.shocks.extend(steps.map(|&step| Shock { is_ambiguous: true, ..step }));
        }
        inputs
    }

    fn account(&self, price: f64, is_wanted: impl Fn(Signal) -> bool) -> Account {
        let wanted: Vec<usize> = (0..self.steps.len()).filter(|&j| is_wanted(self.steps[j].0)).collect();
        let mut columns =
            Matrix::from_fn(self.columns.nrows(), wanted.len(), |i, j| self.columns[(i, wanted[j])]);
        let sizes: Vec<f64> = columns.col_iter().map(|column| column.squared_norm_l2()).collect();
        let step = |j: usize| self.steps[wanted[j]];
        let mut account = Account { shocks: Vec::new(), residual: self.innovations.clone(), profit: 0.0 };
        for _ in 0..MOST_SHOCKS {
            let gram = columns.transpose() * &columns;
            let pulls: Vec<f64> =
                (0..wanted.len()).map(|j| dot(columns.col_as_slice(j), &account.residual)).collect();
            let mut best = (price, None);
            for from in 0..wanted.len() {
                let ends = (from + 1..wanted.len()).take_while(|&to| step(to).0 == step(from).0).map(Some);
                for to in ends.chain([None]) {
                    let pull = pulls[from] - to.map_or(0.0, |to| pulls[to]);
                    let strength =
                        gram[(from, from)] + to.map_or(0.0, |to| gram[(to, to)] - 2.0 * gram[(from, to)]);
                    // What is left of a signature that has been taken out is rounding.
                    if strength > 1e-10 * sizes[from] && pull * pull > best.0 * strength {
                        best = (pull * pull / strength, Some((from, to, pull / strength)));
                    }
                }
            }
            let (gain, Some((from, to, size))) = best else { break };
            let signature =
                to.map_or_else(|| columns.col(from).to_owned(), |to| columns.col(from) - columns.col(to));
            let norm = signature.norm_l2();
            let unit: Vec<f64> = signature.iter().map(|entry| entry / norm).collect();
            project_out(&mut account.residual, &unit);
            for j in 0..wanted.len() {
                project_out(columns.col_as_slice_mut(j), &unit);
            }
            account.shocks.push(Shock {
                signal: step(from).0,
                from: step(from).1,
                to: to.map(|to| step(to).1),
                size,
                is_ambiguous: false,
            });
            account.profit += gain - price;
        }
        account
    }
}
