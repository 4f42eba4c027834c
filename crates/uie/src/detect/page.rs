//! The report of `uie detect`.

use super::traces::HIGHEST_LEVEL;
use super::{Alarm, Detection};
use crate::report::{Cell, Chart, Ink, PLOTTED, Page, Size, Tone, Trace, plotted};
use crate::summary::stamp;

impl Detection {
    /// A page for any browser, with the alarms, the tests against their threshold, and the residuals.
    pub fn report(&self) -> String {
        let tone = match (&self.alarms[..], &self.summary.warnings[..]) {
            ([], []) => Tone::Good,
            ([], _) => Tone::Caution,
            _ => Tone::Bad,
        };
        let mut page = Page::new("detect", &self.title, tone, &self.verdict());
        page.warnings(&self.summary);
        if !self.alarms.is_empty() {
            page.heading("Alarms");
            page.table(
                &["Raised", "Onset", "Fault", "Course and size", "Cleared"],
                self.alarms.iter().map(row),
            );
        }
        page.heading("Tests and alarms over time");
        page.paragraph(
            "The most alarming of the tests, as a share of its threshold. Once an alarm is final its fault is ignored \
             like a disturbance, so the tests fall back and look for others. A band runs from a fault's onset to its end.",
        );
        let end = self.traces.span.map_or(0.0, |[_, last]| last);
        let mut bands = Trace::new(Size::Wide);
        for alarm in &self.alarms {
            let last = alarm.cleared.unwrap_or(end);
            [alarm.onset, last].into_iter().for_each(|time| bands.push_range(time, 0.0, HIGHEST_LEVEL));
            bands.push(last, f64::NAN);
        }
        let chart = Chart::new("tests", Size::Wide, "t").band("fault", Ink::Bad, bands);
        page.charts([chart.line("tests", Ink::Series(0), self.traces.level.clone()).level("threshold", 1.0)]);

        let residuals: Vec<_> = self.traces.residuals.iter().filter(|(_, trace)| !trace.is_empty()).collect();
        page.heading(&plotted("Residuals", residuals.len()));
        page.paragraph(
            "What the outputs show that no disturbance could cause, in standard deviations. Without a fault there is no \
             pattern, and 95% lie between the dashed lines. A long log is drawn by its extremes.",
        );
        page.charts(residuals.into_iter().take(PLOTTED).map(|(name, trace)| {
            Chart::new(name, Size::Small, "t")
                .line("", Ink::Series(2), trace.clone())
                .level("", 2.0)
                .level("", -2.0)
        }));
        page.summary(&self.summary);
        page.html()
    }
}

fn row(alarm: &Alarm) -> Vec<Cell> {
    vec![
        stamp(alarm.raised).into(),
        stamp(alarm.onset).into(),
        Cell::Marked(Tone::Bad, alarm.culprit()),
        alarm.extent().unwrap_or_default().into(),
        alarm.cleared.map(stamp).unwrap_or_default().into(),
    ]
}
