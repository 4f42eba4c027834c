//! Simulating a continuous plant between its samples, and scoring a fit.

use std::f64::consts::TAU;

use uie_engine::{Agreement, InnovationTest, Lag, Score};
use uie_learn::{Fit, Fitter};
use uie_linalg::column;
use uie_model::{ContinuousLti, Estimates, Matrix, Record, Sampling};

use crate::dice::Dice;

/// A continuous input is held over this many pieces of each interval.
pub(crate) const PIECES: usize = 8;

impl Dice {
    /// Sines of these periods, in rows, with random phases; one value for each end of a piece.
    pub(crate) fn sines(&mut self, periods: &[f64], rows: usize) -> Vec<f64> {
        let waves: Vec<[f64; 3]> =
            periods.iter().map(|&period| [period, self.between(0.5, 1.0), self.between(1.0, 1e3)]).collect();
        let at = |row: f64| {
            waves.iter().map(|[period, size, phase]| size * (TAU * row / period + phase).sin()).sum()
        };
        (0..=rows * PIECES).map(|piece| at(piece as f64 / PIECES as f64)).collect()
    }

    /// White noise through this many `lags` of `time` rows, with unit variance.
    pub(crate) fn gusts(&mut self, lags: usize, time: f64, rows: usize) -> Vec<f64> {
        let rho = (-1.0 / (time * PIECES as f64)).exp();
        let mut values: Vec<f64> = (0..=rows * PIECES).map(|_| self.normal()).collect();
        for _ in 0..lags {
            (1..values.len()).for_each(|k| values[k] += rho * values[k - 1]);
        }
        let size = deviation(&values);
        values.into_iter().map(|value| value / size).collect()
    }

    /// Levels that last about `time` rows.
    pub(crate) fn steps(&mut self, time: f64, rows: usize) -> Vec<f64> {
        let mut values = Vec::new();
        while values.len() <= rows * PIECES {
            let length = self.between(time / 2.0, 2.0 * time) as usize * PIECES;
            values.extend(vec![self.normal(); length]);
        }
        values.truncate(rows * PIECES + 1);
        values
    }
}

pub(crate) fn deviation(values: &[f64]) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

/// The exact outputs, row by row, from rest. `input` has a value at each end of a piece; `known` is held.
pub(crate) fn respond(
    plant: &ContinuousLti,
    sampling: &Sampling,
    input: &[f64],
    is_held: bool,
    known: &[f64],
) -> Vec<f64> {
    let sizes = plant.dimensions();
    let mut x = Matrix::zeros(sizes.states, 1);
    let mut outputs = Vec::new();
    let piece = |k: usize| plant.discretize(sampling.interval(k) / PIECES as f64).unwrap();
    let mut step = piece(0);
    for k in 0..input.len() / PIECES {
        if sampling.even_interval().is_none() {
            step = piece(k);
        }
        let (u, d) = (column(&known[k * sizes.inputs..][..sizes.inputs]), &input[k * PIECES..]);
        outputs.extend_from_slice((step.c() * &x + step.d() * u + step.h() * d[0]).col_as_slice(0));
        for j in 0..PIECES {
            x = step.a() * &x
                + step.b() * u
                + step.g() * if is_held { d[0] } else { d[j].midpoint(d[j + 1]) };
        }
    }
    outputs
}

/// `exact`, with p outputs a row, plus white noise of this `share` of each output's deviation.
pub(crate) fn noisy(exact: &[f64], p: usize, share: f64, dice: &mut Dice) -> Vec<f64> {
    let noise =
        |output: usize| share * deviation(&exact.iter().skip(output).step_by(p).copied().collect::<Vec<_>>());
    exact
        .iter()
        .zip((0..p).map(noise).collect::<Vec<_>>().iter().cycle())
        .map(|(y, std)| y + std * dice.normal())
        .collect()
}

/// The value of an input at each row.
pub(crate) fn at_rows(input: &[f64]) -> Vec<f64> {
    input[..input.len() - 1].iter().step_by(PIECES).copied().collect()
}

/// A fit, and its smoother's estimates.
pub(crate) struct Run {
    pub(crate) fit: Fit,
    pub(crate) estimates: Estimates,
}

impl Run {
    pub(crate) fn new(fitter: Fitter<'_>, record: &Record) -> Self {
        let fit = fitter.fit(record).unwrap();
        let estimates = fit.estimator(Lag::All).unwrap().run(fit.record().unwrap_or(record)).unwrap();
        Self { fit, estimates }
    }

    /// The first input and its deviation.
    pub(crate) fn input(&self, row: usize) -> (f64, f64) {
        let row = self.estimates.row(row);
        (row.input()[0], row.std().unwrap()[row.state().len()])
    }

    /// Of the first input, without `margin` rows at either end.
    pub(crate) fn score(&self, truth: &[f64], margin: usize) -> Score {
        let mut score = Score::new();
        (margin..truth.len() - margin)
            .for_each(|k| score.add(truth[k], self.input(k).0, Some(self.input(k).1)));
        score
    }

    /// The kind of each warning that a user would get.
    pub(crate) fn warnings(&self) -> Vec<&'static str> {
        let mut test = InnovationTest::new();
        self.estimates.iter().for_each(|row| test.add(row.innovations().unwrap()));
        let mut kinds: Vec<_> =
            self.fit.findings().iter().filter(|each| each.is_warning()).map(|each| each.kind()).collect();
        kinds.extend((!self.fit.outliers().is_empty()).then_some("outliers"));
        kinds.extend(
            matches!(test.agreement(), Agreement::TooLarge | Agreement::TooSmall).then_some("innovations"),
        );
        kinds
    }

    pub(crate) fn prior(&self) -> String {
        self.fit.prior().processes(1).unwrap()[0].to_string()
    }
}
