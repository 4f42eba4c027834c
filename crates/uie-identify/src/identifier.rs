//! From logs to a model, step by step.

use std::ops::ControlFlow;

use serde::Serialize;
use uie_model::{DiscreteLti, Model, Remarks, Reporter};

use crate::components::Components;
use crate::data::{Data, Layout};
use crate::error::{IdentifyError, Result};
use crate::evaluation::{Candidate, Evaluation};
use crate::parallel::in_parallel;
use crate::past::Past;
use crate::prior::{self, InputPrior};
use crate::realize::{Labels, realize};
use crate::select::{ORDERS, Selection};
use crate::subspace::States;
use crate::validate::{Recovered, Recovery, recover};
use crate::{excitation, horizon, impute};

/// The highest order that can be asked for.
pub const MAX_ORDER: usize = 200;
/// Past this share of missing samples, the filled ones shape the model.
const MANY_MISSING: f64 = 0.25;

/// Identifies a model from logs in which the unknown input was measured.
///
/// A log is its rows end to end, evenly spaced and in any units. A row is the unknown inputs, the known inputs and
/// then the outputs, with NaN for a missing sample.
pub struct Identifier<'a> {
    dt: f64,
    unknown: Vec<String>,
    known: Vec<String>,
    outputs: Vec<String>,
    order: Option<usize>,
    may_feed_through: bool,
    reporter: Reporter<'a>,
}

/// A model, and the evidence for it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Identified {
    /// The plant and its noise, with the operating point, the input's prior and the scale of its error bars.
    #[serde(skip)]
    pub model: DiscreteLti,
    /// How each unknown input is recovered.
    pub recovery: Vec<Recovery>,
    /// The stretches of rows that were scored.
    pub folds: usize,
    /// Those of them that the fit did not see. One that holds nearly all the excitation cannot be left out.
    pub held_out_folds: usize,
    /// Each order that was tried, before any refinement.
    pub orders: Vec<OrderTrial>,
    /// How far back the subspace start looked, in rows.
    pub horizon: usize,
    /// Whether the prediction-error method refined it.
    pub refined: bool,
    /// Whether the outputs act back on the unknown inputs, as through a controller.
    pub closed_loop: bool,
    /// Why the model may not hold on another log.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// How a subspace model of one order recovers the inputs.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct OrderTrial {
    /// The number of states.
    pub order: usize,
    /// The fit in the folds, as a mean over the inputs.
    pub fit: f64,
}

