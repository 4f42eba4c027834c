//! A dead time common to the unknown inputs, which would otherwise cost a state for each input and sample of it.
//!
//! The cross-correlation of the prewhitened signals shows where the response lies (Box and Jenkins, "Time Series
//! Analysis: Forecasting and Control"). Akaike's criterion for a short predictor then finds where it begins.

use std::collections::BTreeMap;

use uie_linalg::LinalgError;

use crate::data::Data;
use crate::error::Result;
use crate::horizon;
use crate::residuals::Lagged;

/// A shorter one is left to the states.
const SHORTEST: usize = 10;
const LONGEST: usize = 4000;
/// The rows of a segment that are correlated, and the multiplications that all the lags may take.
const MOST_ROWS: usize = 30_000;
const BUDGET: usize = 1_000_000_000;
/// A weak response shows only in the sum over several lags.
const WIDTHS: [usize; 4] = [1, 4, 16, 64];
/// In standard deviations of that sum.
const SIGNIFICANT: f64 = 20.0;
/// What a dead time must gain in the criterion.
const CLEAR_GAIN: f64 = 20.0;

/// The samples that pass before the unknown inputs reach the states, or 0.
pub(crate) fn find(data: &Data) -> Result<usize> {
    let Some(latest) = first_response(data)?.filter(|&lag| lag > SHORTEST) else { return Ok(0) };
    let mut criteria = BTreeMap::new();
    let mut best_of = |lags: &[usize]| -> Result<usize> {
        for &lag in lags.iter().filter(|&&lag| lag <= latest) {
            if let std::collections::btree_map::Entry::Vacant(entry) = criteria.entry(lag) {
                let gain = if lag == 0 { CLEAR_GAIN } else { 0.0 };
                entry.insert(horizon::short_criterion(&delayed(data, lag, latest))? - gain);
            }
        }
        Ok(criteria.iter().min_by(|a, b| a.1.total_cmp(b.1)).map_or(0, |(&lag, _)| lag))
    };
    let back =
        std::iter::successors(Some(1), |back| Some(2 * back)).map_while(|back| latest.checked_sub(back));
    let mut best = best_of(&back.chain([0, latest]).collect::<Vec<_>>())?;
    let mut step = (latest - best) / 2;
    while step > 0 && best > 0 {
        best = best_of(&[best.saturating_sub(step), best + step])?;
        step /= 2;
    }
    // The predictor sees its inputs at once, and the model a sample later.
    Ok(if best > SHORTEST { best - 1 } else { 0 })
}

/// With the unknown inputs `lag` rows later, and without the first `skipped` rows of each segment.
fn delayed(data: &Data, lag: usize, skipped: usize) -> Data {
    let (mut late, width, q) = (data.clone(), data.layout.width(), data.layout.unknown);
    late.segments.retain(|segment| segment.rows.len() >= 2 * skipped);
    for segment in &mut late.segments {
        segment.rows.start += skipped;
        segment.starts_at_rest = false;
        for k in segment.rows.clone() {
            late.samples[k * width..][..q].copy_from_slice(&data.row(k - lag)[..q]);
        }
    }
    late
}

/// The last lag of the first stretch of lags at which the outputs plainly answer the unknown inputs.
fn first_response(data: &Data) -> Result<Option<usize>, LinalgError> {
    let layout = data.layout;
    let lagged = Lagged::new(data);
    let of_inputs = lagged.of_own_past(0..layout.unknown)?;
    let of_outputs = lagged.of_own_past(layout.inputs..layout.width())?;
    let whitened = data.segments.iter().map(|segment| {
        let rows = segment.rows.start..segment.rows.end.min(segment.rows.start + MOST_ROWS);
        [&of_inputs, &of_outputs].map(|whitening| whitening.residuals(data, &rows))
    });
    let whitened: Vec<_> = whitened.collect();
    let rows: usize = whitened.iter().map(|[inputs, _]| inputs.ncols()).sum();
    let longest = whitened.iter().map(|[inputs, _]| inputs.ncols()).max().unwrap_or(0);
    let pairs = layout.unknown * layout.outputs;
    let power = |side: usize| {
        whitened
            .iter()
            .map(|pair| pair[side].squared_norm_l2() / (pair[side].nrows() * rows) as f64)
            .sum::<f64>()
    };
    let by_chance = rows as f64 * power(0) * power(1);
    // Where there is no response, each is χ² with a degree of freedom for each pair.
    let energy = |lag: usize| {
        let products = whitened.iter().filter_map(|[inputs, outputs]| {
            let shared = inputs.ncols().checked_sub(lag)?;
            Some(inputs.get(.., ..shared) * outputs.get(.., lag..).transpose())
        });
        products.reduce(|sum, product| sum + product).map_or(0.0, |sum| sum.squared_norm_l2() / by_chance)
    };
    let energies: Vec<f64> = (0..LONGEST.min(longest / 4).min(BUDGET / (rows * pairs))).map(energy).collect();
    let of_width = |width: usize| {
        let count = (width * pairs) as f64;
        let excess = move |sums: &[f64]| (sums.iter().sum::<f64>() - count) / (2.0 * count).sqrt();
        (width - 1..).zip(energies.windows(width).map(excess))
    };
    let strongest = WIDTHS.into_iter().flat_map(of_width).map(|(_, excess)| excess).fold(0.0, f64::max);
    // A periodic input answers again after each period.
    let plain = WIDTHS
        .into_iter()
        .flat_map(of_width)
        .filter(|&(_, excess)| excess > SIGNIFICANT.max(strongest / 4.0));
    Ok(plain.map(|(lag, _)| lag).min())
}
