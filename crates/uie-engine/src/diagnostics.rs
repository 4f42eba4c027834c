//! Judging a run: by its innovations, and by the truth where that is known.

use std::fmt;

/// Autocorrelations are tested up to this lag.
const LAGS: usize = 3;
/// A statistic counts once it is this many of its standard errors out, which chance does about once in 2000.
const SIGNIFICANT: f64 = 3.5;
/// On a long log every model is significantly wrong. Below these sizes that does not matter to the error bars.
const HARMLESS_RATIO: f64 = 1.25;
const HARMLESS_CORRELATION: f64 = 0.1;
/// One output alone makes the innovations too small if its mean square is below this.
const PLAINLY_SMALL: f64 = 0.25;
const FEWEST: usize = 10;

/// What the innovations say of the model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Agreement {
    /// They look white and of unit variance.
    Agree,
    /// They are too large: the error bars are too narrow.
    TooLarge,
    /// They are too small: the error bars are too wide.
    TooSmall,
    /// They are predictable: the model or the prior misses some dynamics, or an offset.
    Correlated,
    /// There are too few to judge.
    TooFew,
}

impl Agreement {
    /// Its name in a summary's data.
    #[doc(hidden)]
    pub fn name(self) -> &'static str {
        match self {
            Self::Agree => "agree",
            Self::TooLarge => "too_large",
            Self::TooSmall => "too_small",
            Self::Correlated => "correlated",
            Self::TooFew => "too_few",
        }
    }
}

#[derive(Debug, Clone, Default)]
struct Channel {
    count: usize,
    squares: f64,
    recent: [f64; LAGS],
    products: [f64; LAGS],
}

/// Tests whether whitened innovations are independent and standard normal, in fixed memory.
///
/// It displays as one line of plain words.
#[derive(Debug, Clone, Default)]
pub struct InnovationTest {
    channels: Vec<Channel>,
}

impl InnovationTest {
    /// A test that has seen nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes the [`innovations`](uie_model::Estimate::innovations) of the next row.
    #[inline]
    pub fn add(&mut self, innovations: &[f64]) {
        self.channels.resize_with(self.channels.len().max(innovations.len()), Channel::default);
        for (channel, &value) in
            self.channels.iter_mut().zip(innovations).filter(|(_, value)| !value.is_nan())
        {
            channel.count += 1;
            channel.squares += value * value;
            channel
                .products
                .iter_mut()
                .zip(channel.recent)
                .for_each(|(sum, earlier)| *sum += value * earlier);
            channel.recent =
                std::array::from_fn(|lag| if lag == 0 { value } else { channel.recent[lag - 1] });
        }
    }

    /// The number of innovations.
    pub fn count(&self) -> usize {
        self.channels.iter().map(|channel| channel.count).sum()
    }

    /// Their mean square, which should be 1.
    pub fn mean_square(&self) -> Option<f64> {
        (self.count() > 0)
            .then(|| self.channels.iter().map(|channel| channel.squares).sum::<f64>() / self.count() as f64)
    }

    /// The largest size of an output's autocorrelation at lags 1 to 3, which should be 0.
    pub fn autocorrelation(&self) -> Option<f64> {
        self.judged().map(Channel::autocorrelation).reduce(f64::max)
    }

    fn judged(&self) -> impl Iterator<Item = &Channel> {
        self.channels.iter().filter(|channel| channel.count >= FEWEST)
    }

    /// The worst finding on any output.
    pub fn agreement(&self) -> Agreement {
        self.worst().map_or(Agreement::TooFew, |(agreement, _)| agreement)
    }

    /// The worst finding, and the first output that has it.
    fn worst(&self) -> Option<(Agreement, usize)> {
        // Each output is another chance of a false finding.
        let significant = (SIGNIFICANT.powi(2) + 2.0 * (self.judged().count().max(1) as f64).ln()).sqrt();
        // The outputs share the input, so a slightly wrong prior can make one's innovations small and another's large.
        let is_small_overall = self.mean_square()? < HARMLESS_RATIO.recip();
        let least = if is_small_overall { HARMLESS_RATIO.recip() } else { PLAINLY_SMALL };
        let finding = |channel: &Channel| channel.agreement(significant, least);
        let by_gravity = [Agreement::TooLarge, Agreement::TooSmall, Agreement::Correlated, Agreement::Agree];
        by_gravity.into_iter().find_map(|wanted| {
            let has_it = |channel: &Channel| channel.count >= FEWEST && finding(channel) == wanted;
            Some((wanted, self.channels.iter().position(has_it)?))
        })
    }
}

