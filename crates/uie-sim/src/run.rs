//! One run of a plant: sample by sample, or whole.

use std::sync::Arc;

use uie_model::{Cursor, Dimensions, Discrete, EstimateError, Estimates, Estimator, Record};

use crate::batch::{Batch, load_step};
use crate::equations::{PlantEquations, Stepper};
use crate::lanes::Map;
use crate::{MAX_STORED, SimError, Simulator};

/// One sample of a [`Run`].
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Sample<'a> {
    /// When it was taken.
    pub time: f64,
    /// y.
    pub outputs: &'a [f64],
    /// u.
    pub inputs: &'a [f64],
    /// `[x, d]`.
    pub truth: &'a [f64],
}

impl Simulator {
    /// Starts run number `run`, to be stepped sample by sample.
    pub fn start(&self, run: u64) -> Run<'_> {
        Run::new(self, run, None)
    }

    /// The whole of run number `run`.
    pub fn run(&self, run: u64) -> Result<Simulation, SimError> {
        self.start(run).finish(None)
    }

    /// The whole of run number `run` with `estimator` in the loop, and its estimates. It is reset first.
    pub fn run_with(
        &self,
        run: u64,
        estimator: &mut dyn Estimator,
    ) -> Result<(Simulation, Estimates), SimError> {
        let mut estimates = Estimates::new();
        Ok((self.start(run).finish(Some((estimator, &mut estimates)))?, estimates))
    }
}

/// A run in progress. Its memory does not grow with its steps.
pub struct Run<'a> {
    simulator: &'a Simulator,
    batch: Batch<'a, 1>,
    cursor: Cursor<Discrete>,
    map: Map,
    /// The maps of all the steps, where a study has made them once for every run.
    table: Option<&'a [Arc<Map>]>,
    stepper: Option<Stepper>,
    step: usize,
}

impl<'a> Run<'a> {
    pub(crate) fn new(simulator: &'a Simulator, run: u64, table: Option<&'a [Arc<Map>]>) -> Self {
        let (batch, cursor) = (Batch::new(simulator, run), simulator.plant.cursor());
        let stepper = simulator.equations.as_ref().map(PlantEquations::start);
        Self { simulator, batch, cursor, map: Map::default(), table, stepper, step: 0 }
    }

    /// The next sample, or `None` after the last.
    pub fn step(&mut self) -> Result<Option<Sample<'_>>, SimError> {
        self.advance(None)
    }

    fn advance(&mut self, estimate: Option<&[f64]>) -> Result<Option<Sample<'_>>, SimError> {
        let k = self.step;
        if k == self.simulator.steps {
            return Ok(None);
        }
        if self.table.is_none() && (k == 0 || self.simulator.plant.as_invariant().is_none()) {
            load_step(&mut self.map, self.cursor.at(k)?);
        }
        self.batch.advance(k, self.table.map_or(&self.map, |table| &table[k]), estimate);
        self.step += 1;
        if let Some(stepper) = &mut self.stepper {
            let Simulator { sampling, steps, .. } = self.simulator;
            let (sources, results) = self.batch.step_mut();
            stepper.complete(
                (k, self.step == *steps),
                sampling,
                self.simulator.dimensions(),
                sources,
                results,
            )?;
        }
        let [truth, outputs, inputs] = self.batch.sample().map(<[_]>::as_flattened);
        if !(truth.iter().chain(outputs).chain(inputs)).all(|value| value.is_finite()) {
            return Err(SimError::Overflow { step: k });
        }
        Ok(Some(Sample { time: self.simulator.sampling.time(k), outputs, inputs, truth }))
    }

    /// Takes every step, and fills the estimates of an estimator if there is one.
    pub(crate) fn finish(
        mut self,
        mut observer: Option<(&mut dyn Estimator, &mut Estimates)>,
    ) -> Result<Simulation, SimError> {
        let (sizes, steps) = (self.simulator.dimensions(), self.simulator.steps);
        let width = 1 + sizes.estimated() + sizes.outputs + sizes.inputs;
        SimError::check_count("stored steps", steps, MAX_STORED / width)?;
        let failed = |source: EstimateError| SimError::Method { method: "the estimator".into(), source };
        let mut in_loop = observer.take_if(|_| self.simulator.feedback.is_some());
        if let Some((estimator, estimates)) = &mut in_loop {
            estimator.reset();
            estimates.prepare(estimator.dimensions(), steps);
        }
        let [mut times, mut truth, mut outputs, mut inputs] = [const { Vec::new() }; 4];
        let mut newest = Vec::new();
        while let Some(sample) = self.advance(in_loop.is_some().then_some(&newest))? {
            times.push(sample.time);
            truth.extend_from_slice(sample.truth);
            outputs.extend_from_slice(sample.outputs);
            inputs.extend_from_slice(sample.inputs);
            let Some((estimator, estimates)) = &mut in_loop else { continue };
            if let Some(estimate) = estimator.push(sample.outputs, sample.inputs).map_err(failed)? {
                estimates.store(&estimate).map_err(failed)?;
                estimate.state().clone_into(&mut newest);
            }
            estimator.latest_state().inspect(|&state| state.clone_into(&mut newest));
            if newest.iter().all(|value| value.is_nan()) {
                newest.clear();
            }
        }
        let record = Record::new(sizes, outputs, inputs).map_err(failed)?;
        if let Some((estimator, estimates)) = in_loop {
            while let Some(estimate) = estimator.drain().map_err(failed)? {
                estimates.store(&estimate).map_err(failed)?;
            }
        }
        if let Some((estimator, estimates)) = observer {
            estimator.run_into(&record, estimates).map_err(failed)?;
        }
        Ok(Simulation { sizes, times, truth, record })
    }
}

/// A whole run: the log that an estimator sees, and the truth behind it.
#[derive(Debug, Clone)]
pub struct Simulation {
    sizes: Dimensions,
    times: Vec<f64>,
    pub(crate) truth: Vec<f64>,
    record: Record,
}

impl Simulation {
    /// The outputs and the known inputs.
    pub fn record(&self) -> &Record {
        &self.record
    }

    /// The time of each sample.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// `[x_k, d_k]`, in the order of an estimate. Panics past the last row.
    pub fn truth(&self, k: usize) -> &[f64] {
        &self.truth[k * self.sizes.estimated()..][..self.sizes.estimated()]
    }

    /// x_k. Panics past the last row.
    pub fn states(&self, k: usize) -> &[f64] {
        &self.truth(k)[..self.sizes.states]
    }

    /// d_k. Panics past the last row.
    pub fn unknown_inputs(&self, k: usize) -> &[f64] {
        &self.truth(k)[self.sizes.states..]
    }
}
