//! From a log as it comes to a [`Problem`], and from the outliers back to the log.

use std::borrow::Cow;
use std::f64::consts::TAU;

use uie_model::{EstimateError, Matrix, Model, Prior, Record, Sampling, Setting};
use uie_observability::words::number;

use crate::finding::{Finding, Outlier, Report, Topic};
use crate::fit::Fit;
use crate::nonlinear::{self, Trajectory};
use crate::options::{Options, Outliers, Purpose};
use crate::problem::{Place, Problem};
use crate::repair::{Rounding, Unwrapper, clipped, fill_gaps, is_plain, sentinels, slopes, wrapped_period};
use crate::schedule::Table;
use crate::vectors::samples;

pub(crate) struct Prepared<'a> {
    original: &'a Record,
    pub(crate) options: &'a Options,
    learns: bool,
    /// Without the sentinels.
    pub(crate) problem: Problem,
    pub(crate) sentinels: Vec<Outlier>,
    /// Further logs of the same plant.
    pub(crate) others: Vec<Self>,
    /// The repaired log, in its own units.
    outputs: Cow<'a, [f64]>,
    inputs: Cow<'a, [f64]>,
    findings: Vec<Finding>,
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
    pub(crate) fn new(
        model: &Model,
        sampling: &Sampling,
        prior: &Prior,
        record: &'a Record,
        options: &'a Options,
        learns: bool,
    ) -> Result<Self, EstimateError> {
        options.check(model, record)?;
        let sizes = model.dimensions();
        let mut prepared = Self {
            original: record,
            options,
            learns,
            problem: Problem::new(model, sampling)?,
            others: Vec::new(),
            sentinels: Vec::new(),
            outputs: record.all_outputs().into(),
            inputs: record.all_inputs().into(),
            findings: Vec::new(),
        };
        prepared.problem.joint_prior = prior.joint_realization();
        if let Some(deviations) = &options.output_std {
            prepared.problem.schedule.sensor_covariances =
                Some(sensor_noises(deviations, record, sizes.outputs)?.into());
        }
        if options.purpose != Purpose::NoiseOfCleanLog {
            prepared.repair_outputs(sampling);
            prepared.repair_inputs(sampling)?;
        }
        prepared.problem.record = match model.operating_point() {
            None if prepared.is_original() => record.clone(),
            _ => prepared.deviations(prepared.outputs.to_vec())?,
        };
        let problem = &mut prepared.problem;
        problem.parameters = options.first_parameters.clone().unwrap_or_else(|| model.parameter_values());
        if let Some(setting) = nonlinear::Setting::of(model, &problem.sampling, options.linear_inputs) {
            let trajectory = Trajectory::guess(setting.into(), &problem.record, &problem.parameters)?;
            // The scales of the search come from there.
            problem.model = trajectory.tangent(&problem.parameters, problem.rows() / 2)?.into();
            problem.schedule.trajectory = Some(trajectory.into());
        }
        Ok(prepared)
    }

    /// By default they are dropped where anything is learned.
    pub(crate) fn drops_outliers(&self) -> bool {
        self.options.outliers.map_or(self.learns, |outliers| outliers == Outliers::Drop)
    }

    /// The problem with another `record`, and with none of the refinements' schedule.
    pub(crate) fn with_record(&self, record: Record) -> Problem {
        Problem { record, ..self.problem.clone() }
    }

    fn repair_outputs(&mut self, sampling: &Sampling) {
        let p = self.width();
        let mut rounding = Vec::new();
        for output in 0..p {
            let is_angle = self.options.angles.iter().any(|angle| angle.0 == output);
            if !is_angle && is_plain(&self.outputs, p, output) {
                continue;
            }
            let mut samples = samples(&self.outputs, p, output);
            self.remove_sentinels(output, &mut samples);
            if self.options.is_for_estimates() {
                self.unwrap(output, &mut samples, sampling);
                self.treat_rounding(output, &samples, &mut rounding);
            }
        }
        for output in (0..p).filter(|_| self.learns && self.problem.whole.is_nonlinear()) {
            let (rows, variance) = clipped(&samples(&self.outputs, p, output));
            for row in rows {
                rounding.resize(self.outputs.len(), 0.0);
                rounding[row * p + output] += variance;
            }
        }
        if !rounding.is_empty() {
            self.problem.schedule.sensor_variances = Table::new(rounding, p);
        }
    }

    fn repair_inputs(&mut self, sampling: &Sampling) -> Result<(), EstimateError> {
        let m = self.problem.sizes().inputs;
        for input in (0..m).filter(|_| self.learns) {
            let rows = sentinels(&samples(&self.inputs, m, input), true);
            rows.into_iter().for_each(|row| self.inputs.to_mut()[row * m + input] = f64::NAN);
        }
        let names = self.problem.model.names();
        let rows = self.original.rows();
        for (input, name) in names.inputs().iter().enumerate() {
            let missing = self.inputs.iter().skip(input).step_by(m).filter(|u| u.is_nan()).count();
            if missing == 0 {
                continue;
            }
            let gap = format!("{name} is missing in {missing} of {rows} rows");
            self.findings.push(if self.options.is_for_estimates() {
                Topic::InputGap.note(format!("{gap}, and is taken as unknown there"))
            } else {
                Topic::InputGap
                    .warning(format!("{gap}, and its last value stands in; smoother can take it as unknown"))
            });
        }
        if self.inputs.iter().any(|u| u.is_nan()) {
            self.problem.schedule.known_deviations = fill_gaps(self.inputs.to_mut(), names)?;
        }
        if self.options.linear_inputs && self.problem.whole.integrated_equations().is_none() {
            self.problem.schedule.known_slopes = slopes(&self.inputs, m, sampling);
        }
        Ok(())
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
    fn deviations(&self, mut outputs: Vec<f64>) -> Result<Record, EstimateError> {
        let mut inputs = self.inputs.to_vec();
        let point = self.problem.model.operating_point();
        if let Some(point) = point.filter(|_| self.options.purpose != Purpose::NoiseOfCleanLog) {
            point.subtract(&mut outputs, &mut inputs);
        }
        Record::new(self.problem.sizes(), outputs, inputs)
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

    fn unwrap(&mut self, output: usize, samples: &mut [(usize, f64)], sampling: &Sampling) {
        let p = self.width();
        if let Some(&(_, period)) = self.options.angles.iter().rfind(|angle| angle.0 == output) {
            let mut angle = Unwrapper::new(period);
            for (row, y) in samples {
                *y = angle.unwrap(sampling.time(*row), *y);
                self.outputs.to_mut()[*row * p + output] = *y;
            }
        } else if let Some((row, period)) = wrapped_period(samples) {
            let name = self.name(output);
            let wrap = self.options.spelling.of(Setting::Wrap);
            let angle = if period == TAU { name.into() } else { format!("{name}:{}", number(period, 4)) };
            let text = format!(
                "{name} jumps across its whole range, like an angle that wraps; if it is one, give {wrap} {angle}"
            );
            self.findings.push(Topic::Wrapped.warning(text).at(row, output));
        }
    }

    /// `variances` stays empty until an output needs them.
    fn treat_rounding(&mut self, output: usize, samples: &[(usize, f64)], variances: &mut Vec<f64>) {
        // The R in a file must describe the samples as they come, and held-out rows have tested it on such.
        if self.options.is_for_a_file || (!self.learns && self.problem.whole.held_out().is_some()) {
            return;
        }
        let p = self.width();
        let Some(rounding) = Rounding::detect(samples) else { return };
        let given = self.problem.model.nominal_noise().r().map(|r| r[(output, output)]);
        // A given R that covers a whole step leaves no room for the sawtooth to mislead.
        let is_covered = |share: f64| given.is_some_and(|variance| variance >= share * rounding.variance());
        let is_noise = !rounding.dwells && (given.is_none() || is_covered(0.9));
        if is_noise || is_covered(12.0) || self.problem.schedule.sensor_covariances.is_some() {
            return;
        }
        let rounded = format!("{} is rounded to steps of {}", self.name(output), number(rounding.step, 3));
        if !self.learns {
            let text = format!(
                "{rounded}, which R does not describe; leave R out or the prior at auto to have that handled"
            );
            return self.findings.push(Topic::Rounded.warning(text));
        }
        variances.resize(self.outputs.len(), 0.0);
        if !rounding.dwells {
            variances.iter_mut().skip(output).step_by(p).for_each(|variance| *variance = rounding.variance());
            return self
                .findings
                .push(Topic::Rounded.note(format!("{rounded}, whose variance is added to R")));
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
        self.findings.push(Topic::Rounded.note(text));
    }

    fn outputs_with_sentinels(&self) -> Vec<f64> {
        let mut outputs = self.outputs.to_vec();
        self.sentinels.iter().for_each(|kept| outputs[kept.row * self.width() + kept.output] = kept.value);
        outputs
    }

    pub(crate) fn record_with_sentinels(&self) -> Result<Record, EstimateError> {
        self.deviations(self.outputs_with_sentinels())
    }

    /// Gives `fit` the outliers, the findings on the log, and the repaired log if that is not the original.
    pub(crate) fn conclude(mut self, fit: &mut Fit, report: Report) -> Result<(), EstimateError> {
        let p = self.width();
        let drops = self.drops_outliers();
        // The likelihood is that of the log without them.
        let keeps_sentinels = !drops && !self.sentinels.is_empty();
        fit.log_likelihood = report.log_likelihood.filter(|_| !keeps_sentinels);
        let outlier =
            |&(row, output): &Place| Outlier { row, output, value: self.original.outputs(row)[output] };
        fit.outliers = report.outliers.iter().map(outlier).chain(self.sentinels.iter().copied()).collect();
        fit.outliers.sort_by_key(|outlier| (outlier.row, outlier.output));
        fit.outliers_dropped = drops;
        if drops {
            report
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
        fit.findings = [self.findings, report.findings].concat();
        Ok(())
    }
}
