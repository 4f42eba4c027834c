//! What follows a failed test. The rows around it are diagnosed a few rows later, and again each time that the fault's
//! age has doubled, until one fault stands out or no more is to be learned.

use uie_learn::OutlierTest;
use uie_model::EstimateError;
use uie_observability::Visibility;

use super::Detector;
use crate::alarm::{Alarm, Course};
use crate::diagnosis::Diagnosis;
use crate::evidence::Evidence;
use crate::generator::Generator;
use crate::outlier::Outlier;
use crate::recovery::Episode;
use crate::scan::{Change, ScanWindow};

/// The onset is sought over this many times the window that failed, within these bounds.
const LOOK_BACK: usize = 8;
const LEAST_LOOK_BACK: usize = 64;
const MOST_LOOK_BACK: usize = 2 * ScanWindow::LONGEST;
/// A fault is watched for at least this many rows, and for twice as long as it took to detect.
const LEAST_AGE: usize = 32;
/// While others fit too, it is watched for this many rows, or for eight times as long as it took to detect.
pub(crate) const AGE_WHILE_AMBIGUOUS: usize = 512;
/// The most rows of a diagnosis, which the history must hold.
const MOST_ROWS: usize = 6 * ScanWindow::LONGEST;
/// Beside a fault that is known, only a residual of this many deviations is looked into as an outlier's.
const LEAST_BESIDE_A_FAULT: f64 = 4.0;
/// The fewest rows that show that a fault has ended.
const LEAST_PATIENCE: usize = 16;

#[derive(Debug, Clone)]
pub(super) struct Inquiry {
    /// The first row of the evidence, and the filter before it.
    first: usize,
    filter: Generator,
    /// The row at which the test failed.
    trigger: usize,
    /// The likeliest onset so far.
    onset: usize,
    /// The next diagnosis takes the rows before this one.
    pub(super) due: usize,
    /// Once there is an alarm: that, and the faults of its best hypothesis.
    alarm: Option<(Alarm, Vec<usize>)>,
}

enum InquiryFinding {
    Outlier(Outlier),
    Fault(Diagnosis),
}

impl Detector {
    /// For a window of that many `rows` that failed at the row `trigger`.
    pub(super) fn open_inquiry(&self, trigger: usize, rows: usize) -> Result<Inquiry, EstimateError> {
        let look_back = (LOOK_BACK * rows).clamp(LEAST_LOOK_BACK, MOST_LOOK_BACK);
        let first = trigger.saturating_sub(look_back).max(self.scan_from);
        let checkpoint = self.checkpoint(first);
        let mut filter = checkpoint.filter.clone();
        (checkpoint.row..first).try_for_each(|row| filter.step(self.history.row(row)))?;
        let onset = (trigger + 1 - rows).max(first);
        Ok(Inquiry {
            first,
            filter,
            trigger,
            onset,
            due: trigger + 1 + self.monitored.look_ahead,
            alarm: None,
        })
    }

    /// Diagnoses once more. The inquiry then waits for more rows, or ends.
    pub(super) fn pursue(&mut self, mut inquiry: Box<Inquiry>, at_end: bool) -> Result<(), EstimateError> {
        let end = inquiry.due.min(self.history.rows);
        let mut diagnosis = match self.examine(&inquiry, end)? {
            InquiryFinding::Fault(diagnosis) => diagnosis,
            InquiryFinding::Outlier(outlier) => {
                self.drop_outlier(outlier);
                // Without an alarm yet, the tests decide again.
                self.inquiry = Some(inquiry).filter(|inquiry| inquiry.alarm.is_some());
                return Ok(());
            }
        };
        if let Some((alarm, suspects)) = &inquiry.alarm {
            // A second fault spoils the fit, and will get an alarm of its own.
            let is_spoiled = match diagnosis.course {
                Course::Several => suspects.len() == 1 && diagnosis.suspects.contains(&suspects[0]),
                Course::Unexplained => alarm.assessed >= alarm.onset + LEAST_AGE / 2,
                Course::Step | Course::Drift | Course::Pulse | Course::Varying | Course::Change => false,
            };
            if is_spoiled {
                return self.close(alarm.clone(), suspects.clone(), &inquiry);
            }
            if !matches!(diagnosis.course, Course::Step | Course::Drift | Course::Pulse) {
                diagnosis.onset = alarm.onset;
            }
        }
        let is_ambiguous = self.add_look_alikes(&mut diagnosis, inquiry.trigger)?;
        let Diagnosis { suspects, candidates, signals, course, onset, size, .. } = diagnosis;
        let earlier = inquiry.alarm.as_ref().map(|(alarm, _)| (alarm.number, alarm.raised));
        let (number, raised) = earlier.unwrap_or((self.raised, self.history.rows - 1));
        let assessed = end - 1;
        let alarm = Alarm {
            number,
            raised,
            onset,
            candidates,
            signals,
            course,
            size,
            assessed,
            is_final: false,
            cleared: None,
        };
        self.raised = number + 1;

        let (age, delay) = (end - onset, inquiry.trigger + 1 - onset);
        let wanted = if is_ambiguous { AGE_WHILE_AMBIGUOUS.max(8 * delay) } else { LEAST_AGE.max(2 * delay) };
        let has_ended = course == Course::Pulse && age >= LEAST_AGE;
        let is_last = end >= inquiry.first + MOST_ROWS || (at_end && end == self.history.rows);
        if age >= wanted || has_ended || is_last {
            return self.close(alarm, suspects, &inquiry);
        }
        self.news.extend(earlier.is_none().then(|| alarm.clone()));
        inquiry.due = (onset + wanted.min(2 * age)).min(inquiry.first + MOST_ROWS);
        inquiry.onset = onset;
        inquiry.alarm = Some((alarm, suspects));
        self.inquiry = Some(inquiry);
        Ok(())
    }

