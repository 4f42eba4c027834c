//! One thread's share of a study: blocks of runs, each given to every method.

use std::ops::Range;
use std::sync::Arc;

use uie_model::{Dimensions, Estimate, EstimateError, Estimates, Estimator, LinearForm, Readout, Record};

use crate::batch::{Batch, load_step};
use crate::lanes::{Buffer, LANES, Map, vectorized};
use crate::linear::{Gains, Workspace};
use crate::reported::{Reported, claims};
use crate::tally::{Outcome, Tally};
use crate::{Run, SimError, Simulator};

type Built = Result<Box<dyn Estimator>, EstimateError>;

/// A method's name, and how to build it. Each thread that runs it sample by sample builds its own.
pub(crate) struct MethodFactory<'a> {
    pub(crate) name: String,
    pub(crate) build: Box<dyn Fn() -> Built + Sync + 'a>,
}

impl MethodFactory<'_> {
    pub(crate) fn blame(&self, source: EstimateError) -> SimError {
        SimError::Method { method: self.name.clone(), source }
    }
}

/// What a study computes once, for all its runs and threads.
pub(crate) struct Plan<'a> {
    simulator: &'a Simulator,
    table: Vec<Arc<Map>>,
    pub(crate) methods: Vec<Prepared<'a>>,
    limit: Option<f64>,
}

pub(crate) struct Prepared<'a> {
    pub(crate) factory: &'a MethodFactory<'a>,
    /// The entry of the plant's `[x, d]` that each entry of an estimate stands for.
    pub(crate) targets: Vec<usize>,
    /// Its claims on a log of zeros; none if it failed there.
    usual: Vec<Arc<Reported>>,
    /// `None` for a method that has to run sample by sample.
    pub(crate) gains: Option<Gains>,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(
        simulator: &'a Simulator,
        factories: &'a [MethodFactory<'a>],
        limit: Option<f64>,
        in_lanes: bool,
    ) -> Result<Self, SimError> {
        let mut table = Vec::new();
        let mut cursor = simulator.plant.cursor();
        for k in 0..if simulator.plant.as_invariant().is_some() { 1 } else { simulator.steps } {
            let mut map = Map::default();
            load_step(&mut map, cursor.at(k)?);
            table.push(Arc::new(map));
        }
        table.resize(simulator.steps, Arc::clone(&table[0]));
        let open_loop = simulator.feedback.is_none();
        if open_loop && simulator.input_law.is_none() {
            // A linear plant that overflows does so in every run, and no method is to blame.
            Run::new(simulator, 0, Some(&table)).finish(None)?;
        }
        let prepare = |factory: &'a MethodFactory<'a>| {
            Prepared::new(factory, simulator, in_lanes && open_loop && simulator.equations.is_none())
                .map_err(|error| factory.blame(error))
        };
        Ok(Self {
            simulator,
            table,
            methods: factories.iter().map(prepare).collect::<Result<_, _>>()?,
            limit,
        })
    }

    pub(crate) fn tallies(&self) -> Vec<Tally> {
        self.methods.iter().map(|method| Tally::new(self.simulator.steps, method.targets.len())).collect()
    }
}

impl<'a> Prepared<'a> {
    fn new(
        factory: &'a MethodFactory<'a>,
        simulator: &Simulator,
        in_lanes: bool,
    ) -> Result<Self, EstimateError> {
        let mut estimator = (factory.build)()?;
        let (sizes, plant, steps) = (estimator.dimensions(), simulator.dimensions(), simulator.steps);
        let Dimensions { states: n, inputs: m, unknown_inputs: q, outputs: p, .. } = sizes;
        if (p, m) != (plant.outputs, plant.inputs) || n > plant.states || q > plant.unknown_inputs {
            return Err(EstimateError::Option(format!(
                "it has {p} outputs, {m} known inputs, {n} states and {q} unknown inputs, but the plant has {}, {}, \
                 {} and {}; the first two must agree, and the plant needs at least as many of the others",
                plant.outputs, plant.inputs, plant.states, plant.unknown_inputs
            )));
        }
        let mut estimates = Estimates::with_covariances();
        let zeros = Record::zeros(sizes, steps);
        let usual = match estimator.run_into(&zeros, &mut estimates) {
            Ok(()) => claims(&estimates, &[]),
            Err(EstimateError::Diverged { .. }) => Vec::new(),
            // Equations need not allow for a log of zeros.
            Err(error) if error.is_mathematical() && simulator.equations.is_some() => Vec::new(),
            Err(error) => return Err(error),
        };
        let form = if in_lanes && !usual.is_empty() { estimator.linear_form(steps)? } else { None };
        let form = form.filter(|form| covers(form, &estimates));
        let gains = form.map(|form| Gains::new(&form, sizes, steps)).transpose()?;
        Ok(Self { factory, targets: (0..n).chain(plant.states..plant.states + q).collect(), usual, gains })
    }
}

