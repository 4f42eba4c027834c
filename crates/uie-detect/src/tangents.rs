//! Nonlinear equations as the time-varying linear model that a detector needs.
//!
//! An extended Kalman filter follows the plant. It takes each unknown input, fault or not, as a quick random walk, so
//! that it keeps up whatever they do. Each row is linearized at that filter's estimate, and what the slopes leave over
//! acts through one more known input, which is always 1. The tests and the diagnosis then run as on any other model.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock};

use uie_engine::internals::Weights;
use uie_learn::{Fitter, Screened};
use uie_linalg::{Matrix, symmetric_part};
use uie_model::internals::{Flow, Sensitivities};
use uie_model::{
    Dimensions, DiscreteModel, EstimateError, Estimator, InputPrior, Key, Ltv, Matrices, Model, ModelError,
    Prior, Record, Sampling,
};
use uie_observability::{FaultRanks, Faults};

use super::FaultTest;
use super::history::KEPT_ROWS;

/// A step of an input's walk moves the outputs by about this many of their deviations.
const WALK: f64 = 3.0;

/// One row: `[x⁺; y]` from `[x; u; 1; d]`, and the covariance of its process noise.
struct Step {
    system: Matrix,
    noise: Matrix,
}

/// The latest rows.
#[derive(Default)]
struct Steps {
    first_row: usize,
    kept: VecDeque<Step>,
}

/// The linearization of a model's equations along a log, as its rows come.
pub struct Tangents {
    model: Model,
    sampling: Sampling,
    filter: Screened,
    flow: Flow<1>,
    /// `[x; u; d]` of the last row.
    point: Vec<f64>,
    steps: Arc<RwLock<Steps>>,
    rows: usize,
}

impl Tangents {
    /// Whether the noise or the parameters of the `model` must first be [learned](Self::learn).
    pub fn needs_learning(model: &Model) -> bool {
        let is_unfitted = !model.parameters().is_empty() && model.parameter_covariance().is_none();
        is_unfitted || model.nominal_noise().require().is_err()
    }

    /// The `model` with its parameters and any absent noise as the `healthy` rows of a log show them.
    pub fn learn(
        model: &Model,
        sampling: &Sampling,
        record: &Record,
        healthy: Range<usize>,
    ) -> Result<Model, EstimateError> {
        let sizes = model.dimensions();
        FaultTest::check_healthy_rows(record, healthy.clone(), sizes.outputs)?;
        let mut outputs = record.all_outputs()[..healthy.end * sizes.outputs].to_vec();
        outputs[..healthy.start * sizes.outputs].fill(f64::NAN);
        let stretch = Record::new(sizes, outputs, record.all_inputs()[..healthy.end * sizes.inputs].into())?;
        Fitter::new(model, sampling).fit(&stretch)?.model_with_noise()
    }

    /// For a `model` with equations, which has nothing left to learn.
    pub fn new(model: &Model, sampling: &Sampling) -> Result<Self, EstimateError> {
        let form =
            model.equations().ok_or_else(|| EstimateError::Option("the model has no equations".into()))?;
        let sizes = model.dimensions();
        let slopes = model.at_one_point().sampled(&Sampling::even(sampling.typical_interval())?)?;
        let weights = Weights::of_plant(&slopes)?.states.split_off(sizes.states);
        let walks = weights.iter().map(|weight| Ok(InputPrior::walk(WALK / weight)?.into()));
        let prior = Prior::Processes(walks.collect::<Result<_, ModelError>>()?);
        let mut filter = Fitter::new(model, sampling).prior(prior).without_record()?.estimator(0)?;
        filter.gate_outliers();

        let parameters = model.parameter_values();
        let coefficients = vec![1; sizes.inputs + sizes.unknown_inputs];
        let wanted = Sensitivities { coefficients, noise: matches!(model, Model::Continuous(_)) };
        let mut guess = model.start().mean().to_vec();
        guess.resize(sizes.estimated() + sizes.inputs, 0.0);
        Ok(Self {
            model: model.clone(),
            sampling: sampling.clone(),
            filter: Screened::new(filter, true, false),
            flow: Flow::new(&form.dynamics, &parameters, Some(&wanted)),
            point: form.valid_point(&parameters, &guess, sampling.time(0)).map_err(ModelError::from)?,
            steps: Arc::default(),
            rows: 0,
        })
    }

    /// The first rows, in which the filter finds the plant. They are not tested.
    pub fn opening_rows(sizes: Dimensions) -> usize {
        sizes.estimated() + 1
    }

    /// Takes the next row, and turns it into the sample of the linear model.
    pub fn follow(&mut self, outputs: &mut [f64], inputs: &mut Vec<f64>) -> Result<(), EstimateError> {
        let sizes = self.model.dimensions();
        let mut point = self.point.clone();
        if let Some(estimate) = self.filter.push(outputs, inputs)? {
            let found = estimate.state().iter().chain(&*inputs).chain(estimate.input());
            point
                .iter_mut()
                .zip(found)
                .filter(|(_, new)| !new.is_nan())
                .for_each(|(entry, new)| *entry = *new);
        }
        // Noise may take the estimate to where the equations have no value. The last point then stands in.
        let step = self.linearized(&point).inspect(|_| self.point = point);
        let step = step.or_else(|fault| self.linearized(&self.point.clone()).map_err(|_| fault))?;
        self.steps.write().unwrap_or_else(PoisonError::into_inner).kept.push_back(step);
        if self.rows < Self::opening_rows(sizes) {
            outputs.fill(f64::NAN);
        }
        inputs.push(1.0);
        self.rows += 1;
        Ok(())
    }

