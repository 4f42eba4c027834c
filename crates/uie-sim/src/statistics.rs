//! Means over runs, and their confidence intervals.

use statrs::distribution::{ChiSquared, ContinuousCDF, Normal, StudentsT};

use crate::tally::Moments;

/// The chance that a reported interval misses.
pub(crate) const MISS: f64 = 0.05;
/// From this many degrees of freedom, the expansions about the normal distribution are good to six digits.
const MANY: f64 = 1000.0;

/// A positive quantile, by bisection on its logarithm. The inverse that statrs has is NaN for some chi-squares.
fn quantile(distribution: &impl ContinuousCDF<f64, f64>, chance: f64) -> f64 {
    let (mut low, mut high) = (-20.0_f64, 20.0);
    for _ in 0..45 {
        let middle = low.midpoint(high);
        if distribution.cdf(middle.exp()) < chance { low = middle } else { high = middle }
    }
    low.exp()
}

/// The size that Student's t exceeds with this chance; infinite from fewer than two runs.
pub(crate) fn student_bound(chance: f64, runs: u64) -> f64 {
    let (freedom, z) = (runs as f64 - 1.0, Normal::standard().inverse_cdf(1.0 - chance / 2.0));
    match StudentsT::new(0.0, 1.0, freedom) {
        Ok(_) if freedom >= MANY => z + (z.powi(3) + z) / (4.0 * freedom),
        Ok(student) => quantile(&student, 1.0 - chance / 2.0),
        Err(_) => f64::INFINITY,
    }
}

/// The central 95% of a chi-square variable divided by its degrees of `freedom`.
pub(crate) fn chi_square_bounds(freedom: u64) -> [f64; 2] {
    let freedom = freedom as f64;
    [MISS / 2.0, 1.0 - MISS / 2.0].map(|chance| match ChiSquared::new(freedom) {
        Ok(exact) if freedom < MANY => quantile(&exact, chance) / freedom,
        // Wilson and Hilferty's cube.
        _ => {
            let variance = 2.0 / (9.0 * freedom);
            (1.0 - variance + Normal::standard().inverse_cdf(chance) * variance.sqrt()).powi(3)
        }
    })
}

/// The mean of a figure over the runs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Mean {
    pub(crate) runs: u64,
    pub(crate) value: f64,
    standard_error: f64,
}

impl Mean {
    /// `None` without a run.
    pub(crate) fn of(Moments { count: runs, sum, squares }: Moments) -> Option<Self> {
        let (count, value) = (runs as f64, sum.value() / runs as f64);
        let variance = (squares.value() / count - value * value).max(0.0);
        (runs > 0).then(|| Self { runs, value, standard_error: (variance / (count - 1.0)).sqrt() })
    }

    /// The mean, less and plus `bound` standard errors; everything, from a single run.
    pub(crate) fn within(self, bound: f64) -> [f64; 2] {
        let reach = if self.runs < 2 { f64::INFINITY } else { bound * self.standard_error };
        [self.value - reach, self.value + reach]
    }

    /// The interval that misses the true mean with this chance.
    pub(crate) fn interval(self, chance: f64) -> [f64; 2] {
        self.within(student_bound(chance, self.runs))
    }

    /// As [`interval`](Self::interval) for a mean of squares. It is taken on the logarithm, which undoes the skew.
    pub(crate) fn positive_interval(self, chance: f64) -> [f64; 2] {
        self.positive_within(student_bound(chance, self.runs))
    }

    pub(crate) fn positive_within(self, bound: f64) -> [f64; 2] {
        match self.within(bound) {
            [_, high] if high.is_infinite() => [0.0, high],
            _ if self.value <= 0.0 => [0.0; 2],
            ends => ends.map(|end| self.value * (end / self.value - 1.0).exp()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{chi_square_bounds, student_bound};

    /// The expected values are SciPy's.
    #[test]
    fn quantiles_match_the_tables() {
        for (runs, expected) in [(2, 12.706_204_736), (11, 2.228_138_852), (1001, 1.962_339_081)] {
            assert!((student_bound(0.05, runs) / expected - 1.0).abs() < 1e-5);
        }
        let tables = [
            (1, [0.000_982_069, 5.023_886]),
            (100, [74.221_927, 129.561_197]),
            (1000, [914.257_154, 1_089.530_913]),
        ];
        for (freedom, expected) in tables {
            for (bound, expected) in chi_square_bounds(freedom).into_iter().zip(expected) {
                assert!((bound * freedom as f64 / expected - 1.0).abs() < 1e-5, "{freedom}: {bound}");
            }
        }
    }
}
