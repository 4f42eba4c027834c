//! One quick pass over a signal, which spares a sound one the closer looks.

/// Of the samples that are not missing.
#[derive(Debug, Clone, Copy)]
pub(super) struct Outline {
    pub(super) count: usize,
    pub(super) ends: [f64; 2],
    /// How many are equal to the one before.
    pub(super) repeats: usize,
    pub(super) largest_step: f64,
}

impl Outline {
    /// Of one column of a table that is `width` wide.
    pub(super) fn new(values: &[f64], width: usize, column: usize) -> Self {
        let (mut count, mut repeats, mut largest_step) = (0, 0, 0.0);
        let (mut low, mut high, mut last) = (f64::INFINITY, f64::NEG_INFINITY, f64::NAN);
        for value in values.chunks_exact(width).map(|row| row[column]).filter(|value| !value.is_nan()) {
            let step = (value - last).abs();
            count += 1;
            repeats += usize::from(step == 0.0);
            largest_step = if step > largest_step { step } else { largest_step };
            (low, high) = (if value < low { value } else { low }, if value > high { value } else { high });
            last = value;
        }
        Self { count, ends: [low, high], repeats, largest_step }
    }

    /// Whether one step crosses at least this `share` of the range.
    pub(super) fn steps_over(&self, share: f64) -> bool {
        self.largest_step >= share * self.ends[1] - share * self.ends[0]
    }
}
