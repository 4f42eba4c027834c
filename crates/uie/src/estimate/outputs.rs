//! The report's charts of the outputs: those with outliers, and with `--fitted` all.

use super::Estimation;
use crate::report::{Chart, Ink, PLOTTED, Size, Trace};

impl Estimation {
    pub(super) fn output_charts(&self) -> Vec<Chart> {
        let outliers = &self.findings.assumptions.outliers;
        let names = self.model.names().outputs().iter().enumerate();
        let shown = names.filter(|(_, name)| {
            self.fitted.is_some() || outliers.iter().any(|outlier| outlier.output == **name)
        });
        shown.take(PLOTTED).map(|(output, name)| self.output_chart(output, name)).collect()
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
        let mut band = Trace::new(Size::Wide);
        let mut line = Trace::new(Size::Wide);
        for (k, &time) in times.iter().enumerate() {
            let Some(fitted) = &self.fitted else { break };
            let mean = fitted.mean(k)[output];
            let reach = fitted.std(k).map_or(f64::NAN, |std| 2.0 * std[output]);
            line.push(time, mean);
            band.push_range(time, mean - reach, mean + reach);
        }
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
