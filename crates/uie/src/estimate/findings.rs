//! What an estimate found, as data and in words.

use std::fmt;

use serde::{Serialize, Serializer};
use uie_filters::{Agreement, InnovationTest};
use uie_model::Model;
use uie_observability::words::{cut_short, number};

use super::Assumptions;
use super::tally::Tally;
use super::verdict::judge;
use crate::options::Flag;
use crate::{Method, Summary, WarningKind, range};

/// The most states that the summary scores.
const SCORED_STATES: usize = 6;
/// Up to this, the innovations of an identified model show no more than a log somewhat louder than its calibration.
const CALIBRATED_MEAN_SQUARE: f64 = 4.0;
/// With an autocorrelation r, a better model would leave 1 − r² of the innovations' variance. They are clearly
/// correlated once they have this many times that, at r = 0.5. A prior that is off by a factor of 2, in
/// its drive and its time, leaves r under about 0.25 wherever their size agrees.
const CORRELATED_EXCESS: f64 = 4.0 / 3.0;

/// What an estimate found. It displays as the command's summary, and serializes as `--summary` writes it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Findings {
    /// The method that ran.
    pub method: Method,
    /// How many later samples a row uses; `None` for the whole log.
    pub lag: Option<usize>,
    /// The rows of the result.
    pub rows: usize,
    /// The priors and the noise.
    #[serde(flatten)]
    pub assumptions: Assumptions,
    /// The tests of the model against the log.
    pub tests: Tests,
    /// Each unknown input.
    pub inputs: Vec<QuantityFinding>,
    /// Each state.
    pub states: Vec<QuantityFinding>,
    /// All of this in words, and the warnings.
    #[serde(flatten)]
    pub summary: Summary,
    #[serde(skip)]
    out_of_range: Option<String>,
    #[serde(skip)]
    shows_misfit: bool,
    /// Whether the model is a structure whose modes are taken as exact.
    #[serde(skip)]
    has_exact_modes: bool,
    /// Whether earlier warnings name all that is empty in every row.
    #[serde(skip)]
    has_explained_gaps: bool,
}

/// The tests of the model against the log.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Tests {
    /// `None` where the method leaves no innovations.
    pub innovations: Option<Innovations>,
}

/// Whether the whitened innovations are independent and standard normal, as they are if the model is right.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Innovations {
    /// The verdict. Where the model was tested on held-out rows, it compares them with those.
    #[serde(serialize_with = "by_name")]
    pub agreement: Agreement,
    /// Their number.
    pub count: usize,
    /// It should be 1.
    pub mean_square: f64,
    /// The largest size of an output's autocorrelation at short lags, which should be 0.
    pub autocorrelation: Option<f64>,
    #[serde(skip)]
    pub(super) words: String,
}

/// How one state or unknown input came out. The scores need its true value in the log.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct QuantityFinding {
    /// Its name.
    pub name: String,
    /// The rows in which it is not estimable.
    pub empty_rows: usize,
    /// 100·(1 − ‖error‖ / ‖truth − its mean‖).
    pub fit: Option<f64>,
    /// The root mean square error.
    pub rmse: Option<f64>,
    /// The share of true values within two standard deviations, which should be 0.95.
    pub coverage: Option<f64>,
}

fn by_name<S: Serializer>(agreement: &Agreement, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(agreement.name())
}

impl Innovations {
    fn of(test: &InnovationTest) -> Option<Self> {
        Some(Self {
            agreement: test.agreement(),
            count: test.count(),
            mean_square: test.mean_square()?,
            autocorrelation: test.autocorrelation(),
            words: test.to_string(),
        })
    }

    /// Whether they are too large, or clearly correlated. An identified model has one allowance for both.
    fn show_misfit(&self, is_calibrated: bool) -> bool {
        let allowance = if is_calibrated { CALIBRATED_MEAN_SQUARE } else { 0.0 };
        let excess = |correlation: f64| (1.0 - correlation.powi(2)).recip();
        match self.agreement {
            Agreement::TooLarge => self.mean_square > allowance,
            Agreement::Correlated => {
                self.autocorrelation.is_some_and(|found| excess(found) > CORRELATED_EXCESS.max(allowance))
            }
            _ => false,
        }
    }
}

impl QuantityFinding {
    fn scores(&self) -> Option<String> {
        let parts = [
            self.fit.map(|fit| format!("fit {}", percent(fit))),
            Some(format!("rms error {}", number(self.rmse?, 3))),
            self.coverage.map(|share| format!("{} within two standard deviations", percent(100.0 * share))),
        ];
        Some(format!("{}: {}", self.name, parts.into_iter().flatten().collect::<Vec<_>>().join(", ")))
    }
}

