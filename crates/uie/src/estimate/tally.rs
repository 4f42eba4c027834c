//! What is counted of the estimates as they pass, in memory that does not grow with the log.

use uie_filters::{InnovationTest, Score};
use uie_model::{Estimate, Model};

use crate::range::RangeWatch;

pub(super) struct Tally {
    pub(super) rows: usize,
    /// For each entry of `[x, d]`.
    pub(super) scores: Vec<Score>,
    pub(super) empty_rows: Vec<usize>,
    pub(super) innovations: InnovationTest,
    /// Of the outputs, the known inputs and the unknown ones.
    pub(super) ranges: [RangeWatch; 3],
}

impl Tally {
    pub(super) fn new(model: &Model) -> Self {
        let width = model.dimensions().estimated();
        let names = model.names();
        Self {
            rows: 0,
            scores: vec![Score::new(); width],
            empty_rows: vec![0; width],
            innovations: InnovationTest::new(),
            ranges: [names.outputs(), names.inputs(), names.unknown_inputs()]
                .map(|names| RangeWatch::new(model, names)),
        }
    }

    #[inline]
    pub(super) fn add_sample(&mut self, outputs: &[f64], inputs: &[f64]) {
        let [of_outputs, of_inputs, _] = &mut self.ranges;
        of_outputs.add(outputs);
        of_inputs.add(inputs);
    }

    /// Takes the next row, and the true values of some entries of `[x, d]`.
    #[inline]
    pub(super) fn add(&mut self, estimate: &Estimate<'_>, truth: impl Iterator<Item = (usize, f64)>) {
        self.rows += 1;
        let [.., of_unknown_inputs] = &mut self.ranges;
        of_unknown_inputs.add(estimate.input());
        for (count, mean) in self.empty_rows.iter_mut().zip(estimate.mean()) {
            *count += usize::from(mean.is_nan());
        }
        for (index, truth) in truth {
            self.scores[index].add(truth, estimate.mean()[index], estimate.std().map(|std| std[index]));
        }
        estimate.innovations().into_iter().for_each(|innovations| self.innovations.add(innovations));
    }
}
