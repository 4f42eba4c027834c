//! What passes between the square-root recursion and the covariance form, once the [`HandoverSchedule`] says to try it.

use std::ops::Range;

use uie_linalg::{Matrix, semidefinite_factor, symmetric_part};
use uie_model::{EstimateError, Estimates, Record};

use super::cycle::{Cycle, SteadyState};
use super::entry::{Entry, Smoothed};
use super::modal::Modes;
use super::pattern::Pattern;
use super::readout::Readout;
use super::schedule::{HandoverSchedule, LEAST_ROWS};
use super::step::check_condition;
use super::system::{System, turned};
use super::{Backward, Forward, Sinks, Stop};
use crate::recursion::{Gains, Mean, Meter, Plant};

/// The longest period of missing samples that is looked for, and the most numbers that its steps may hold.
const LONGEST_PERIOD: usize = 200;
const MOST_ENTRIES: usize = 1 << 21;
/// The handover waits until it is this many times inside the limit on the condition.
const MARGIN: f64 = 10.0;
/// This share of each variance is added for the basis, which must be regular where the covariance is not.
const RIDGE: f64 = 1e-9;

/// What is worked out once for a log.
struct Survey {
    pattern: Pattern,
    /// Roughly where the filter will be, in the plant's coordinates.
    steady: SteadyState,
}

pub(in crate::recursion) struct Handover {
    pub(super) schedule: HandoverSchedule,
    survey: Option<Survey>,
    /// Once they have been looked for.
    modes: Option<Option<Modes>>,
}

/// The covariance form at its first row.
struct Start {
    forward: Forward,
    cycle: Option<Cycle>,
    runs: Vec<Range<usize>>,
}

impl Handover {
    pub(in crate::recursion) fn new(gains: &Gains, record: &Record) -> Self {
        Self { schedule: HandoverSchedule::new(gains, record), survey: None, modes: None }
    }

    /// For a filter or a fixed lag.
    pub(in crate::recursion) fn for_lag(gains: &Gains, record: &Record) -> Self {
        Self { schedule: HandoverSchedule::for_lag(gains, record), survey: None, modes: None }
    }

    /// Call after each step of `gains` that was not steady. Returns whether to try the fast path.
    #[inline]
    pub(in crate::recursion) fn is_due(&mut self, gains: &Gains) -> bool {
        self.schedule.is_due(gains.steps) && gains.diffuse_rank() == Some(0)
    }

    /// Filters the rest of the records, after the step of `gains` and `means`. Returns whether it did.
    pub(in crate::recursion) fn filter(
        &mut self,
        gains: &Gains,
        means: &[Mean],
        sinks: Sinks<'_>,
    ) -> Result<bool, EstimateError> {
        // On a varying plant, a filter with dense steps would be no faster than the square-root one.
        if !gains.plant.is_invariant() && self.modes(&gains.plant, gains.steps).is_none() {
            self.schedule.give_up();
            return Ok(false);
        }
        self.filter_from(&Entry::after(gains, means), sinks)
    }

    pub(super) fn filter_from(
        &mut self,
        entry: &Entry<'_>,
        mut sinks: Sinks<'_>,
    ) -> Result<bool, EstimateError> {
        let record = &sinks.records[0];
        let passes = |Start { mut forward, cycle, runs }| {
            forward.run(&mut sinks, &mut Meter::silent(), entry.row, cycle.as_ref(), &runs).map(drop)
        };
        Ok(self.attempt(entry, record, 0..0, passes)?.is_some())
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
        self.smooth_from(&Entry::after(gains, std::slice::from_ref(mean)), record, estimates, meter)
    }

    pub(super) fn smooth_from(
        &mut self,
        entry: &Entry<'_>,
        record: &Record,
        estimates: &mut Estimates,
        meter: &mut Meter<'_>,
    ) -> Result<Option<Smoothed>, EstimateError> {
        let wanted = estimates.wanted_deviations();
        let passes = |Start { mut forward, cycle, runs }| {
            forward.readout = Some(Readout::new(&forward.system, estimates));
            let mut logs = estimates.log_volume().map(|_| vec![0.0; record.all_outputs().len()]);
            let mut sinks = Sinks::of_smoother(record, estimates, logs.as_deref_mut());
            let stretches = forward.run(&mut sinks, meter, entry.row, cycle.as_ref(), &runs)?;
            let peak = forward.peak;
            let mut backward = Backward::after(forward, record, estimates, meter);
            // What mends a fault on the way back is a later start, past the peak.
            backward.run(stretches, cycle.as_ref(), entry.row).map_err(|stop| match stop {
                Stop::Declined(_) => Stop::Declined(peak.row),
                failed => failed,
            })?;
            entry.hand_back(&backward, logs.iter().flatten().sum())
        };
        self.attempt(entry, record, wanted, passes)
    }

    /// Those of the step into this `row`, or out of the first, if none have been looked for.
    pub(super) fn modes(&mut self, plant: &Plant, row: usize) -> Option<&Modes> {
        self.modes.get_or_insert_with(|| Modes::new(plant, row.max(1))).as_ref()
    }

