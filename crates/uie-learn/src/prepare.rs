//! From a log as it comes to a [`Problem`], and from the outliers back to the log.

use std::borrow::Cow;
use std::f64::consts::TAU;

use uie_model::{ContinuousModel, EstimateError, Matrix, Model, Prior, Record, Sampling, System};
use uie_observability::words::number;

use super::problem::{Problem, Table, samples};
use super::repair::outliers::{Place, Screening};
use super::repair::{Outline, Rounding, Unwrapper, fill_gaps, sentinels, slopes, wrapped_period};
use super::{Finding, Fit, Outlier};

/// The most jumps of sensors that get a warning each.
const MOST_JUMPS: usize = 3;

/// What the user says of the log.
#[derive(Debug, Clone, Default)]
pub(super) struct Options {
    /// Outputs, each with its period.
    pub(super) angles: Vec<(usize, f64)>,
    pub(super) output_std: Option<Vec<f64>>,
    pub(super) linear_inputs: bool,
}

pub(super) struct Prepared<'a> {
    original: &'a Record,
    /// Without the sentinels.
    pub(super) problem: Problem,
    pub(super) sentinels: Vec<Outlier>,
    /// The repaired log, in its own units.
    outputs: Cow<'a, [f64]>,
    inputs: Cow<'a, [f64]>,
    findings: Vec<Finding>,
}

impl Options {
    fn check(&self, model: &Model, record: &Record) -> Result<(), EstimateError> {
        let sizes = model.dimensions();
        let invalid = |problem: String| Err(EstimateError::Option(problem));
        EstimateError::check_length(
            "outputs in the log",
            record.all_outputs().len(),
            record.rows() * sizes.outputs,
        )?;
        EstimateError::check_length(
            "known inputs in the log",
            record.all_inputs().len(),
            record.rows() * sizes.inputs,
        )?;
        for &(output, period) in &self.angles {
            if output >= sizes.outputs {
                return invalid(format!(
                    "output {} is to be unwrapped, but the model has {}",
                    output + 1,
                    sizes.outputs
                ));
            }
            if !(period > 0.0 && period.is_finite()) {
                return invalid(format!(
                    "the period of an angle is {period}, but must be positive and finite"
                ));
            }
        }
        if self.linear_inputs && !matches!(model, Model::Continuous(System::Invariant(_))) {
            return invalid(
                "only a continuous, time-invariant model can take its known inputs as linear between samples"
                    .into(),
            );
        }
        match model.sensor_noises().map(<[Matrix]>::len).filter(|&listed| listed < record.rows()) {
            Some(listed) => invalid(format!(
                "R lists {listed} matrices, but the log has {} rows; give one for each",
                record.rows()
            )),
            None => Ok(()),
        }
    }
}

/// The diagonal R of each row. Where there is no sample, the last deviation stands.
fn sensor_noises(deviations: &[f64], record: &Record, p: usize) -> Result<Vec<Matrix>, EstimateError> {
    EstimateError::check_length(
        "standard deviations of the outputs",
        deviations.len(),
        record.all_outputs().len(),
    )?;
    let is_valid = |std: f64| std > 0.0 && (std * std).is_normal();
    let first =
        |output| samples(deviations, p, output).into_iter().map(|(_, std)| std).find(|&std| is_valid(std));
    let mut latest: Vec<f64> = (0..p).map(|output| first(output).unwrap_or(1.0)).collect();
    let of_row = |(row, deviations): (usize, &[f64])| {
        for output in (0..p).filter(|&output| !record.outputs(row)[output].is_nan()) {
            latest[output] = deviations[output];
            if !is_valid(latest[output]) {
                let problem = format!(
                    "the standard deviation of output {} is {}, but must be positive",
                    output + 1,
                    latest[output]
                );
                return Err(EstimateError::Sample { row, problem });
            }
        }
        Ok(Matrix::from_fn(p, p, |i, j| if i == j { latest[i].powi(2) } else { 0.0 }))
    };
    deviations.chunks(p).enumerate().map(of_row).collect()
}

