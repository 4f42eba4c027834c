//! What the report of `uie detect` plots.

use uie_filters::Detector;

use crate::report::{Size, Trace};

/// Levels are drawn up to this, so that a large fault leaves the threshold in sight.
pub(super) const HIGHEST_LEVEL: f64 = 3.0;

/// Its memory does not grow with the log.
#[derive(Debug, Clone)]
pub(super) struct AlarmTraces {
    pub(super) level: Trace,
    pub(super) residuals: Vec<(String, Trace)>,
    /// The first and the last time.
    pub(super) span: Option<[f64; 2]>,
}

impl AlarmTraces {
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
