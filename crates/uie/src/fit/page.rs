//! The report of a fit.

use uie_observability::words::{cut_short, number};

use super::Fitting;
use crate::estimate::{CLOSE_UP, FAIR_FIT, percent};
use crate::identify::recovery_charts;
use crate::report::{Chart, Ink, PLOTTED, Page, Size, Tone, Trace, plotted};

impl Fitting {
    /// A page for any browser: the parameters, the model against the record, and the held-out recovery.
    pub fn report(&self) -> String {
        let is_good =
            self.summary.warnings.is_empty() && self.recovery.iter().all(|input| input.fit >= FAIR_FIT);
        let mut page =
            Page::new("fit", &self.title, if is_good { Tone::Good } else { Tone::Caution }, &self.verdict());
        page.warnings(&self.summary);

        if !self.parameters.is_empty() {
            page.heading("Parameters");
            page.paragraph("What the model misses of the plant can move a value further than its deviation.");
            let row = |(found, start): (&crate::ParameterFinding, &uie_model::Parameter)| {
                [found.name.clone(), number(start.value(), 4), found.value_in_words(), number(found.std, 2)]
                    .map(Into::into)
                    .into()
            };
            page.table(
                &["Parameter", "Start", "Fitted", "Deviation"],
                self.parameters.iter().zip(self.start.parameters()).map(row),
            );
        }
        let outputs = self.start.names().outputs();
        page.heading(&plotted(
            if self.is_simulated() { "Simulation against record" } else { "Outputs" },
            outputs.len(),
        ));
        if self.found.outputs.is_none() {
            page.paragraph("A simulation does not stay with this record, as that of an unstable or chaotic plant cannot.");
        }
        page.charts(
            outputs
                .iter()
                .enumerate()
                .take(PLOTTED)
                .flat_map(|(output, name)| self.output_charts(output, name)),
        );
        if !self.recovery.is_empty() {
            page.heading(&plotted("Held-out recovery", self.recovery.len()));
            let interval = self.log.sampling.typical_interval();
            page.charts(
                self.recovery.iter().take(PLOTTED).flat_map(|input| recovery_charts(input, interval)),
            );
        }
        page.summary(&self.summary);
        page.html()
    }

    fn verdict(&self) -> String {
        if !self.recovery.is_empty() {
            let fits = cut_short(
                self.recovery.iter().map(|input| format!("{} for {}", percent(input.fit), input.input)),
            );
            return format!(
                "On rows that its fit did not see, the model recovers the input with a fit of {fits}."
            );
        }
        if self.is_simulated() && !self.outputs.is_empty() {
            let fits =
                cut_short(self.outputs.iter().map(|own| format!("{} for {}", percent(own.fit), own.output)));
            return format!("A simulation of the model has a fit of {fits}.");
        }
        "The model was fitted to the outputs alone. A log with the input recorded would test it.".into()
    }

    fn output_charts(&self, output: usize, name: &str) -> Vec<Chart> {
        let rows = self.traces(output);
        let chart = |title: String, shown: std::ops::Range<usize>| {
            let line = |value: fn(&(f64, f64)) -> f64| {
                Trace::of(Size::Wide, shown.clone().map(|k| (self.log.times[k], value(&rows[k]))))
            };
            Chart::new(title, Size::Wide, "t").line("recorded", Ink::Series(1), line(|row| row.0)).line(
                if self.is_simulated() { "simulated" } else { "fitted" },
                Ink::Series(0),
                line(|row| row.1),
            )
        };
        let middle = rows.len() / 2;
        let is_crowded = rows.len() >= 3 * CLOSE_UP
            && Trace::of(Size::Wide, self.log.times.iter().zip(&rows).map(|(t, row)| (*t, row.1))).is_rough();
        let close_up = is_crowded.then(|| chart(format!("{name}, close up"), middle..middle + CLOSE_UP));
        [chart(name.into(), 0..rows.len())].into_iter().chain(close_up).collect()
    }
}