impl Findings {
    #[expect(clippy::too_many_arguments, reason = "it gathers all that a run has")]
    pub(super) fn new(
        method: Method,
        lag: Option<usize>,
        assumptions: Assumptions,
        summary: Summary,
        tally: &Tally,
        model: &Model,
        undetermined: &[String],
        follows_loudness: bool,
    ) -> Self {
        let names = model.names();
        let each = names.estimated().zip(&tally.scores).zip(&tally.empty_rows);
        let mut states: Vec<_> = each
            .map(|((name, score), &empty_rows)| QuantityFinding {
                name: name.into(),
                empty_rows,
                fit: score.fit(),
                rmse: score.rmse(),
                coverage: score.coverage(),
            })
            .collect();
        let has_explained_gaps = states
            .iter()
            .all(|quantity| quantity.empty_rows < tally.rows || undetermined.contains(&quantity.name));
        let inputs = states.split_off(names.states().len());
        let mut innovations = Innovations::of(&tally.innovations);
        let shows_misfit = match (&mut innovations, model.held_out()) {
            (Some(test), Some(held_out)) => {
                let [outputs, _, unknown_inputs] = &tally.ranges;
                let loudness = outputs.loudness().or(unknown_inputs.loudness()).unwrap_or(1.0);
                judge(test, held_out, follows_loudness.then_some(loudness))
            }
            (test, _) => test.as_ref().is_some_and(|test| test.show_misfit(range::is_calibrated(model))),
        };
        let tests = Tests { innovations };
        let mut findings = Self {
            method,
            lag,
            rows: tally.rows,
            assumptions,
            tests,
            inputs,
            states,
            summary,
            out_of_range: range::warning(&tally.ranges),
            shows_misfit,
            has_exact_modes: model.geometry().is_some() && model.parameters().is_empty(),
            has_explained_gaps,
        };
        findings.summary.append(findings.conclusions());
        findings
    }

    /// The end of the summary: what the run itself showed, which a [`Monitor`](crate::Monitor) does not hear.
    pub fn conclusions(&self) -> Summary {
        let mut summary = Summary::default();
        let innovations = self.tests.innovations.as_ref();
        innovations.into_iter().for_each(|test| summary.note("innovations", &test.words));
        let states: Vec<String> = self.states.iter().filter_map(QuantityFinding::scores).collect();
        let inputs = self.inputs.iter().filter_map(QuantityFinding::scores);
        inputs.chain(states.iter().take(SCORED_STATES).cloned()).for_each(|line| summary.note("truth", line));
        if states.len() > SCORED_STATES {
            summary.note("truth", format!("and {} more states", states.len() - SCORED_STATES));
        }
        let with_gaps = self.inputs.iter().chain(&self.states).filter(|quantity| quantity.empty_rows > 0);
        let (always, sometimes): (Vec<_>, Vec<_>) =
            with_gaps.partition(|quantity| quantity.empty_rows == self.rows);
        let named =
            |quantities: &[&QuantityFinding]| cut_short(quantities.iter().map(|quantity| &quantity.name));
        if let Some(most) = sometimes.iter().map(|quantity| quantity.empty_rows).max() {
            let text = format!("not estimable in up to {most} of {} rows: {}", self.rows, named(&sometimes));
            summary.note("empty cells", text);
        }
        if !always.is_empty() && self.has_explained_gaps {
            summary.note("empty cells", format!("not estimable in any row: {}", named(&always)));
        } else if !always.is_empty() {
            let remedy = "`uie analyze` tells what can be recovered";
            let text = format!("this method cannot estimate {} in any row; {remedy}", named(&always));
            summary.warn(WarningKind::Observability, text);
        }
        summary.warn_of_each(WarningKind::Mismatch, &self.out_of_range);
        if self.shows_misfit {
            let noise = if self.method.uses(Flag::Prior) { "Q, R and the prior" } else { "Q and R" };
            let mut remedy = format!("check the columns, their units and offsets (--offset), {noise}");
            if self.has_exact_modes {
                remedy += "; if the modes may be a few percent off, add \"tolerance\": {\"frequencies\": 0.05} to the model";
            }
            summary.warn(WarningKind::Mismatch, format!("the log does not fit the model; {remedy}"));
        }
        summary
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.summary.fmt(f)
    }
}

/// A percentage to one decimal, unless a useless estimate makes it vast.
pub(crate) fn percent(value: f64) -> String {
    if value.abs() < 1e4 { format!("{value:.1}%") } else { format!("{}%", number(value, 3)) }
}
