//! The report's charts of the outputs: those with outliers, with `--fitted` all, and the virtual sensors.

use super::{Estimation, Fitted};
use crate::report::{Chart, Ink, PLOTTED, Size, Trace};

impl Estimation {
    pub(super) fn output_charts(&self) -> Vec<Chart> {
        let outliers = &self.findings.assumptions.outliers;
        let names = self.model.names().outputs().iter().enumerate();
        let shown = names.filter(|(_, name)| {
            self.fitted.is_some() || outliers.iter().any(|outlier| outlier.output == **name)
        });
        let virtual_charts =
            self.model.virtual_outputs().iter().enumerate().take(PLOTTED).map(|(index, sensor)| {
                let (band, line) = self.traces(self.virtual_sensors.as_ref(), index);
                Chart::new(format!("{}, virtual", sensor.name()), Size::Wide, "t")
                    .band("±2 std", Ink::Series(0), band)
                    .line("estimate", Ink::Series(0), line)
            });
        shown
            .take(PLOTTED)
            .map(|(output, name)| self.output_chart(output, name))
            .chain(virtual_charts)
            .collect()
    }

    /// The band and the line of one of the `sensors`.
    fn traces(&self, sensors: Option<&Fitted>, index: usize) -> (Trace, Trace) {
        let mut band = Trace::new(Size::Wide);
        let mut line = Trace::new(Size::Wide);
        for (k, &time) in self.log.times.iter().enumerate() {
            let Some(fitted) = sensors else { break };
            let mean = fitted.mean(k)[index];
            let reach = fitted.std(k).map_or(f64::NAN, |std| 2.0 * std[index]);
            line.push(time, mean);
            band.push_range(time, mean - reach, mean + reach);
        }
        (band, line)
    }

    fn output_chart(&self, output: usize, name: &str) -> Chart {
        let times = &self.log.times;
        let outliers = || self.findings.assumptions.outliers.iter().filter(|outlier| outlier.output == name);
        let mut samples: Vec<f64> = (0..times.len()).map(|k| self.log.record.outputs(k)[output]).collect();
        outliers().for_each(|outlier| samples[outlier.row] = f64::NAN);
        // A logger's code such as −9999 is marked at the chart's edge, since its own height would flatten the rest.
        let low = samples.iter().copied().fold(f64::NAN, f64::min);
        let high = samples.iter().copied().fold(f64::NAN, f64::max);
        let reach = 0.25 * (high - low);
        let marks = outliers()
            .take(500)
            .map(|outlier| (times[outlier.row], outlier.value.max(low - reach).min(high + reach)));
        let (band, line) = self.traces(self.fitted.as_ref(), output);
        Chart::new(name, Size::Wide, "t")
            .band("±2 std", Ink::Series(0), band)
            .line(
                "log",
                Ink::Series(1),
                Trace::of(Size::Wide, times.iter().copied().zip(samples.iter().copied())),
            )
            .line("fitted", Ink::Series(0), line)
            .marks("outlier", Ink::Bad, marks.collect())
    }
}
