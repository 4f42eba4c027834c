//! The point of each row of a log, and the linearizations that have been made along those.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use uie_model::internals::{BetweenSamples, EquationForm};
use uie_model::{EstimateError, InputProcess, Model, ModelError, Record, Sampling};

use super::linearize::{Linearizer, Part, SharedSteps, Steps};
use super::taps::{InputTaps, Taps};
use crate::vectors::samples;

/// The rows that are linearized at once.
const LANES: usize = 8;
/// The present linearization, one of another parameter, and one of another prior.
const REMEMBERED: usize = 3;

/// What all the trajectories of a log share.
#[derive(Debug, Clone)]
pub(crate) struct Setting {
    pub(crate) model: Model,
    pub(super) form: EquationForm,
    pub(crate) sampling: Sampling,
    known_inputs: BetweenSamples,
}

impl Setting {
    /// `None` for a model that is its matrices.
    pub(crate) fn of(model: &Model, sampling: &Sampling, has_linear_inputs: bool) -> Option<Self> {
        let form = model.integrated_equations()?.clone();
        let known_inputs = if has_linear_inputs {
            BetweenSamples::Linear
        } else {
            form.between_samples.unwrap_or(BetweenSamples::Held)
        };
        Some(Self { model: model.clone(), form, sampling: sampling.clone(), known_inputs })
    }

    pub(crate) fn is_continuous(&self) -> bool {
        self.form.dynamics.signature().is_continuous
    }

    /// Whether each row's step must carry process noise.
    pub(super) fn has_noise(&self) -> bool {
        self.is_continuous() && self.model.nominal_noise().q().is_none_or(|q| q.norm_max() > 0.0)
    }

    /// Unless the model says otherwise, an input with a continuous prior is linear between its samples. A filter that
    /// `is_stream` has no later samples of the known inputs.
    pub(crate) fn taps(&self, priors: &[InputProcess], is_stream: bool) -> Taps {
        let sizes = self.model.dimensions();
        let of_input = |input: usize| match (self.form.between_samples, priors.get(input)) {
            (_, Some(prior)) if prior.is_sparse() => BetweenSamples::Held,
            (Some(course), _) => course,
            (None, Some(prior)) if prior.is_continuous() && self.is_continuous() => BetweenSamples::Linear,
            (None, _) => BetweenSamples::Held,
        };
        let known = match self.known_inputs {
            BetweenSamples::Smooth if is_stream => BetweenSamples::Linear,
            course => course,
        };
        Taps::new(sizes, (0..sizes.unknown_inputs).map(of_input), known)
    }

    /// The [steady guess](EquationForm::steady_guess) of `[x; d]`.
    pub(super) fn guess(
        &self,
        parameters: &[f64],
        outputs: &[f64],
        known: &[f64],
        time: f64,
    ) -> Result<Vec<f64>, ModelError> {
        Ok(self.form.steady_guess(&self.model, parameters, [known, outputs], time)?)
    }
}

type Remembered = (Vec<f64>, Taps, Range<usize>, SharedSteps);

#[derive(Debug)]
pub(crate) struct Trajectory {
    pub(crate) setting: Arc<Setting>,
    /// The whole log, for its known inputs.
    record: Record,
    /// `[x; d]` of each row.
    pub(super) points: Vec<f64>,
    /// The first guess of those, at which the equations hold.
    pub(super) origin: Vec<f64>,
    /// Whether that is still the point of every row.
    pub(super) is_guess: bool,
    remembered: Mutex<VecDeque<Remembered>>,
}

impl Trajectory {
    /// Every row at the steady state that has the log's mean outputs.
    pub(crate) fn guess(
        setting: Arc<Setting>,
        record: &Record,
        parameters: &[f64],
    ) -> Result<Self, EstimateError> {
        let sizes = setting.model.dimensions();
        let means = |values: &[f64], width: usize| -> Vec<f64> {
            let mean = |samples: Vec<(usize, f64)>| {
                samples.iter().map(|sample| sample.1).sum::<f64>() / samples.len() as f64
            };
            (0..width).map(|column| mean(samples(values, width, column))).collect()
        };
        let origin = if record.rows() == 0 {
            setting.guess(parameters, &[], &vec![0.0; sizes.inputs], setting.sampling.time(0))?
        } else {
            let outputs = means(record.all_outputs(), sizes.outputs);
            let known = means(record.all_inputs(), sizes.inputs);
            setting.guess(parameters, &outputs, &known, setting.sampling.time(record.rows() / 2))?
        };
        let points = origin.repeat(record.rows());
        Ok(Self {
            setting,
            record: record.clone(),
            points,
            origin,
            is_guess: true,
            remembered: Mutex::default(),
        })
    }

    /// The same log along other `points`.
    pub(super) fn along(&self, points: Vec<f64>) -> Arc<Self> {
        Arc::new(Self {
            setting: Arc::clone(&self.setting),
            record: self.record.clone(),
            points,
            origin: self.origin.clone(),
            is_guess: false,
            remembered: Mutex::default(),
        })
    }

    pub(crate) fn rows(&self) -> usize {
        self.record.rows()
    }

    /// `[x; d]` of row `k`, or of the nearest row that there is.
    #[inline]
    pub(crate) fn at(&self, k: usize) -> &[f64] {
        let width = self.origin.len();
        self.points
            .get(k.min(self.rows().saturating_sub(1)) * width..)
            .and_then(|rest| rest.get(..width))
            .unwrap_or(&self.origin)
    }

