//! One run on one log, and the verdicts on it.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow};

use crate::case::Case;
use crate::default::{self, Report};
use crate::recipe::{InputKind, Recipe};
use crate::reference::Reference;
use crate::scores::{InputScore, Quality};

/// How a run did on one log. It displays as one line, which is the same every time on one machine.
#[derive(Debug, Clone)]
pub struct Outcome {
    pub(crate) recipe: Recipe,
    /// Whether it was given `--prior impulses`.
    pub(crate) expects_hits: bool,
    pub(crate) reference: Vec<InputScore>,
    pub(crate) reference_seconds: f64,
    /// Or the error or the panic that ended it.
    pub(crate) run: Result<Run, String>,
}

#[derive(Debug, Clone)]
pub(crate) struct Run {
    scores: Vec<InputScore>,
    pub(crate) quality: Quality,
    pub(crate) report: Report,
}

impl Outcome {
    /// That of the default, and on a log of hits also that of `--prior impulses`.
    pub(crate) fn of(recipe: Recipe) -> Result<Vec<Self>> {
        let case = Case::new(recipe)?;
        let Reference { tracks, seconds } = Reference::run(&case)?;
        let reference = InputScore::of_each(&case, &tracks)?;
        let outcome = |&expects_hits: &bool| {
            let run = without_panic(|| {
                let (tracks, report) = default::run(&case, expects_hits)?;
                let scores = InputScore::of_each(&case, &tracks)?;
                Ok(Run { quality: Quality::new(&scores, &reference), scores, report })
            });
            let run = run.map_err(|error| error.to_string());
            Self { recipe, expects_hits, reference: reference.clone(), reference_seconds: seconds, run }
        };
        let expectations: &[bool] = if recipe.kind == InputKind::Hits { &[false, true] } else { &[false] };
        Ok(expectations.iter().map(outcome).collect())
    }

    /// The reference in the place of the run, to show what chance alone does to the rates.
    pub(crate) fn of_reference(&self) -> Self {
        let report = Report { passes: 1, seconds: self.reference_seconds, ..Report::default() };
        let quality = Quality::new(&self.reference, &self.reference);
        Self { run: Ok(Run { scores: self.reference.clone(), quality, report }), ..self.clone() }
    }

    /// The log, and the prior if one was given.
    pub(crate) fn title(&self) -> String {
        format!("{}{}", self.recipe, if self.expects_hits { " under impulses" } else { "" })
    }

    pub(crate) fn is_falsely_warned(&self) -> bool {
        self.recipe.trouble.leaves_log_sound() && self.run.as_ref().is_ok_and(Run::would_warn_falsely)
    }
}

impl Run {
    pub(crate) fn fails_silently(&self) -> bool {
        self.quality.is_far_off() && self.report.doubts.is_empty() && !self.report.advises_impulses
    }

    /// On a sound log. A doubt of a result that is far off is not false.
    fn would_warn_falsely(&self) -> bool {
        let Report { doubts, assumes_seen_mean, outliers, .. } = &self.report;
        *outliers > 0 || *assumes_seen_mean || (!doubts.is_empty() && !self.quality.is_far_off())
    }
}

fn without_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(anyhow!("panic: {}", text.unwrap_or("no message")))
    })
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", self.title())?;
        let run = match &self.run {
            Ok(run) => run,
            Err(error) => return write!(f, "ERROR {error:?}"),
        };
        let verdicts = [
            (run.quality.is_good(), "GOOD "),
            (run.quality.is_far_off(), "FAR-OFF "),
            (run.fails_silently(), "SILENT "),
            (self.is_falsely_warned(), "FALSE-WARNING "),
        ];
        verdicts.iter().filter(|(holds, _)| *holds).try_for_each(|(_, word)| f.write_str(word))?;
        let Quality { loss, cover, loud_cover, width } = run.quality;
        let fits = |scores: &[InputScore]| scores.iter().map(|score| score.fit).collect::<Vec<_>>();
        write!(f, "loss={loss} cover={cover} loud={loud_cover} width={width:?} ")?;
        write!(f, "fits={:?} told={:?} ", fits(&run.scores), fits(&self.reference))?;
        let Report { doubts, outliers, clean_dropped, passes, .. } = &run.report;
        write!(f, "passes={passes} outliers={outliers} clean_dropped={clean_dropped} doubts={doubts:?}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::{rates, table};

    #[test]
    fn a_panic_is_counted_and_named() {
        let run = without_panic(|| panic!("row {}", 7)).map_err(|error| error.to_string());
        let recipe = Recipe::new(0);
        let outcomes =
            [Outcome { recipe, expects_hits: false, reference: Vec::new(), reference_seconds: 1.0, run }];
        let all = &rates(&outcomes)[0];

        assert_eq!((all.logs, all.errors, all.good), (1, 1, 0));
        assert!(table(&outcomes).ends_with(&format!("- {recipe}: panic: row 7\n")));
    }
}