fn strings(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

impl<'a> Identifier<'a> {
    /// For rows `dt` apart, and signals of these names.
    pub fn new(
        dt: f64,
        unknown_inputs: impl IntoIterator<Item = impl Into<String>>,
        outputs: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        Self {
            dt,
            unknown: strings(unknown_inputs),
            known: Vec::new(),
            outputs: strings(outputs),
            order: None,
            may_feed_through: true,
            reporter: Reporter::default(),
        }
    }

    /// Names the inputs that later logs will have too.
    #[must_use]
    pub fn known_inputs(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { known: strings(names), ..self }
    }

    /// Sets the number of states, in place of the one that recovers the input best.
    #[must_use]
    pub fn order(self, states: usize) -> Self {
        Self { order: Some(states), ..self }
    }

    /// Says that no input reaches an output in the same sample. No log can tell that from feedback with no delay.
    #[must_use]
    pub fn without_feedthrough(self) -> Self {
        Self { may_feed_through: false, ..self }
    }

    /// Calls `progress` with a few words on each step as it begins. `Break` ends the fit with an error.
    #[must_use]
    pub fn on_progress(self, mut progress: impl FnMut(&str) -> ControlFlow<()> + 'a) -> Self {
        self.reporter(Reporter::new(move |report| progress(report.stage)))
    }

    #[doc(hidden)]
    #[must_use]
    pub fn reporter(self, reporter: Reporter<'a>) -> Self {
        Self { reporter, ..self }
    }

    fn begin(&self, step: &str) -> Result<()> {
        self.reporter.begin(step).map_err(|_| IdentifyError::Cancelled)
    }

    fn names(&self) -> Vec<String> {
        [&self.unknown[..], &self.known, &self.outputs].concat()
    }

    /// The data, and what to warn of in them.
    fn prepare(&self, logs: &[&[f64]]) -> Result<(Data, Remarks)> {
        let (unknown, outputs) = (self.unknown.len(), self.outputs.len());
        if unknown == 0 || outputs == 0 {
            return Err(IdentifyError::Setting("name at least one unknown input and one output".into()));
        }
        if let Some(order) = self.order.filter(|order| !(1..=MAX_ORDER).contains(order)) {
            return Err(IdentifyError::Setting(format!(
                "the order is {order}, but must be from 1 to {MAX_ORDER}"
            )));
        }
        // The names and the interval are checked before any long work.
        let zeros = uie_linalg::Matrix::zeros;
        let shell = Model::builder().dt(self.dt).states(["state1"]).a(zeros(1, 1)).g(zeros(1, unknown));
        let shell = shell.b(zeros(1, self.known.len())).c(zeros(outputs, 1));
        shell.unknown_inputs(&self.unknown).inputs(&self.known).outputs(&self.outputs).discrete()?;

        let names = self.names();
        let mut data =
            Data::new(logs, Layout { unknown, inputs: unknown + self.known.len(), outputs }, &names)?;

        let mut remarks = excitation::check(&data, &names)?;
        for (signal, name) in names.iter().enumerate() {
            let missing = data.row_numbers().filter(|&k| data.measured(k, signal).is_nan()).count();
            if missing as f64 > MANY_MISSING * data.rows() as f64 {
                let share = 100 * missing / data.rows();
                remarks.warn(format!(
                    "{share}% of the samples of {name} are missing and were filled in, which may bias the model; \
                     give a log at the rate of its slowest column"
                ));
            }
        }
        impute::fill(&mut data)?;
        Ok((data, remarks))
    }

    /// One subspace fit at this order, from a past of `horizon` rows, with its prior and with nothing chosen or checked.
    pub fn subspace_fit(self, logs: &[&[f64]], order: usize, horizon: usize) -> Result<DiscreteLti> {
        let this = self.order(order);
        let (whole, _) = this.prepare(logs)?;
        let components = Components::new(&whole)?;
        let data = &components.data;
        let shortest = horizon::delay_line(data.layout, order);
        let past = Past { length: horizon.max(shortest.length), ..shortest };
        horizon::check_rows(data, &past)?;
        let states = States::new(&past.whole_moments(data, past.length, 1), &past, data.layout, order)?;
        let input_past = prior::past(data.layout, data.rows());
        let moments = input_past.whole_moments(data, input_past.length, 1);
        let prior = InputPrior::fit(&moments, &input_past, prior::likeliest_lags(&moments, &input_past)?)?;
        let labels = Labels { names: &this.names(), dt: this.dt };
        realize(
            &components.expand(&states.plant(order, this.may_feed_through)?),
            Some(&prior),
            &whole,
            &labels,
        )
    }

    /// The model that recovers the input best on rows that its fit did not see. Time and memory are linear in the rows.
    pub fn fit(self, logs: &[&[f64]]) -> Result<Identified> {
        self.begin("choosing the horizon")?;
        let (data, mut remarks) = self.prepare(logs)?;
        let components = Components::new(&data)?;
        let shortest = horizon::delay_line(components.data.layout, self.order.unwrap_or(1));
        horizon::check_rows(&components.data, &shortest)?;
        let past = horizon::choose(&components.data, &shortest)?;
        let orders = self.order.map_or(ORDERS.to_vec(), |order| vec![order]);
        let names = self.names();
        let labels = Labels { names: &names, dt: self.dt };
        let (may_feed_through, is_order_given) = (self.may_feed_through, self.order.is_some());

        self.begin("fitting the folds")?;
        let mut selection = Selection::new(&components.data, &past, orders[orders.len() - 1])?;
        let mut announce = |candidate: &Candidate| {
            self.begin(&format!(
                "{} order {}",
                if candidate.refined { "refining" } else { "trying" },
                candidate.order
            ))
        };
        let chosen = selection.choose(&orders, may_feed_through, &mut announce)?;

        self.begin("scaling the error bars")?;
        let mut best = validate(&selection, &chosen, false, &components, &data, &labels)?;
        if excitation::is_sparse(&data) {
            self.begin("trying a prior of impulses")?;
            let total = |recovery: &[Recovery]| recovery.iter().map(|input| input.fit).sum::<f64>();
            let sparse = validate(&selection, &chosen, true, &components, &data, &labels).ok();
            best = sparse.filter(|(_, recovery)| total(recovery) > total(&best.1)).unwrap_or(best);
        }
        let (model, recovery) = best;
        let scales: Vec<f64> = recovery.iter().map(|input| input.error_scale).collect();
        let states = model.dimensions().states;
        if is_order_given && states < orders[0] {
            remarks.warn(format!("the logs show only {states} states, so the model has no more"));
        }
        remarks.warnings.extend(recovery.iter().filter(|input| input.is_useless).map(|input| {
            format!(
                "the input {} is recovered hardly better than by a constant on rows that the fit did not see; \
                 record with a larger or richer input, or add a sensor nearer to it",
                input.input
            )
        }));
        Ok(Identified {
            model: model.to_builder().error_scale(scales).discrete()?,
            recovery,
            folds: selection.folds.len(),
            held_out_folds: selection.folds.iter().filter(|fold| fold.is_held_out).count(),
            orders: selection.order_fits().map(|(order, fit)| OrderTrial { order, fit }).collect(),
            horizon: past.memory(),
            refined: chosen.candidate.refined,
            closed_loop: selection.has_feedback,
            warnings: remarks.warnings,
        })
    }
}

/// The model of all the rows, and how those of the folds recover the inputs.
fn validate(
    selection: &Selection<'_>,
    chosen: &Evaluation,
    is_sparse: bool,
    components: &Components,
    data: &Data,
    labels: &Labels<'_>,
) -> Result<(DiscreteLti, Vec<Recovery>)> {
    let model = |k: usize| {
        let (plant, prior) = selection.fit_of(chosen, k)?;
        realize(&components.expand(&plant), (!is_sparse).then_some(&prior), data, labels)
    };
    let folds = in_parallel(selection.folds.len(), |k| recover(&model(k)?, data, &selection.folds[k]))?;
    let recovery = labels.names.iter().take(data.layout.unknown).enumerate().map(|(input, name)| {
        let folds: Vec<&[Recovered]> = folds.iter().map(|fold| &fold[input][..]).collect();
        Recovery::new(name, &folds, data.means[input]).ok_or(IdentifyError::NoModel)
    });
    Ok((model(selection.folds.len())?, recovery.collect::<Result<_>>()?))
}
