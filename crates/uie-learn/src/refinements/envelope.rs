//! Envelopes, by [reweighting](super::reweighting): of each input that comes and goes, and then of each sensor that the
//! model fits worse in some rows than in others. A stationary log costs one run of the smoother.

use uie_model::{EstimateError, median};
use uie_observability::words::cut_short;

use super::reweighting::{Course, FIRST_ROUNDS, Law, Round, Source, Spikes, Volatility, course, smooth};
use super::{Next, Phase, Refinement};
use crate::events::events;
use crate::finding::{Report, Topic};
use crate::likelihood::Signal;
use crate::options::Envelope;
use crate::prepare::Prepared;
use crate::problem::Problem;
use crate::search::Search;

/// Under a prior with a higher ρ, a spike in the drive is a step. Under any other it is one shape of hit among many.
const LASTING: f64 = 0.97;
/// An event of more rows is no hit, however the sensors blur it.
const LONGEST_HIT: f64 = 60.0;

struct EnvelopeRefinement<'a> {
    prepared: &'a Prepared<'a>,
    sources: Vec<Source>,
    /// The rounds that are still to come in this phase.
    rounds: usize,
}

pub(super) fn refinement<'a>(prepared: &'a Prepared<'a>) -> Box<dyn Refinement + 'a> {
    Box::new(EnvelopeRefinement { prepared, sources: Vec::new(), rounds: 0 })
}

fn is_input(source: &Source) -> bool {
    matches!(source.signal, Signal::Input(_))
}

impl Refinement for EnvelopeRefinement<'_> {
    fn step(
        &mut self,
        phase: Phase,
        steps: usize,
        search: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<Next, EstimateError> {
        let known: Vec<Signal> = self.sources.iter().map(|source| source.signal).collect();
        let best = &search.best.hypothesis;
        let is_as_first_fitted = best.priors.iter().all(|prior| prior.first_order().is_some())
            && best.further_noises().count() == 0;
        match (phase, steps) {
            (Phase::FirstFit, 0) => {
                self.begin(&known, search, problem)?;
                for source in &self.sources {
                    if let (Signal::Input(input), Law::Spikes(_)) = (source.signal, &source.law) {
                        search.let_steps_stay(input)?;
                    }
                }
            }
            // Another family has another drive, and a further noise takes a part of it.
            (Phase::Selected, 0) if !known.is_empty() && !is_as_first_fitted => self.rounds = 1,
            // An envelope can explain any fault of a lone sensor, and any narrow band that the prior lacks. So the
            // outliers and the family are first chosen without one, and the search then begins again.
            (Phase::Selected, _) if self.sources.iter().all(is_input) => {
                // The events of one input can hide those of another.
                let mut inputs = self.open_inputs(search);
                inputs.retain(|input| !known.contains(input));
                self.begin(&[inputs, self.spare_sensors(search)].concat(), search, problem)?;
                // Only what the inputs' envelopes leave is put down to the sensors.
                if self.sources.iter().filter(|source| is_input(source)).count() > known.len() {
                    self.sources.retain(is_input);
                }
                if self.sources.len() > known.len() {
                    return Ok(Next::Restart(self.prepared.with_record(problem.record.clone()).into()));
                }
            }
            (Phase::Polished, 0) => self.allow_for_doubt(search, problem)?,
            _ => {}
        }
        let Some(rounds) = self.rounds.checked_sub(1) else { return Ok(Next::Settled) };
        self.rounds = rounds;
        Round { normalizes: phase == Phase::FirstFit, is_last: rounds == 0 }.run(
            &mut self.sources,
            search,
            problem,
        )?;
        Ok(Next::Refit)
    }

    fn report(&self, report: &mut Report) {
        let mut has_long_events = false;
        for source in &self.sources {
            if let Law::Volatility(law) = &source.law {
                report.log_occam += law.log_occam;
            }
            let Signal::Input(input) = source.signal else { continue };
            let lengths = events(input, &source.sizes()).into_iter().map(|event| event.rows.len() as f64);
            match (&source.law, median(lengths)) {
                (Law::Volatility(_), rows) if rows <= LONGEST_HIT => report.may_hit.push(input),
                _ => has_long_events = true,
            }
        }
        // Under one size, the start of any event looks like a pulse.
        if has_long_events && report.may_hit.is_empty() {
            report.withdraw(Topic::Pulses);
        }
        let names = self.prepared.problem.model.names().outputs();
        let sensors = cut_short(self.sources.iter().filter_map(|source| match source.signal {
            Signal::Output(output) => Some(&names[output]),
            Signal::Input(_) => None,
        }));
        if sensors.is_empty() {
            return;
        }
        let text = format!(
            "the model fits {sensors} far worse in some rows than in others, and the error bars are widened there"
        );
        report.findings.push(if report.has(Topic::ModelError) {
            Topic::ModelError.note(text)
        } else {
            Topic::ModelError.warning(format!(
                "{text}; some of its error may still pass for input, so {}",
                self.prepared.problem.remedy_for_model()
            ))
        });
    }
}

