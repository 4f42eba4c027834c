//! An input between its samples, as a polynomial whose coefficients weigh the nearest samples: its taps.
//!
//! A step that needs later samples of an unknown input keeps all its taps but the last as states. The last is then the
//! model's unknown input, which is the user's a few rows ahead, and has the same prior.

use std::ops::Range;

use uie_model::internals::BetweenSamples;
use uie_model::{Dimensions, EstimateError, Matrix, Model, Noise};

const HELD: &[&[f64]] = &[&[1.0]];
const LINEAR: &[&[f64]] = &[&[1.0, 0.0], &[-1.0, 1.0]];
/// Hermite's cubic, with central differences of order 6 for its two slopes.
const SMOOTH: &[&[f64]] = &[
    &[0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0],
    &sixtieths([-1, 9, -45, 0, 45, -9, 1, 0]),
    &sixtieths([2, -17, 81, -135, 90, -27, 7, -1]),
    &sixtieths([-1, 8, -36, 75, -75, 36, -8, 1]),
];

const fn sixtieths(counts: [i32; 8]) -> [f64; 8] {
    let mut weights = [0.0; 8];
    let mut tap = 0;
    while tap < 8 {
        weights[tap] = counts[tap] as f64 / 60.0;
        tap += 1;
    }
    weights
}

/// Those of one input.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct InputTaps {
    /// A row for each power of the time, and a column for each tap.
    pub(super) weights: &'static [&'static [f64]],
    /// Where they stand in a point.
    pub(super) entries: Range<usize>,
    /// How many come before the row's own sample.
    pub(super) earlier: usize,
}

/// The layout of a row's point: the states, the taps of each unknown input, and those of each known one.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Taps {
    pub(super) sizes: Dimensions,
    pub(super) unknown: Vec<InputTaps>,
    pub(super) known: Vec<InputTaps>,
    /// The entries that are estimated, and all of them.
    pub(super) estimated: usize,
    pub(super) width: usize,
}

impl Taps {
    pub(super) fn new(
        sizes: Dimensions,
        unknown: impl Iterator<Item = BetweenSamples>,
        known: BetweenSamples,
    ) -> Self {
        let mut width = sizes.states;
        let mut next = |course: BetweenSamples| {
            let weights = match course {
                BetweenSamples::Held => HELD,
                BetweenSamples::Linear => LINEAR,
                _ => SMOOTH,
            };
            let count = weights[0].len();
            width += count;
            InputTaps { weights, entries: width - count..width, earlier: (count - 1) / 2 }
        };
        let unknown: Vec<InputTaps> = unknown.map(&mut next).collect();
        let known = (0..sizes.inputs).map(|_| next(known)).collect();
        let estimated = unknown.last().map_or(sizes.states, |taps| taps.entries.end);
        Self { sizes, unknown, known, estimated, width }
    }

    /// The point that stays at this `[x; d]`, with zeros for the known inputs.
    pub(super) fn constant(&self, estimate: &[f64]) -> Vec<f64> {
        let (states, inputs) = estimate.split_at(self.sizes.states);
        let mut point = states.to_vec();
        self.unknown.iter().zip(inputs).for_each(|(taps, &value)| point.resize(taps.entries.end, value));
        point.resize(self.width, 0.0);
        point
    }

    /// With the taps that are states.
    pub(crate) fn states(&self) -> usize {
        self.estimated - self.unknown.len()
    }

    /// The states that hold taps of an unknown `input`.
    pub(crate) fn states_of(&self, input: usize) -> Range<usize> {
        let entries = &self.unknown[input].entries;
        entries.start - input..entries.end - input - 1
    }

    /// The state that is an unknown `input` at its own row, unless the model's input is that.
    pub(crate) fn own_state(&self, input: usize) -> Option<usize> {
        self.states_of(input).nth(self.unknown[input].earlier)
    }

    /// How many rows ahead of the user's the model's `input` is.
    pub(crate) fn lead(&self, input: usize) -> usize {
        self.states_of(input).len() - self.unknown[input].earlier
    }

    /// The part of the linearized model that is the same in each row: the shift of the taps, and the `noise`. Its last
    /// known input is 1, and carries the affine terms.
    pub(crate) fn template(
        &self,
        noise: &Noise,
        is_continuous: bool,
        dt: f64,
    ) -> Result<Model, EstimateError> {
        let Dimensions { inputs: m, unknown_inputs: q, outputs: p, .. } = self.sizes;
        let n = self.states();
        let mut a = Matrix::zeros(n, n);
        let mut g = Matrix::zeros(n, q);
        for input in 0..q {
            let states = self.states_of(input);
            states.clone().skip(1).for_each(|later| a[(later - 1, later)] = 1.0);
            states.last().into_iter().for_each(|last| g[(last, input)] = 1.0);
        }
        let builder = Model::builder().dt(dt).a(a).g(g).b(Matrix::zeros(n, m + 1)).c(Matrix::zeros(p, n));
        let builder = noise.r().into_iter().fold(builder, |builder, r| builder.r(r));
        // A density goes through each row's own step.
        let builder = match noise.q() {
            _ if is_continuous => builder.q(Matrix::zeros(n, n)),
            Some(q) => builder.q(q).s(noise.s()),
            None => builder,
        };
        Ok(builder.discrete()?.into())
    }
}
