//! The report of `uie estimate`.

use uie_filters::Agreement;

use super::Job;
use super::tally::{CLOSE_UP, Plot, Quantity, percent};
use crate::report::{Chart, Ink, PLOTTED, Page, Size, Tone, plotted};

/// Below these, an estimate that is scored against the truth deserves a second look, or is no better than a
/// constant. Two standard deviations should cover 95%.
const FAIR_FIT: f64 = 50.0;
const FAIR_COVERAGE: f64 = 0.85;

impl Job<'_> {
    /// The report, after [`summarize`](Self::summarize).
    pub(crate) fn page(&self, model_file: &str, log_file: &str) -> Page {
        let (names, tally) = (self.model.names(), &self.tally);
        let (tone, verdict) = self.verdict();
        let subject = format!("{} · {log_file}", self.model.name().unwrap_or(model_file));
        let mut page = Page::new("estimate", &subject, tone, &verdict);
        page.warnings(&self.summary.warnings);

        if !names.unknown_inputs().is_empty() {
            page.heading(&plotted("Unknown inputs", names.unknown_inputs().len()));
            page.charts(tally.inputs(names).flat_map(|(name, Quantity { plot, close_up, .. })| {
                // A signal that swings too fast to follow in the whole log is shown over a few rows too.
                let crowded =
                    tally.rows >= 3 * CLOSE_UP && plot.as_ref().is_some_and(|plot| plot.mean.is_rough());
                let close_up = close_up.iter().filter(move |_| crowded);
                let close_up =
                    close_up.map(move |plot| chart(&format!("{name}, close up"), Size::Wide, plot));
                plot.iter().map(|plot| chart(name, Size::Wide, plot)).chain(close_up)
            }));
        }
        page.heading(&plotted("States", names.states().len()));
        page.charts(
            tally
                .states(names)
                .filter_map(|(name, state)| Some(chart(name, Size::Small, state.plot.as_ref()?))),
        );
        if tally.innovations.count() > 0 {
            page.heading(&plotted("Innovations", names.outputs().len()));
            page.paragraph(
                "Each sample's surprise, in standard deviations. If the model is right they show no pattern, \
                 and 95% lie between the dashed lines. A long log is drawn by its extremes.",
            );
            page.charts(names.outputs().iter().zip(&tally.innovation_traces).map(|(name, trace)| {
                Chart::new(name, Size::Small, "t")
                    .line("", Ink::Series(2), trace.clone())
                    .level("", 2.0)
                    .level("", -2.0)
            }));
        }
        page.poles_and_zeros(self.model);
        page.summary(&self.summary);
        page
    }

    /// The worst finding sets the tone.
    pub(crate) fn verdict(&self) -> (Tone, String) {
        let (names, tally) = (self.model.names(), &self.tally);
        let mut findings = Vec::new();
        let inputs: Vec<_> = tally.inputs(names).collect();
        let fits: Vec<_> =
            inputs.iter().filter_map(|(name, input)| Some((name, input.score.fit()?))).collect();
        if let Some(worst) = fits.iter().map(|(_, fit)| *fit).reduce(f64::min) {
            let each: Vec<_> = fits
                .iter()
                .take(PLOTTED)
                .map(|(name, fit)| format!("{} for {name}", percent(*fit)))
                .collect();
            let tone = match worst {
                FAIR_FIT.. => Tone::Good,
                0.0.. => Tone::Caution,
                _ => Tone::Bad,
            };
            findings.push((tone, format!("The fit to the true input is {}.", each.join(", "))));
        }
        if let Some(least) = inputs.iter().filter_map(|(_, input)| input.score.coverage()).reduce(f64::min) {
            let (tone, qualifier) = match least {
                FAIR_COVERAGE.. if inputs.len() > 1 => (Tone::Good, "at least "),
                FAIR_COVERAGE.. => (Tone::Good, ""),
                _ => (Tone::Caution, "as little as "),
            };
            findings.push((
                tone,
                format!("The error band holds {qualifier}{} of the true samples.", percent(100.0 * least)),
            ));
        }
        if !inputs.is_empty() && inputs.iter().all(|(_, input)| input.hidden == tally.rows) {
            findings.push((Tone::Bad, "This method gives no estimate of the input.".into()));
        }
        let innovations = format!("The innovations {}.", tally.innovations);
        findings.push(match tally.innovations.agreement() {
            Agreement::Agree => (Tone::Good, innovations),
            Agreement::TooLarge => (Tone::Bad, innovations),
            _ if tally.innovations.count() > 0 => (Tone::Caution, innovations),
            _ => (
                Tone::Caution,
                "The run leaves no innovations, so the model is not tested against the log.".into(),
            ),
        });
        if !self.summary.warnings.is_empty() {
            findings.push((Tone::Caution, "See the warnings below.".into()));
        }
        let tone = findings.iter().map(|finding| finding.0).max().unwrap_or(Tone::Good);
        (tone, findings.into_iter().map(|finding| finding.1).collect::<Vec<_>>().join(" "))
    }
}

fn chart(title: &str, size: Size, plot: &Plot) -> Chart {
    Chart::new(title, size, "t")
        .band("±2 std", Ink::Series(0), plot.band.clone())
        .line("truth", Ink::Series(1), plot.truth.clone())
        .line("estimate", Ink::Series(0), plot.mean.clone())
}
