//! The report of an identification.

use uie_identify::{Mode, Recovered, Recovery, frequency_responses};
use uie_observability::words::number;

use super::Identification;
use crate::estimate::{CLOSE_UP, FAIR_FIT, percent};
use crate::report::{Cell, Chart, Ink, PLOTTED, Page, Size, Tone, Trace, plotted};

const FREQUENCIES: usize = 200;
/// The most outputs whose response one chart shows.
const CURVES: usize = 6;

impl Identification {
    /// A page for any browser: the held-out recovery, the orders tried, the frequency response and the modes.
    pub fn report(&self) -> String {
        if self.is_of_healthy_record() {
            return self.healthy_report();
        }
        let found = &self.found;
        let is_tested = found.held_out_folds == found.folds;
        let fits = found
            .recovery
            .iter()
            .take(PLOTTED)
            .map(|input| format!("{} for {}", percent(input.fit), input.input));
        let verdict = format!(
            "{}, a model of {} states recovers the input with a fit of {}.",
            if is_tested { "On rows that its fit did not see" } else { "On the rows that it was fitted to" },
            found.model.dimensions().states,
            fits.collect::<Vec<_>>().join(", "),
        );
        let is_good = is_tested
            && self.summary.warnings.is_empty()
            && found.recovery.iter().all(|input| input.fit >= FAIR_FIT);
        let mut page =
            Page::new("identify", &self.title, if is_good { Tone::Good } else { Tone::Caution }, &verdict);
        page.warnings(&self.summary);

        page.heading(&plotted(
            if is_tested { "Held-out recovery" } else { "Recovery" },
            found.recovery.len(),
        ));
        page.charts(
            found.recovery.iter().take(PLOTTED).flat_map(|input| recovery_charts(input, found.model.dt())),
        );

        page.heading("Orders tried");
        page.paragraph(
            "Each order before any refinement. The lowest that is as good as the higher ones is taken.",
        );
        let trial = |trial: &uie_identify::OrderTrial| {
            vec![trial.order.to_string().into(), Cell::Bar(trial.fit / 100.0, percent(trial.fit))]
        };
        page.table(&["States", "Fit"], found.orders.iter().map(trial));

        page.heading("Frequency response");
        page.charts(self.response_charts());

        page.heading("Modes");
        page.paragraph(
            "Frequencies are in cycles for each unit of the log's time. Some modes may model the noise.",
        );
        let mode = |mode: &Mode| {
            let damping = format!("{}%", number(100.0 * mode.damping, 3));
            let damping =
                if mode.damping < 0.0 { Cell::Marked(Tone::Caution, damping) } else { damping.into() };
            vec![number(mode.frequency, 5).into(), damping, number(mode.time_constant, 4).into()]
        };
        page.table(&["Frequency", "Damping", "Time constant"], self.modes.iter().map(mode));
        page.summary(&self.summary);
        page.html()
    }

    fn response_charts(&self) -> Vec<Chart> {
        let model = &self.found.model;
        let nyquist = 0.5 / model.dt();
        // A slow plant would fill only the first few points of the whole band.
        let ringing = self.modes.iter().filter(|mode| mode.damping < 0.2).map(|mode| mode.frequency);
        let highest = self.modes.last().map_or(nyquist, |mode| nyquist.min(10.0 * mode.frequency));
        let even = (1..=FREQUENCIES).map(|k| highest * k as f64 / FREQUENCIES as f64);
        let mut frequencies: Vec<f64> =
            even.chain(ringing.filter(|&frequency| frequency < highest)).collect();
        frequencies.sort_by(f64::total_cmp);
        let Ok(response) = frequency_responses(model) else { return Vec::new() };
        let responses: Vec<_> =
            frequencies.into_iter().filter_map(|f| Some((f, response(f).ok()?))).collect();
        let chart = |(input, name): (usize, &String)| {
            let chart = Chart::new(format!("Gain from {name}"), Size::Wide, "frequency").logarithmic();
            model.names().outputs().iter().take(CURVES).enumerate().fold(chart, |chart, (output, name)| {
                let gains = responses
                    .iter()
                    .map(|(frequency, gains)| (*frequency, gains[output][input].norm().log10()));
                chart.line(name, Ink::Series(output), Trace::of(Size::Wide, gains))
            })
        };
        model.names().unknown_inputs().iter().take(PLOTTED).enumerate().map(chart).collect()
    }
}

/// The whole record, and where it is long the rows about the input's peak.
pub(crate) fn recovery_charts(input: &Recovery, dt: f64) -> Vec<Chart> {
    let chart = |title: String, samples: &[Recovered]| {
        let time = |sample: &Recovered| sample.row as f64 * dt;
        let line = |value: fn(&Recovered) -> f64| {
            Trace::of(Size::Wide, samples.iter().map(|sample| (time(sample), value(sample))))
        };
        let mut band = Trace::new(Size::Wide);
        for sample in samples {
            let reach = 2.0 * input.error_scale * sample.std;
            band.push_range(time(sample), sample.mean - reach, sample.mean + reach);
        }
        Chart::new(title, Size::Wide, "t")
            .band("±2 std", Ink::Series(0), band)
            .line("recorded", Ink::Series(1), line(|sample| sample.truth))
            .line("recovered", Ink::Series(0), line(|sample| sample.mean))
    };
    let samples = &input.samples;
    let mut charts = vec![chart(input.input.clone(), samples)];
    if samples.len() >= 3 * CLOSE_UP {
        let peak =
            (0..samples.len()).max_by(|&a, &b| samples[a].mean.abs().total_cmp(&samples[b].mean.abs()));
        let start = peak.unwrap_or(0).saturating_sub(CLOSE_UP / 2).min(samples.len() - CLOSE_UP);
        charts.push(chart(format!("{}, close up", input.input), &samples[start..][..CLOSE_UP]));
    }
    charts
}