    /// A fault in the rows before `end`, unless they are explained better without one of their samples.
    fn examine(&self, inquiry: &Inquiry, end: usize) -> Result<InquiryFinding, EstimateError> {
        let &Inquiry { first, onset, trigger, .. } = inquiry;
        let Self { monitored, history, .. } = self;
        let evidence =
            Evidence { monitored, history, filter: inquiry.filter.clone(), rows: first..end, gaps: vec![] };
        let diagnosis = evidence.diagnose(onset, trigger)?;
        // A fault that is known must not draw the search to its own residuals.
        let known = inquiry.alarm.as_ref().map_or(&[][..], |(_, suspects)| suspects);
        let apart = Evidence { gaps: evidence.freeing(known, onset), ..evidence.clone() };
        let follows_none =
            |found: &Outlier| found.gap.slots.clone().all(|y| self.is_isolated(found.sample.row, y));
        let Some(outlier) = apart
            .outlier(if inquiry.alarm.is_some() { LEAST_BESIDE_A_FAULT } else { 0.0 })?
            .filter(follows_none)
        else {
            return Ok(InquiryFinding::Fault(diagnosis));
        };
        // Beside a fault, it must stand out from the largest that noise leaves in so many rows.
        let threshold =
            OutlierTest::among(evidence.rows.len() * monitored.outputs).threshold(outlier.samples);
        let threshold = threshold * monitored.scale(1, Change::Power);
        let stands_out = outlier.explained > threshold;
        let cleaned = Evidence { gaps: vec![outlier.gap.clone()], ..evidence };
        let alone = cleaned.power(&[])?.value;
        let is_outlier = if monitored.faults() == 0 {
            stands_out
        } else {
            (inquiry.alarm.is_none() && alone + outlier.price <= diagnosis.cost)
                || (stands_out
                    && alone.min(cleaned.diagnose(onset, trigger)?.cost) + threshold < diagnosis.cost)
        };
        Ok(if is_outlier { InquiryFinding::Outlier(outlier) } else { InquiryFinding::Fault(diagnosis) })
    }

    /// Whether a sample of this output lies between `row` and its last outlier. Two in a row are a fault.
    fn is_isolated(&self, row: usize, output: usize) -> bool {
        let kept = self.last_outliers[output].filter(|&last| last + MOST_ROWS > self.history.rows);
        kept.is_none_or(|last| {
            (last.min(row) + 1..last.max(row)).any(|k| !self.history.row(k)[output].is_nan())
        })
    }

    /// Adds the faults that can mimic the likeliest. Returns whether another candidate may yet be ruled out.
    fn add_look_alikes(&self, diagnosis: &mut Diagnosis, trigger: usize) -> Result<bool, EstimateError> {
        let &[suspect] = &diagnosis.suspects[..] else { return Ok(false) };
        let is_free = |&fault: &usize| self.history.row(trigger)[self.monitored.slot(fault)].is_nan();
        let (free, others): (Vec<usize>, Vec<usize>) = (0..self.monitored.faults()).partition(is_free);
        let mut is_ambiguous = false;
        for other in others.into_iter().filter(|&other| other != suspect) {
            let ignored = [&free[..], &[other]].concat();
            let is_alike = self.monitored.visibility(suspect, &ignored)? == Visibility::Hidden;
            let is_listed = diagnosis.candidates.contains(&other);
            is_ambiguous |= is_listed && !is_alike;
            diagnosis.candidates.extend((is_alike && !is_listed).then_some(other));
        }
        Ok(is_ambiguous)
    }

    /// Makes the alarm final, and goes back to its onset with its `faults` free, to look for others and for its end.
    fn close(&mut self, alarm: Alarm, faults: Vec<usize>, inquiry: &Inquiry) -> Result<(), EstimateError> {
        let trigger = inquiry.trigger;
        let delay = trigger + 1 - alarm.onset;
        let is_lasting = match (&faults[..], alarm.course) {
            (&[fault], Course::Step | Course::Drift | Course::Pulse) => {
                self.monitored.visibility(fault, &[])? == Visibility::Lasting
            }
            _ => false,
        };
        let lasting_size = alarm.size.filter(|_| is_lasting).map(|size| size.value);
        let patience = LEAST_PATIENCE.max(2 * delay) * if is_lasting { 1 } else { 2 };
        // The onset is only an estimate, so the faults are freed before it.
        let from = alarm.onset.saturating_sub(delay).max(inquiry.first);
        self.set_readings(&faults, from, f64::NAN);
        self.state = self.checkpoint(from).clone();
        self.scan_from = trigger + 1;
        self.episodes.push(Episode { faults, lasting_size, patience, next_row: trigger + 1, trial: None });
        let alarm = Alarm { is_final: true, ..alarm };
        self.news.push(alarm.clone());
        self.open_alarms.push(alarm);
        Ok(())
    }
}
