//! Codes such as −9999 that a logger writes for "no reading".

use std::borrow::Cow;

use uie_model::gate::SENTINELS;

use super::outline::Outline;
use crate::vectors::extremes;

/// How far outside all other samples a value must lie, in units of their range: a code, any value that comes up
/// repeatedly, and any value at all.
const FAR: [f64; 3] = [1.0, 30.0, 1e9];
/// With fewer changes than this among the other samples, the signal may simply have a few levels.
const FEWEST_CHANGES: usize = 8;
const MOST_CODES: usize = 4;

fn is_code(value: f64) -> bool {
    SENTINELS.contains(&value.abs())
}

/// A sentinel is at one end of the range. Unless that is a code, the step to it crosses nearly all the range.
pub(super) fn may_hold(outline: &Outline) -> bool {
    outline.ends.into_iter().any(is_code) || outline.steps_over(1.0 - FAR[1].recip())
}

/// The rows of the sentinels among these samples. With `codes_only`, just those of negative nines.
pub fn sentinels(samples: &[(usize, f64)], codes_only: bool) -> Vec<usize> {
    let mut rows = Vec::new();
    let mut rest = Cow::Borrowed(samples);
    for _ in 0..MOST_CODES {
        let ends = <[f64; 2]>::from(extremes(rest.iter().map(|&(_, value)| value)));
        let is_candidate = |&value: &f64| !codes_only || (is_code(value) && value < 0.0);
        let is_far = |&suspect: &f64| is_sentinel(&rest, suspect, ends, codes_only);
        let Some(sentinel) = ends.into_iter().filter(is_candidate).find(is_far) else { break };
        rows.extend(rest.iter().filter(|&&(_, value)| value == sentinel).map(|&(row, _)| row));
        rest.to_mut().retain(|&(_, value)| value != sentinel);
    }
    rows
}

/// Whether `suspect`, one of the two `ends` of the samples' range, lies far enough outside the others.
fn is_sentinel(samples: &[(usize, f64)], suspect: f64, ends: [f64; 2], may_have_levels: bool) -> bool {
    // A code at the other end must not hide this one.
    let [low, high] = ends.map(|end| if is_code(end) { end } else { suspect });
    let values = || samples.iter().map(|&(_, value)| value);
    let others = || values().filter(|&value| value != suspect && value != low && value != high);
    let (least, most) = extremes(others());
    let distance = (least - suspect).max(suspect - most) / (most - least);
    let is_repeated = || values().filter(|&value| value == suspect).nth(1).is_some();
    let is_far =
        (distance > FAR[0] && is_code(suspect)) || (distance > FAR[1] && is_repeated()) || distance > FAR[2];
    let mut changes = others().zip(others().skip(1)).filter(|(a, b)| a != b);
    is_far && (may_have_levels || changes.nth(FEWEST_CHANGES).is_some())
}
