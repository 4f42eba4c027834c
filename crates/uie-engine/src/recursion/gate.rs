//! A validation gate (Bar-Shalom and Fortmann, "Tracking and Data Association"), by the rule in [`uie_model::gate`].
//!
//! Each row is taken as it is, and its innovations are looked at afterwards, so a sound row costs O(p) more. A wild row
//! is taken back, and taken again without the sample that explains most of it, until the rest is ordinary.

use uie_model::EstimateError;
use uie_model::gate::{ADAPTATION, BASE, LONGEST_RUN, PER_SAMPLE};

use super::{Gains, Mean};

/// The gains are saved after this many steps that changed them.
const STEPS_BETWEEN_SAVES: usize = 32;

#[derive(Debug, Clone)]
pub(super) struct Gate {
    level: f64,
    /// For each output, how many of its latest samples were left out.
    runs: Vec<usize>,
    has_runs: bool,
    /// The outputs that were left out of the last row.
    pub(super) dropped: Vec<usize>,
    /// Gains of an earlier row, and each row since then that changed them, with its outputs.
    saved: Gains,
    changed_rows: Vec<usize>,
    changed_outputs: Vec<f64>,
    /// What the mean was before the last row, where it does not keep that itself.
    mean_before: Vec<f64>,
    inputs_before: Vec<f64>,
}

/// The sum of the squared innovations, and their number.
#[derive(Clone, Copy)]
struct Power {
    sum: f64,
    samples: f64,
}

impl Power {
    #[inline]
    fn of(mean: &Mean) -> Self {
        let innovations = mean.innovations();
        let sum: f64 = innovations.iter().map(|e| e * e).sum();
        if !sum.is_nan() {
            return Self { sum, samples: innovations.len() as f64 };
        }
        let present = || innovations.iter().filter(|e| !e.is_nan());
        Self { sum: present().map(|e| e * e).sum(), samples: present().count() as f64 }
    }
}

/// The filter after a row with these `outputs`.
struct Attempt {
    outputs: Vec<f64>,
    gains: Gains,
    mean: Mean,
    power: Power,
}

impl Gate {
    /// For a filter that has these `gains` and this `mean` so far.
    pub(super) fn new(gains: &Gains, mean: &Mean) -> Self {
        let sizes = gains.plant.layout.sizes;
        Self {
            level: 1.0,
            runs: vec![0; sizes.outputs],
            has_runs: false,
            dropped: Vec::new(),
            saved: gains.clone(),
            changed_rows: Vec::new(),
            changed_outputs: Vec::new(),
            mean_before: vec![0.0; gains.plant.layout.size],
            inputs_before: mean.carried()[gains.plant.layout.constants..].into(),
        }
    }

    #[inline]
    fn passes(&self, power: Power) -> bool {
        power.sum <= self.level * (BASE + PER_SAMPLE * power.samples)
    }

    /// Moves the filter over a row. Returns whether the gains are new.
    #[inline]
    pub(super) fn take(
        &mut self,
        gains: &mut Gains,
        mean: &mut Mean,
        outputs: &[f64],
        inputs: &[f64],
    ) -> Result<bool, EstimateError> {
        let mut is_new = gains.advance(outputs)?;
        if !gains.mapped {
            self.mean_before.copy_from_slice(&mean.all()[..gains.plant.layout.size]);
        }
        let is_finite = mean.step(gains.last_step(), outputs, inputs).is_ok();
        let mut power = Power::of(mean);
        self.dropped.clear();
        if is_finite && self.passes(power) {
            if self.has_runs {
                self.end_runs(outputs);
            }
            if is_new {
                self.note_change(gains, outputs);
            }
        } else {
            power = self.take_again(gains, mean, outputs, inputs)?;
            is_new = true;
        }
        if power.samples > 0.0 {
            let level = (1.0 - ADAPTATION) * self.level + ADAPTATION * power.sum / power.samples;
            self.level = level.clamp(1.0, f64::MAX);
        }
        if !inputs.is_empty() {
            self.inputs_before.copy_from_slice(inputs);
        }
        Ok(is_new)
    }

    /// Of the sensors that have a sample among these ordinary `outputs`.
    fn end_runs(&mut self, outputs: &[f64]) {
        self.runs.iter_mut().zip(outputs).filter(|(_, y)| !y.is_nan()).for_each(|(run, _)| *run = 0);
        self.has_runs = self.runs.iter().any(|&run| run > 0);
    }

    fn note_change(&mut self, gains: &Gains, outputs: &[f64]) {
        self.changed_rows.push(gains.steps - 1);
        self.changed_outputs.extend_from_slice(outputs);
        // An extended filter's model keeps only its latest rows.
        if self.changed_rows.len() == STEPS_BETWEEN_SAVES || gains.plant.reads_twice {
            self.save(gains);
        }
    }

    fn save(&mut self, gains: &Gains) {
        self.saved.clone_from(gains);
        self.changed_rows.clear();
        self.changed_outputs.clear();
    }

    /// The gains before this `row`. The steps between those that changed them were steady.
    fn gains_before(&self, row: usize) -> Result<Gains, EstimateError> {
        let mut gains = self.saved.clone();
        for (&changed, outputs) in self.changed_rows.iter().zip(self.changed_outputs.chunks(self.runs.len()))
        {
            gains.skip(changed - gains.steps);
            gains.advance(outputs)?;
        }
        gains.skip(row - gains.steps);
        Ok(gains)
    }

    #[cold]
    fn take_again(
        &mut self,
        gains: &mut Gains,
        mean: &mut Mean,
        outputs: &[f64],
        inputs: &[f64],
    ) -> Result<Power, EstimateError> {
        let gains_before = self.gains_before(gains.steps - 1)?;
        mean.take_back((!gains.mapped).then_some(&self.mean_before[..]), &self.inputs_before);
        let attempt = |outputs: Vec<f64>| {
            let mut gains = gains_before.clone();
            let mut mean = mean.clone();
            gains.advance(&outputs)?;
            let is_finite = mean.step(gains.last_step(), &outputs, inputs).is_ok();
            let power = if is_finite { Power::of(&mean) } else { Power { sum: f64::INFINITY, samples: 0.0 } };
            Ok::<_, EstimateError>(Attempt { outputs, gains, mean, power })
        };
        let mut best = attempt(outputs.into())?;
        while !self.passes(best.power) {
            let mut shorter = Vec::new();
            for output in (0..outputs.len()).filter(|&output| !best.outputs[output].is_nan()) {
                let mut kept = best.outputs.clone();
                kept[output] = f64::NAN;
                shorter.push((output, attempt(kept)?));
            }
            let least = shorter.into_iter().min_by(|(_, a), (_, b)| a.power.sum.total_cmp(&b.power.sum));
            let Some((output, next)) = least.filter(|&(output, _)| self.runs[output] < LONGEST_RUN) else {
                break;
            };
            self.dropped.push(output);
            best = next;
        }
        if best.power.samples == 0.0 && best.power.sum.is_infinite() {
            return Err(EstimateError::Diverged { row: gains_before.steps });
        }
        if self.passes(best.power) {
            self.end_runs(&best.outputs);
        }
        self.dropped.iter().for_each(|&output| self.runs[output] += 1);
        self.has_runs |= !self.dropped.is_empty();
        *gains = best.gains;
        *mean = best.mean;
        self.save(gains);
        Ok(best.power)
    }
}
