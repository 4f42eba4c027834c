//! The report of `uie detect`.

use uie_filters::Detector;

use super::findings::stamp;
use super::{Alarm, Detection};
use crate::report::{Cell, Chart, Ink, PLOTTED, Page, Size, Tone, Trace, plotted};

/// Levels are drawn up to this, so that a large fault leaves the threshold in sight.
const HIGHEST_LEVEL: f64 = 3.0;

/// What the report plots, in memory that does not grow with the log.
#[derive(Debug, Clone)]
pub(super) struct Traces {
    level: Trace,
    residuals: Vec<(String, Trace)>,
    /// The first and the last time.
    span: Option<[f64; 2]>,
}

impl Traces {
    /// For residuals of these `names`.
    pub(super) fn new<'a>(names: impl Iterator<Item = &'a String>) -> Self {
        let residuals = names.map(|name| (name.clone(), Trace::new(Size::Small))).collect();
        Self { level: Trace::new(Size::Wide), residuals, span: None }
    }

    pub(super) fn add(&mut self, time: f64, detector: &Detector) {
        self.span = Some([self.span.map_or(time, |[first, _]| first), time]);
        self.level.push(time, detector.level().min(HIGHEST_LEVEL));
        self.residuals
            .iter_mut()
            .zip(detector.residuals())
            .for_each(|((_, trace), &value)| trace.push(time, value));
    }
}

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