    /// The same for each row of a `record`.
    pub fn follow_all(&mut self, record: &Record) -> Result<Record, EstimateError> {
        let sizes = self.model.dimensions();
        let mut outputs = record.all_outputs().to_vec();
        let mut inputs = Vec::new();
        for (k, row) in outputs.chunks_mut(sizes.outputs).enumerate() {
            let mut known = record.inputs(k).to_vec();
            self.follow(row, &mut known)?;
            inputs.extend(known);
        }
        Record::new(
            Dimensions::new(sizes.states, sizes.inputs + 1, sizes.unknown_inputs, sizes.outputs),
            outputs,
            inputs,
        )
    }

    /// Drops the rows that a detector which has taken them all will not read again.
    pub fn forget_old_rows(&mut self) {
        let mut steps = self.steps.write().unwrap_or_else(PoisonError::into_inner);
        let old = steps.kept.len().saturating_sub(2 * KEPT_ROWS);
        steps.kept.drain(..old);
        steps.first_row += old;
    }

    fn linearized(&mut self, point: &[f64]) -> Result<Step, ModelError> {
        let Dimensions { states: n, inputs: m, outputs: p, .. } = self.model.dimensions();
        let interval = self.sampling.interval(self.rows);
        let flow = &mut self.flow;
        flow.hold(0, point, self.sampling.time(self.rows), interval);
        flow.sizes.iter_mut().zip(point).for_each(|(size, state)| *size = state.abs().max(*size / 2.0));
        let [fault] = flow.observe();
        fault.or_else(|| flow.advance()[0].take()).map_or(Ok(()), Err)?;
        let columns = |i: usize| if i < n { flow.state(i) } else { flow.output(i - n) };
        let left_over = |i: usize| {
            columns(i)[1..].iter().zip(point).fold(columns(i)[0][0], |rest, (slope, at)| rest - slope[0] * at)
        };
        let entry = |i: usize, j: usize| match j.cmp(&(n + m)) {
            std::cmp::Ordering::Less => columns(i)[1 + j][0],
            std::cmp::Ordering::Equal => left_over(i),
            std::cmp::Ordering::Greater => columns(i)[j][0],
        };
        let (q, _) = self.model.nominal_noise().require()?;
        let noise = match self.model {
            Model::Discrete(_) => q.to_owned(),
            // White noise of a density acts as its mean over the interval would.
            Model::Continuous(_) => {
                let effect = Matrix::from_fn(n, n, |i, j| flow.state(i)[1 + point.len() + j][0]);
                symmetric_part((&effect * q * effect.transpose() / interval).as_ref())
            }
        };
        Ok(Step { system: Matrix::from_fn(n + p, point.len() + 1, entry), noise })
    }

    /// The rows so far and to come. One that has not come yet is like the last.
    fn linear_model(&self) -> Result<DiscreteModel, EstimateError> {
        let sizes = self.model.dimensions();
        let blocks = move |step: &Step| {
            let (of_states, of_outputs) = step.system.split_at_row(sizes.states);
            let known = sizes.states..sizes.states + sizes.inputs + 1;
            [
                (Key::A, of_states.get(.., ..known.start).to_owned()),
                (Key::B, of_states.get(.., known.clone()).to_owned()),
                (Key::G, of_states.get(.., known.end..).to_owned()),
                (Key::C, of_outputs.get(.., ..known.start).to_owned()),
                (Key::D, of_outputs.get(.., known.clone()).to_owned()),
                (Key::H, of_outputs.get(.., known.end..).to_owned()),
                (Key::Q, step.noise.clone()),
            ]
        };
        let last = self.steps.read().unwrap_or_else(PoisonError::into_inner).kept.back().map(blocks);
        let last = last.ok_or_else(|| EstimateError::Option("the log has no row".into()))?;
        let names = self.model.names();
        let noise = self.model.nominal_noise();
        let builder =
            Model::builder().dt(self.sampling.typical_interval()).r(noise.require()?.1).s(noise.s());
        let builder =
            builder.states(names.states()).unknown_inputs(names.unknown_inputs()).outputs(names.outputs());
        let builder = builder.inputs(names.inputs().iter().map(String::as_str).chain(["(constant)"]));
        let base = last
            .into_iter()
            .fold(builder, |builder, (key, matrix)| builder.matrix(key, matrix))
            .discrete()?;
        let steps = Arc::clone(&self.steps);
        let edit = move |k: usize, matrices: &mut Matrices| {
            let steps = steps.read().unwrap_or_else(PoisonError::into_inner);
            let step = steps.kept.get(k.saturating_sub(steps.first_row)).or(steps.kept.back());
            step.into_iter().flat_map(blocks).for_each(|(key, matrix)| matrices[key] = matrix);
        };
        Ok(Ltv::from_fn(base, edit).into())
    }

    /// The test for these `faults` of the model, once the [opening rows](Self::opening_rows) have been followed. Its
    /// detector takes each sample after [`follow`](Self::follow) has. What is visible is judged at the last point.
    pub fn test(&self, faults: Faults) -> Result<FaultTest, EstimateError> {
        let time = self.sampling.time(self.rows.saturating_sub(1));
        let tangent = self.model.tangent_at(&self.model.parameter_values(), &self.point, time)?;
        let ranks = FaultRanks::new(&tangent, &faults);
        let test = FaultTest::new(&self.linear_model()?.into(), &self.sampling, faults)?;
        Ok(FaultTest { ranks, ..test })
    }
}
