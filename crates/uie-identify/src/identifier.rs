//! From logs to a model, step by step.

use std::ops::ControlFlow;

use serde::Serialize;
use uie_model::{DiscreteLti, Model, Remarks, Reporter};

use crate::baseline::with_baseline;
use crate::components::Components;
use crate::data::{Data, Layout};
use crate::error::{IdentifyError, Result};
use crate::evaluation::{Candidate, Evaluation};
use crate::feedback::has_feedback;
use crate::healthy::HealthyFit;
use crate::logs::{BadSample, Logs};
use crate::past::Past;
use crate::prior::{self, InputPrior};
use crate::realize::{Labels, realize};
use crate::select::{self, Feedthrough, Selection};
use crate::subspace::States;
use crate::validate::{Recovery, assess, recover};
use crate::values::Values;
use crate::{dead_time, excitation, horizon, offset};
use uie_learn::in_parallel;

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
    drops_outliers: bool,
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
    /// Whether the record is oversampled, and the fit kept to its useful band.
    pub oversampled: bool,
    /// The samples that cannot be right, by log, signal and row. They were taken as missing, unless they were to be kept.
    #[serde(skip)]
    pub bad_samples: Vec<BadSample>,
    /// For each unknown input, any levels or bounds that it kept to. The model assumes neither.
    pub values: Vec<Values>,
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
    /// For rows `dt` apart, and signals of these names. With no unknown input, the logs are a healthy record, and the
    /// model is one for a detector.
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
            drops_outliers: true,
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

    /// Fits to the [bad samples](Identified::bad_samples) too.
    #[must_use]
    pub fn keeping_outliers(self) -> Self {
        Self { drops_outliers: false, ..self }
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

    /// The layout of a row, if the settings are valid.
    fn layout(&self) -> Result<Layout> {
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
        Ok(Layout { unknown, inputs: unknown + self.known.len(), outputs })
    }

    /// Takes the bad samples and the dead time out of the `logs`, and returns their data.
    fn repair(&self, logs: &mut Logs<'_>) -> Result<Data> {
        logs.drop_sentinels();
        let mut data = logs.drop_spikes(logs.data()?)?;
        logs.dead_time = dead_time::find(&Components::new(&data)?.data)?;
        if logs.dead_time > 0 {
            // Only now is an input seen beside its response.
            data = logs.drop_spikes(logs.data()?)?;
        }
        logs.dropped.sort_by_key(|sample| (sample.log, sample.signal, sample.row));
        if self.drops_outliers || logs.dropped.is_empty() {
            return Ok(data);
        }
        logs.restore();
        logs.data()
    }

    /// One subspace fit at this order, from a past of `horizon` rows, with its prior and with nothing chosen or checked.
    pub fn subspace_fit(self, logs: &[&[f64]], order: usize, horizon: usize) -> Result<DiscreteLti> {
        let this = self.order(order);
        let names = this.names();
        let whole = Logs::new(logs, this.layout()?, &names)?.data()?;
        check(&whole, &names)?;
        let components = Components::new(&whole)?;
        let data = &components.data;
        let shortest = horizon::delay_line(data.layout, order);
        let past = Past { length: horizon.max(shortest.length), ..shortest };
        horizon::check_rows(data, &past)?;
        let states = States::new(&past.whole_moments(data, past.length, 1), &past, data.layout, order)?;
        let input_past = prior::past(data.layout, data.rows());
        let moments = input_past.whole_moments(data, input_past.length, 1);
        let prior = InputPrior::fit(&moments, &input_past, prior::likeliest_lags(&moments, &input_past)?)?;
        let labels = Labels { names: &names, dt: this.dt };
        realize(
            &components.expand(&states.plant(order, this.may_feed_through)?),
            Some(&prior),
            &whole,
            &labels,
        )
    }

    /// The model that recovers the input best on rows that its fit did not see. Time and memory are linear in the rows.
    pub fn fit(self, logs: &[&[f64]]) -> Result<Identified> {
        if self.unknown.is_empty() {
            let healthy = HealthyFit {
                dt: self.dt,
                known: &self.known,
                outputs: &self.outputs,
                order: self.order,
                may_feed_through: self.may_feed_through,
                keeps_outliers: !self.drops_outliers,
                reporter: &self.reporter,
            };
            return healthy.fit(logs);
        }
        self.begin("checking the logs")?;
        let names = self.names();
        let mut logs = Logs::new(logs, self.layout()?, &names)?;
        let data = self.repair(&mut logs)?;
        let mut remarks = check(&data, &names)?;

        self.begin("choosing the horizon")?;
        let components = Components::new(&data)?;
        let shortest = horizon::delay_line(components.data.layout, self.order.unwrap_or(1));
        horizon::check_rows(&components.data, &shortest)?;
        let past = horizon::choose(&components.data, &shortest)?;
        let in_band = horizon::for_useful_band(&components.data, &shortest)?;
        let orders = self.order.map_or_else(|| select::orders(data.layout.inputs), |order| vec![order]);
        let closed_loop = has_feedback(&components.data, &past)?;
        let feedthrough = match (self.may_feed_through && logs.dead_time == 0, closed_loop) {
            (false, _) => Feedthrough::Excluded,
            (true, true) => Feedthrough::Doubtful,
            (true, false) => Feedthrough::Possible,
        };

        self.begin("fitting the folds")?;
        let mut selection = Selection::new(&components.data, past, orders[orders.len() - 1])?;
        let mut announce = |candidate: &Candidate| {
            self.begin(&format!(
                "{} order {}",
                if candidate.refined { "refining" } else { "trying" },
                candidate.order
            ))
        };
        let chosen = selection.choose(&orders, in_band, feedthrough, &mut announce)?;

        self.begin("scaling the error bars")?;
        let labels = Labels { names: &names, dt: self.dt };
        let validated = |is_sparse: bool| {
            validate(&selection, &chosen, is_sparse, &components, &data, &labels, logs.dead_time)
        };
        let mut best = validated(false)?;
        if excitation::is_sparse(&data) {
            self.begin("trying a prior of impulses")?;
            let total = |recovery: &[Recovery]| recovery.iter().map(|input| input.fit).sum::<f64>();
            best =
                validated(true).ok().filter(|(_, recovery)| total(recovery) > total(&best.1)).unwrap_or(best);
        }
        let (model, recovery) = best;
        let states = model.dimensions().states;
        if self.order.is_some() && states < orders[0] {
            remarks.warn(format!("the logs show only {states} states, so the model has no more"));
        }
        remarks.warnings.extend(recovery.iter().filter_map(Recovery::warning));
        Ok(Identified {
            model,
            recovery,
            folds: selection.folds.len(),
            held_out_folds: selection.folds.iter().filter(|fold| fold.is_held_out).count(),
            orders: selection.order_fits().map(|(order, fit)| OrderTrial { order, fit }).collect(),
            horizon: selection.past.memory(),
            refined: chosen.candidate.refined,
            closed_loop,
            oversampled: selection.past.noise > 0.0,
            values: (0..data.layout.unknown).map(|input| Values::of(logs.values(input))).collect(),
            bad_samples: logs.dropped,
            warnings: remarks.warnings,
        })
    }
}

