//! The matrices of some rows, from their points.

use std::ops::Range;
use std::sync::{Arc, RwLock};

use uie_model::internals::{Dynamics, Flow, Sensitivities};
use uie_model::{Fault, Sampling};

use super::taps::Taps;

/// A point at which the equations fail goes back toward a sound one. These shares of its distance are tried.
const RETREATS: [f64; 5] = [0.9, 0.5, 0.25, 0.05, 0.0];
/// A row that blows up costs thousands of steps, so it retreats all the way, and only this many rows may.
const MOST_BLOW_UPS: usize = 10;

/// A filter writes its rows while the engine's model holds them.
pub(crate) type SharedSteps = Arc<RwLock<Steps>>;

/// For each row, a matrix with the states and then the outputs as its rows. Its columns are the estimated entries of the
/// point, the known inputs, the affine term and, if it has those, the noise on each state's equation.
#[derive(Debug)]
pub(crate) struct Steps {
    values: Vec<f64>,
    pub(super) rows: Range<usize>,
    pub(super) height: usize,
    stride: usize,
    /// The rows whose points the equations do not allow, and the first such fault.
    pub(super) faults: usize,
    pub(super) first_fault: Option<Fault>,
    pub(super) blow_ups: usize,
}

impl Steps {
    pub(super) fn zeros(taps: &Taps, has_noise: bool, rows: Range<usize>) -> Self {
        let sizes = taps.sizes;
        let height = sizes.states + sizes.outputs;
        let stride = height * (taps.estimated + sizes.inputs + 1 + usize::from(has_noise) * sizes.states);
        Self {
            values: vec![0.0; rows.len() * stride],
            rows,
            height,
            stride,
            faults: 0,
            first_fault: None,
            blow_ups: 0,
        }
    }

    /// A stream has only two rows, which take turns.
    #[inline]
    fn first_of(&self, k: usize) -> usize {
        (if k < self.rows.end { k - self.rows.start } else { k % 2 }) * self.stride
    }

    #[inline]
    pub(super) fn row(&self, k: usize) -> &[f64] {
        &self.values[self.first_of(k)..][..self.stride]
    }
}

/// What to linearize.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    Transition,
    Outputs,
}

/// Works on `L` rows at once.
pub(super) struct Linearizer<const L: usize> {
    pub(super) flow: Flow<L>,
    pub(super) taps: Taps,
    point: Vec<[f64; L]>,
    /// One row of the matrix of each.
    entries: Vec<[f64; L]>,
}

impl<const L: usize> Linearizer<L> {
    pub(super) fn new(dynamics: &Dynamics, parameters: &[f64], taps: &Taps, has_noise: bool) -> Self {
        let known = taps.known.iter().map(|_| 1);
        let coefficients = known.chain(taps.unknown.iter().map(|input| input.weights.len())).collect();
        let flow = Flow::new(dynamics, parameters, Some(&Sensitivities { coefficients, noise: has_noise }));
        Self { flow, taps: taps.clone(), point: vec![[0.0; L]; taps.width], entries: Vec::new() }
    }

    /// Takes the `point` of row `k`.
    #[inline]
    pub(super) fn load(&mut self, lane: usize, k: usize, point: &[f64], sampling: &Sampling) {
        self.flow.time[lane] = sampling.time(k);
        self.flow.interval[lane] = sampling.interval(k);
        self.point.iter_mut().zip(point).for_each(|(entry, value)| entry[lane] = *value);
    }

    /// Writes a `part` of these `rows`, one for each leading lane. What a fault leaves there means nothing.
    pub(super) fn write(&mut self, part: Part, rows: Range<usize>, steps: &mut Steps) -> [Option<Fault>; L] {
        let Self { flow, taps, point, entries } = self;
        let n = taps.sizes.states;
        flow.start.copy_from_slice(&point[..n]);
        for (coefficients, input) in flow.inputs.iter_mut().zip(taps.known.iter().chain(&taps.unknown)) {
            for (coefficient, weights) in coefficients.iter_mut().zip(input.weights) {
                *coefficient = weighted(weights.iter().copied(), &point[input.entries.clone()]);
            }
        }
        let faults = if part == Part::Transition { flow.advance() } else { flow.observe() };

        for i in if part == Part::Transition { 0..n } else { n..steps.height } {
            let columns = if i < n { flow.state(i) } else { flow.output(i - n) };
            let (of_known, mut rest) = columns[1 + n..].split_at(taps.known.len());
            entries.clear();
            entries.extend_from_slice(&columns[1..=n]);
            for input in &taps.unknown {
                let of_powers;
                (of_powers, rest) = rest.split_at(input.weights.len());
                let of_tap = |tap: usize| weighted(input.weights.iter().map(|row| row[tap]), of_powers);
                entries.extend((0..input.entries.len()).map(of_tap));
            }
            entries.extend_from_slice(of_known);
            let own_samples = taps.known.iter().map(|input| &point[input.entries.start + input.earlier]);
            let mut affine = columns[0];
            for (entry, value) in entries.iter().zip(point[..taps.estimated].iter().chain(own_samples)) {
                (0..L).for_each(|lane| affine[lane] -= entry[lane] * value[lane]);
            }
            entries.push(affine);
            entries.extend_from_slice(rest);
            for (lane, k) in rows.clone().enumerate() {
                let first = steps.first_of(k) + i;
                for (column, entry) in entries.iter().enumerate() {
                    steps.values[first + column * steps.height] = entry[lane];
                }
            }
        }
        faults
    }
}

impl Linearizer<1> {
    /// Writes these `parts` of row `k`. Where the equations fail at its `point`, that retreats toward a `sound` one, and
    /// the fault is noted in the `steps`.
    pub(super) fn write_near(
        &mut self,
        parts: &[Part],
        (k, sampling): (usize, &Sampling),
        point: &mut [f64],
        sound: &[f64],
        steps: &mut Steps,
    ) -> Result<(), Fault> {
        let estimated = self.taps.estimated;
        let mut attempt = |point: &[f64], steps: &mut Steps| {
            self.load(0, k, point, sampling);
            parts.iter().find_map(|&part| self.write(part, k..k + 1, steps)[0].take())
        };
        let Some(fault) = attempt(point, steps) else { return Ok(()) };
        let wanted = point[..estimated].to_vec();
        steps.blow_ups += usize::from(fault.is_blow_up());
        for share in RETREATS.into_iter().filter(|&share| share == 0.0 || !fault.is_blow_up()) {
            if steps.blow_ups > MOST_BLOW_UPS {
                break;
            }
            (0..estimated).for_each(|j| point[j] = sound[j] + share * (wanted[j] - sound[j]));
            if attempt(point, steps).is_none() {
                steps.faults += 1;
                steps.first_fault.get_or_insert(fault);
                return Ok(());
            }
        }
        Err(fault)
    }
}

#[inline(always)]
fn weighted<const L: usize>(weights: impl Iterator<Item = f64>, values: &[[f64; L]]) -> [f64; L] {
    let mut sum = [0.0; L];
    for (weight, value) in weights.zip(values) {
        (0..L).for_each(|lane| sum[lane] += weight * value[lane]);
    }
    sum
}