/// Whether the form gives every cell that the estimator does. Some finish a log's last rows in a way of their own.
fn covers(form: &LinearForm, estimates: &Estimates) -> bool {
    let Readout::Delayed(delays) = &form.readout else { return true };
    let is_empty = |entry: usize, row: Estimate<'_>| row.mean().get(entry).is_none_or(|cell| cell.is_nan());
    (0..delays.len()).all(|entry| estimates.iter().rev().take(delays[entry]).all(|row| is_empty(entry, row)))
}

pub(crate) struct Worker<'a> {
    plan: &'a Plan<'a>,
    pub(crate) tallies: Vec<Tally>,
    /// For the methods that run sample by sample.
    estimators: Vec<Option<Box<dyn Estimator>>>,
    truth: Buffer<LANES>,
    samples: Buffer<LANES>,
    workspace: Workspace,
    estimates: Estimates,
}

impl<'a> Worker<'a> {
    pub(crate) fn new(plan: &'a Plan<'a>) -> Result<Self, SimError> {
        let build = |Prepared { factory, gains, .. }: &Prepared<'_>| {
            gains.is_none().then(&factory.build).transpose().map_err(|error| factory.blame(error))
        };
        let estimators = plan.methods.iter().map(build).collect::<Result<_, _>>()?;
        let (truth, samples, workspace) = Default::default();
        let (tallies, estimates) = (plan.tallies(), Estimates::with_covariances());
        Ok(Self { plan, tallies, estimators, truth, samples, workspace, estimates })
    }

    /// Adds at most [`LANES`] runs to every tally.
    pub(crate) fn add(&mut self, runs: Range<usize>) -> Result<(), SimError> {
        if self.estimators.iter().any(Option::is_none) {
            vectorized(
                #[inline(always)]
                || self.add_in_lanes(runs.start as u64, runs.len()),
            );
        }
        for method in 0..self.estimators.len() {
            runs.clone().try_for_each(|run| self.add_one(method, run as u64))?;
        }
        Ok(())
    }

    #[inline(always)]
    fn add_in_lanes(&mut self, first: u64, runs: usize) {
        let &Plan { simulator, ref table, ref methods, limit } = self.plan;
        let mut batch = Batch::<LANES>::new(simulator, first);
        let (sizes, steps) = (simulator.dimensions(), table.len());
        let (width, read) = (sizes.estimated(), sizes.outputs + sizes.inputs);
        let truths = self.truth.fit(steps * width).chunks_exact_mut(width);
        let samples = self.samples.fit(steps * read).chunks_exact_mut(read);
        for (k, (kept_truth, kept_sample)) in truths.zip(samples).enumerate() {
            batch.advance(k, &table[k], None);
            let [truth, outputs, inputs] = batch.sample();
            kept_truth.copy_from_slice(truth);
            kept_sample[..sizes.outputs].copy_from_slice(outputs);
            kept_sample[sizes.outputs..].copy_from_slice(inputs);
        }
        for (method, tally) in methods.iter().zip(&mut self.tallies) {
            let Some(gains) = &method.gains else { continue };
            gains.run(&self.samples, &mut self.workspace);
            let Workspace { estimates, innovations, .. } = &mut self.workspace;
            let Prepared { targets, usual: claims, .. } = method;
            tally.add(Outcome { runs, truth: &self.truth, targets, estimates, innovations, claims, limit });
        }
    }

    /// Runs a method sample by sample, unless it runs in lanes.
    fn add_one(&mut self, method: usize, run: u64) -> Result<(), SimError> {
        let Some(estimator) = &mut self.estimators[method] else { return Ok(()) };
        let Plan { simulator, table, limit, .. } = self.plan;
        let tally = &mut self.tallies[method];
        let Prepared { factory, targets, usual, .. } = &self.plan.methods[method];
        let finished =
            Run::new(simulator, run, Some(table)).finish(Some((estimator.as_mut(), &mut self.estimates)));
        // NaN means "not estimable" only where it does so whatever the data are.
        let is_whole = |estimates: &Estimates| {
            let mut rows = usual.iter().zip(estimates.iter());
            rows.all(|(claim, row)| claim.estimated.iter().all(|&(i, _)| !row.mean()[i].is_nan()))
        };
        match finished {
            Ok(simulation) if is_whole(&self.estimates) => {
                let mut estimates: Vec<[f64; 1]> =
                    self.estimates.iter().flat_map(|row| row.mean()).map(|&x| [x]).collect();
                let innovations = self.estimates.iter().flat_map(|row| row.innovations().unwrap_or_default());
                tally.add(Outcome {
                    runs: 1,
                    truth: simulation.truth.as_chunks().0,
                    targets,
                    estimates: &mut estimates,
                    innovations: &mut innovations.map(|&x| [x]).collect::<Vec<_>>(),
                    claims: &claims(&self.estimates, usual),
                    limit: *limit,
                });
            }
            Err(SimError::Method { source, .. }) if !source.is_mathematical() => {
                return Err(factory.blame(source));
            }
            Err(error) if !error.is_mathematical() => return Err(error),
            _ => tally.diverged += 1,
        }
        Ok(())
    }
}
