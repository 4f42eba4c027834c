//! The response of a continuous system, in steps much shorter than a row.
//!
//! The reference discretizes whole rows instead, so its calibration checks the one against the other.

use std::collections::BTreeMap;

use anyhow::Result;
use uie_linalg::to_rows;
use uie_model::ContinuousLti;

use crate::dice::Dice;

/// The steps in a row.
pub(crate) const PIECES: usize = 8;
/// Time stamps are whole ticks, so that a log has few distinct intervals to discretize.
const TICK: f64 = 1.0 / 64.0;

/// The times of the rows, about one unit apart, and of the end of the last.
pub(crate) struct Clock(Vec<f64>);

/// Something that depends on the interval after each row.
pub(crate) struct PerRow<T> {
    distinct: Vec<T>,
    index: Vec<usize>,
}

impl<T> PerRow<T> {
    pub(crate) fn at(&self, row: usize) -> &T {
        &self.distinct[self.index[row]]
    }
}

impl Clock {
    /// `jitter` is the deviation of each time.
    pub(crate) fn new(rows: usize, jitter: f64, dice: &mut Dice) -> Self {
        Self((0..=rows).map(|row| row as f64 + TICK * (jitter * dice.normal() / TICK).round()).collect())
    }

    pub(crate) fn rows(&self) -> usize {
        self.0.len() - 1
    }

    pub(crate) fn times(&self) -> &[f64] {
        &self.0[..self.rows()]
    }

    fn interval(&self, row: usize) -> f64 {
        self.0[row + 1] - self.0[row]
    }

    /// The time at each end of a piece.
    pub(crate) fn piece_times(&self) -> impl Iterator<Item = f64> {
        let of_row = |row: usize| {
            let (start, piece) = (self.0[row], self.interval(row) / PIECES as f64);
            (0..PIECES).map(move |index| start + piece * index as f64)
        };
        (0..self.rows()).flat_map(of_row).chain([self.0[self.rows()]])
    }

    /// The first row at or after `time`.
    pub(crate) fn row_after(&self, time: f64) -> usize {
        self.0.partition_point(|&stamp| stamp < time)
    }

    /// Calls `make` once for each distinct interval.
    pub(crate) fn per_row<T>(&self, make: impl Fn(f64) -> Result<T>) -> Result<PerRow<T>> {
        let mut known = BTreeMap::new();
        let mut per_row = PerRow { distinct: Vec::new(), index: Vec::new() };
        for interval in (0..self.rows()).map(|row| self.interval(row)) {
            let index = *known.entry(interval.to_bits()).or_insert(per_row.distinct.len());
            if index == per_row.distinct.len() {
                per_row.distinct.push(make(interval)?);
            }
            per_row.index.push(index);
        }
        Ok(per_row)
    }
}

/// A function of time.
pub(crate) struct Signal {
    /// Its value at each row.
    pub(crate) samples: Vec<f64>,
    /// Its mean over each piece.
    pieces: Vec<f64>,
}

impl Signal {
    pub(crate) fn held(samples: Vec<f64>) -> Self {
        Self { pieces: samples.iter().flat_map(|&value| [value; PIECES]).collect(), samples }
    }

    /// From its value at each end of a piece.
    pub(crate) fn continuous(ends: &[f64]) -> Self {
        Self {
            samples: at_rows(ends),
            pieces: ends.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect(),
        }
    }

    /// White noise, with the root of its spectral density after each row. It has no value at an instant.
    pub(crate) fn white(clock: &Clock, size: impl Fn(usize) -> f64, dice: &mut Dice) -> Self {
        let mut pieces = Vec::new();
        for row in 0..clock.rows() {
            let deviation = size(row) * (PIECES as f64 / clock.interval(row)).sqrt();
            pieces.extend((0..PIECES).map(|_| deviation * dice.normal()));
        }
        Self { samples: vec![0.0; clock.rows()], pieces }
    }
}

/// Of the values at each end of a piece, those at the rows.
pub(crate) fn at_rows(ends: &[f64]) -> Vec<f64> {
    ends[..ends.len() - 1].iter().step_by(PIECES).copied().collect()
}

/// Each entry of C x at each end of a piece, for `dx/dt = A x + G d` from `start`.
pub(crate) fn integrate(
    system: &ContinuousLti,
    clock: &Clock,
    start: Vec<f64>,
    inputs: &[&Signal],
) -> Result<Vec<Vec<f64>>> {
    let steps = clock.per_row(|interval| {
        let step = system.discretize(interval / PIECES as f64)?;
        Ok((to_rows(step.a()), to_rows(step.g())))
    })?;
    let c = to_rows(system.c());
    let mut outputs: Vec<Vec<f64>> = c.iter().map(|sensor| vec![dot(sensor, &start)]).collect();
    let mut state = start;
    let mut next = Vec::new();
    let mut input = Vec::new();
    for piece in 0..clock.rows() * PIECES {
        let (a, g) = steps.at(piece / PIECES);
        input.clear();
        input.extend(inputs.iter().map(|signal| signal.pieces[piece]));
        next.clear();
        next.extend(a.iter().zip(g).map(|(a, g)| dot(a, &state) + dot(g, &input)));
        std::mem::swap(&mut state, &mut next);
        for (output, sensor) in outputs.iter_mut().zip(&c) {
            output.push(dot(sensor, &state));
        }
    }
    Ok(outputs)
}

/// Each entry of C x + H d at the rows, from rest.
pub(crate) fn respond(system: &ContinuousLti, clock: &Clock, inputs: &[&Signal]) -> Result<Vec<Vec<f64>>> {
    let rest = vec![0.0; system.dimensions().states];
    let mut outputs: Vec<_> =
        integrate(system, clock, rest, inputs)?.iter().map(|ends| at_rows(ends)).collect();
    for (output, feedthrough) in outputs.iter_mut().zip(to_rows(system.h())) {
        for (input, weight) in inputs.iter().zip(feedthrough) {
            add(output, weight, &input.samples);
        }
    }
    Ok(outputs)
}

/// `sum += weight · values`.
pub(crate) fn add(sum: &mut [f64], weight: f64, values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}
