//! What an estimate owes to its prior alone.

use std::f64::consts::TAU;
use std::fmt;

use serde::Serialize;
use uie_linalg::c64;
use uie_model::{DiscreteModel, Names, Record, Remark, System};

use crate::nulling::{NullingModes, Recovery};
use crate::quadruple::Quadruple;
use crate::reduction::Reduction;
use crate::varying::{self, Ambiguity};
use crate::zero::{Stability, Zero};
use crate::{AnalysisError, words};

/// The steps of a model without an end that are examined when there is no log.
pub(crate) const DEFAULT_HORIZON: usize = 200;

/// Some states or unknown inputs that the outputs do not fix. It is displayed as a few plain sentences.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Warning {
    recovery: Recovery,
    inputs: Vec<String>,
    states: Vec<String>,
    message: String,
    #[serde(skip)]
    without_prior: String,
}

impl Warning {
    /// [`Hidden`](Recovery::Hidden), [`Partial`](Recovery::Partial) or [`Unstable`](Recovery::Unstable).
    pub fn recovery(&self) -> Recovery {
        self.recovery
    }

    /// The names of the unknown inputs that it is about.
    pub fn inputs(&self) -> &[String] {
        &self.inputs
    }

    /// The names of the states that it is about.
    pub fn states(&self) -> &[String] {
        &self.states
    }

    /// The same finding, worded for a method that has no prior on the input.
    pub fn without_prior(&self) -> String {
        self.without_prior.clone()
    }

    /// As an estimate by a method with or without a prior passes it on.
    #[doc(hidden)]
    pub fn remark(&self, has_prior: bool) -> Remark {
        Remark::warning(if has_prior { &self.message } else { &self.without_prior })
    }

