//! What is kept of the estimates as they pass: the scores, and for a report the traces.

use uie_filters::{Agreement, InnovationTest, Score};
use uie_model::{Dimensions, Estimate, Names};
use uie_observability::words::{cut_short, number};

use crate::report::{PLOTTED, Size, Trace};
use crate::summary::Summary;

/// The most states that the summary scores.
const SCORED_STATES: usize = 6;
/// The rows of a close-up, which only a log several times as long gets.
pub(super) const CLOSE_UP: usize = 150;

/// The traces of one state or input.
#[derive(Clone)]
pub(super) struct Plot {
    pub(super) mean: Trace,
    pub(super) band: Trace,
    pub(super) truth: Trace,
}

impl Plot {
    fn new(size: Size) -> Self {
        Self { mean: Trace::new(size), band: Trace::new(size), truth: Trace::new(size) }
    }

    fn add(&mut self, time: f64, mean: f64, std: f64, truth: f64) {
        self.mean.push(time, mean);
        self.band.push_range(time, mean - 2.0 * std, mean + 2.0 * std);
        self.truth.push(time, truth);
    }
}

/// One entry of `[x, d]`.
#[derive(Default)]
pub(super) struct Quantity {
    pub(super) score: Score,
    /// The rows in which it is not estimable.
    pub(super) hidden: usize,
    pub(super) plot: Option<Plot>,
    pub(super) close_up: Option<Plot>,
}

pub(super) struct Tally {
    pub(super) rows: usize,
    states: usize,
    quantities: Vec<Quantity>,
    pub(super) innovations: InnovationTest,
    pub(super) innovation_traces: Vec<Trace>,
    close_up_start: usize,
}

impl Tally {
    pub(super) fn new(sizes: Dimensions, plots: bool) -> Self {
        let plot = |index, size| (plots && index < PLOTTED).then(|| Plot::new(size));
        let state = |index| Quantity { plot: plot(index, Size::Small), ..Quantity::default() };
        let input = |index| {
            let plot = plot(index, Size::Wide);
            Quantity { close_up: plot.clone(), plot, ..Quantity::default() }
        };
        Self {
            rows: 0,
            states: sizes.states,
            quantities: (0..sizes.states).map(state).chain((0..sizes.unknown_inputs).map(input)).collect(),
            innovations: InnovationTest::new(),
            innovation_traces: vec![
                Trace::new(Size::Small);
                if plots { sizes.outputs.min(PLOTTED) } else { 0 }
            ],
            close_up_start: CLOSE_UP,
        }
    }

    /// Puts the close-up in the middle of a log of this many rows.
    pub(super) fn expect(&mut self, rows: usize) {
        self.close_up_start = rows / 2;
    }

    /// Takes the next row, and the true `[x, d]` with NaN where that is not known.
    pub(super) fn add(&mut self, time: f64, estimate: &Estimate<'_>, truth: impl Iterator<Item = f64>) {
        let is_close = (self.close_up_start..self.close_up_start + CLOSE_UP).contains(&self.rows);
        self.rows += 1;
        for (index, (quantity, truth)) in self.quantities.iter_mut().zip(truth).enumerate() {
            let (mean, std) = (estimate.mean()[index], estimate.std().map(|std| std[index]));
            quantity.hidden += usize::from(mean.is_nan());
            quantity.score.add(truth, mean, std);
            for plot in quantity.plot.iter_mut().chain(quantity.close_up.iter_mut().filter(|_| is_close)) {
                plot.add(time, mean, std.unwrap_or(f64::NAN), truth);
            }
        }
        if let Some(innovations) = estimate.innovations() {
            self.innovations.add(innovations);
            self.innovation_traces
                .iter_mut()
                .zip(innovations)
                .for_each(|(trace, &value)| trace.push(time, value));
        }
    }

    pub(super) fn states<'a>(&'a self, names: &'a Names) -> impl Iterator<Item = (&'a String, &'a Quantity)> {
        names.states().iter().zip(&self.quantities)
    }

    pub(super) fn inputs<'a>(&'a self, names: &'a Names) -> impl Iterator<Item = (&'a String, &'a Quantity)> {
        names.unknown_inputs().iter().zip(&self.quantities[self.states..])
    }

    pub(super) fn summarize(&self, names: &Names, summary: &mut Summary) {
        if self.innovations.count() > 0 {
            summary.line("innovations", self.innovations.to_string());
        }
        let scored =
            |(name, quantity): (&String, &Quantity)| Some(format!("{name}: {}", describe(&quantity.score)?));
        self.inputs(names).filter_map(scored).for_each(|line| summary.line("truth", line));
        let states: Vec<String> = self.states(names).filter_map(scored).collect();
        states.iter().take(SCORED_STATES).for_each(|line| summary.line("truth", line));
        if states.len() > SCORED_STATES {
            summary.line("truth", format!("and {} more states", states.len() - SCORED_STATES));
        }
        let hidden_in = |rows: std::ops::RangeInclusive<usize>| {
            let all = self.inputs(names).chain(self.states(names));
            all.filter(|(_, quantity)| rows.contains(&quantity.hidden)).collect::<Vec<_>>()
        };
        let (sometimes, always) =
            (hidden_in(1..=self.rows.saturating_sub(1)), hidden_in(self.rows.max(1)..=self.rows));
        if let Some(most) = sometimes.iter().map(|(_, quantity)| quantity.hidden).max() {
            let text = format!("not estimable in up to {most} of {} rows: {}", self.rows, named(&sometimes));
            summary.line("empty cells", text);
        }
        if !always.is_empty() {
            summary.warn(format!(
                "this method cannot estimate {} in any row; `uie analyze` tells what can be recovered",
                named(&always)
            ));
        }
        if self.innovations.agreement() == Agreement::TooLarge {
            summary.warn("the log does not fit the model; check the columns, their units and offsets (--offset), Q, R and the prior");
        }
    }
}

fn named(quantities: &[(&String, &Quantity)]) -> String {
    cut_short(quantities.iter().map(|(name, _)| name))
}

/// A percentage to one decimal, unless a useless estimate makes it vast.
pub(super) fn percent(value: f64) -> String {
    if value.abs() < 1e4 { format!("{value:.1}%") } else { format!("{}%", number(value, 3)) }
}

fn describe(score: &Score) -> Option<String> {
    let parts = [
        score.fit().map(|fit| format!("fit {}", percent(fit))),
        Some(format!("rms error {}", number(score.rmse()?, 3))),
        score.coverage().map(|share| format!("{} within two standard deviations", percent(100.0 * share))),
    ];
    Some(parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
}
