//! What there is to say of a model of a healthy record.

use super::Identification;
use crate::Summary;
use crate::detect::supported_rate;
use crate::estimate::percent;
use crate::report::{Cell, Page, Tone};

impl Identification {
    /// Whether no unknown input was named.
    pub(super) fn is_of_healthy_record(&self) -> bool {
        self.found.model.dimensions().unknown_inputs == 0
    }

    fn healthy_verdict(&self) -> String {
        let states = self.found.model.dimensions().states;
        let chosen = self.found.orders.iter().find(|trial| trial.order == states);
        format!(
            "{states} states predict each output from a past of {} rows, with a fit of {} on held-out rows",
            self.found.horizon,
            percent(chosen.map_or(f64::NAN, |trial| trial.fit))
        )
    }

    pub(super) fn healthy_conclusions(&self) -> Summary {
        let mut summary = Summary::default();
        summary.note("model", "of a healthy record, for uie detect, since no --unknown is given");
        summary.note("model", self.healthy_verdict());
        if let Some(baseline) = self.found.model.baseline() {
            summary.note("thresholds", supported_rate(baseline.rows()));
        }
        summary
    }

    pub(super) fn healthy_report(&self) -> String {
        let tone = if self.summary.warnings.is_empty() { Tone::Good } else { Tone::Caution };
        let mut page = Page::new("identify", &self.title, tone, &(self.healthy_verdict() + "."));
        page.warnings(&self.summary);
        page.heading("Orders tried");
        page.paragraph(
            "The fit of the prediction one row ahead, as a mean over the outputs. The order under which the held-out \
             rows are likeliest is taken. A signal that is mostly noise has a low fit, and is watched all the same.",
        );
        let trial = |trial: &uie_identify::OrderTrial| {
            vec![trial.order.to_string().into(), Cell::Bar(trial.fit / 100.0, percent(trial.fit))]
        };
        page.table(&["States", "Fit"], self.found.orders.iter().map(trial));
        page.summary(&self.summary);
        page.html()
    }
}
