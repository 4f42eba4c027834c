//! The delay of a response, and the shifts of its outputs that are worth a fit.

use std::f64::consts::PI;

use uie_linalg::c64;
use uie_model::median;

use super::samples::Sample;

/// The most delays that are tried in each direction, and the most gains of a sample that are looked at.
const MOST_DELAYS: i64 = 1000;
const MOST_GAINS: usize = 8;
/// How many steps before its peak a response may start.
const MARGINS: [i64; 7] = [0, 1, 2, 4, 8, 16, 32];

/// The finest delay that the band tells apart, in whole samples.
fn step(samples: &[Sample]) -> i64 {
    ((0.5 * PI / samples[samples.len() - 1].angle) as i64).clamp(1, 10_000)
}

/// Where the impulse response peaks once every gain has the size 1, which is the phase transform of Knapp and Carter.
pub(super) fn bulk_delay(samples: &[Sample]) -> i64 {
    let step = step(samples);
    let spacing = median(samples.array_windows().map(|[low, high]| high.angle - low.angle));
    // A longer delay would turn the phase by more than the frequencies can follow.
    let reach = ((0.9 * PI / spacing / step as f64) as i64).min(MOST_DELAYS).min(500_000 / step);
    let entries = samples[0].gains.len();
    let mut strengths = vec![0.0; 2 * reach as usize + 1];
    for entry in (0..entries).step_by(entries.div_ceil(MOST_GAINS)) {
        let mut impulse = vec![c64::ZERO; strengths.len()];
        for sample in samples.iter().filter(|sample| sample.gains[entry] != c64::ZERO) {
            let turn = c64::cis(sample.angle * step as f64);
            let start = sample.gains[entry].arg() - sample.angle * (reach * step) as f64;
            let mut term = c64::from_polar(sample.share, start);
            for sum in &mut impulse {
                *sum += term;
                term *= turn;
            }
        }
        strengths.iter_mut().zip(impulse).for_each(|(strength, sum)| *strength += sum.norm_sqr());
    }
    let peak = (0..strengths.len()).max_by(|&a, &b| strengths[a].total_cmp(&strengths[b]));
    peak.map_or(0, |peak| (peak as i64 - reach) * step)
}

/// The leads that make room for ever more of the response before its peak at this `delay`.
pub(super) fn leads(samples: &[Sample], delay: i64) -> impl Iterator<Item = i64> {
    let step = step(samples);
    MARGINS.into_iter().map(move |margin| margin * step - delay)
}
