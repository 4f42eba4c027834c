//! The smallest step of each fault that is caught in a given time, and named rightly.
//!
//! The step's signature is run through the tests themselves. Each statistic is then a noncentral chi-square, whose
//! square root is nearly normal, and the chance of an alarm is at least that of the best window. The fault is named
//! rightly if its signature is far enough from every course of every other fault.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, Normal};
use uie_model::EstimateError;
use uie_observability::Visibility;

use super::FaultTest;
use super::detector::AGE_WHILE_AMBIGUOUS;
use super::evidence::Evidence;
use super::generator::Generator;
use super::history::History;
use super::monitored::Monitored;
use super::scan::{Scan, ScanWindow};
use super::thresholds::Thresholds;

/// The chance of an alarm in time. The rest of the 5% is left for a wrong name.
const POWER: f64 = 0.99;
/// The distance from any other fault, in deviations. Noise has to cover half of it to give the wrong name.
const SEPARATION: f64 = 6.0;
/// The onsets that are tried, since the windows do not start at every row.
const PHASES: usize = 16;
/// The rows before the onset, which the diagnosis may also blame.
const LEAD: usize = 16;

/// How small a step of one fault can be, in the fault's own unit.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SmallestStep {
    /// At this size it raises an alarm in time, in at least 95% of logs.
    pub caught: f64,
    /// At this size it is also the first candidate in the end, or one that looks like it is.
    pub named: f64,
}

/// One test of one window, under a step of size 1.
struct Sighting {
    noncentrality: f64,
    freedom: f64,
    threshold: f64,
}

impl Sighting {
    fn power(&self, size: f64) -> f64 {
        let shift = self.noncentrality * size * size;
        let variance = (self.freedom + 2.0 * shift) / (2.0 * (self.freedom + shift));
        let mean = (self.freedom + shift - variance).sqrt();
        Normal::standard().cdf((mean - self.threshold.sqrt()) / variance.sqrt())
    }
}

impl FaultTest {
    /// For each fault, the smallest step that raises an alarm `within` that many rows; `None` if none does.
    ///
    /// The model must be time-invariant. The step comes halfway through the log, or after 2048 rows if that is sooner.
    pub fn smallest_steps(&self, within: usize) -> Result<Vec<Option<SmallestStep>>, EstimateError> {
        if self.model.as_invariant().is_none() {
            return Err(EstimateError::Option(
                "the smallest steps need a time-invariant model and even samples".into(),
            ));
        }
        let monitored = self.monitored()?;
        let mut thresholds = self.thresholds()?;
        let mut filter = monitored.filter.at_rest();
        let zeros = vec![0.0; monitored.width()];
        let before = self.rows.map_or(ScanWindow::LONGEST, |rows| ScanWindow::LONGEST.min(rows / 2));
        (0..before).try_for_each(|_| filter.step(&zeros))?;
        // The alarm waits a few rows to rule out an outlier, and no window gains from more than the longest's rows.
        let rows = (within + 1).saturating_sub(monitored.look_ahead).min(4 * ScanWindow::LONGEST);
        let mut steps = Vec::new();
        for fault in 0..monitored.faults() {
            let is_visible = monitored.visibility(fault, &[])? != Visibility::Hidden;
            let caught =
                smallest_caught(&monitored, &filter, &mut thresholds, fault, rows)?.filter(|_| is_visible);
            let Some(caught) = caught else {
                steps.push(None);
                continue;
            };
            // A step that is only just caught is watched for longer than a large one.
            let mut named =
                smallest_named(&monitored, &filter, fault, caught, AGE_WHILE_AMBIGUOUS.max(rows))?;
            if named > caught && rows > AGE_WHILE_AMBIGUOUS {
                named = smallest_named(&monitored, &filter, fault, caught, AGE_WHILE_AMBIGUOUS)?;
            }
            steps.push(Some(SmallestStep { caught, named }));
        }
        Ok(steps)
    }
}

fn smallest_caught(
    monitored: &Monitored,
    filter: &Generator,
    thresholds: &mut Thresholds,
    fault: usize,
    rows: usize,
) -> Result<Option<f64>, EstimateError> {
    let healthy: Vec<f64> = filter.residuals().to_vec();
    let mut sample = vec![0.0; monitored.width()];
    sample[monitored.slot(fault)] = monitored.reading(fault);
    let mut faulty = filter.clone();
    let signature = (0..rows).map(|_| faulty.step(&sample).map(|()| faulty.residuals().to_vec()));
    let signature = signature.collect::<Result<Vec<_>, _>>()?;
    let sightings = |phase: usize| {
        let mut scan = Scan::new(healthy.len());
        // An odd multiplier spreads the onsets over every stride.
        (0..ScanWindow::LONGEST + phase * 317 % 512).for_each(|_| scan.push(&healthy, |_, _, _| ()));
        let mut best: [[Option<Sighting>; 2]; ScanWindow::COUNT] = Default::default();
        for residuals in &signature {
            scan.push(residuals, |window, change, statistic| {
                let best = &mut best[window][change as usize];
                if statistic.value > best.as_ref().map_or(0.0, |best| best.noncentrality) {
                    let freedom = statistic.freedom as f64;
                    let threshold = freedom + thresholds.excess(window, change, statistic.freedom);
                    *best = Some(Sighting { noncentrality: statistic.value, freedom, threshold });
                }
            });
        }
        best.into_iter().flatten().flatten().collect::<Vec<_>>()
    };
    let phases: Vec<Vec<Sighting>> = (0..PHASES).map(sightings).collect();
    let power = |size: f64| {
        let best =
            |sightings: &Vec<Sighting>| sightings.iter().map(|each| each.power(size)).fold(0.0, f64::max);
        phases.iter().map(best).sum::<f64>() / PHASES as f64
    };
    // By bisection on the logarithm, about the size that moves the outputs by one sensor deviation.
    let unit = monitored.reading(fault).abs().recip();
    let (mut low, mut high) = (-25.0_f64, 25.0_f64);
    for _ in 0..20 {
        let middle = low.midpoint(high);
        if power(unit * middle.exp()) < POWER { low = middle } else { high = middle }
    }
    Ok(Some(unit * high.exp()).filter(|&size| power(size) >= POWER))
}

/// The least size, from `size` up, at which that many `rows` of a step part it from the faults that do not look alike.
fn smallest_named(
    monitored: &Monitored,
    filter: &Generator,
    fault: usize,
    size: f64,
    rows: usize,
) -> Result<f64, EstimateError> {
    let mut history = History::new(monitored.width());
    for row in 0..LEAD + rows {
        history.push()[monitored.slot(fault)] =
            if row < LEAD { 0.0 } else { size * monitored.reading(fault) };
    }
    let evidence = Evidence {
        monitored,
        history: &history,
        filter: filter.clone(),
        rows: 0..history.rows,
        gaps: vec![],
    };
    let mut nearest = f64::INFINITY;
    for (other, profile) in evidence.profiles(&evidence.open_faults(LEAD), LEAD, 2 * LEAD)? {
        if other != fault && monitored.visibility(fault, &[other])? != Visibility::Hidden {
            nearest = nearest.min(profile.left);
        }
    }
    Ok(size * (SEPARATION / nearest.sqrt()).max(1.0))
}
