//! Random processes with a spectrum and an envelope: `ds/dt = A s + b·envelope(t)·white noise`, read at one state.

use std::f64::consts::TAU;

use anyhow::Result;
use uie_linalg::{Matrix, block_diagonal, continuous_lyapunov, mat, semidefinite_factor, vstack};
use uie_model::Model;

use crate::dice::Dice;
use crate::simulation::{Clock, Signal, integrate};

/// A shaping filter, which gives a spectrum.
#[derive(Clone)]
pub(crate) struct Filter {
    pub(crate) a: Matrix,
    pub(crate) b: Matrix,
    /// The state that is its output.
    pub(crate) output: usize,
}

impl Filter {
    /// This many first-order lags, each of this time constant.
    pub(crate) fn lags(count: usize, time: f64) -> Self {
        let lag = Self { a: mat![[-1.0 / time]], b: mat![[1.0 / time]], output: 0 };
        (1..count).fold(lag.clone(), |filter, _| filter.then(&lag))
    }

    /// A second-order low-pass filter.
    pub(crate) fn resonance(period: f64, damping: f64) -> Self {
        let rate = TAU / period;
        Self { a: mat![[0.0, rate], [-rate, -2.0 * damping * rate]], b: mat![[0.0], [rate]], output: 0 }
    }

    pub(crate) fn band_pass(period: f64, damping: f64) -> Self {
        Self { output: 1, ..Self::resonance(period, damping) }
    }

    /// The two in series.
    pub(crate) fn then(self, next: &Self) -> Self {
        let (own, added) = (self.a.nrows(), next.a.nrows());
        let mut a = block_diagonal(&[self.a.as_ref(), next.a.as_ref()]);
        a.get_mut(own.., self.output).copy_from(next.b.col(0));
        let b = vstack(&[self.b.as_ref(), Matrix::zeros(added, 1).as_ref()]);
        Self { a, b, output: own + next.output }
    }

    /// Its output at each end of a piece.
    pub(crate) fn respond(&self, clock: &Clock, start: Vec<f64>, drive: &Signal) -> Result<Vec<f64>> {
        let c = Matrix::from_fn(1, self.a.nrows(), |_, state| f64::from(state == self.output));
        let system = Model::builder().a(self.a.clone()).g(self.b.clone()).c(c).continuous()?;
        Ok(integrate(&system, clock, start, &[drive])?.remove(0))
    }
}

pub(crate) struct Process {
    pub(crate) filter: Filter,
    /// The covariance of the filter's first state.
    pub(crate) start: Matrix,
    /// The size of the drive in the interval that ends at each row, and in one more.
    pub(crate) envelope: Vec<f64>,
}

impl Process {
    /// Where the `envelope` is constant, it is the deviation of the process.
    pub(crate) fn new(mut filter: Filter, envelope: Vec<f64>) -> Result<Self> {
        let covariance = continuous_lyapunov(filter.a.as_ref(), (&filter.b * filter.b.transpose()).as_ref())?;
        let variance = covariance[(filter.output, filter.output)];
        filter.b /= variance.sqrt();
        Ok(Self { filter, start: covariance * (envelope[0].powi(2) / variance), envelope })
    }

    /// A random walk. The `envelope` is the deviation of its start, and then that of each step.
    pub(crate) fn walk(envelope: Vec<f64>) -> Self {
        let filter = Filter { a: mat![[0.0]], b: mat![[1.0]], output: 0 };
        Self { filter, start: mat![[envelope[0].powi(2)]], envelope }
    }

    /// One realization, at each end of a piece.
    pub(crate) fn draw(&self, clock: &Clock, dice: &mut Dice) -> Result<Vec<f64>> {
        let factor = semidefinite_factor(self.start.as_ref())?;
        let start = &factor * Matrix::from_fn(factor.ncols(), 1, |_, _| dice.normal());
        let drive = Signal::white(clock, |row| self.envelope[row + 1], dice);
        self.filter.respond(clock, start.col_as_slice(0).to_vec(), &drive)
    }
}
