//! The report of a model from a measured response.

use std::f64::consts::TAU;

use uie_identify::{Mode, OrderTrial, frequency_responses};
use uie_model::c64;
use uie_observability::words::number;

use super::from_response::ResponseIdentification;
use crate::estimate::percent;
use crate::report::{Cell, Chart, Ink, PLOTTED, Page, Size, Tone, Trace, plotted};

impl ResponseIdentification {
    /// A page for any browser: the fit over the measurement, the orders tried and the modes.
    pub fn report(&self) -> String {
        let found = &self.found;
        let fits = found.recovery.iter().map(|input| format!("{} for {}", percent(input.fit), input.input));
        let verdict = format!(
            "At frequencies that its fit did not see, a model of {} states recovers the input with a fit of {}.",
            found.model.dimensions().states,
            fits.collect::<Vec<_>>().join(", "),
        );
        let tone = if self.summary.warnings.is_empty() { Tone::Good } else { Tone::Caution };
        let mut page = Page::new("identify", &self.title, tone, &verdict);
        page.warnings(&self.summary);

        page.heading(&plotted("The fit over the measurement", self.measured.gains(0).len()));
        page.charts(self.charts());

        page.heading("Orders tried");
        page.paragraph("The lowest that is as good as the higher ones is taken.");
        let trial = |trial: &OrderTrial| {
            vec![trial.order.to_string().into(), Cell::Bar(trial.fit / 100.0, percent(trial.fit))]
        };
        page.table(&["Poles", "Fit"], found.orders.iter().map(trial));

        page.heading("Modes");
        page.paragraph("Some only shape the response, or stand for what lies outside the band.");
        let mode = |mode: &Mode| {
            vec![number(mode.frequency, 5).into(), format!("{}%", number(100.0 * mode.damping, 3)).into()]
        };
        page.table(&["Frequency, Hz", "Damping"], self.modes.iter().map(mode));
        page.summary(&self.summary);
        page.html()
    }

    /// The gain and the phase of each pair.
    fn charts(&self) -> Vec<Chart> {
        let (model, measured) = (&self.found.model, &self.measured);
        let Ok(response) = frequency_responses(model) else { return Vec::new() };
        let lead = model.response().map_or(0.0, |validity| validity.lead as f64 * model.dt());
        let frequencies = measured.frequencies().iter().copied().enumerate();
        let frequencies = frequencies
            .filter(|(_, f)| f * model.dt() <= 0.5)
            .step_by(measured.frequencies().len().div_ceil(4000));
        let fitted: Vec<_> = frequencies.filter_map(|(k, f)| Some((k, f, response(f).ok()?))).collect();
        let q = measured.inputs().len();
        let charts = |entry: usize| {
            let name = format!("{}/{}", measured.outputs()[entry / q], measured.inputs()[entry % q]);
            let chart = |title: &str, part: fn(c64) -> f64| {
                let own = fitted
                    .iter()
                    .map(|(_, f, gains)| (*f, part(gains[entry / q][entry % q] * c64::cis(TAU * f * lead))));
                let theirs = fitted.iter().map(|(k, f, _)| (*f, part(measured.gains(*k)[entry])));
                Chart::new(format!("{name}: {title}"), Size::Wide, "Hz")
                    .line("measured", Ink::Series(1), Trace::of(Size::Wide, theirs))
                    .line("model", Ink::Series(0), Trace::of(Size::Wide, own))
            };
            [
                chart("gain", |gain| gain.norm().log10()).logarithmic(),
                chart("phase in degrees", |gain| gain.arg().to_degrees()),
            ]
        };
        (0..measured.gains(0).len().min(PLOTTED)).flat_map(charts).collect()
    }
}