impl<'a> Prepared<'a> {
    /// Rounding is repaired only where the fit `learns`; otherwise it is pointed out.
    pub(super) fn new(
        model: &Model,
        sampling: &Sampling,
        prior: &Prior,
        record: &'a Record,
        options: &Options,
        learns: bool,
    ) -> Result<Self, EstimateError> {
        options.check(model, record)?;
        let sizes = model.dimensions();
        let invariant_or_discrete = match model {
            Model::Continuous(varying @ ContinuousModel::Varying(_)) => varying.sampled(sampling)?.into(),
            _ => model.clone(),
        };
        let mut prepared = Self {
            original: record,
            problem: Problem::new(invariant_or_discrete, sampling, Record::zeros(sizes, 0))?,
            sentinels: Vec::new(),
            outputs: record.all_outputs().into(),
            inputs: record.all_inputs().into(),
            findings: Vec::new(),
        };
        prepared.problem.joint_prior = prior.joint_realization();
        if let Some(deviations) = &options.output_std {
            prepared.problem.sensor_noises = Some(sensor_noises(deviations, record, sizes.outputs)?.into());
        }
        let mut rounding = Vec::new();
        for output in 0..sizes.outputs {
            let is_angle = options.angles.iter().any(|angle| angle.0 == output);
            if !is_angle && Outline::new(&prepared.outputs, sizes.outputs, output).is_plain() {
                continue;
            }
            let mut samples = samples(&prepared.outputs, sizes.outputs, output);
            prepared.remove_sentinels(output, &mut samples);
            prepared.unwrap(output, &mut samples, options, sampling);
            prepared.treat_rounding(output, &samples, learns, &mut rounding);
        }
        if !rounding.is_empty() {
            prepared.problem.rounding = Table::new(rounding, sizes.outputs);
        }
        for input in (0..sizes.inputs).filter(|_| learns) {
            let rows = sentinels(&samples(&prepared.inputs, sizes.inputs, input), true);
            rows.into_iter().for_each(|row| prepared.inputs.to_mut()[row * sizes.inputs + input] = f64::NAN);
        }
        if prepared.inputs.iter().any(|u| u.is_nan()) {
            prepared.problem.gaps =
                fill_gaps(prepared.inputs.to_mut(), model.names(), &mut prepared.findings)?;
        }
        if options.linear_inputs {
            prepared.problem.slopes = slopes(&prepared.inputs, sizes.inputs, sampling);
        }
        prepared.problem.record = match model.operating_point() {
            None if prepared.is_original() => record.clone(),
            _ => prepared.deviations(&prepared.outputs)?,
        };
        Ok(prepared)
    }

    fn is_original(&self) -> bool {
        let is_same = |a: &[f64], b: &[f64]| {
            std::ptr::eq(a, b) || a.iter().zip(b).all(|(a, b)| a.to_bits() == b.to_bits())
        };
        is_same(&self.outputs, self.original.all_outputs())
            && is_same(&self.inputs, self.original.all_inputs())
    }

    fn width(&self) -> usize {
        self.problem.sizes().outputs
    }

    fn name(&self, output: usize) -> &str {
        &self.problem.model.names().outputs()[output]
    }

    /// The record of these outputs, less the operating point.
    fn deviations(&self, outputs: &[f64]) -> Result<Record, EstimateError> {
        let less = |values: &[f64], levels: Option<&[f64]>| match levels {
            Some(levels) => {
                values.iter().zip(levels.iter().cycle()).map(|(value, level)| value - level).collect()
            }
            None => values.to_vec(),
        };
        let point = self.problem.model.operating_point();
        let outputs = less(outputs, point.map(|point| point.outputs()));
        Record::new(self.problem.sizes(), outputs, less(&self.inputs, point.map(|point| point.inputs())))
    }

    fn remove_sentinels(&mut self, output: usize, samples: &mut Vec<(usize, f64)>) {
        for row in sentinels(samples, false) {
            let at = row * self.width() + output;
            self.sentinels.push(Outlier {
                row,
                output,
                value: std::mem::replace(&mut self.outputs.to_mut()[at], f64::NAN),
            });
        }
        if !self.sentinels.is_empty() {
            samples.retain(|&(row, _)| !self.outputs[row * self.width() + output].is_nan());
        }
    }

    fn unwrap(
        &mut self,
        output: usize,
        samples: &mut [(usize, f64)],
        options: &Options,
        sampling: &Sampling,
    ) {
        let p = self.width();
        if let Some(&(_, period)) = options.angles.iter().rfind(|angle| angle.0 == output) {
            let mut angle = Unwrapper::new(period);
            for (row, y) in samples {
                *y = angle.unwrap(sampling.time(*row), *y);
                self.outputs.to_mut()[*row * p + output] = *y;
            }
        } else if let Some((row, period)) = wrapped_period(samples) {
            let name = self.name(output);
            let flag = if period == TAU { name.into() } else { format!("{name}:{}", number(period, 4)) };
            let text = format!(
                "{name} jumps across its whole range, like an angle that wraps; if it is one, give --wrap {flag}"
            );
            self.findings.push(Finding::warning("wrapped", text).at(row, output));
        }
    }

