//! What an estimate owes to its prior alone.

use std::f64::consts::TAU;
use std::fmt;

use serde::Serialize;
use uie_linalg::c64;
use uie_model::{DiscreteModel, Names, Record, System};

use crate::motion::{Motions, Recovery};
use crate::reduction::Reduction;

use crate::units::Plant;
use crate::varying::{self, Blindness};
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

    /// `None` where no entry of `[x, d]` is `affected`. `message` is given their names.
    fn new(
        recovery: Recovery,
        names: &Names,
        affected: impl Fn(usize) -> bool,
        message: impl FnOnce(&str) -> String,
    ) -> Option<Self> {
        let pick = |names: &[String], first: usize| -> Vec<String> {
            names.iter().zip(first..).filter(|&(_, k)| affected(k)).map(|(name, _)| name.clone()).collect()
        };
        let (states, inputs) = (pick(names.states(), 0), pick(names.unknown_inputs(), names.states().len()));
        let label = |kind: &str, count: usize| format!("{kind}{}", if count > 1 { "s" } else { "" });
        // Every input is named, however many there are.
        let lists =
            [("input", inputs.len(), inputs.join(", ")), ("state", states.len(), words::cut_short(&states))];
        let parts: Vec<String> = (lists.into_iter().filter(|list| list.1 > 0))
            .map(|(kind, count, list)| format!("{} {list}", label(kind, count)))
            .collect();
        (!parts.is_empty()).then(|| Self { recovery, message: message(&parts.join(" and ")), inputs, states })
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
        System::Invariant(lti) => Plant::from(lti.stage()).with_outputs(&measured, |plant| {
            let reduction = Reduction::new(plant, true, true)?;
            Ok(of_invariant(
                &reduction,
                &Motions::new(plant, &reduction, true)?,
                model.names(),
                Some(model.dt()),
            ))
        }),
        System::Varying(_) => {
            let rows = record.map(Record::rows).or(model.steps()).unwrap_or(DEFAULT_HORIZON);
            Ok(of_varying(&varying::blindness_over(&model, rows, &measured)?, model.names()))
        }
    }
}

/// `dt` is `None` in continuous time.
pub(crate) fn of_invariant(
    reduction: &Reduction,
    motions: &Motions,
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
        format!(
            "the data do not determine {who}: the model is not left invertible, since {verdict}. {PRIOR_ONLY}"
        )
    });

    let letter = if dt.is_some() { 'z' } else { 's' };
    let of_kind = |stability: Stability| {
        let mut zeros: Vec<_> = reduction.zeros.iter().zip(&motions.involved).collect();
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
             {parts}. That part comes from the prior and the assumed start, and its error never decays"
        )
    });
    let (_, places, affected) = of_kind(Stability::Unstable);
    let unstable = Warning::new(Recovery::Unstable, names, affected, |who| {
        format!("an unstable zero ({letter} = {places}) hides a growing part of {who}. {LATER_SAMPLES}")
    });
    [hidden, partial, unstable].into_iter().flatten().collect()
}

const PRIOR_ONLY: &str = "An estimate of what is hidden comes from the prior, and is no measurement";
const LATER_SAMPLES: &str = "Only later samples bound that part, so with a short lag, and in the last rows of a log, it comes from the prior";

/// What a zero on the boundary hides.
fn hidden_part(zero: c64, dt: Option<f64>) -> String {
    let steady = if dt.is_some() { zero.re > 0.0 } else { true };
    match (zero.im == 0.0, steady) {
        (true, true) => "the constant part".into(),
        (true, false) => "the part that changes sign at each sample".into(),
        (false, _) => {
            format!("the part at {} Hz", words::number(dt.map_or(zero.im, |dt| zero.arg() / dt) / TAU, 4))
        }
    }
}

pub(crate) fn of_varying(found: &[Blindness], names: &Names) -> Vec<Warning> {
    let warning = |recovery: Recovery| {
        Warning::new(
            recovery,
            names,
            |k| found[k].recovery == recovery,
            |who| {
                let rows = found.iter().filter(|found| found.recovery == recovery).map(|found| &found.rows);
                let (first, last) =
                    rows.fold((usize::MAX, 0), |(a, b), rows| (a.min(rows.start + 1), b.max(rows.end)));
                match recovery {
                    Recovery::Hidden => format!(
                        "the data do not determine {who} in some or all of rows {first} to {last}: a burst of \
                         unknown input there leaves no trace in any output. {PRIOR_ONLY}"
                    ),
                    Recovery::Partial => format!(
                        "the data determine {who} only in part: a motion that lasts through all {last} rows examined \
                         leaves every output at zero. That part comes from the prior and the assumed start"
                    ),
                    _ => format!("the outputs hide a growing part of {who}. {LATER_SAMPLES}"),
                }
            },
        )
    };
    [Recovery::Hidden, Recovery::Partial, Recovery::Unstable].into_iter().filter_map(warning).collect()
}