    /// Roughly where the filter will be, unless the square-root recursion gets there so soon that it keeps the log.
    pub(super) fn survey(
        &mut self,
        plant: &Plant,
        record: &Record,
    ) -> Result<Option<&SteadyState>, EstimateError> {
        let survey = match &mut self.survey {
            Some(survey) => survey,
            empty => empty.insert(Survey::new(plant, record)?),
        };
        if self.schedule.settles_quickly(survey.steady.memory) {
            self.schedule.give_up();
            return Ok(None);
        }
        Ok(Some(&survey.steady))
    }

    /// Runs the `passes` in modal coordinates where those pay, and in whitened ones if not or if they decline.
    fn attempt<T>(
        &mut self,
        entry: &Entry<'_>,
        record: &Record,
        wanted: Range<usize>,
        mut passes: impl FnMut(Start) -> Result<T, Stop>,
    ) -> Result<Option<T>, EstimateError> {
        let Some(spread) = self.spread(entry, record, wanted)? else { return Ok(None) };
        let runs = self.survey.as_ref().map_or(Vec::new(), |survey| survey.pattern.runs(entry.row));
        let mut fault = None;
        for start in [Self::modal_start, Self::whitened_start] {
            match start(self, entry, record, &spread, &runs).map(&mut passes) {
                Some(Ok(result)) => return Ok(Some(result)),
                Some(Err(Stop::Failed(error))) => return Err(error),
                Some(Err(Stop::Declined(row))) => fault = Some(row),
                None => {}
            }
        }
        fault.into_iter().for_each(|fault| self.schedule.back_off(entry.row, fault));
        Ok(None)
    }

    /// A covariance of z that spans those to come, unless the filter is still so far from its steady state that no
    /// coordinates serve both. The `wanted` entries of z must not be known far better than they will be, nor any far worse.
    pub(super) fn spread(
        &mut self,
        entry: &Entry<'_>,
        record: &Record,
        wanted: Range<usize>,
    ) -> Result<Option<Matrix>, EstimateError> {
        let size = entry.plant.layout.size;
        self.schedule.pause(entry.row);
        let Some(steady) = self.survey(entry.plant, record)? else { return Ok(None) };
        let covariance = entry.covariance(None);
        let width: f64 = (0..size).map(|i| covariance.row(i) * steady.information.col(i)).sum();
        let narrowness = wanted.map(|i| steady.covariance[(i, i)] / covariance[(i, i)]).fold(0.0, f64::max);
        if check_condition(MARGIN * (width.abs() + narrowness), entry.row).is_err() {
            return Ok(None);
        }
        let mut both = symmetric_part((covariance + &steady.covariance).as_ref());
        (0..size).for_each(|i| both[(i, i)] *= 1.0 + RIDGE);
        Ok(Some(both))
    }

    /// The filter in modal coordinates, in the units of this `spread`.
    pub(super) fn modal(&mut self, entry: &Entry<'_>, spread: &Matrix) -> Option<Forward> {
        let coordinates = self.modes(entry.plant, entry.row)?.scaled(spread.as_ref())?;
        Some(Forward::new(entry, System::modal(entry.plant.clone(), coordinates)))
    }

    fn modal_start(
        &mut self,
        entry: &Entry<'_>,
        record: &Record,
        spread: &Matrix,
        runs: &[Range<usize>],
    ) -> Option<Start> {
        if !self.schedule.prefers_modes(record.rows() - entry.row, runs.iter().map(Range::len).sum()) {
            return None;
        }
        Some(Start { forward: self.modal(entry, spread)?, cycle: None, runs: Vec::new() })
    }

    fn whitened_start(
        &mut self,
        entry: &Entry<'_>,
        record: &Record,
        spread: &Matrix,
        runs: &[Range<usize>],
    ) -> Option<Start> {
        let survey = self.survey.as_ref()?;
        let basis =
            semidefinite_factor(spread.as_ref()).ok().filter(|basis| basis.ncols() == spread.ncols())?;
        let mut forward = Forward::new(entry, System::new(entry.plant.clone(), basis.as_ref()));
        let Forward { system, covariance, .. } = &mut forward;
        let inverse = system.inverse.square();
        let mut guess = symmetric_part((inverse * &survey.steady.covariance * inverse.transpose()).as_ref());
        let varying_rows = record.rows() - entry.row - runs.iter().map(Range::len).sum::<usize>();
        if entry.plant.is_invariant() && varying_rows >= LEAST_ROWS && system.read(entry.row).is_ok() {
            let turn = system.turn_to_hessenberg();
            guess = turned(guess.as_ref(), &turn);
            covariance.set(turned(covariance.square(), &turn).as_ref());
        }
        let cycle =
            (!runs.is_empty()).then(|| Cycle::new(system, record, &survey.pattern, guess).ok()).flatten();
        if cycle.is_none() && self.schedule.settles_early_in_the_log(survey.steady.memory) {
            self.schedule.give_up();
            return None;
        }
        Some(Start { forward, cycle, runs: runs.into() })
    }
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