    /// `None` where no entry of `[x, d]` is `affected`. `finding` is given their names.
    fn new(
        recovery: Recovery,
        names: &Names,
        affected: impl Fn(usize) -> bool,
        finding: impl FnOnce(&str) -> String,
    ) -> Option<Self> {
        let pick = |names: &[String], first: usize| -> Vec<String> {
            names.iter().zip(first..).filter(|&(_, k)| affected(k)).map(|(name, _)| name.clone()).collect()
        };
        let (states, inputs) = (pick(names.states(), 0), pick(names.unknown_inputs(), names.states().len()));
        let part = |kind: &str, count: usize, list: String| {
            (count > 0).then(|| format!("{kind}{} {list}", if count > 1 { "s" } else { "" }))
        };
        // Every input is named, however many there are.
        let of_inputs = part("input", inputs.len(), inputs.join(", "));
        let parts = of_inputs.into_iter().chain(part("state", states.len(), words::cut_short(&states)));
        let finding = finding(&parts.reduce(|inputs, states| format!("{inputs} and {states}"))?);
        let [message, without_prior] = consequences(recovery).map(|then| format!("{finding}. {then}"));
        Some(Self { recovery, inputs, states, message, without_prior })
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// The states and unknown inputs that only a prior determines, wholly or in part; the gravest first.
///
/// With a `record`, a sensor that has no sample in it does not count, and a time-varying model is examined over
/// its rows. Costs O(n³), or that much a row for a time-varying model.
///
/// ```
/// use uie_observability::{Recovery, uie_model::examples, warnings};
///
/// let found = warnings(examples::van_der_pol(), None)?;
/// assert_eq!((found[0].recovery(), found[0].inputs()), (Recovery::Partial, &["d1".to_owned()][..]));
/// assert!(found[0].to_string().contains("constant part"));
/// # Ok::<(), uie_observability::AnalysisError>(())
/// ```
pub fn warnings(
    model: impl Into<DiscreteModel>,
    record: Option<&Record>,
) -> Result<Vec<Warning>, AnalysisError> {
    let model = model.into();
    let sizes = model.dimensions();
    if let Some(record) = record {
        record.check(sizes).map_err(|error| AnalysisError::Argument(error.to_string()))?;
    }
    let sampled = |&i: &usize| record.is_none_or(|log| (0..log.rows()).any(|k| !log.outputs(k)[i].is_nan()));
    let measured: Vec<usize> = (0..sizes.outputs).filter(sampled).collect();
    match &model {
        System::Invariant(lti) => Quadruple::from(lti.stage()).with_outputs(&measured, |plant| {
            let reduction = Reduction::new(plant, true, true)?;
            let nulling = NullingModes::new(plant, &reduction, true)?;
            Ok(of_invariant(&reduction, &nulling, model.names(), Some(model.dt())))
        }),
        System::Varying(_) => {
            let rows = record.map(Record::rows).or(model.steps()).unwrap_or(DEFAULT_HORIZON);
            Ok(of_varying(&varying::ambiguities_over(&model, rows, &measured)?, model.names()))
        }
    }
}

/// `dt` is `None` in continuous time.
pub(crate) fn of_invariant(
    reduction: &Reduction,
    nulling: &NullingModes,
    names: &Names,
    dt: Option<f64>,
) -> Vec<Warning> {
    let (rank, q) = (reduction.end().rank, names.unknown_inputs().len());
    let free = |k: usize| reduction.probes[k].free;
    let hidden = Warning::new(Recovery::Hidden, names, free, |who| {
        let verdict = match rank {
            0 => "no unknown input reaches the outputs".into(),
            _ => {
                format!("the outputs show only {rank} of {q} independent combinations of the unknown inputs")
            }
        };
        format!("the data do not determine {who}: the model is not left invertible, since {verdict}")
    });

    let letter = if dt.is_some() { 'z' } else { 's' };
    let of_kind = |stability: Stability| {
        let mut zeros: Vec<_> = reduction.zeros.iter().zip(&nulling.involved).collect();
        zeros.retain(|(zero, involved)| {
            zero.stability() == stability
                && zero.value().im >= 0.0
                && (0..involved.len()).any(|k| involved[k] && !free(k))
        });
        zeros.dedup_by_key(|(zero, _)| zero.value());
        let places = words::cut_short(zeros.iter().map(|(zero, _)| words::pair(zero.value())));
        let (zeros, involved): (Vec<&Zero>, Vec<_>) = zeros.into_iter().unzip();
        (zeros, places, move |k: usize| !free(k) && involved.iter().any(|involved: &&Vec<bool>| involved[k]))
    };
    let (zeros, places, affected) = of_kind(Stability::Marginal);
    let partial = Warning::new(Recovery::Partial, names, affected, |who| {
        let parts = words::cut_short(zeros.iter().map(|zero| hidden_part(zero.value(), dt)));
        format!(
            "the data determine {who} only in part: a zero on the stability boundary ({letter} = {places}) hides \
             {parts}"
        )
    });
    let (_, places, affected) = of_kind(Stability::Unstable);
    let unstable = Warning::new(Recovery::Unstable, names, affected, |who| {
        format!("an unstable zero ({letter} = {places}) hides a growing part of {who}")
    });
    [hidden, partial, unstable].into_iter().flatten().collect()
}

/// What follows for a method with a prior, and for one without.
fn consequences(recovery: Recovery) -> [&'static str; 2] {
    match recovery {
        Recovery::Hidden => [
            "An estimate of what is hidden comes from the prior, and is no measurement",
            "What is hidden cannot be estimated, and a number that is given for it is no measurement",
        ],
        Recovery::Partial => [
            "That part comes from the prior and the assumed start, and its error never decays",
            "That part comes from the assumed start, and its error never decays",
        ],
        Recovery::Unstable | Recovery::Asymptotic | Recovery::Exact => [
            "Only later samples bound that part, so with a short lag, and in the last rows of a log, it comes from the prior",
            "Only later samples bound that part, so with a short lag it rests on what the method assumes of the input",
        ],
    }
}

/// What a zero on the boundary hides.
fn hidden_part(zero: c64, dt: Option<f64>) -> String {
    if zero.im != 0.0 {
        let radians = dt.map_or(zero.im, |dt| zero.arg() / dt);
        format!("the part at {} Hz", words::number(radians / TAU, 4))
    } else if dt.is_none() || zero.re > 0.0 {
        "the constant part".into()
    } else {
        "the part that changes sign at each sample".into()
    }
}

pub(crate) fn of_varying(found: &[Ambiguity], names: &Names) -> Vec<Warning> {
    let warning = |recovery: Recovery| {
        let rows = found.iter().filter(|found| found.recovery == recovery).map(|found| &found.rows);
        let first = rows.clone().map(|rows| rows.start + 1).min()?;
        let last = rows.map(|rows| rows.end).max()?;
        let finding = |who: &str| match recovery {
            Recovery::Hidden => format!(
                "the data do not determine {who} in some or all of rows {first} to {last}: a burst of \
                 unknown input there leaves no trace in any output"
            ),
            Recovery::Partial => format!(
                "the data determine {who} only in part: a motion that lasts through all {last} rows examined \
                 leaves every output at zero"
            ),
            _ => format!("the outputs hide a growing part of {who}"),
        };
        Warning::new(recovery, names, |k| found[k].recovery == recovery, finding)
    };
    [Recovery::Hidden, Recovery::Partial, Recovery::Unstable].into_iter().filter_map(warning).collect()
}
