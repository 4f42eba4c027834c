//! The final prior at each hit.
//!
//! Sensors that are far from a hit resolve its size, time and length, and little else. Rows that are independent
//! there leave a zigzag in the estimate. So a hit of several rows is taken as one smooth pulse with those three
//! moments, from which its rows deviate less, unless the log contradicts that. The error bars stay those of
//! independent rows, since a double hit would look the same.

use std::ops::Range;

use super::Evidence;

/// A hit's prior is this many times as wide as the hit, so that it is not shrunk.
const HIT_WIDTH: f64 = 1.4;
/// The rows next to it get this share, or more beside a longer hit, so that the error bars show where the sensors cannot time it.
const NEIGHBOUR_WIDTH: f64 = 0.33;
/// Rows this close are of one hit, which sensors that cannot resolve it show as a few spikes.
const SAME_HIT: usize = 4;
/// A pulse has one sign: its sum is this share of the sum of its sizes.
const ONE_SIGNED: f64 = 0.6;
/// The rows deviate from a pulse by this share of its peak, which covers a box or a decay, and its neighbours by less.
const PULSE_WIDTH: f64 = 0.35;
const PULSE_NEIGHBOUR_WIDTH: f64 = 0.2;
/// The log contradicts a pulse if a row is this many of its deviations away from it.
const CONTRADICTION: f64 = 2.0;

/// The prior of one input over the rows of a hit and their two neighbours.
#[derive(Clone)]
pub(super) struct Hit {
    pub(super) rows: Range<usize>,
    /// Empty unless it is taken as a pulse.
    pub(super) means: Vec<f64>,
    pub(super) deviations: Vec<f64>,
    /// Added to the variance of the estimate.
    pub(super) doubts: Vec<f64>,
}

impl Hit {
    /// Gathers the rows with a spike, whose size is not zero, into hits with independent rows.
    pub(super) fn gather(sizes: &[f64]) -> Vec<Self> {
        let spikes: Vec<usize> = (0..sizes.len()).filter(|&k| sizes[k] != 0.0).collect();
        let hit = |spikes: &[usize]| {
            let span = spikes[0]..spikes[spikes.len() - 1] + 1;
            let level = spikes.iter().map(|&k| sizes[k].abs()).sum::<f64>() / span.len() as f64;
            let rows = span.start.saturating_sub(1)..(span.end + 1).min(sizes.len());
            let beside = NEIGHBOUR_WIDTH * span.len().min(3) as f64;
            let deviations = rows.clone().map(|k| level * if span.contains(&k) { HIT_WIDTH } else { beside });
            Self { means: Vec::new(), deviations: deviations.collect(), doubts: Vec::new(), rows }
        };
        spikes.chunk_by(|a, b| b - a <= SAME_HIT).map(hit).collect()
    }

    /// Narrows the prior about a pulse, if the `free` estimate of its rows, as independent ones, allows it.
    pub(super) fn take_as_pulse(&mut self, free: &[Evidence]) -> bool {
        let sizes: Vec<f64> = free.iter().map(|row| row.size).collect();
        let agrees = |pulse: &Vec<f64>| {
            pulse.iter().zip(free).all(|(mean, row)| (mean - row.size).abs() <= CONTRADICTION * row.std)
        };
        let Some(pulse) = parabola(&sizes).filter(agrees) else { return false };
        let peak = pulse.iter().fold(0.0, |peak, mean| mean.abs().max(peak));
        self.deviations.fill(PULSE_WIDTH * peak);
        for neighbour in [0, pulse.len() - 1] {
            self.deviations[neighbour] = PULSE_NEIGHBOUR_WIDTH * peak;
        }
        self.means = pulse;
        true
    }

    /// Raises the variance of the `shaped` estimate to its mean square error under the `free` one. Both hold all rows.
    pub(super) fn doubt_shape(&mut self, free: &[Evidence], shaped: &[Evidence]) {
        let doubt = |k: usize| {
            (free[k].std.powi(2) + (shaped[k].size - free[k].size).powi(2) - shaped[k].std.powi(2)).max(0.0)
        };
        self.doubts = self.rows.clone().map(doubt).collect();
    }
}

/// The row means of the parabola with the area, centre and spread of these `sizes`, if they are a pulse of several rows.
fn parabola(sizes: &[f64]) -> Option<Vec<f64>> {
    let area: f64 = sizes.iter().sum();
    if sizes.len() <= 3 || area.abs() <= ONE_SIGNED * sizes.iter().map(|d| d.abs()).sum::<f64>() {
        return None;
    }
    let moment = |about: f64, order: i32| {
        sizes.iter().enumerate().map(|(k, d)| d * (k as f64 - about).powi(order)).sum::<f64>() / area
    };
    let centre = moment(0.0, 1);
    // Holding over a row adds 1/12 to the variance, and a parabola's is a fifth of its half-width squared.
    let half_width = (5.0 * (moment(centre, 2) - 1.0 / 12.0).max(1e-3)).sqrt();
    let area_until = |time: f64| {
        let u = ((time - centre) / half_width).clamp(-1.0, 1.0);
        area * (0.75 * u - 0.25 * u.powi(3))
    };
    Some((0..sizes.len()).map(|k| area_until(k as f64 + 0.5) - area_until(k as f64 - 0.5)).collect())
}
