//! Time: `units`, `stamp`, `calendar` and `zones` read it, `scale` brings it to the model's unit, and `grid` and
//! `rounding` find the steps in it.

pub(super) mod calendar;
pub(super) mod grid;
pub(super) mod rounding;
pub(super) mod scale;
pub(super) mod stamp;
pub(super) mod units;
mod zones;

use uie_model::{Setting, Spelling};

/// The way out of any trouble with a log's times.
pub(super) fn ignore_times(spelling: Spelling) -> String {
    let [no_time, dt] = [Setting::NoTime, Setting::Dt].map(|setting| spelling.of(setting));
    format!("give {no_time} to take the rows as consecutive samples (with {dt} if the model has none)")
}

/// The interval of one step among rising `times`: the mean of those near the median. NaN without two times.
pub(super) fn usual_interval(times: &[f64]) -> f64 {
    let mut intervals: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    if intervals.is_empty() {
        return f64::NAN;
    }
    // Of two middle ones the lesser, since the other may be a gap.
    let middle = (intervals.len() - 1) / 2;
    let median = uie_model::order_statistic(&mut intervals, middle);
    intervals.retain(|interval| (0.4 * median..=1.6 * median).contains(interval));
    intervals.iter().sum::<f64>() / intervals.len() as f64
}
