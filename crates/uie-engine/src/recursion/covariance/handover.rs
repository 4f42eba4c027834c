//! What passes between the square-root recursion and the covariance form, once the [`HandoverSchedule`] says to try it.

use std::ops::Range;

use uie_linalg::kernels::{Panel, all_finite};
use uie_linalg::{Matrix, column, semidefinite_factor, symmetric_eigen, symmetric_part};
use uie_model::{EstimateError, Estimates, Record};

use super::adjoint::Adjoint;
use super::cycle::{Cycle, SteadyState};
use super::modal::Modes;
use super::pattern::Pattern;
use super::readout::Readout;
use super::schedule::{HandoverSchedule, LEAST_ROWS};
use super::step::{Prediction, check_condition};
use super::system::{System, turned};
use super::{Backward, Forward, Peak, Sinks, Stop};
use crate::recursion::{Gains, Mean, Meter, Plant};

/// The longest period of missing samples that is looked for, and the most numbers that its steps may hold.
const LONGEST_PERIOD: usize = 200;
const MOST_ENTRIES: usize = 1 << 21;
/// The handover waits until it is this many times inside the limit on the condition.
const MARGIN: f64 = 10.0;
/// This share of each variance is added for the basis, which must be regular where the covariance is not.
const RIDGE: f64 = 1e-9;

/// The mean of ξ at the last square-root step, and a factor of its covariance, given all the later samples.
pub(in crate::recursion) struct Smoothed {
    pub(in crate::recursion) mean: Matrix,
    pub(in crate::recursion) factor: Matrix,
}

/// What is worked out once for a log.
struct Survey {
    pattern: Pattern,
    /// Roughly where the filter will be, in the plant's coordinates.
    steady: SteadyState,
}

pub(in crate::recursion) struct Handover {
    schedule: HandoverSchedule,
    survey: Option<Survey>,
    /// Once they have been looked for.
    modes: Option<Option<Modes>>,
}

/// The covariance form at its first row.
struct Start {
    system: System,
    covariance: Panel,
    cycle: Option<Cycle>,
    runs: Vec<Range<usize>>,
}

impl Handover {
    pub(in crate::recursion) fn new(gains: &Gains, record: &Record) -> Self {
        Self { schedule: HandoverSchedule::new(gains, record), survey: None, modes: None }
    }

    /// Call after each step of `gains` that was not steady. Returns whether to try the fast path.
    #[inline]
    pub(in crate::recursion) fn is_due(&mut self, gains: &Gains) -> bool {
        self.schedule.is_due(gains.steps) && gains.is_proper()
    }

    /// Filters the rest of the records, after the step of `gains` and `means`. Returns whether it did.
    pub(in crate::recursion) fn filter(
        &mut self,
        gains: &Gains,
        means: &[Mean],
        mut sinks: Sinks<'_>,
    ) -> Result<bool, EstimateError> {
        let records = sinks.records;
        let passes = |Start { system, covariance, cycle, runs }| {
            let mut meter = Meter::silent();
            let means = means.iter().map(|mean| predict(gains, mean)).collect();
            let mut forward = Forward {
                system,
                covariance,
                means,
                peak: Peak::NEW,
                sinks: sinks.reborrow(),
                meter: &mut meter,
            };
            forward.run(gains.steps, cycle.as_ref(), &runs).map(drop)
        };
        // On a varying plant, a filter with dense steps would be no faster than the square-root one.
        if !gains.plant.is_invariant() && self.modes(gains).is_none() {
            self.schedule.give_up();
            return Ok(false);
        }
        Ok(self.attempt(gains, &records[0], 0..0, passes)?.is_some())
    }

