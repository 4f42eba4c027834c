//! The levels of one input, as a hidden Markov chain over the smoother's marginals.
//!
//! A row's likelihood is its marginal over the Gaussian prior's, so that the prior does not count twice. Neighbouring
//! rows share their errors, so it is tempered by how long those last. The chance of a switch is learned by Baum and
//! Welch's iteration (Rabiner, "A Tutorial on Hidden Markov Models"). A round costs O(rows·levels).

use crate::revised::Marginals;
use crate::vectors::correlation_time;

const ROUNDS: usize = 12;
const FIRST_SWITCHING: f64 = 0.1;
const FIRST_TEMPERING: f64 = 0.5;
/// The evidence is divided by this power of the errors' correlation time. At 1, a decoding that misses a stretch would
/// lengthen that time, and so miss ever more.
const TEMPERING_POWER: f64 = 2.0 / 3.0;

/// The input's mean and deviation in each row, and the probability of each level, row after row.
pub(super) fn decode(plain: &Marginals, levels: &[f64]) -> (Marginals, Vec<f64>) {
    let rows = plain.means.len();
    let evidence = log_likelihoods(plain, levels);
    let (mut switching, mut tempering) = (FIRST_SWITCHING, FIRST_TEMPERING);
    let mut probabilities = Vec::new();
    for _ in 0..ROUNDS {
        let likelihoods: Vec<f64> = evidence.iter().map(|log| (tempering * log).exp()).collect();
        let switches;
        (probabilities, switches) = forward_backward(&likelihoods, levels.len(), switching);
        // Half a switch more keeps the chance off 0 and 1.
        switching = (switches + 0.5) / (rows as f64 + 1.0);
        let errors = plain.means.iter().zip(probabilities.chunks(levels.len()));
        let errors = errors.map(|(mean, row)| mean - moments(row, levels).0).filter(|error| !error.is_nan());
        tempering = correlation_time(&errors.collect::<Vec<_>>()).powf(-TEMPERING_POWER);
    }
    for (row, _) in probabilities.chunks_mut(levels.len()).zip(&plain.means).filter(|(_, mean)| mean.is_nan())
    {
        row.fill(f64::NAN);
    }
    let (means, deviations) = probabilities.chunks(levels.len()).map(|row| moments(row, levels)).unzip();
    (Marginals { means, deviations }, probabilities)
}

/// The mean and the deviation.
fn moments(probabilities: &[f64], levels: &[f64]) -> (f64, f64) {
    let each = || probabilities.iter().zip(levels);
    let mean: f64 = each().map(|(chance, level)| chance * level).sum();
    (mean, each().map(|(chance, level)| chance * (level - mean).powi(2)).sum::<f64>().sqrt())
}

/// Of each level in each row, less the row's greatest. A row without an estimate tells nothing.
fn log_likelihoods(plain: &Marginals, levels: &[f64]) -> Vec<f64> {
    let rows = || plain.means.iter().zip(&plain.deviations);
    let known = || rows().filter(|(mean, std)| (*mean + *std).is_finite());
    let count = known().count() as f64;
    // The prior's own marginal, by the law of total variance.
    let centre = known().map(|(mean, _)| mean).sum::<f64>() / count;
    let variance = known().map(|(mean, std)| (mean - centre).powi(2) + std * std).sum::<f64>() / count;
    let span = levels[levels.len() - 1] - levels[0];
    let of_row = |(&mean, &std): (&f64, &f64)| {
        let own = std.max(f64::EPSILON * span).powi(2);
        let log = move |level: &f64| {
            0.5 * ((level - centre).powi(2) / variance.max(own) - (level - mean).powi(2) / own)
        };
        let best = levels.iter().map(log).fold(f64::NEG_INFINITY, f64::max);
        levels.iter().map(move |level| if (mean + std).is_finite() { log(level) - best } else { 0.0 })
    };
    rows().flat_map(of_row).collect()
}

/// The probability of each of `count` levels in each row, and the expected number of switches. A switch goes to any
/// other level alike.
fn forward_backward(likelihoods: &[f64], count: usize, switching: f64) -> (Vec<f64>, f64) {
    let to_other = switching / (count - 1) as f64;
    // One step of the chain, which is symmetric, for chances that sum to 1.
    let step = |chance: f64| (1.0 - switching) * chance + to_other * (1.0 - chance);
    let normalize = |row: &mut [f64]| {
        let sum: f64 = row.iter().sum();
        row.iter_mut().for_each(|chance| *chance /= sum);
    };
    let mut chances = likelihoods.to_vec();
    let mut carried = vec![1.0; count];
    for row in chances.chunks_mut(count) {
        row.iter_mut().zip(&carried).for_each(|(chance, predicted)| *chance *= predicted);
        normalize(row);
        carried.iter_mut().zip(&*row).for_each(|(predicted, &chance)| *predicted = step(chance));
    }
    // From here it is the likelihood of the later rows, given the level of the next.
    let mut switches = 0.0;
    let mut later: Option<Vec<f64>> = None;
    for (row, likelihoods) in chances.chunks_mut(count).zip(likelihoods.chunks(count)).rev() {
        carried.fill(1.0);
        if let Some(later) = &later {
            let stays: f64 =
                row.iter().zip(later).map(|(chance, later)| chance * (1.0 - switching) * later).sum();
            carried.iter_mut().zip(later).for_each(|(carried, &later)| *carried = step(later));
            row.iter_mut().zip(&carried).for_each(|(chance, carried)| *chance *= carried);
            switches += 1.0 - stays / row.iter().sum::<f64>();
            normalize(row);
        }
        let later = later.get_or_insert_with(|| vec![0.0; count]);
        for (later, (carried, likelihood)) in later.iter_mut().zip(carried.iter().zip(likelihoods)) {
            *later = carried * likelihood;
        }
        normalize(later);
    }
    (chances, switches)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chain_gives_the_sums_over_every_path() {
        let likelihoods = [1.0, 0.2, 0.5, 0.1, 1.0, 0.3, 0.7, 0.9, 1.0, 1.0, 0.01, 0.4];
        let (mut expected, mut switches, mut total) = ([0.0; 12], 0.0, 0.0);
        for word in 0..81 {
            let path = [word % 3, word / 3 % 3, word / 9 % 3, word / 27];
            let moves = path.windows(2).filter(|pair| pair[0] != pair[1]).count() as i32;
            let fit: f64 = path.iter().enumerate().map(|(k, level)| likelihoods[3 * k + level]).product();
            let weight = fit * 0.15f64.powi(moves) * 0.7f64.powi(3 - moves);
            path.iter().enumerate().for_each(|(k, level)| expected[3 * k + level] += weight);
            switches += weight * f64::from(moves);
            total += weight;
        }
        let (found, found_switches) = forward_backward(&likelihoods, 3, 0.3);
        assert!(
            found.iter().zip(expected).all(|(found, sum)| (found - sum / total).abs() < 1e-14),
            "{found:?}"
        );
        assert!((found_switches - switches / total).abs() < 1e-14);
    }
}