impl EnvelopeRefinement<'_> {
    /// Widens the inputs' error bars for envelopes that are a standard error higher, as for any open size. A learned one is
    /// flatter than the truth, so the bars would fail just where an input is loudest.
    fn allow_for_doubt(&self, search: &Search<'_>, problem: &mut Problem) -> Result<(), EstimateError> {
        let (mut raised, mut inputs) = (problem.clone(), Vec::new());
        for source in &self.sources {
            if let (Signal::Input(input), Some(sizes)) = (source.signal, source.upper_sizes()) {
                raised.schedule.drive_scales.set(input, sizes.into_iter().enumerate());
                inputs.push(input);
            }
        }
        if inputs.is_empty() {
            return Ok(());
        }
        let (best, rival) = (search.tracks(problem)?, search.tracks(&raised)?);
        for input in inputs {
            let errors = (0..problem.rows()).map(|k| best[input].added_by(&rival[input], 1.0, k));
            problem.add_input_errors(input, errors);
        }
        Ok(())
    }

    fn open_inputs(&self, search: &Search<'_>) -> Vec<Signal> {
        let space = search.space();
        let may_vary = |&input: &usize| match self.prepared.options.envelope {
            _ if space.requests[input].is_sparse() => false,
            Envelope::Constant => false,
            Envelope::WithLearnedPriors => space.is_free(input),
            Envelope::Learn => true,
        };
        (0..space.requests.len()).filter(may_vary).map(Signal::Input).collect()
    }

    /// The sensors, if they can contradict each other, and the user does not want every sample taken as it is.
    fn spare_sensors(&self, search: &Search<'_>) -> Vec<Signal> {
        let sizes = search.problem().sizes();
        let may_vary = sizes.outputs > sizes.unknown_inputs
            && self.prepared.drops_outliers()
            && !self.open_inputs(search).is_empty();
        (0..sizes.outputs).filter(|_| may_vary).map(Signal::Output).collect()
    }

    /// Starts each of these `signals` from one size, if it is not stationary or was known not to be.
    fn begin(
        &mut self,
        signals: &[Signal],
        search: &Search<'_>,
        problem: &Problem,
    ) -> Result<(), EstimateError> {
        let is_lasting = |input: usize| {
            search.best.hypothesis.priors[input].first_order().is_some_and(|prior| prior.rho() > LASTING)
        };
        self.rounds = 0;
        for (&signal, disturbances) in signals.iter().zip(smooth(search, problem, signals)?) {
            let was_known = self.sources.extract_if(.., |source| source.signal == signal).count() > 0;
            let law = match (course(&disturbances), signal) {
                (Course::Spiky | Course::HeavyTailed, Signal::Input(input)) if is_lasting(input) => {
                    Law::Spikes(Spikes::new(true))
                }
                (Course::Stationary | Course::HeavyTailed, _) if !was_known => continue,
                _ => Law::Volatility(Volatility::new(disturbances.len())),
            };
            self.sources.push(Source::new(signal, law, &disturbances));
            self.rounds = FIRST_ROUNDS;
        }
        Ok(())
    }
}