impl Channel {
    fn autocorrelation(&self) -> f64 {
        self.products.iter().map(|sum| (sum / self.squares).abs()).fold(0.0, f64::max)
    }

    fn mean_square(&self) -> f64 {
        self.squares / self.count as f64
    }

    /// A statistic counts once it is `significant` standard errors out, and a small mean square once it is under `least`.
    fn agreement(&self, significant: f64, least: f64) -> Agreement {
        let count = self.count as f64;
        let ratio = self.mean_square();
        // Wilson and Hilferty: the cube root of χ²/n is close to normal.
        let variance = 2.0 / (9.0 * count);
        let deviations = (ratio.cbrt() - 1.0 + variance) / variance.sqrt();
        if deviations > significant && ratio > HARMLESS_RATIO {
            Agreement::TooLarge
        } else if deviations < -significant && ratio < least {
            Agreement::TooSmall
        } else if self.autocorrelation() > HARMLESS_CORRELATION.max(significant / count.sqrt()) {
            Agreement::Correlated
        } else {
            Agreement::Agree
        }
    }
}

impl fmt::Display for InnovationTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.agreement() {
            Agreement::Agree => "agree with the model",
            Agreement::TooLarge => "are larger than the model expects, so the error bars are too narrow",
            Agreement::TooSmall => "are smaller than the model expects, so the error bars may be too wide",
            Agreement::Correlated => {
                "are correlated, so they hold some dynamics or an offset that the method does not expect"
            }
            Agreement::TooFew => return f.write_str("are too few to test the model"),
        })?;
        // The figure is the one on which the verdict rests.
        let offender =
            self.worst().filter(|(finding, _)| matches!(finding, Agreement::TooLarge | Agreement::TooSmall));
        let offender = offender.map(|(_, output)| output).filter(|_| self.judged().count() > 1);
        let mean_square =
            offender.map(|output| self.channels[output].mean_square()).or(self.mean_square()).unwrap_or(0.0);
        if (0.01..1e4).contains(&mean_square) {
            write!(f, " (mean square {mean_square:.2}")
        } else {
            write!(f, " (mean square {mean_square:.1e}")
        }?;
        offender.iter().try_for_each(|output| write!(f, " in output {}", output + 1))?;
        write!(f, ", autocorrelation {:.2})", self.autocorrelation().unwrap_or(0.0))
    }
}

/// Compares the estimates of one quantity with its true values, in fixed memory.
#[derive(Debug, Clone, Copy, Default)]
pub struct Score {
    count: usize,
    true_mean: f64,
    true_scatter: f64,
    squared_errors: f64,
    with_std: usize,
    covered: usize,
}

impl Score {
    /// A score of nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes one row. A row where the truth or the estimate is NaN does not count.
    #[inline]
    pub fn add(&mut self, truth: f64, estimate: f64, std: Option<f64>) {
        let error = estimate - truth;
        if error.is_nan() {
            return;
        }
        self.count += 1;
        let surprise = truth - self.true_mean;
        self.true_mean += surprise / self.count as f64;
        self.true_scatter += surprise * (truth - self.true_mean);
        self.squared_errors += error * error;
        self.with_std += usize::from(std.is_some());
        self.covered += usize::from(std.is_some_and(|std| error.abs() <= 2.0 * std));
    }

    /// The number of rows that counted.
    pub fn count(&self) -> usize {
        self.count
    }

    /// 100·(1 − ‖error‖ / ‖truth − its mean‖); `None` where the truth is constant.
    pub fn fit(&self) -> Option<f64> {
        (self.true_scatter > 0.0).then(|| 100.0 * (1.0 - (self.squared_errors / self.true_scatter).sqrt()))
    }

    /// The root mean square error.
    pub fn rmse(&self) -> Option<f64> {
        (self.count > 0).then(|| (self.squared_errors / self.count as f64).sqrt())
    }

    /// The share of true values within two standard deviations of the estimate, which should be 0.95.
    pub fn coverage(&self) -> Option<f64> {
        (self.with_std > 0).then(|| self.covered as f64 / self.with_std as f64)
    }
}