    /// The plant's slopes at row `k`, as a time-invariant model.
    pub(crate) fn tangent(&self, parameters: &[f64], k: usize) -> Result<Model, ModelError> {
        let sizes = self.setting.model.dimensions();
        let (states, unknown) = self.at(k).split_at(sizes.states);
        let known = if k < self.rows() { self.record.inputs(k) } else { &vec![0.0; sizes.inputs] };
        let time = self.setting.sampling.time(k);
        let point = self.setting.form.valid_point(parameters, &[states, known, unknown].concat(), time)?;
        self.setting.model.tangent_at(parameters, &point, time)
    }

    /// The rows of the taps of one `input` in row `k`, each with its entry of a point.
    fn rows_of(&self, input: &InputTaps, k: usize) -> impl Iterator<Item = (usize, usize)> {
        let last = self.rows().saturating_sub(1);
        (k..).map(move |row| row.saturating_sub(input.earlier).min(last)).zip(input.entries.clone())
    }

    /// The `point` of row `k`.
    #[inline]
    pub(super) fn gather(&self, taps: &Taps, k: usize, point: &mut [f64]) {
        let n = taps.sizes.states;
        point[..n].copy_from_slice(&self.at(k)[..n]);
        for (input, own) in taps.unknown.iter().enumerate() {
            self.rows_of(own, k).for_each(|(row, entry)| point[entry] = self.at(row)[n + input]);
        }
        self.gather_known(taps, k, point);
    }

    #[inline]
    pub(super) fn gather_known(&self, taps: &Taps, k: usize, point: &mut [f64]) {
        for (input, own) in taps.known.iter().enumerate() {
            let sample = |row: usize| self.record.all_inputs().get(row * taps.sizes.inputs + input);
            self.rows_of(own, k).for_each(|(row, entry)| point[entry] = sample(row).copied().unwrap_or(0.0));
        }
    }

    /// The mean of an unknown `input` over the log.
    pub(crate) fn mean_input(&self, input: usize) -> f64 {
        let entry = self.setting.model.dimensions().states + input;
        self.points.iter().skip(entry).step_by(self.origin.len()).sum::<f64>() / self.rows().max(1) as f64
    }

    /// The matrices of at least these `rows`.
    pub(crate) fn steps(
        &self,
        parameters: &[f64],
        taps: &Taps,
        rows: Range<usize>,
    ) -> Result<SharedSteps, EstimateError> {
        let mut remembered = self.remembered.lock().unwrap_or_else(PoisonError::into_inner);
        let serves = |(values, layout, span, _): &Remembered| {
            values == parameters && layout == taps && span.start <= rows.start && rows.end <= span.end
        };
        let entry = match remembered.iter().position(serves).and_then(|found| remembered.remove(found)) {
            Some(entry) => entry,
            None => {
                let steps = self.linearize(parameters, taps, rows.clone())?;
                (parameters.into(), taps.clone(), rows, Arc::new(RwLock::new(steps)))
            }
        };
        let steps = Arc::clone(&entry.3);
        remembered.truncate(REMEMBERED - 1);
        remembered.push_front(entry);
        Ok(steps)
    }

    fn linearize(&self, parameters: &[f64], taps: &Taps, rows: Range<usize>) -> Result<Steps, ModelError> {
        let Setting { form, sampling, .. } = &*self.setting;
        let has_noise = self.setting.has_noise();
        let mut steps = Steps::zeros(taps, has_noise, rows.clone());
        let mut lanes = Linearizer::<LANES>::new(&form.dynamics, parameters, taps, has_noise);
        let mut alone = Linearizer::<1>::new(&form.dynamics, parameters, taps, has_noise);
        lanes.flow.sizes = self.variations()[..taps.sizes.states].into();
        alone.flow.sizes.clone_from(&lanes.flow.sizes);
        let mut point = vec![0.0; taps.width];
        let mut sound = taps.constant(&self.origin);
        let mut last_fault = None;
        for first in rows.clone().step_by(LANES) {
            let batch = first..rows.end.min(first + LANES);
            for lane in 0..LANES {
                let k = (first + lane).min(batch.end - 1);
                self.gather(taps, k, &mut point);
                lanes.load(lane, k, &point, sampling);
            }
            let of_outputs = lanes.write(Part::Outputs, batch.clone(), &mut steps);
            let of_states = lanes.write(Part::Transition, batch.clone(), &mut steps);
            for (lane, k) in batch.enumerate() {
                if of_outputs[lane].is_none() && of_states[lane].is_none() {
                    continue;
                }
                if k > rows.start && last_fault != Some(k - 1) {
                    self.gather(taps, k - 1, &mut sound);
                }
                self.gather(taps, k, &mut point);
                let mut near = |sound: &[f64], point: &mut [f64]| {
                    alone.write_near(
                        &[Part::Outputs, Part::Transition],
                        (k, sampling),
                        point,
                        sound,
                        &mut steps,
                    )
                };
                near(&sound, &mut point)
                    .or_else(|fault| near(&taps.constant(&self.origin), &mut point).or(Err(fault)))?;
                last_fault = Some(k);
            }
        }
        Ok(steps)
    }

    /// How far each entry of `[x; d]` moves over the log.
    pub(super) fn variations(&self) -> Vec<f64> {
        let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); self.origin.len()];
        for point in self.points.chunks(self.origin.len()).step_by(self.rows() / 256 + 1) {
            ranges
                .iter_mut()
                .zip(point)
                .for_each(|((low, high), &value)| (*low, *high) = (low.min(value), high.max(value)));
        }
        ranges.into_iter().map(|(low, high)| (high - low).max(0.0) / 4.0).collect()
    }
}