    /// Smooths the rest of the record into `estimates`, unless it declines.
    pub(in crate::recursion) fn smooth(
        &mut self,
        gains: &Gains,
        mean: &Mean,
        record: &Record,
        estimates: &mut Estimates,
        meter: &mut Meter<'_>,
    ) -> Result<Option<Smoothed>, EstimateError> {
        let (first, sizes, wanted) = (gains.steps, gains.plant.layout.sizes, estimates.wanted_deviations());
        let passes = |Start { system, covariance, cycle, runs }| {
            let (means, innovations) = estimates.columns_mut();
            let records = std::slice::from_ref(record);
            let sinks =
                Sinks { records, innovations: vec![innovations], log_deviations: None, means: Some(means) };
            let mut forward = Forward {
                system,
                covariance,
                means: vec![predict(gains, mean)],
                peak: Peak::NEW,
                sinks,
                meter,
            };
            let stretches = forward.run(first, cycle.as_ref(), &runs)?;
            let Forward { system, peak, .. } = forward;
            let (adjoint, readout) = (Adjoint::new(&system), Readout::new(&system, estimates));
            let rounding = peak.variance.max(system.least_rounding());
            let mut backward =
                Backward { system, adjoint, readout, peak: rounding, record, estimates, meter };
            // What mends a fault on the way back is a later start, past the peak.
            backward.run(stretches, cycle.as_ref()).map_err(|stop| match stop {
                Stop::Declined(_) => Stop::Declined(peak.row),
                failed => failed,
            })?;
            let smoothed = hand_back(gains, &backward.system, &backward.adjoint)?;
            let (means, innovations) = estimates.columns_mut();
            let samples = innovations.iter_mut().zip(record.all_outputs()).skip(first * sizes.outputs);
            samples.filter(|(_, y)| y.is_nan()).for_each(|(innovation, _)| *innovation = f64::NAN);
            if all_finite(&means[first * sizes.estimated()..]) {
                Ok(smoothed)
            } else {
                Err(Stop::Declined(record.rows()))
            }
        };
        self.attempt(gains, record, wanted, passes)
    }

    fn modes(&mut self, gains: &Gains) -> Option<&Modes> {
        self.modes.get_or_insert_with(|| Modes::new(&gains.plant, gains.steps)).as_ref()
    }

    /// Runs the `passes` in modal coordinates where those pay, and in whitened ones if not or if they decline.
    fn attempt<T>(
        &mut self,
        gains: &Gains,
        record: &Record,
        wanted: Range<usize>,
        mut passes: impl FnMut(Start) -> Result<T, Stop>,
    ) -> Result<Option<T>, EstimateError> {
        let Some(spread) = self.spread(gains, record, wanted)? else { return Ok(None) };
        let mut fault = None;
        for start in [Self::modal_start, Self::whitened_start] {
            match start(self, gains, record, &spread).map(&mut passes) {
                Some(Ok(result)) => return Ok(Some(result)),
                Some(Err(Stop::Failed(error))) => return Err(error),
                Some(Err(Stop::Declined(row))) => fault = Some(row),
                None => {}
            }
        }
        fault.into_iter().for_each(|fault| self.schedule.back_off(gains.steps, fault));
        Ok(None)
    }

    /// A covariance of z that spans those to come, unless the filter is still so far from its steady state that no
    /// coordinates serve both. The `wanted` entries of z must not be known far better than they will be, nor any far worse.
    fn spread(
        &mut self,
        gains: &Gains,
        record: &Record,
        wanted: Range<usize>,
    ) -> Result<Option<Matrix>, EstimateError> {
        let (first, size) = (gains.steps, gains.plant.layout.size);
        self.schedule.pause(first);
        let survey = match &mut self.survey {
            Some(survey) => survey,
            empty => empty.insert(Survey::new(&gains.plant, record)?),
        };
        if self.schedule.settles_quickly(survey.steady.memory) {
            self.schedule.give_up();
            return Ok(None);
        }
        let [moved, noise] = predicted_factors(gains);
        let covariance = &moved * moved.transpose() + &noise * noise.transpose();
        let steady = &survey.steady.covariance;
        let width: f64 = (0..size).map(|i| covariance.row(i) * survey.steady.information.col(i)).sum();
        let narrowness = wanted.map(|i| steady[(i, i)] / covariance[(i, i)]).fold(0.0, f64::max);
        if check_condition(MARGIN * (width.abs() + narrowness), first).is_err() {
            return Ok(None);
        }
        let mut both = symmetric_part((covariance + steady).as_ref());
        (0..size).for_each(|i| both[(i, i)] *= 1.0 + RIDGE);
        Ok(Some(both))
    }

    fn modal_start(&mut self, gains: &Gains, record: &Record, spread: &Matrix) -> Option<Start> {
        let survey = self.survey.as_ref()?;
        let steady_rows = survey.pattern.runs(gains.steps).iter().map(Range::len).sum();
        if !self.schedule.prefers_modes(record.rows() - gains.steps, steady_rows) {
            return None;
        }
        let system = System::modal(gains.plant.clone(), self.modes(gains)?.scaled(spread.as_ref())?);
        let covariance = Panel::from_view(first_covariance(gains, &system).as_ref());
        Some(Start { system, covariance, cycle: None, runs: Vec::new() })
    }

