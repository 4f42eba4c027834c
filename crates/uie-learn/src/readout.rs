//! An estimator of an augmented model, seen in the user's own signals and units.

use std::ops::ControlFlow;

use uie_model::{
    Band, Dimensions, DiscreteModel, Estimate, EstimateError, Estimates, Estimator, FittedOutputs, Matrix,
    Model, OperatingPoint, Progress, Record, VirtualOutput,
};

use crate::augment::further_inputs;
use crate::calibrated::following_loudness;
use crate::dead_time::DeadTime;
use crate::repair::Unwrapper;
use crate::schedule::Schedule;

/// How the user's samples become the augmented model's, and its estimates the user's. An empty list changes nothing.
#[derive(Debug, Clone)]
pub(crate) struct Readout {
    sizes: Dimensions,
    /// `None` where it is the user's own.
    pub(crate) augmented_model: Option<DiscreteModel>,
    /// Where each entry of d stands in the augmented estimate.
    pub(crate) input_rows: Vec<usize>,
    pub(crate) schedule: Schedule,
    /// Of the priors, where they are known inputs.
    pub(crate) means: Vec<f64>,
    /// Whether an input's row has its mean already, as a tap does.
    pub(crate) has_mean: Vec<bool>,
    /// Whether the fitted outputs must come from the augmented model, since the user's matrices are not the plant's.
    pub(crate) has_own_outputs: bool,
    /// Those of the user's model, at the parameters of this plant.
    pub(crate) virtual_outputs: Vec<VirtualOutput>,
    /// The angles among the outputs, where the samples come wrapped.
    pub(crate) angles: Vec<(usize, Unwrapper)>,
    operating_point: Option<OperatingPoint>,
    error_scale: Vec<f64>,
    /// How a smoother's error bars follow the log's loudness.
    pub(crate) bands: Option<Vec<Band>>,
    dead_time: usize,
}

/// `estimator`, which works in the deviations that `model` describes, for samples and inputs in the log's own units.
///
/// It applies the model's operating point, dead time and error scale. [`Fit`](crate::Fit) does so by itself.
pub fn in_raw_units(model: &Model, estimator: Box<dyn Estimator>) -> Box<dyn Estimator> {
    let mut readout = Readout::new(model.dimensions());
    readout.calibrate(model);
    readout.around(estimator)
}

impl Readout {
    pub(crate) fn new(sizes: Dimensions) -> Self {
        Self {
            sizes,
            augmented_model: None,
            input_rows: (sizes.states..sizes.estimated()).collect(),
            schedule: Schedule::default(),
            means: Vec::new(),
            has_mean: Vec::new(),
            has_own_outputs: false,
            virtual_outputs: Vec::new(),
            angles: Vec::new(),
            operating_point: None,
            error_scale: Vec::new(),
            bands: None,
            dead_time: 0,
        }
    }

    pub(crate) fn calibrate(&mut self, model: &Model) {
        self.operating_point = model.operating_point().cloned();
        self.error_scale = model.error_scale().unwrap_or_default().to_vec();
        self.dead_time = model.dead_time();
    }

    pub(crate) fn around(mut self, inner: Box<dyn Estimator>) -> Box<dyn Estimator> {
        let dead_time = self.dead_time;
        let estimator = match self.bands.take().filter(|_| inner.lag().is_none()) {
            Some(bands) => following_loudness(self.translating(inner), bands),
            None => self.translating(inner),
        };
        DeadTime::around(estimator, dead_time)
    }

    fn translating(self, inner: Box<dyn Estimator>) -> Box<dyn Estimator> {
        let changes_nothing = inner.dimensions() == self.sizes
            && !self.has_own_outputs
            && self.operating_point.is_none()
            && self.schedule.input_errors.width() + self.angles.len() + self.error_scale.len() == 0;
        if changes_nothing {
            return inner;
        }
        let width = self.sizes.estimated();
        let row = Row { mean: vec![0.0; width], std: vec![0.0; width], factor: Matrix::new() };
        Box::new(Wrapped { inner, readout: self, row, outputs: Vec::new(), inputs: Vec::new(), pushed: 0 })
    }

