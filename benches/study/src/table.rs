//! The rates for each kind of log.

use std::ops::RangeInclusive;

use crate::outcome::{Outcome, Run};
use crate::recipe::{InputKind, Pulse, Recipe, Trouble};
use crate::scores::{mean, median};

const HEADER: &str = "\
| Kind | Logs | Loss | Close | Cover | Loud | Good | Width | Far off | Silent | False warnings | Lose samples | Passes | Time |
|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|
";
const INPUTS: [(&str, RangeInclusive<usize>); 3] =
    [("1 input", 1..=1), ("2 inputs", 2..=2), ("3 to 6 inputs", 3..=6)];
const LENGTHS: [(&str, RangeInclusive<usize>); 3] =
    [("to 2,000 rows", 0..=2000), ("to 20,000 rows", 2001..=20_000), ("to 200,000 rows", 20_001..=200_000)];

/// One row of the table. The whole numbers count logs; a run that ends in an error is neither close nor good.
#[derive(Debug, Clone)]
pub struct Rates {
    /// The kind of log.
    pub kind: String,
    /// All of that kind.
    pub logs: usize,
    /// Those on which the run ended in an error or a panic.
    pub errors: usize,
    /// The median loss of fit.
    pub loss: f64,
    /// Those with little loss.
    pub close: usize,
    /// The mean cover.
    pub cover: f64,
    /// The mean cover in the loudest tenth.
    pub loud_cover: f64,
    /// Those that are close, and well covered both overall and there.
    pub good: usize,
    /// The median width of the band, over the reference's.
    pub width: f64,
    /// Those with a great loss or little cover.
    pub far_off: usize,
    /// Those that are far off with no warning.
    pub silent: usize,
    /// Those with nothing to warn of.
    pub sound: usize,
    /// The sound ones that get a false warning or lose samples.
    pub falsely_warned: usize,
    /// Those that lose clean samples.
    pub losing_samples: usize,
    /// The median number of passes.
    pub passes: f64,
    /// The median time, over the reference's.
    pub time: f64,
}

impl Rates {
    fn new(kind: String, outcomes: &[&Outcome]) -> Self {
        let runs: Vec<&Run> = outcomes.iter().filter_map(|outcome| outcome.run.as_ref().ok()).collect();
        let count = |holds: fn(&Run) -> bool| runs.iter().filter(|run| holds(run)).count();
        let each = |figure: fn(&Run) -> f64| runs.iter().map(move |run| figure(run));
        let time =
            |outcome: &&Outcome| Some(outcome.run.as_ref().ok()?.report.seconds / outcome.reference_seconds);
        Self {
            kind,
            logs: outcomes.len(),
            errors: outcomes.len() - runs.len(),
            loss: median(each(|run| run.quality.loss)),
            close: count(|run| run.quality.is_close()),
            cover: mean(each(|run| run.quality.cover)),
            loud_cover: mean(each(|run| run.quality.loud_cover)),
            good: count(|run| run.quality.is_good()),
            width: median(runs.iter().filter_map(|run| run.quality.width)),
            far_off: count(|run| run.quality.is_far_off()),
            silent: count(Run::fails_silently),
            sound: outcomes.iter().filter(|outcome| outcome.recipe.trouble.leaves_log_sound()).count(),
            falsely_warned: outcomes.iter().filter(|outcome| outcome.is_falsely_warned()).count(),
            losing_samples: count(|run| run.report.clean_dropped > 0),
            passes: median(each(|run| run.report.passes as f64)),
            time: median(outcomes.iter().filter_map(time)),
        }
    }

    fn line(&self) -> String {
        let percent = |share: f64| format!("{:.0}%", 100.0 * share);
        let share = |count: usize| percent(count as f64 / self.logs as f64);
        let cells = [
            self.kind.clone(),
            self.logs.to_string(),
            format!("{:.1}", self.loss),
            share(self.close),
            percent(self.cover),
            percent(self.loud_cover),
            share(self.good),
            if self.width.is_nan() { String::new() } else { format!("{:.2}", self.width) },
            self.far_off.to_string(),
            self.silent.to_string(),
            if self.sound > 0 { format!("{} of {}", self.falsely_warned, self.sound) } else { String::new() },
            self.losing_samples.to_string(),
            format!("{:.0}", self.passes),
            format!("{:.0}", self.time),
        ];
        format!("| {} |\n", cells.join(" | "))
    }
}

/// The rows of the table, for the kinds that occur. A wrong model counts only in its own row, and among all logs.
pub fn rates(outcomes: &[Outcome]) -> Vec<Rates> {
    let (impulses, all): (Vec<&Outcome>, Vec<_>) = outcomes.iter().partition(|outcome| outcome.expects_hits);
    let references: Vec<Outcome> = all.iter().map(|outcome| outcome.of_reference()).collect();
    let right = only(&all, |recipe| recipe.trouble != Trouble::WrongModel);
    let impulses = only(&impulses, |recipe| recipe.trouble != Trouble::WrongModel);

    let mut rows = Vec::new();
    let mut add = |kind: &dyn ToString, outcomes: &[&Outcome]| {
        rows.extend((!outcomes.is_empty()).then(|| Rates::new(kind.to_string(), outcomes)));
    };
    add(&"all logs", &all);
    add(&"the reference itself", &references.iter().collect::<Vec<_>>());
    for kind in InputKind::ALL {
        add(kind, &only(&right, |recipe| recipe.kind == *kind));
    }
    add(&"hits, under `impulses`", &impulses);
    add(&"… held", &only(&impulses, |recipe| recipe.is_held));
    add(&"… continuous", &only(&impulses, |recipe| !recipe.is_held));
    for pulse in Pulse::ALL {
        add(&format!("… {pulse}"), &only(&impulses, |recipe| recipe.pulse == *pulse));
    }
    add(&"held", &only(&right, |recipe| recipe.is_held));
    add(&"continuous", &only(&right, |recipe| !recipe.is_held));
    for (kind, inputs) in INPUTS {
        add(&kind, &only(&right, |recipe| inputs.contains(&recipe.inputs)));
    }
    for (kind, lengths) in LENGTHS {
        add(&kind, &only(&right, |recipe| lengths.contains(&recipe.rows)));
    }
    for trouble in Trouble::ALL {
        add(trouble, &only(&all, |recipe| recipe.trouble == *trouble));
    }
    rows
}

fn only<'a>(outcomes: &[&'a Outcome], keep: impl Fn(Recipe) -> bool) -> Vec<&'a Outcome> {
    outcomes.iter().copied().filter(|outcome| keep(outcome.recipe)).collect()
}

/// The table in Markdown, and under it each run that ended in an error.
pub fn table(outcomes: &[Outcome]) -> String {
    let rows: String = rates(outcomes).iter().map(Rates::line).collect();
    let failed =
        |outcome: &Outcome| Some(format!("- {}: {}\n", outcome.title(), outcome.run.as_ref().err()?));
    let errors: Vec<String> = outcomes.iter().filter_map(failed).collect();
    format!("{HEADER}{rows}\nRuns that ended in an error: {}\n{}", errors.len(), errors.concat())
}
