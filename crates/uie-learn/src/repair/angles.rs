//! Angles that wrap: unwrapping them sample by sample, and telling a log that looks wrapped.

use std::f64::consts::{PI, TAU};

use uie_model::median_in_place;

use super::outline::Outline;
use crate::vectors::extremes;

/// This many earlier samples vote on each turn, so that one bad sample slips none.
const VOTERS: usize = 5;
/// A jump over this share of an output's range may be a wrap.
const JUMP: f64 = 0.75;
const USUAL_PERIODS: [f64; 5] = [TAU, 360.0, PI, 180.0, 1.0];

/// Adds to each sample the whole periods that bring it nearest to where the earlier ones were heading.
#[derive(Debug, Clone)]
pub(crate) struct Unwrapper {
    period: f64,
    /// The times and unwrapped values of the latest samples, oldest first.
    recent: Vec<(f64, f64)>,
}

impl Unwrapper {
    pub(crate) fn new(period: f64) -> Self {
        Self { period, recent: Vec::with_capacity(VOTERS + 1) }
    }

    pub(crate) fn reset(&mut self) {
        self.recent.clear();
    }

    /// NaN stays NaN.
    pub(crate) fn unwrap(&mut self, time: f64, angle: f64) -> f64 {
        if angle.is_nan() {
            return angle;
        }
        let mut votes = [0.0; VOTERS + 1];
        let pairs = self.recent.windows(2).map(|pair| (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0));
        votes.iter_mut().zip(pairs).for_each(|(vote, speed)| *vote = speed);
        let speed = median_in_place(&mut votes[..self.recent.len().saturating_sub(1)]);
        let latest = self.recent.iter().rev().take(3);
        votes.iter_mut().zip(latest).for_each(|(vote, (then, value))| *vote = value + speed * (time - then));
        let expected = if self.recent.is_empty() {
            angle
        } else {
            median_in_place(&mut votes[..self.recent.len().min(3)])
        };
        let unwrapped = angle + self.period * ((expected - angle) / self.period).round();
        if self.recent.len() > VOTERS {
            self.recent.remove(0);
        }
        self.recent.push((time, unwrapped));
        unwrapped
    }
}

pub(super) fn may_wrap(outline: &Outline) -> bool {
    outline.steps_over(JUMP)
}

/// The row of the first wrap and the likely period, if these samples fill a range and jump from one end to the other.
pub(crate) fn wrapped_period(samples: &[(usize, f64)]) -> Option<(usize, f64)> {
    let (low, high) = extremes(samples.iter().map(|&(_, y)| y));
    let range = high - low;
    let step = |pair: &[(usize, f64)]| (pair[1].1 - pair[0].1).abs() / range;
    let first = samples.windows(2).find(|pair| step(pair) > JUMP)?[1].0;
    let count =
        |steps: std::ops::Range<f64>| samples.windows(2).filter(|pair| steps.contains(&step(pair))).count();
    // Noise and fast swings make steps of every size, and a square wave or a spike leaves the middle empty.
    let is_gapped = 10 * count(0.3..JUMP) < count(JUMP..2.0);
    let near = |share: f64| samples.iter().filter(|(_, y)| ((y - low) / range - share).abs() < 0.125).count();
    let is_filled = [0.125, 0.375, 0.625, 0.875].into_iter().all(|share| near(share) > 2);
    let usual = USUAL_PERIODS.into_iter().find(|period| (0.9..1.02).contains(&(range / period)));
    // An angle that only rocks about its cut fills no range, so there the period must be a usual one.
    let is_rocking =
        usual.is_some_and(|period| period > PI && period != 180.0) && count(JUMP..2.0) > 2 && near(0.5) == 0;
    (is_gapped && (is_filled || is_rocking)).then(|| (first, usual.unwrap_or(range)))
}
