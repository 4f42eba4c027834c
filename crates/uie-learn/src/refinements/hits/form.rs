//! The forms that a hit may have. Each is a Gaussian prior on its rows, for a peak of about one.

use uie_linalg::Matrix;

/// A pulse is skewed and flattened by about this much, which also moves it by a part of a row.
const BEND: f64 = 0.5;
/// Each pulse of a pair has up to this many rows, which deviate from it by this share.
const LONGEST_OF_A_PAIR: usize = 4;
const PAIR_ROUGHNESS: f64 = 0.15;
/// The second of two pushes is this share of the first, give or take half of that.
const REBOUND: f64 = 0.6;
/// The deviation of independent rows.
const FREE: f64 = 0.6;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// Independent rows, for whatever fits no other kind.
    Free,
    Flat,
    Rounded,
    Bell,
    Decaying,
    /// Two rounded pulses of so many rows each, at the two ends, with one sign or with any.
    Rebound(usize),
    Pair(usize),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Form {
    kind: Kind,
    rows: usize,
}

impl Form {
    /// All that have this many rows.
    pub(super) fn all(rows: usize) -> impl Iterator<Item = Self> {
        let fewest =
            [(Kind::Free, 1), (Kind::Flat, 2), (Kind::Rounded, 3), (Kind::Bell, 5), (Kind::Decaying, 3)];
        let pairs = (1..=LONGEST_OF_A_PAIR)
            .flat_map(|each| [Kind::Rebound(each), Kind::Pair(each)].map(|kind| (kind, 2 * each + 1)));
        let possible = fewest.into_iter().chain(pairs).filter(move |&(_, fewest)| rows >= fewest);
        possible.map(move |(kind, _)| Self { kind, rows })
    }

    /// Before the log is seen, up to a factor. Rounded hits are the commonest, and short ones commoner than long ones.
    pub(super) fn odds(self) -> f64 {
        let pairs = ((self.rows - 1) / 2).clamp(1, LONGEST_OF_A_PAIR) as f64;
        let of_kind = match (self.kind, self.rows) {
            (Kind::Free, 1) | (Kind::Flat, 2) | (Kind::Rounded | Kind::Bell, _) => 4.0,
            (Kind::Flat | Kind::Decaying, _) => 2.0,
            (Kind::Free, _) => 1.0,
            (Kind::Rebound(_), _) => 1.0 / pairs,
            (Kind::Pair(_), _) => 0.2 / pairs,
        };
        of_kind / (self.rows + 3) as f64
    }

    /// A factor of its covariance.
    pub(super) fn factor(self) -> Matrix {
        let rows = self.rows;
        let pulse = |profile: Vec<f64>, roughness: f64| {
            let bent = |power: i32| {
                let bend = |k: usize| BEND * (2.0 * middle(k, rows) - 1.0).powi(power);
                profile.iter().enumerate().map(|(k, share)| share * bend(k)).collect()
            };
            with_roughness(&[profile.clone(), bent(1), bent(2)], &profile, roughness)
        };
        let pair = |each: usize, sizes: [[f64; 2]; 2]| {
            let one = profile(each, rounded);
            let both = |[first, second]: [f64; 2]| -> Vec<f64> {
                let scaled = |size: f64| one.iter().map(move |share| size * share);
                scaled(first).chain(vec![0.0; rows - 2 * each]).chain(scaled(second)).collect()
            };
            with_roughness(&sizes.map(both), &both([1.0, 1.0]), PAIR_ROUGHNESS)
        };
        match self.kind {
            Kind::Free => Matrix::identity(rows, rows) * FREE,
            Kind::Flat => pulse(vec![1.0; rows], 0.25),
            Kind::Rounded => pulse(profile(rows, rounded), 0.03),
            Kind::Bell => pulse(profile(rows, |time| rounded(time).powi(3)), 0.03),
            Kind::Decaying => pulse(profile(rows, |time| (1.0 - time).powi(2)), 0.1),
            Kind::Rebound(each) => pair(each, [[1.0, REBOUND], [0.0, REBOUND / 2.0]]),
            Kind::Pair(each) => pair(each, [[1.0, 0.0], [0.0, 1.0]]),
        }
    }
}

/// The middle of row `k`, as a share of all `rows`.
fn middle(k: usize, rows: usize) -> f64 {
    (k as f64 + 0.5) / rows as f64
}

fn rounded(time: f64) -> f64 {
    time * (1.0 - time)
}

/// A `curve` over the times from 0 to 1, in this many `rows`, with a peak of one.
fn profile(rows: usize, curve: impl Fn(f64) -> f64) -> Vec<f64> {
    let values = (0..rows).map(|k| curve(middle(k, rows)));
    let peak = values.clone().fold(0.0, f64::max);
    values.map(|value| value / peak).collect()
}

/// The `modes` as columns, and one more for each row of the `profile`, by which that row deviates alone.
fn with_roughness(modes: &[Vec<f64>], profile: &[f64], roughness: f64) -> Matrix {
    Matrix::from_fn(profile.len(), modes.len() + profile.len(), |k, j| match modes.get(j) {
        Some(mode) => mode[k],
        None => f64::from(j == modes.len() + k) * roughness * profile[k].sqrt(),
    })
}
