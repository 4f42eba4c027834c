//! From values to pixels, and round numbers for the ticks.

use uie_observability::words::number;

/// The smallest range that holds some values.
#[derive(Debug, Clone, Copy)]
pub(super) struct Extent {
    pub(super) low: f64,
    pub(super) high: f64,
}

impl Extent {
    /// Never empty, and never too narrow or too wide for the arithmetic of an axis.
    pub(super) fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let finite = values.into_iter().filter(|value| value.is_finite()).map(|v| v.clamp(-1e300, 1e300));
        let (low, high) =
            finite.map(|v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        if high - low > (1e-13 * size).max(1e-290) {
            return Self { low, high };
        }
        let margin = if size > 1e-280 { 0.1 * size } else { 1.0 };
        Self { low: low - margin, high: high + margin }
    }

    pub(super) fn span(self) -> f64 {
        self.high - self.low
    }

    /// The multiples in it of the least round step that is at least this `share` of it.
    fn round_values(self, share: f64) -> impl Iterator<Item = f64> {
        let least = self.span() * share;
        let power = 10f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|m| m * power)
            .into_iter()
            .find(|&step| step >= least)
            .unwrap_or(10.0 * power);
        let values = (0..40).map(move |k| ((self.low / step).ceil() + f64::from(k)) * step + 0.0);
        values.take_while(move |&value| value <= self.high)
    }

    /// The extent about the same middle with this span.
    pub(super) fn with_span(self, span: f64) -> Self {
        let middle = self.low.midpoint(self.high);
        Self { low: middle - span / 2.0, high: middle + span / 2.0 }
    }
}

pub(super) struct Axis {
    pub(super) extent: Extent,
    /// The pixels of the extent's two ends.
    pub(super) pixels: (f64, f64),
    /// Whether the values are the decimal logarithms of what the ticks say.
    pub(super) logarithmic: bool,
}

impl Axis {
    /// A value far off the chart is drawn a little off it.
    pub(super) fn pixel(&self, value: f64) -> f64 {
        let share = ((value - self.extent.low) / self.extent.span()).clamp(-20.0, 20.0);
        self.pixels.0 + share * (self.pixels.1 - self.pixels.0)
    }

    /// Each tick's pixel and label, at least `spacing` pixels apart, or more if the labels are long and `crowd`.
    pub(super) fn ticks(&self, spacing: f64, crowd: bool) -> Vec<(f64, String)> {
        let Extent { low, high } = self.extent;
        let length = (low.abs().max(high.abs()) / self.extent.span()).log10().max(0.0);
        let share =
            (spacing + if crowd { 8.0 * length } else { 0.0 }) / (self.pixels.1 - self.pixels.0).abs();
        let label = |value: f64| number(value, (length as usize + 5).min(15));
        if !self.logarithmic {
            return self.extent.round_values(share).map(|value| (self.pixel(value), label(value))).collect();
        }
        let undone = Extent::of([low, high].map(|power| 10f64.powf(power)));
        let values: Vec<f64> = match self.extent.span() {
            ..0.7 => undone.round_values(1.5 * share).collect(),
            span if span * share < 0.47 => {
                (0..9).flat_map(|k| [1.0, 3.0].map(|m| m * 10f64.powf(low.floor() + f64::from(k)))).collect()
            }
            span => self.extent.round_values(share.max(1.0 / span)).map(|power| 10f64.powf(power)).collect(),
        };
        let shown = values.into_iter().filter(|value| (undone.low..=undone.high).contains(value));
        shown.map(|value| (self.pixel(value.log10()), label(value))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: &[f64]) -> Vec<String> {
        let axis =
            Axis { extent: Extent::of(values.iter().copied()), pixels: (0.0, 400.0), logarithmic: false };
        axis.ticks(70.0, false).into_iter().map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_are_round_and_distinct_for_any_values() {
        assert_eq!(labels(&[-0.25, 0.75]), ["-0.2", "0", "0.2", "0.4", "0.6"]);
        for values in
            [&[][..], &[0.0], &[5.0, 5.0], &[f64::MIN, f64::MAX], &[5e-324, 1e-320], &[1.7e9, 1.7e9 + 0.01]]
        {
            let labels = labels(values);
            assert!(labels.len() >= 2 && labels.windows(2).all(|pair| pair[0] != pair[1]), "{labels:?}");
        }
    }

    #[test]
    fn logarithmic_ticks_are_round_too() {
        let labels = |low: f64, high: f64| {
            let axis = Axis {
                extent: Extent::of([low, high].map(f64::log10)),
                pixels: (200.0, 0.0),
                logarithmic: true,
            };
            axis.ticks(26.0, false).into_iter().map(|tick| tick.1).collect::<Vec<_>>()
        };
        assert_eq!(labels(0.9, 2.1), ["1", "1.5", "2"]);
        assert_eq!(labels(0.02, 0.5), ["0.03", "0.1", "0.3"]);
        assert_eq!(labels(0.05, 2e3), ["0.1", "1", "10", "100", "1000"]);
    }
}
