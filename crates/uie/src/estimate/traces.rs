//! What a report plots of the estimates, in memory that does not grow with the log.

use std::ops::Range;

use uie_model::{Dimensions, Estimate};

use crate::report::{Chart, Ink, PLOTTED, Size, Trace};

/// The rows of a close-up, which only a log several times as long gets.
pub(crate) const CLOSE_UP: usize = 150;

/// The traces of one entry of `[x, d]`.
pub(super) struct Plot {
    index: usize,
    size: Size,
    pub(super) mean: Trace,
    band: Trace,
    truth: Trace,
}

impl Plot {
    /// With these `events` shaded, each from one time to another.
    pub(super) fn chart(&self, title: &str, events: Vec<(f64, f64)>) -> Chart {
        Chart::new(title, self.size, "t")
            .spans("event", Ink::Faint, events)
            .band("±2 std", Ink::Series(0), self.band.clone())
            .line("truth", Ink::Series(1), self.truth.clone())
            .line("estimate", Ink::Series(0), self.mean.clone())
    }
}

pub(super) struct Traces {
    pub(super) states: Vec<Plot>,
    pub(super) inputs: Vec<Plot>,
    pub(super) close_ups: Vec<Plot>,
    pub(super) innovations: Vec<Trace>,
    close_up_rows: Range<usize>,
}

impl Traces {
    /// The close-up is in the middle of the log, if its `rows` are known.
    pub(super) fn new(sizes: Dimensions, rows: Option<usize>) -> Self {
        let plots = |indices: Range<usize>, size| {
            let trace = || Trace::new(size);
            let plot = |index| Plot { index, size, mean: trace(), band: trace(), truth: trace() };
            indices.take(PLOTTED).map(plot).collect()
        };
        let start = rows.map_or(CLOSE_UP, |rows| rows / 2);
        Self {
            states: plots(0..sizes.states, Size::Small),
            inputs: plots(sizes.states..sizes.estimated(), Size::Wide),
            close_ups: plots(sizes.states..sizes.estimated(), Size::Wide),
            innovations: vec![Trace::new(Size::Small); sizes.outputs.min(PLOTTED)],
            close_up_rows: start..start + CLOSE_UP,
        }
    }

    /// Takes the next row. `truth` gives an entry of the true `[x, d]`, or NaN.
    pub(super) fn add(&mut self, time: f64, estimate: &Estimate<'_>, truth: impl Fn(usize) -> f64) {
        let close_ups =
            if self.close_up_rows.contains(&estimate.row()) { &mut self.close_ups[..] } else { &mut [] };
        for plot in self.states.iter_mut().chain(&mut self.inputs).chain(close_ups) {
            let mean = estimate.mean()[plot.index];
            let reach = estimate.std().map_or(f64::NAN, |std| 2.0 * std[plot.index]);
            plot.mean.push(time, mean);
            plot.band.push_range(time, mean - reach, mean + reach);
            plot.truth.push(time, truth(plot.index));
        }
        for (trace, &value) in self.innovations.iter_mut().zip(estimate.innovations().unwrap_or_default()) {
            trace.push(time, value);
        }
    }
}