/// Fails where the `data` cannot be identified from, and otherwise returns what to warn of.
fn check(data: &Data, names: &[String]) -> Result<Remarks> {
    let mut remarks = excitation::check(data, names)?;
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
    Ok(remarks)
}

/// The model of all the rows with its error bars, and how those of the folds recover the inputs.
fn validate(
    selection: &Selection<'_>,
    chosen: &Evaluation,
    is_sparse: bool,
    components: &Components,
    data: &Data,
    labels: &Labels<'_>,
    dead_time: usize,
) -> Result<(DiscreteLti, Vec<Recovery>)> {
    let model = |k: usize| {
        let (plant, prior) = selection.fit_of(chosen, k)?;
        realize(&components.expand(&plant), (!is_sparse).then_some(&prior), data, labels)
    };
    let folds = in_parallel(selection.folds.len(), |k| recover(&model(k)?, data, &selection.folds[k]))?;
    let (recovery, mut held_out) =
        assess(&folds, data, labels.names, dead_time).ok_or(IdentifyError::NoModel)?;
    held_out.optimistic = selection.folds.iter().any(|fold| !fold.is_held_out);
    if !is_sparse {
        let (plant, prior) = selection.fit_of(chosen, selection.folds.len())?;
        let offsets = offset::deviations(&plant, &prior, data.rows())?;
        for (band, (offset, unit)) in held_out.bands.iter_mut().zip(offsets.iter().zip(&data.deviations)) {
            band.offset = offset * unit;
        }
    }
    let scales: Vec<f64> = recovery.iter().map(|input| input.error_scale).collect();
    let whole = with_baseline(model(selection.folds.len())?, data, &selection.folds, model)?.to_builder();
    Ok((whole.error_scale(scales).held_out(held_out).dead_time(dead_time).discrete()?, recovery))
}
