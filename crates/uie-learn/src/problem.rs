//! A model with its log and its schedule.

use std::ops::Range;
use std::sync::Arc;

use uie_model::{Dimensions, EstimateError, Matrix, Model, Realization, Record, Sampling, Start, System};

use crate::schedule::{Schedule, Table};
use crate::vectors::samples;

/// A sample, as its row and its output.
pub(crate) type Place = (usize, usize);

/// Clones share their numbers.
#[derive(Debug, Clone)]
pub(crate) struct Problem {
    /// Time-invariant, if it is continuous. Of equations, it has only the slopes at one point.
    pub(crate) model: Arc<Model>,
    /// The user's model, with its equations and parameters.
    pub(crate) whole: Model,
    /// The values from which a search starts those.
    pub(crate) parameters: Vec<f64>,
    pub(crate) sampling: Sampling,
    /// In deviations from the operating point, with every known input filled in.
    pub(crate) record: Record,
    /// Where it starts in the whole log.
    pub(crate) first_row: usize,
    /// A prior on all the inputs together, in the place of one for each.
    pub(crate) joint_prior: Option<Realization>,
    pub(crate) schedule: Schedule,
}

impl Problem {
    /// With no rows yet.
    pub(crate) fn new(whole: &Model, sampling: &Sampling) -> Result<Self, EstimateError> {
        let model = match whole {
            _ if whole.integrated_equations().is_some() => whole.at_one_point(),
            Model::Continuous(varying @ System::Varying(_)) => varying.sampled(sampling)?.into(),
            _ => whole.without_physics(),
        };
        let sampling = match &model {
            Model::Discrete(model) => Sampling::even(model.dt())?.starting_at(sampling.time(0)),
            Model::Continuous(_) => sampling.clone(),
        };
        Ok(Self {
            schedule: Schedule {
                sensor_covariances: model.sensor_noises().map(Into::into),
                ..Schedule::default()
            },
            record: Record::zeros(model.dimensions(), 0),
            model: Arc::new(model),
            whole: whole.clone(),
            parameters: whole.parameter_values(),
            sampling,
            first_row: 0,
            joint_prior: None,
        })
    }

    /// Its `model` at other values of the `parameters`, where it has no trajectory.
    pub(crate) fn model_at(&self, parameters: &[f64]) -> Result<Model, EstimateError> {
        if parameters == self.whole.parameter_values() {
            return Ok(Model::clone(&self.model));
        }
        let rows = self.first_row..self.first_row + self.rows();
        let whole = self.whole.with_parameters(parameters)?.without_physics();
        part_of(&whole, rows.start..rows.end.max(1), self.model.start().clone())
    }

