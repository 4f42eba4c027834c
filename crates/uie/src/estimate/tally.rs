//! What is counted of the estimates as they pass, in memory that does not grow with the log.

use uie_filters::{InnovationTest, Score};
use uie_model::{Dimensions, Estimate};

pub(super) struct Tally {
    pub(super) rows: usize,
    /// For each entry of `[x, d]`.
    pub(super) scores: Vec<Score>,
    pub(super) empty_rows: Vec<usize>,
    pub(super) innovations: InnovationTest,
}

impl Tally {
    pub(super) fn new(sizes: Dimensions) -> Self {
        let width = sizes.estimated();
        Self {
            rows: 0,
            scores: vec![Score::new(); width],
            empty_rows: vec![0; width],
            innovations: InnovationTest::new(),
        }
    }

    /// Takes the next row, and the true values of some entries of `[x, d]`.
    #[inline]
    pub(super) fn add(&mut self, estimate: &Estimate<'_>, truth: impl Iterator<Item = (usize, f64)>) {
        self.rows += 1;
        for (count, mean) in self.empty_rows.iter_mut().zip(estimate.mean()) {
            *count += usize::from(mean.is_nan());
        }
        for (index, truth) in truth {
            self.scores[index].add(truth, estimate.mean()[index], estimate.std().map(|std| std[index]));
        }
        estimate.innovations().into_iter().for_each(|innovations| self.innovations.add(innovations));
    }
}