    fn whitened_start(&mut self, gains: &Gains, record: &Record, spread: &Matrix) -> Option<Start> {
        let (first, survey) = (gains.steps, self.survey.as_ref()?);
        let basis =
            semidefinite_factor(spread.as_ref()).ok().filter(|basis| basis.ncols() == spread.ncols())?;
        let mut system = System::new(gains.plant.clone(), basis.as_ref());
        let mut covariance = first_covariance(gains, &system);
        let inverse = system.inverse.square();
        let mut guess = symmetric_part((inverse * &survey.steady.covariance * inverse.transpose()).as_ref());
        let runs = survey.pattern.runs(first);
        let varying_rows = record.rows() - first - runs.iter().map(Range::len).sum::<usize>();
        if gains.plant.is_invariant() && varying_rows >= LEAST_ROWS && system.read(first).is_ok() {
            let turn = system.turn_to_hessenberg();
            [covariance, guess] = [covariance, guess].map(|matrix| turned(matrix.as_ref(), &turn));
        }
        let cycle = (!runs.is_empty())
            .then(|| Cycle::new(&mut system, record, &survey.pattern, guess).ok())
            .flatten();
        if cycle.is_none() && self.schedule.settles_early_in_the_log(survey.steady.memory) {
            self.schedule.give_up();
            return None;
        }
        Some(Start { system, covariance: Panel::from_view(covariance.as_ref()), cycle, runs })
    }
}

/// That of ζ, for the row after the step of `gains`.
fn first_covariance(gains: &Gains, system: &System) -> Matrix {
    let [moved, noise] = predicted_factors(gains).map(|factor| system.inverse.square() * factor);
    symmetric_part((&moved * moved.transpose() + &noise * noise.transpose()).as_ref())
}

impl Survey {
    fn new(plant: &Plant, record: &Record) -> Result<Self, EstimateError> {
        let size = plant.layout.size;
        let longest =
            if plant.is_invariant() { LONGEST_PERIOD.min(MOST_ENTRIES / (size * size)).max(1) } else { 0 };
        let pattern = Pattern::new(record, longest);
        // Powers of two change no digit.
        let units = Matrix::from_fn(size, size, |i, j| f64::from(i == j) / plant.weights.states[i]);
        let mut system = System::new(plant.clone(), units.as_ref());
        let solved = system.read(pattern.period.start).and_then(|()| {
            let noise = system.noise.square().to_owned();
            SteadyState::new(
                &mut system,
                record,
                pattern.period.clone(),
                &noise,
                record.rows() / pattern.period.len(),
                0.0,
            )
        });
        let weights = &plant.weights.states;
        let steady = match solved {
            Ok(SteadyState { covariance, information, memory }) => SteadyState {
                memory,
                covariance: Matrix::from_fn(size, size, |i, j| covariance[(i, j)] / weights[i] / weights[j]),
                information: Matrix::from_fn(size, size, |i, j| {
                    information[(i, j)] * weights[i] * weights[j]
                }),
            },
            Err(Stop::Declined(_)) => {
                SteadyState { covariance: &units * 0.0, information: &units * 0.0, memory: None }
            }
            Err(Stop::Failed(error)) => return Err(error),
        };
        Ok(Self { pattern, steady })
    }
}

/// A·F and the noise's factor, for the row after the step of `gains`.
fn predicted_factors(gains: &Gains) -> [Matrix; 2] {
    let (plant, rows) = (&gains.plant, 0..gains.plant.layout.size);
    let moved = plant.state_transition(gains.steps).view(rows.clone()) * gains.factors.f().view(rows.clone());
    [moved, plant.transition(gains.steps).noise.block().view(rows).to_owned()]
}

fn predict(gains: &Gains, mean: &Mean) -> Prediction {
    let (constants, inputs) = mean.carried().split_at(gains.plant.layout.constants);
    Prediction::new(&gains.plant, gains.steps, constants, inputs, &mean.all()[..gains.plant.layout.size])
}

/// ξ is standard normal, and reaches the next ζ through M = T⁻¹·A·F. So it becomes Mᵀ·r, with I − Mᵀ·N·M.
fn hand_back(gains: &Gains, system: &System, adjoint: &Adjoint) -> Result<Smoothed, Stop> {
    let [moved, _] = predicted_factors(gains);
    let reach = system.inverse.square() * moved;
    let count = reach.ncols();
    let covariance =
        Matrix::identity(count, count) - reach.transpose() * adjoint.information.square() * &reach;
    let (values, vectors) = symmetric_eigen(covariance.as_ref())?;
    check_condition(values.first().map_or(1.0, |least| least.max(0.0).recip()), gains.steps)?;
    let factor = Matrix::from_fn(count, count, |i, j| vectors[(i, j)] * values[j].sqrt());
    Ok(Smoothed { mean: reach.transpose() * column(&adjoint.score.vector[..system.size]), factor })
}
