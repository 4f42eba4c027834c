//! A candidate model, its held-out errors, and when it is as good as another.

use crate::error::{IdentifyError, Result};
use crate::regression::FLOOR;
use crate::subspace::{Allowance, Plant};

/// Errors within this share of each other count as equal.
pub(crate) const TIE: f64 = 0.01;
/// A gain of this share is believed wherever it comes from.
pub(crate) const VAST: f64 = 0.25;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Candidate {
    pub(crate) order: usize,
    pub(crate) feedthrough: bool,
    pub(crate) refined: bool,
    pub(crate) lags: usize,
    pub(crate) allowance: Allowance,
}

/// A candidate's plant for each fold and last for all the rows, and how they recover the input.
#[derive(Clone)]
pub(crate) struct Evaluation {
    pub(crate) candidate: Candidate,
    pub(crate) plants: Vec<Plant>,
    /// For each fold, the sum of squared errors of each input.
    pub(crate) squares: Vec<Vec<f64>>,
}

impl Evaluation {
    /// The logarithm of the error in each fold.
    fn log_errors(&self) -> impl Iterator<Item = f64> {
        self.squares
            .iter()
            .map(|fold| fold.iter().map(|sum| 0.5 * (sum + FLOOR).ln()).sum::<f64>() / fold.len() as f64)
    }

    /// The logarithm of the typical error: halfway between the geometric mean over the folds, which one odd fold
    /// cannot sway, and the root of their sum, which is what a user will see.
    pub(crate) fn loss(&self) -> f64 {
        let inputs = self.squares[0].len();
        let pooled =
            (0..inputs).map(|input| 0.5 * (self.total(input) + FLOOR).ln()).sum::<f64>() / inputs as f64;
        (self.log_errors().sum::<f64>() / self.squares.len() as f64).midpoint(pooled)
    }

    pub(crate) fn total(&self, input: usize) -> f64 {
        self.squares.iter().map(|fold| fold[input]).sum()
    }

    /// Whether its error is at most `allowed` above that of `other`: overall, and give or take a tie in three folds
    /// out of four. A gain that a few folds bring does not count, unless it is vast.
    pub(crate) fn is_within(&self, allowed: f64, other: &Self) -> bool {
        let folds =
            self.log_errors().zip(other.log_errors()).filter(|&(ours, theirs)| ours < theirs + allowed + TIE);
        let excess = self.loss() - other.loss();
        excess < -VAST || (excess < allowed && 4 * folds.count() >= 3 * self.squares.len())
    }
}

/// The first of the `rivals` that is as good as those after it.
pub(crate) fn plainest(rivals: &[Evaluation]) -> Result<Evaluation> {
    let (mut chosen, earlier) = rivals.split_last().ok_or(IdentifyError::NoModel)?;
    // The standard only ever rises, so that ties do not add up.
    let mut standard = chosen;
    for rival in earlier.iter().rev() {
        if rival.is_within(TIE, standard) {
            chosen = rival;
            standard = if rival.loss() < standard.loss() { rival } else { standard };
        }
    }
    Ok(chosen.clone())
}
