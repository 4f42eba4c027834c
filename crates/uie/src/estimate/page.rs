//! The report of an estimate.

use uie_filters::Agreement;
use uie_model::Model;

use super::Findings;
use super::findings::percent;
use super::traces::{CLOSE_UP, Traces};
use crate::report::{Chart, Ink, PLOTTED, Page, Size, Tone, plotted};

/// Below these, an estimate that is scored against the truth deserves a second look, or is no better than a
/// constant. Two standard deviations should cover 95%.
pub(crate) const FAIR_FIT: f64 = 50.0;
const FAIR_COVERAGE: f64 = 0.85;

pub(super) fn page(
    title: &str,
    model: &Model,
    findings: &Findings,
    traces: &Traces,
    outputs: Vec<Chart>,
    accuracy: &[String],
) -> Page {
    let names = model.names();
    let tone = findings.judgements().iter().map(|&(tone, _)| tone).max().unwrap_or(Tone::Good);
    let mut page = Page::new("estimate", title, tone, &findings.verdict());
    page.warnings(&findings.summary);

    if !names.unknown_inputs().is_empty() {
        page.heading(&plotted("Unknown inputs", names.unknown_inputs().len()));
        let inputs = names.unknown_inputs().iter().zip(&traces.inputs).zip(&traces.close_ups);
        page.charts(inputs.flat_map(|((name, plot), close_up)| {
            // A signal that swings too fast to follow in the whole log is shown over a few rows too.
            let is_crowded = findings.rows >= 3 * CLOSE_UP && plot.mean.is_rough();
            let events = findings.assumptions.events_of(name).map(|event| (event.start, event.end));
            [plot.chart(name, events.collect())]
                .into_iter()
                .chain(is_crowded.then(|| close_up.chart(&format!("{name}, close up"), Vec::new())))
        }));
    }
    if !accuracy.is_empty() {
        page.heading("How well the sensors measure each input");
        page.list(accuracy);
    }
    if !outputs.is_empty() {
        page.heading("Outputs");
        page.charts(outputs);
    }
    page.heading(&plotted("States", names.states().len()));
    page.charts(names.states().iter().zip(&traces.states).map(|(name, plot)| plot.chart(name, Vec::new())));
    if findings.tests.innovations.is_some() {
        page.heading(&plotted("Innovations", names.outputs().len()));
        page.paragraph(
            "Each sample's surprise, in standard deviations. If the model is right they show no pattern, \
             and 95% lie between the dashed lines. A long log is drawn by its extremes.",
        );
        page.charts(names.outputs().iter().zip(&traces.innovations).map(|(name, trace)| {
            Chart::new(name, Size::Small, "t")
                .line("", Ink::Series(2), trace.clone())
                .level("", 2.0)
                .level("", -2.0)
        }));
    }
    page.poles_and_zeros(model);
    page.summary(&findings.summary);
    page
}

impl Findings {
    /// How the run went, in a few sentences. The report opens with them.
    pub fn verdict(&self) -> String {
        self.verdict_sentences().join(" ")
    }

    #[doc(hidden)]
    pub fn verdict_sentences(&self) -> Vec<String> {
        self.judgements().into_iter().map(|(_, sentence)| sentence).collect()
    }

    fn judgements(&self) -> Vec<(Tone, String)> {
        let mut judgements = Vec::new();
        let fits: Vec<_> = self.inputs.iter().filter_map(|input| Some((&input.name, input.fit?))).collect();
        if let Some(worst) = fits.iter().map(|(_, fit)| *fit).reduce(f64::min) {
            let each = fits.iter().take(PLOTTED).map(|(name, fit)| format!("{} for {name}", percent(*fit)));
            let tone = match worst {
                FAIR_FIT.. => Tone::Good,
                0.0.. => Tone::Caution,
                _ => Tone::Bad,
            };
            let list = each.collect::<Vec<_>>().join(", ");
            judgements.push((tone, format!("The fit to the true input is {list}.")));
        }
        if let Some(least) = self.inputs.iter().filter_map(|input| input.coverage).reduce(f64::min) {
            let (tone, qualifier) = match least {
                FAIR_COVERAGE.. if self.inputs.len() > 1 => (Tone::Good, "at least "),
                FAIR_COVERAGE.. => (Tone::Good, ""),
                _ => (Tone::Caution, "as little as "),
            };
            let share = percent(100.0 * least);
            judgements.push((tone, format!("The error band holds {qualifier}{share} of the true samples.")));
        }
        if !self.inputs.is_empty() && self.inputs.iter().all(|input| input.empty_rows == self.rows) {
            judgements.push((Tone::Bad, "This method gives no estimate of the input.".into()));
        }
        judgements.push(match &self.tests.innovations {
            Some(test) => {
                let tone = match test.agreement {
                    Agreement::Agree => Tone::Good,
                    Agreement::TooLarge => Tone::Bad,
                    _ => Tone::Caution,
                };
                (tone, format!("The innovations {}.", test.words))
            }
            None => (
                Tone::Caution,
                "The run leaves no innovations, so the model is not tested against the log.".into(),
            ),
        });
        if !self.summary.warnings.is_empty() {
            judgements.push((Tone::Caution, "See the warnings below.".into()));
        }
        judgements
    }
}