    /// What to do about a model that the log contradicts.
    pub(crate) fn remedy_for_model(&self) -> &'static str {
        if self.whole.geometry().is_some() && self.whole.parameters().is_empty() {
            "correct the model; if its modes may be a few percent off, add \"tolerance\": {\"frequencies\": 0.05} to it"
        } else {
            "correct the model, or identify one"
        }
    }

    pub(crate) fn sizes(&self) -> Dimensions {
        self.model.dimensions()
    }

    pub(crate) fn rows(&self) -> usize {
        self.record.rows()
    }

    pub(crate) fn is_continuous(&self) -> bool {
        matches!(*self.model, Model::Continuous(_))
    }

    /// Whether the priors' states are joined to the plant before it is sampled.
    pub(crate) fn joins_continuously(&self) -> bool {
        self.is_continuous() && !self.schedule.is_affine()
    }

    pub(crate) fn lacks_q(&self) -> bool {
        self.model.nominal_noise().q().is_none()
    }

    pub(crate) fn lacks_r(&self) -> bool {
        self.model.nominal_noise().r().is_none() && self.schedule.sensor_covariances.is_none()
    }

    fn is_invariant(&self) -> bool {
        !matches!(&*self.model, Model::Discrete(model) if model.as_invariant().is_none())
    }

    /// Whether its augmented models have one C, D and H for all rows.
    pub(crate) fn has_constant_outputs(&self) -> bool {
        self.is_invariant() && !self.schedule.is_affine() && self.schedule.known_deviations.is_empty()
    }

    /// Whether every row takes the same step, so that the gains can reach a steady state.
    pub(crate) fn is_regular(&self) -> bool {
        let missing = self.record.all_outputs().iter().filter(|y| y.is_nan()).count();
        self.is_invariant()
            && self.sampling.even_interval().is_some()
            && !self.schedule.varies_model()
            && missing <= self.rows() / 500
    }

    /// The rows and values of the samples of one output.
    pub(crate) fn samples(&self, output: usize) -> Vec<(usize, f64)> {
        samples(self.record.all_outputs(), self.sizes().outputs, output)
    }

    /// Takes these samples for missing.
    pub(crate) fn drop_samples(
        &mut self,
        places: impl IntoIterator<Item = Place>,
    ) -> Result<(), EstimateError> {
        let mut places = places.into_iter().peekable();
        if places.peek().is_none() {
            return Ok(());
        }
        let mut outputs = self.record.all_outputs().to_vec();
        places.for_each(|(row, output)| outputs[row * self.sizes().outputs + output] = f64::NAN);
        self.record = Record::new(self.sizes(), outputs, self.record.all_inputs().to_vec())?;
        Ok(())
    }

    /// Adds these `variances`, one for each row, to those of an `input`'s estimate.
    pub(crate) fn add_input_errors(&mut self, input: usize, variances: impl Iterator<Item = f64>) {
        if self.schedule.input_errors.is_empty() {
            self.schedule.input_errors = Table::zeros(self.rows(), self.sizes().unknown_inputs);
        }
        let table = &mut self.schedule.input_errors;
        let sums: Vec<_> =
            variances.enumerate().map(|(k, variance)| (k, table.get(k, input) + variance)).collect();
        table.set(input, sums);
    }

    /// These rows alone. Unless they are the first, nothing is known of their start.
    pub(crate) fn window(&self, rows: Range<usize>) -> Result<Self, EstimateError> {
        if rows == (0..self.rows()) {
            return Ok(self.clone());
        }
        let sizes = self.sizes();
        let start = if rows.start == 0 { self.model.start().clone() } else { Start::diffuse(sizes.states) };
        let model = part_of(&self.model, rows.clone(), start)?;
        let sampling = match self.sampling.even_interval() {
            Some(_) => self.sampling.clone(),
            None => {
                Sampling::at(&(rows.start..=rows.end).map(|k| self.sampling.time(k)).collect::<Vec<_>>())?
            }
        };
        let cut = |values: &[f64], width: usize| values[rows.start * width..rows.end * width].to_vec();
        let outputs = cut(self.record.all_outputs(), sizes.outputs);
        Ok(Self {
            model: Arc::new(model),
            whole: self.whole.clone(),
            parameters: self.parameters.clone(),
            sampling,
            record: Record::new(sizes, outputs, cut(self.record.all_inputs(), sizes.inputs))?,
            first_row: self.first_row + rows.start,
            joint_prior: self.joint_prior.clone(),
            schedule: self.schedule.window(&rows),
        })
    }

    /// The same, with a state that is known to start at zero.
    pub(crate) fn at_rest(&self) -> Self {
        let states = self.sizes().states;
        let start = Start::diffuse(0).followed_by(&vec![0.0; states], Matrix::zeros(states, 0).as_ref());
        let model = match &*self.model {
            Model::Discrete(model) => Model::from(model.starting_from(start)),
            Model::Continuous(model) => model.starting_from(start).into(),
        };
        Self { model: Arc::new(model), ..self.clone() }
    }

    /// About `most` rows, in which the outputs move most. Rows without any sample are not counted.
    pub(crate) fn stretch(&self, most: usize) -> Range<usize> {
        let rows = self.rows();
        let sampled = (0..rows).filter(|&k| self.record.outputs(k).iter().any(|y| !y.is_nan())).count();
        let length = most * rows / sampled.max(1);
        if 2 * rows <= 3 * length || rows == 0 {
            return 0..rows;
        }
        let mut activity = vec![0.0; rows + 1];
        for output in 0..self.sizes().outputs {
            let samples = self.samples(output);
            let steps = || samples.windows(2).map(|pair| (pair[1].0, (pair[1].1 - pair[0].1).abs()));
            let total = steps().map(|(_, step)| step).sum::<f64>().max(f64::MIN_POSITIVE);
            steps().for_each(|(row, step)| activity[row + 1] += step / total);
        }
        // An envelope knows better where its input is loud. Its mean square is one.
        for (k, activity) in activity[1..].iter_mut().enumerate() {
            let power: f64 = self.schedule.drive_scales.row(k).map(|scale| scale * scale).sum();
            *activity += self.sizes().outputs as f64 * power / rows as f64;
        }
        (0..rows).for_each(|k| activity[k + 1] += activity[k]);
        // The first rows get a bonus, since the start may be known there.
        let within =
            |first: usize| (activity[first + length] - activity[first]) * if first == 0 { 1.2 } else { 1.0 };
        let by_activity = |a: &usize, b: &usize| within(*a).total_cmp(&within(*b));
        let first = (0..=rows - length).max_by(by_activity).unwrap_or(0);
        first..first + length
    }
}

fn part_of(model: &Model, rows: Range<usize>, start: Start) -> Result<Model, EstimateError> {
    Ok(match model {
        Model::Discrete(model) => model.excerpt(rows)?.starting_from(start).into(),
        Model::Continuous(model) => model.starting_from(start).into(),
    })
}
