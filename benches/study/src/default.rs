//! The default as a user gets it: through `uie::estimate`, with all that it says.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;
use cpu_time::ThreadTime;
use uie::filters::Agreement;
use uie::{Columns, Findings, Monitor, Options, Progress, Warning, WarningKind};

use crate::case::Case;
use crate::recipe::InputKind;
use crate::scores::Track;

/// What a run said and cost.
#[derive(Debug, Clone, Default)]
pub(crate) struct Report {
    /// Its reasons to doubt the result, in words.
    pub(crate) doubts: Vec<String>,
    /// Whether it rightly advised a prior for hits. That warns of a poor result, and is never false.
    pub(crate) advises_impulses: bool,
    /// Whether it said that a mean is assumed, where the log fixes them all.
    pub(crate) assumes_seen_mean: bool,
    /// The samples that it called outliers.
    pub(crate) outliers: usize,
    /// Those of them that it dropped although nothing was wrong with them.
    pub(crate) clean_dropped: usize,
    pub(crate) passes: usize,
    /// Processor time.
    pub(crate) seconds: f64,
}

struct PassCounter(Arc<AtomicUsize>);

impl Monitor for PassCounter {
    fn progress(&self, progress: Progress<'_>) -> ControlFlow<()> {
        // The passes are the one count whose end is not known.
        if progress.total.is_none() {
            self.0.fetch_max(progress.done, Ordering::Relaxed);
        }
        ControlFlow::Continue(())
    }
}

/// Estimates the inputs with the case's own flags, and with `--prior impulses` if the user `expects_hits`.
pub(crate) fn run(case: &Case, expects_hits: bool) -> Result<(Vec<Track>, Report)> {
    let passes = Arc::new(AtomicUsize::new(0));
    let mut options = Options::new().monitor(PassCounter(Arc::clone(&passes)));
    for (name, value) in &case.flags {
        options = options.set(name, value)?;
    }
    if expects_hits {
        options = options.set("prior", "impulses")?;
    }
    let log =
        case.columns().into_iter().fold(Columns::new(), |log, (name, values)| log.numbers(name, values));
    let clock = ThreadTime::now();
    let result = uie::estimate(&case.model, log, &options)?;
    let mut report = Report {
        seconds: clock.elapsed().as_secs_f64(),
        passes: passes.load(Ordering::Relaxed),
        ..Report::default()
    };
    report.hear_warnings(result.findings(), case, expects_hits);
    report.count_outliers(result.findings(), case);
    let sizes = case.model.dimensions();
    let tracks =
        (sizes.states..sizes.estimated()).map(|entry| Track::of(result.estimates(), entry)).collect();
    Ok((tracks, report))
}

impl Report {
    fn hear_warnings(&mut self, findings: &Findings, case: &Case, expects_hits: bool) {
        let misses_a_mean = case.sees_mean.contains(&false);
        let has_unexpected_hits = case.recipe.kind == InputKind::Hits && !expects_hits;
        for Warning { kind, message, .. } in &findings.summary.warnings {
            // The model's blind spots are the reference's too, and outliers are counted apart.
            let is_no_doubt = matches!(kind, WarningKind::Observability | WarningKind::Outliers);
            // These two have no kind of their own. The tests fail if their words change.
            if message.contains("level is assumed") {
                self.assumes_seen_mean |= !misses_a_mean;
            } else if has_unexpected_hits && message.contains("impulses") {
                self.advises_impulses = true;
            } else if !is_no_doubt {
                self.doubts.push(message.clone());
            }
        }
        let verdict = findings.tests.innovations.as_ref().map(|test| test.agreement);
        if let Some(verdict) =
            verdict.filter(|verdict| !matches!(verdict, Agreement::Agree | Agreement::TooFew))
        {
            self.doubts.push(format!("innovations: {verdict:?}"));
        }
    }

    fn count_outliers(&mut self, findings: &Findings, case: &Case) {
        let outliers = &findings.assumptions.outliers;
        self.outliers = outliers.len();
        for (name, sensor) in case.model.names().outputs().iter().zip(&case.sensors) {
            let dropped = outliers.iter().filter(|outlier| outlier.dropped && outlier.output == *name);
            self.clean_dropped += dropped.filter(|outlier| !sensor.repaired[outlier.row].is_nan()).count();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recipe::{Recipe, Trouble};

    /// Short, sound logs with one input of this kind.
    fn cases(kind: InputKind) -> impl Iterator<Item = Case> {
        let recipe =
            move |seed| Recipe { kind, trouble: Trouble::None, inputs: 1, rows: 600, ..Recipe::new(seed) };
        (0..40).map(move |seed| Case::new(recipe(seed)).unwrap())
    }

    #[test]
    fn an_assumed_mean_is_no_excuse_and_is_false_only_where_the_sensors_see_it() {
        let mut case = cases(InputKind::Stationary).find(|case| case.sees_mean == [false]).unwrap();
        let (_, unseen) = run(&case, false).unwrap();
        case.sees_mean = vec![true];
        let (_, seen) = run(&case, false).unwrap();

        assert!(!unseen.assumes_seen_mean && seen.assumes_seen_mean, "{unseen:?}");
        assert!(unseen.doubts.is_empty() && unseen.passes > 0, "{unseen:?}");
    }

    #[test]
    fn the_advice_to_expect_hits_is_heard() {
        assert!(cases(InputKind::Hits).any(|case| run(&case, false).unwrap().1.advises_impulses));
    }

    #[test]
    fn a_dropped_sample_is_clean_unless_the_case_spoiled_it() {
        let mut case = cases(InputKind::Stationary).next().unwrap();
        case.sensors[0].logged[100] = -9999.0;
        case.sensors[0].logged[400] = -9999.0;
        case.sensors[0].repaired[400] = f64::NAN;
        let (_, report) = run(&case, false).unwrap();

        assert_eq!((report.outliers, report.clean_dropped, report.doubts), (2, 1, Vec::new()));
    }
}
