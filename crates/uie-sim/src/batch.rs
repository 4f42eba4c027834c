//! `L` runs of a plant, advanced side by side.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use uie_model::{Dimensions, OperatingPoint, Stage};

use crate::Simulator;
use crate::lanes::{Buffer, Map, add};
use crate::signal::{Clock, normal};
use crate::simulator::Law;

/// Makes `map` give `[y; x⁺]` from `[x; d; u; ξ]`, where ξ is standard normal.
pub(crate) fn load_step(map: &mut Map, stage: Stage<'_>) {
    let [n, q, m, p] = [stage.a.ncols(), stage.g.ncols(), stage.b.ncols(), stage.c.nrows()];
    let noise = stage.noise.factor();
    map.assign(p + n, n + q + m + noise.ncols(), |i, j| {
        let (row, [states, unknown, known]) =
            if i < p { (i, [stage.c, stage.h, stage.d]) } else { (i - p, [stage.a, stage.g, stage.b]) };
        match j {
            _ if j < n => states[(row, j)],
            _ if j < n + q => unknown[(row, j - n)],
            _ if j < n + q + m => known[(row, j - n - q)],
            _ => noise[(i, j - n - q - m)],
        }
    });
}

pub(crate) struct Batch<'a, const L: usize> {
    simulator: &'a Simulator,
    sizes: Dimensions,
    rngs: [ChaCha8Rng; L],
    /// The signals of `[d; u]`, before any law changes them.
    signals: Buffer<L>,
    /// `[x; d; u; ξ]` of the last step.
    sources: Buffer<L>,
    /// The same, less any operating point.
    deviations: Buffer<L>,
    /// `[y; x⁺]` of the last step.
    results: Buffer<L>,
    scratch: Vec<f64>,
}

impl<'a, const L: usize> Batch<'a, L> {
    /// The runs from number `first` on.
    pub(crate) fn new(simulator: &'a Simulator, first: u64) -> Self {
        let (sizes, start) = (simulator.dimensions(), simulator.plant.start());
        let Dimensions { states: n, inputs: m, unknown_inputs: q, outputs: p, .. } = sizes;
        let seeded = ChaCha8Rng::seed_from_u64(simulator.seed);
        let mut rngs = std::array::from_fn(|lane| {
            let mut rng = seeded.clone();
            rng.set_stream(first.wrapping_add(lane as u64));
            rng
        });
        let mut results = Buffer::zeros(p + n);
        results[p..].iter_mut().zip(start.mean()).for_each(|(x, &mean)| *x = [mean; L]);
        for direction in start.factor().iter().flat_map(|factor| factor.col_iter()) {
            let sizes = rngs.each_mut().map(normal);
            (0..n).for_each(|i| add(&mut results[p + i], &sizes.map(|size| size * direction[i])));
        }
        let (signals, sources) = (Buffer::zeros(q + m), Buffer::zeros(2 * n + q + m + p));
        let deviations = Buffer::zeros(sources.len());
        Self { simulator, sizes, rngs, signals, sources, deviations, results, scratch: Vec::new() }
    }

    /// Takes step `k` through its `map`. Feedback acts on `estimate`, or else on the true state; an empty
    /// estimate stands for one that is not there yet.
    #[inline(always)]
    pub(crate) fn advance(&mut self, k: usize, map: &Map, estimate: Option<&[f64]>) {
        let Simulator { sampling, steps, unknown, known, input_law, feedback, .. } = self.simulator;
        let Dimensions { states: n, inputs: m, unknown_inputs: q, outputs: p, .. } = self.sizes;
        let clock =
            Clock { step: k, time: sampling.time(k), span: (sampling.time(0), sampling.time(*steps)) };
        for (signal, values) in unknown.iter().chain(known).zip(self.signals.iter_mut()) {
            signal.advance(clock, values, &mut self.rngs);
        }
        self.sources[..n].copy_from_slice(&self.results[p..]);
        self.sources[n..n + q + m].copy_from_slice(&self.signals);
        draw_noise(&mut self.sources[n + q + m..map.columns()], &mut self.rngs);
        if let Some(law) = input_law {
            self.enforce(law, clock.time, None, n..n + q);
        }
        if let Some(law) = feedback.as_ref().filter(|_| estimate.is_none_or(|state| !state.is_empty())) {
            self.enforce(law, clock.time, estimate, n + q..n + q + m);
        }
        match self.simulator.plant.operating_point() {
            None => map.apply(0, &self.sources, &mut self.results),
            Some(point) => self.apply_about(point, map),
        }
    }

    /// The `map` is of deviations from the `point`, while the inputs and the outputs are in the log's own units.
    #[inline(never)]
    fn apply_about(&mut self, point: &OperatingPoint, map: &Map) {
        self.deviations.copy_from_slice(&self.sources);
        let levels = point.unknown_inputs().iter().chain(point.inputs());
        for (input, level) in self.deviations[self.sizes.states..].iter_mut().zip(levels) {
            add(input, &[-level; L]);
        }
        map.apply(0, &self.deviations, &mut self.results);
        self.results.iter_mut().zip(point.outputs()).for_each(|(output, &level)| add(output, &[level; L]));
    }

    /// Lets `law` change the `inputs` among the sources, run by run.
    fn enforce(&mut self, law: &Law, time: f64, state: Option<&[f64]>, inputs: std::ops::Range<usize>) {
        for lane in 0..L {
            self.scratch.clear();
            self.scratch.extend(self.sources[..inputs.end].iter().map(|values| values[lane]));
            let (truth, values) = self.scratch.split_at_mut(inputs.start);
            law(time, state.unwrap_or(&truth[..self.sizes.states]), values);
            inputs.clone().zip(values).for_each(|(i, value)| self.sources[i][lane] = *value);
        }
    }

    /// `[x; d]`, y and u of the last step.
    #[inline(always)]
    pub(crate) fn sample(&self) -> [&[[f64; L]]; 3] {
        let (truth, rest) = self.sources.split_at(self.sizes.estimated());
        [truth, &self.results[..self.sizes.outputs], &rest[..self.sizes.inputs]]
    }
}

#[inline(never)]
fn draw_noise<const L: usize>(noise: &mut [[f64; L]], rngs: &mut [ChaCha8Rng; L]) {
    for (lane, rng) in rngs.iter_mut().enumerate() {
        noise.iter_mut().for_each(|values| values[lane] = normal(rng));
    }
}

impl Batch<'_, 1> {
    /// `[x; d; u; ξ]` and `[y; x⁺]` of the last step.
    pub(crate) fn step_mut(&mut self) -> (&[f64], &mut [f64]) {
        (self.sources.as_flattened(), self.results.as_flattened_mut())
    }
}