    /// `variances` stays empty until an output needs them.
    fn treat_rounding(
        &mut self,
        output: usize,
        samples: &[(usize, f64)],
        learns: bool,
        variances: &mut Vec<f64>,
    ) {
        let p = self.width();
        let Some(rounding) = Rounding::detect(samples) else { return };
        let given = self.problem.model.nominal_noise().r().map(|r| r[(output, output)]);
        // A given R that covers a whole step leaves no room for the sawtooth to mislead.
        let is_covered = |share: f64| given.is_some_and(|variance| variance >= share * rounding.variance());
        let is_noise = !rounding.dwells && (given.is_none() || is_covered(0.9));
        if is_noise || is_covered(12.0) || self.problem.sensor_noises.is_some() {
            return;
        }
        let rounded = format!("{} is rounded to steps of {}", self.name(output), number(rounding.step, 3));
        if !learns {
            let text = format!(
                "{rounded}, which R does not describe; leave R out or the prior at auto to have that handled"
            );
            return self.findings.push(Finding::warning("rounded", text));
        }
        variances.resize(self.outputs.len(), 0.0);
        if !rounding.dwells {
            variances.iter_mut().skip(output).step_by(p).for_each(|variance| *variance = rounding.variance());
            return self
                .findings
                .push(Finding::note("rounded", format!("{rounded}, whose variance is added to R")));
        }
        samples.iter().for_each(|&(row, _)| self.outputs.to_mut()[row * p + output] = f64::NAN);
        let readings = rounding.readings(samples);
        for (index, reading) in readings.iter().enumerate() {
            self.outputs.to_mut()[reading.row * p + output] = reading.value;
            // Up to the next reading the variance stays, so that R need not be factored again.
            let rows = if index == 0 { 0 } else { reading.row }
                ..readings.get(index + 1).map_or(variances.len() / p, |next| next.row);
            rows.for_each(|row| variances[row * p + output] = reading.variance);
        }
        let text = format!(
            "{rounded}, so it is read where it crosses from one level to the next ({} readings)",
            readings.len()
        );
        self.findings.push(Finding::note("rounded", text));
    }

    fn outputs_with_sentinels(&self) -> Vec<f64> {
        let mut outputs = self.outputs.to_vec();
        self.sentinels.iter().for_each(|kept| outputs[kept.row * self.width() + kept.output] = kept.value);
        outputs
    }

    pub(super) fn record_with_sentinels(&self) -> Result<Record, EstimateError> {
        self.deviations(&self.outputs_with_sentinels())
    }

    /// Gives `fit` the outliers, the findings on the log, and the repaired log if that is not the original.
    pub(super) fn conclude(
        mut self,
        fit: &mut Fit,
        screening: Screening,
        drops: bool,
    ) -> Result<(), EstimateError> {
        let p = self.width();
        for &(row, output) in screening.jumps.iter().take(MOST_JUMPS) {
            let text = format!(
                "{} jumps in a way that no input explains, and stays there; split the log, or correct that sensor",
                self.name(output)
            );
            self.findings.push(Finding::warning("jump", text).at(row, output));
        }
        let outlier =
            |&(row, output): &Place| Outlier { row, output, value: self.original.outputs(row)[output] };
        fit.outliers = screening.outliers.iter().map(outlier).chain(self.sentinels.iter().copied()).collect();
        fit.outliers.sort_by_key(|outlier| (outlier.row, outlier.output));
        fit.outliers_dropped = drops;
        if drops {
            screening
                .outliers
                .iter()
                .for_each(|&(row, output)| self.outputs.to_mut()[row * p + output] = f64::NAN);
        } else {
            self.sentinels
                .iter()
                .for_each(|kept| self.outputs.to_mut()[kept.row * p + kept.output] = kept.value);
        }
        if !self.is_original() {
            fit.record = Some(Record::new(self.problem.sizes(), self.outputs.into(), self.inputs.into())?);
        }
        fit.findings.splice(..0, self.findings);
        Ok(())
    }
}