    /// The virtual sensors, if the user's `fitted` outputs ask for them.
    fn wanted_virtual(&self, fitted: &FittedOutputs) -> &[VirtualOutput] {
        if fitted.has_virtual() { &self.virtual_outputs } else { &[] }
    }

    /// The user's `fitted` outputs, for so many `rows` of the augmented `model`.
    pub(crate) fn augmented_outputs(
        &self,
        fitted: &FittedOutputs,
        model: &DiscreteModel,
        rows: usize,
    ) -> Result<FittedOutputs, EstimateError> {
        Ok(FittedOutputs::new(model, 0..rows)?
            .with_inner_virtual(self.wanted_virtual(fitted), &self.input_rows))
    }

    /// Appends the augmented model's sample `k` to the two lists.
    fn translate(
        &mut self,
        k: usize,
        sample: (&[f64], &[f64]),
        outputs: &mut Vec<f64>,
        inputs: &mut Vec<f64>,
    ) {
        let (first_output, first_input) = (outputs.len(), inputs.len());
        outputs.extend_from_slice(sample.0);
        inputs.extend_from_slice(sample.1);
        for (output, angle) in &mut self.angles {
            outputs[first_output + *output] = angle.unwrap(k as f64, sample.0[*output]);
        }
        if let Some(point) = &self.operating_point {
            point.subtract(&mut outputs[first_output..], &mut inputs[first_input..]);
        }
        further_inputs(&self.schedule, &self.means, k, inputs);
    }

    /// The part of an input at row `k` that the augmented model takes as known.
    fn mean(&self, k: usize, input: usize) -> f64 {
        let lacking = self.means.get(input).filter(|_| self.has_mean.get(input) != Some(&true));
        lacking.map_or(0.0, |mean| mean + self.schedule.input_shifts.get(k, input))
    }
}

/// The user's estimate of one row.
struct Row {
    mean: Vec<f64>,
    std: Vec<f64>,
    factor: Matrix,
}

impl Row {
    fn read<'a>(&'a mut self, readout: &Readout, augmented: &Estimate<'a>) -> Estimate<'a> {
        let (n, k) = (readout.sizes.states, augmented.row());
        let sources = augmented.factor().map_or(0, |factor| factor.ncols());
        self.mean[..n].copy_from_slice(&augmented.mean()[..n]);
        let levels = readout.operating_point.iter().flat_map(OperatingPoint::states);
        self.mean.iter_mut().zip(levels).for_each(|(state, level)| *state += level);
        augmented.std().iter().for_each(|std| self.std[..n].copy_from_slice(&std[..n]));
        if let Some(factor) = augmented.factor() {
            let added = readout.schedule.input_errors.width();
            self.factor.resize_with(self.mean.len(), sources + added, |_, _| 0.0);
            self.factor.fill(0.0);
            self.factor.get_mut(..n, ..sources).copy_from(factor.subrows(0, n));
        }
        for (input, &source) in readout.input_rows.iter().enumerate() {
            let at_rest = readout.operating_point.as_ref().map_or(0.0, |point| point.unknown_inputs()[input]);
            let scale = readout.error_scale.get(input).copied().unwrap_or(1.0);
            let added = readout.schedule.input_errors.get(k, input);
            self.mean[n + input] = augmented.mean()[source]
                + readout.mean(k, input)
                + readout.schedule.input_corrections.get(k, input)
                + at_rest;
            augmented
                .std()
                .iter()
                .for_each(|std| self.std[n + input] = scale * std[source].hypot(added.sqrt()));
            if let Some(factor) = augmented.factor() {
                (0..sources).for_each(|j| self.factor[(n + input, j)] = scale * factor[(source, j)]);
                if added > 0.0 {
                    self.factor[(n + input, sources + input)] = scale * added.sqrt();
                }
            }
        }
        let mut estimate = Estimate::new(k, n, &self.mean);
        estimate = augmented.std().map_or(estimate, |_| estimate.with_std(&self.std));
        estimate = augmented.factor().map_or(estimate, |_| estimate.with_factor(self.factor.as_ref()));
        augmented.innovations().map_or(estimate, |innovations| estimate.with_innovations(innovations))
    }
}

