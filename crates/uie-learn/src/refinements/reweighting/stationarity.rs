//! Whether a source of noise keeps one size: a scan of likelihood-ratio tests over windows of 1, 2, 4, … rows.

use uie_model::median;

use super::disturbances::Disturbance;

/// The log-likelihood ratio must exceed this, and the logarithm of the number of rows.
const EVIDENCE: f64 = 6.0;
/// A variance that differs by less than this factor from the usual one changes the estimates little.
const MATERIAL: f64 = 3.0;
/// The score test of the kurtosis must exceed this many of its deviations. In a short log it is far from normal.
const KURTOSIS: f64 = 6.0;

/// The autocorrelation is taken over at most this many rows, and this many lags.
const MOST_ROWS: usize = 5000;
const MOST_LAGS: usize = 200;

/// How many rows hold one independent square: the sum of the squared autocorrelations. They are taken from the
/// `signs`, which no envelope changes (Van Vleck's arcsine law).
fn correlation_length(signs: &[bool]) -> f64 {
    let signs = &signs[..signs.len().min(MOST_ROWS)];
    let correlation = |lag: usize| {
        let same = signs.iter().zip(&signs[lag..]).filter(|(a, b)| a == b).count();
        -(std::f64::consts::PI * same as f64 / (signs.len() - lag) as f64).cos()
    };
    1.0 + 2.0 * (1..=MOST_LAGS.min(signs.len() / 12)).map(|lag| correlation(lag).powi(2)).sum::<f64>()
}

/// The fourth Hermite polynomial of each t, summed over the numbers that are resolved, in its deviations.
fn kurtosis_score(disturbances: &[Disturbance], usual: f64) -> f64 {
    let hermite = |square: f64| square * (square - 6.0) + 3.0;
    let sum: f64 = disturbances.iter().map(|each| each.expected * hermite(each.t_square() / usual)).sum();
    sum / (24.0 * disturbances.iter().map(|each| each.expected).sum::<f64>()).sqrt()
}

/// How the size of a source changes over the log.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Course {
    Stationary,
    Swelling,
    /// Single rows explain its events.
    Spiky,
    /// Many rows stand out a little. Under one size, frequent steps hide each other so.
    HeavyTailed,
}

pub(crate) fn course(disturbances: &[Disturbance]) -> Course {
    let whole: Disturbance = disturbances.iter().copied().sum();
    // Events of one sign raise the prior's mean, which leaves all the quiet rows with the other.
    let centre = median(disturbances.iter().map(|each| each.value));
    let signs: Vec<bool> = disturbances.iter().map(|each| each.value > centre).collect();
    // A narrow band that the prior does not know swells and fades by chance, more than the prior expects.
    let redundancy = (correlation_length(&signs) * whole.expected / signs.len() as f64).max(1.0);
    let usual = whole.square / whole.expected;
    // A prior that is too small for the whole log resolves less than a right one would.
    let threshold = redundancy / usual.max(1.0) * (EVIDENCE + (disturbances.len() as f64).ln());
    // The log-likelihood ratio of another variance, where so many numbers are `resolved`.
    let gain = |ratio: f64, resolved: f64| resolved * (ratio - 1.0 - ratio.ln()) / 2.0;
    let mut of_louder = 0.0;
    let mut of_quieter = 0.0;
    let mut windows = disturbances.to_vec();
    while windows.len() > 2 {
        // Overlapping pairs, so that no event is always cut in two.
        for window in windows.iter().copied().chain(windows.windows(2).map(|pair| pair.iter().copied().sum()))
        {
            // The last drive is estimated as exactly zero, and rounding may leave it a share that seems resolved.
            let ratio = (window.square / window.expected / usual).max(f64::EPSILON);
            if ratio > MATERIAL {
                of_louder = gain(ratio, window.expected).max(of_louder);
            } else if ratio < MATERIAL.recip() {
                of_quieter = gain(ratio, window.expected).max(of_quieter);
            }
        }
        windows = windows.chunks(2).map(|pair| pair.iter().copied().sum()).collect();
    }
    // A spike in one row has an exact test, in which the rows around it speak for it too.
    let of_spike = gain(disturbances.iter().map(|each| each.t_square() / usual).fold(1.0, f64::max), 1.0);
    if of_spike > of_louder.max(threshold) {
        Course::Spiky
    } else if of_louder.max(of_quieter) > threshold {
        Course::Swelling
    } else if kurtosis_score(disturbances, usual) > KURTOSIS * redundancy.sqrt() {
        Course::HeavyTailed
    } else {
        Course::Stationary
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hits_of_one_sign_stand_out_of_the_mean_that_they_raise() {
        let drive = |k: i32| if k % 100 == 50 { 10.0 } else { -0.1 + 0.01 * f64::from(k * k).sin() };
        let drives: Vec<Disturbance> = (0..1000).map(|k| Disturbance::new(drive(k), 0.1)).collect();
        assert_eq!(course(&drives), Course::Spiky);
    }

    #[test]
    fn frequent_faint_spikes_show_together() {
        let drive = |k: i32| if k % 40 == 20 { 4.5 } else { f64::from(k * k).sin() };
        let drives: Vec<Disturbance> = (0..1000).map(|k| Disturbance::new(drive(k), 0.1)).collect();
        assert_eq!(course(&drives), Course::HeavyTailed);
    }

    #[test]
    fn rounding_in_the_last_row_is_no_quiet_stretch() {
        let mut drives: Vec<Disturbance> =
            (0..500).map(|k| Disturbance::new(f64::from(k * k).sin(), 0.7)).collect();
        drives.push(Disturbance::new(0.0, 1.0 - 1e-15));
        assert_eq!(course(&drives), Course::Stationary);
    }
}