struct Wrapped {
    inner: Box<dyn Estimator>,
    readout: Readout,
    row: Row,
    /// The augmented model's latest sample.
    outputs: Vec<f64>,
    inputs: Vec<f64>,
    pushed: usize,
}

impl Estimator for Wrapped {
    fn dimensions(&self) -> Dimensions {
        self.readout.sizes
    }

    fn lag(&self) -> Option<usize> {
        self.inner.lag()
    }

    fn reset(&mut self) {
        self.inner.reset();
        self.readout.angles.iter_mut().for_each(|(_, angle)| angle.reset());
        self.pushed = 0;
    }

    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
        EstimateError::check_sample(self.dimensions(), self.pushed, outputs, inputs)?;
        self.outputs.clear();
        self.inputs.clear();
        self.readout.translate(self.pushed, (outputs, inputs), &mut self.outputs, &mut self.inputs);
        self.pushed += 1;
        Ok(self
            .inner
            .push(&self.outputs, &self.inputs)?
            .map(|augmented| self.row.read(&self.readout, &augmented)))
    }

    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        Ok(self.inner.drain()?.map(|augmented| self.row.read(&self.readout, &augmented)))
    }

    fn latest_state(&self) -> Option<&[f64]> {
        // About a point with states the inner one is a deviation, and the last row's state must serve.
        let is_raw = self.readout.operating_point.as_ref().is_none_or(|point| point.states().is_empty());
        self.inner.latest_state().filter(|_| is_raw).map(|state| &state[..self.readout.sizes.states])
    }

    fn gate_outliers(&mut self) -> bool {
        self.inner.gate_outliers()
    }

    fn dropped_outputs(&self) -> Vec<usize> {
        self.inner.dropped_outputs()
    }

    fn run_into(&mut self, record: &Record, estimates: &mut Estimates) -> Result<(), EstimateError> {
        self.run_observed(record, estimates, &mut |_, _| ControlFlow::Continue(()))
    }

    fn run_observed(
        &mut self,
        record: &Record,
        estimates: &mut Estimates,
        progress: &mut Progress<'_>,
    ) -> Result<(), EstimateError> {
        record.check(self.dimensions())?;
        self.reset();
        let (mut outputs, mut inputs) = (Vec::new(), Vec::new());
        for k in 0..record.rows() {
            self.readout.translate(k, (record.outputs(k), record.inputs(k)), &mut outputs, &mut inputs);
        }
        estimates.prepare(self.dimensions(), record.rows());
        let fitted = match (estimates.fitted_outputs(), &self.readout.augmented_model) {
            (Some(own), Some(model)) => Some(self.readout.augmented_outputs(own, model, record.rows())?),
            (fitted, _) => fitted.cloned(),
        };
        let mut augmented = estimates.for_lifted_model(self.readout.sizes.states, fitted);
        let translated = Record::new(self.inner.dimensions(), outputs, inputs)?;
        self.inner.run_observed(&translated, &mut augmented, progress)?;
        estimates.set_log_volume(augmented.log_volume().unwrap_or(f64::NAN));
        for row in augmented.iter() {
            estimates.store(&self.row.read(&self.readout, &row))?;
            let k = row.row();
            estimates.set_fitted_deviations(k..k + 1, augmented.fitted_std(k).unwrap_or_default());
            if self.readout.has_own_outputs && augmented.wants_fitted() {
                let mut means = augmented.fitted_mean(k, translated.inputs(k)).unwrap_or_default();
                means.truncate(self.readout.sizes.outputs);
                let sensors =
                    estimates.fitted_outputs().map_or(&[][..], |own| self.readout.wanted_virtual(own));
                means.extend(sensors.iter().map(|sensor| sensor.value(&estimates.row(k), record.inputs(k))));
                estimates.set_fitted_mean(k, &means);
            }
        }
        Ok(())
    }
}
