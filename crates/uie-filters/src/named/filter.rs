//! Running a paper's filter on samples.

use std::sync::Arc;

use uie_engine::internals::LARGEST_LINEAR_GAIN;
use uie_linalg::kernels::{Panel, all_finite, apply, padded};
use uie_linalg::{Matrix, compress_factor, spectral_radius, vstack};
use uie_model::{
    Dimensions, DiscreteModel, Estimate, EstimateError, Estimates, Estimator, LinearForm, Progress, Readout,
    Record,
};

use super::step::Outcome;
use super::{Gains, Named, Recursion};

/// The most combinations of letters that are tried for each sample.
const MOST_WORDS: usize = 1 << 16;

/// One of the papers' filters, on a time-invariant or time-varying model.
///
/// Without `P0` it starts, as the papers do, from a very large one, and gives NaN for whatever still depends on
/// the first guess. Samples may be missing as long as the others meet the filter's rank condition.
#[derive(Debug, Clone)]
pub struct NamedFilter {
    recursion: Recursion,
    alphabet: Vec<f64>,
    /// To the residual, and from it to a result. As one matrix they would round badly where the gains are large.
    maps: [Panel; 2],
    residual: Vec<f64>,
    /// `[x̄; innovations; x̂; d̂]` of this step and the last.
    results: [Vec<f64>; 2],
    outputs: Vec<f64>,
    /// The row that is lent, and its deviations.
    mean: Vec<f64>,
    std: Vec<f64>,
    /// The factor of the last row, once that has been drained.
    last_factor: Option<Matrix>,
    latest: Vec<f64>,
}

impl NamedFilter {
    /// Fails with [`EstimateError::Condition`] where the model does not meet the filter's rank condition, or
    /// where an unstable zero would make its error grow.
    pub fn new(model: impl Into<DiscreteModel>, named: Named) -> Result<Self, EstimateError> {
        let model = model.into();
        let recursion = Recursion::new(&model, named)?;
        let sizes = model.dimensions();
        let (result, row) = (
            vec![0.0; padded(sizes.states + sizes.outputs + sizes.estimated())],
            vec![0.0; sizes.estimated()],
        );
        let mut filter = Self {
            recursion,
            alphabet: Vec::new(),
            maps: [Panel::zeros(0, 0), Panel::zeros(0, 0)],
            residual: vec![0.0; padded(sizes.outputs)],
            results: [result.clone(), result],
            outputs: vec![0.0; sizes.outputs],
            mean: row.clone(),
            std: row,
            last_factor: None,
            latest: vec![0.0; sizes.states],
        };
        filter.reset();
        if named == Named::Fang {
            filter.check_optimism()?;
        }
        Ok(filter)
    }

    /// Algorithm 1 is not optimal, so stable zeros do not make it stable, and its covariance is not its error's.
    fn check_optimism(&mut self) -> Result<(), EstimateError> {
        let mut warning = "fang's deviations are the paper's own, and are optimistic".to_owned();
        let steady = match self.recursion.model.as_invariant().map(|_| self.recursion.at_fixed_point()) {
            Some(Err(EstimateError::Diverged { .. })) => {
                return Err(Named::Fang
                    .refuses("its error grows without bound on this model".into(), "use fang-exact"));
            }
            steady => steady.and_then(Result::ok),
        };
        if let Some((steady, outcome)) = steady.as_ref().and_then(|steady| Some((steady, steady.outcome()?)))
        {
            let n = self.recursion.model.dimensions().states;
            for (i, name) in self.recursion.model.names().unknown_inputs().iter().enumerate() {
                let [reported, achieved] =
                    [&outcome.reported, &outcome.achieved].map(|factor| factor.row(n + i).norm_l2());
                warning += &format!(
                    "; {name} achieves {achieved:.6} (variance {:.6}) where it reports {reported:.6}",
                    achieved * achieved
                );
            }
            let (reported, achieved) = steady.prediction_covariances();
            let [reported, achieved] =
                [reported, achieved].map(|covariance| covariance.diagonal().column_vector().sum());
            warning +=
                &format!("; the state's variances sum to {achieved:.6} where it reports {reported:.6}");
        }
        self.recursion.remarks.warn(warning + "; fang-exact is optimal and honest");
        Ok(())
    }

    /// For inputs that take only these values, as in Example 2 of Fang, Shi and Yi: each estimate is replaced
    /// by the most likely combination of them, and that drives the state. The input's deviations are those before.
    pub fn with_alphabet(mut self, alphabet: &[f64]) -> Result<Self, EstimateError> {
        let (named, q) = (self.recursion.named, self.recursion.sizes.unknown_inputs);
        let invalid = |problem: String| Err(EstimateError::Option(problem));
        if !matches!(named, Named::Fang | Named::FangExact) {
            return invalid(format!(
                "{named} takes no alphabet, which is only for fang and fang-exact; leave it out"
            ));
        }
        if alphabet.is_empty() || alphabet.iter().any(|letter| !letter.is_finite()) {
            return invalid("an alphabet needs one or more finite numbers".into());
        }
        if alphabet.len().checked_pow(q as u32).is_none_or(|words| words > MOST_WORDS) {
            return invalid(format!(
                "{} values for {q} inputs make over {MOST_WORDS} combinations; give fewer",
                alphabet.len()
            ));
        }
        let mut sorted = alphabet.to_vec();
        sorted.sort_by(f64::total_cmp);
        sorted.dedup();
        self.recursion.spacing =
            Some(sorted.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min));
        // While the decisions are right, the error follows A − L·C alone.
        if let Some(model) = self.recursion.model.as_invariant()
            && let Ok(steady) = self.recursion.at_fixed_point()
            && let Some(l) = steady.outcome().and_then(|outcome| outcome.gains.get("L"))
            && let radius = spectral_radius((model.a() - l * model.c()).as_ref())?
            && radius >= 1.0
        {
            let condition =
                format!("with an alphabet its error follows A − LC, whose spectral radius is {radius:.4}");
            return Err(named
                .refuses(condition, "its letters are too close to tell apart for certain, so leave it out"));
        }
        self.alphabet = sorted;
        self.recursion
            .remarks
            .warn("with an alphabet the input's deviations are those before rounding to it");
        Ok(self)
    }

    /// Its recursion at the fixed point, on a time-invariant model.
    pub(crate) fn steady(&self) -> Result<Recursion, EstimateError> {
        self.recursion.at_fixed_point()
    }

    pub(crate) fn with_fixed_gains(mut self, gains: Gains) -> Self {
        self.recursion.fixed = Some(gains);
        self
    }

    /// What a user should know before trusting the estimates.
    pub fn warnings(&self) -> &[String] {
        &self.recursion.remarks.warnings
    }

    /// The gains of the last sample that was pushed.
    pub fn gains(&self) -> Option<&Gains> {
        self.recursion.outcome().map(|outcome| &outcome.gains)
    }

    /// The covariance that the row lent by the last push really has. Only for `fang` is it not the reported one.
    pub fn achieved_covariance(&self) -> Option<Matrix> {
        let outcome =
            self.recursion.outcome().filter(|_| self.recursion.steps() > usize::from(self.recursion.late))?;
        Estimate::new(0, 0, &self.mean).with_factor(outcome.achieved.as_ref()).covariance()
    }

    /// Where x̂ starts in a result.
    fn first_estimate(&self) -> usize {
        self.recursion.sizes.states + self.recursion.sizes.outputs
    }
}

/// Replaces the input's estimate by the word of `alphabet` that is nearest in the metric of its covariance.
fn decide(alphabet: &[f64], outcome: &Outcome, result: &mut [f64], first_input: usize) {
    let Some(decision) = &outcome.decision else { return };
    let (n, q) = decision.shape();
    let root = compress_factor(outcome.reported.get(n.., ..));
    let letter = |word: usize, i: usize| alphabet[word / alphabet.len().pow(i as u32) % alphabet.len()];
    let mut misses =
        Matrix::from_fn(q, alphabet.len().pow(q as u32), |i, word| letter(word, i) - result[first_input + i]);
    if root.ncols() == q {
        root.solve_lower_triangular_in_place(&mut misses);
    }
    let nearest = misses
        .col_iter()
        .map(|miss| miss.norm_l2())
        .enumerate()
        .min_by(|(_, a), (_, b)| a.total_cmp(b))
        .map_or(0, |(word, _)| word);
    for i in 0..q {
        let change = letter(nearest, i) - result[first_input + i];
        result[first_input + i] = letter(nearest, i);
        (0..n).for_each(|state| result[state] += decision[(state, i)] * change);
    }
}

fn blank(values: &mut [f64], hidden: &[bool]) {
    values.iter_mut().zip(hidden).filter(|(_, hidden)| **hidden).for_each(|(value, _)| *value = f64::NAN);
}

impl Estimator for NamedFilter {
    fn dimensions(&self) -> Dimensions {
        self.recursion.sizes
    }

    fn lag(&self) -> Option<usize> {
        Some(usize::from(self.recursion.late))
    }

    fn reset(&mut self) {
        self.recursion.reset();
        self.results[0][..self.latest.len()].copy_from_slice(self.recursion.model.start().mean());
        self.last_factor = None;
    }

    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
        let sizes = self.dimensions();
        let row = self.recursion.steps();
        let first = self.first_estimate();
        let n = sizes.states;
        let late = usize::from(self.recursion.late);
        EstimateError::check_sample(sizes, row, outputs, inputs)?;
        let is_new = self.recursion.advance(outputs)?;
        let Some(outcome) = self.recursion.outcome() else { return Ok(None) };
        if is_new {
            self.maps = [&outcome.to_residual, &outcome.to_result].map(|map| Panel::from_view(map.as_ref()));
            self.std = outcome.reported.row_iter().map(|row| row.norm_l2()).collect();
            blank(&mut self.std, &outcome.hidden);
        }
        self.outputs.iter_mut().zip(outputs).for_each(|(kept, &y)| *kept = if y.is_nan() { 0.0 } else { y });
        self.results.swap(0, 1);
        let [result, before] = &mut self.results;
        apply(&mut self.residual, self.maps[0].all(), &[&before[..n], &self.outputs, inputs]);
        apply(result, self.maps[1].all(), &[&before[..n], inputs, &self.residual[..sizes.outputs]]);
        if !all_finite(result) {
            return Err(EstimateError::Diverged { row });
        }
        if !self.alphabet.is_empty() && !outcome.hidden[n..].contains(&true) {
            decide(&self.alphabet, outcome, result, first + n);
        }
        result[n..first - outcome.innovations].fill(f64::NAN);
        self.latest.copy_from_slice(&result[first..first + n]);
        blank(&mut self.latest, &outcome.hidden_state);
        if row < late {
            return Ok(None);
        }
        let own = &self.results[late];
        self.mean[..n].copy_from_slice(&own[first..first + n]);
        self.mean[n..].copy_from_slice(&self.results[0][first + n..first + sizes.estimated()]);
        blank(&mut self.mean, &outcome.hidden);
        let estimate = Estimate::new(row - late, n, &self.mean)
            .with_std(&self.std)
            .with_factor(outcome.reported.as_ref());
        Ok(Some(estimate.with_innovations(&own[n..first])))
    }

    /// The last row of a filter whose input is late has a state and no input.
    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        let sizes = self.dimensions();
        let steps = self.recursion.steps();
        let first = self.first_estimate();
        if !self.recursion.late || steps == 0 || self.last_factor.is_some() {
            return Ok(None);
        }
        let state = self.recursion.newest_state_factor();
        let factor = self
            .last_factor
            .insert(vstack(&[state, Matrix::zeros(sizes.unknown_inputs, state.ncols()).as_ref()]));
        for i in 0..sizes.estimated() {
            self.mean[i] = self.latest.get(i).copied().unwrap_or(f64::NAN);
            self.std[i] = if self.mean[i].is_nan() { f64::NAN } else { factor.row(i).norm_l2() };
        }
        let estimate = Estimate::new(steps - 1, sizes.states, &self.mean)
            .with_std(&self.std)
            .with_factor(Matrix::as_ref(factor));
        Ok(Some(estimate.with_innovations(&self.results[0][sizes.states..first])))
    }

    fn latest_state(&self) -> Option<&[f64]> {
        (self.recursion.steps() > 0).then_some(&self.latest)
    }

    fn run_observed(
        &mut self,
        record: &Record,
        estimates: &mut Estimates,
        progress: &mut Progress<'_>,
    ) -> Result<(), EstimateError> {
        estimates.fill_by_pushing(self, record, progress)
    }

    fn linear_form(&mut self, rows: usize) -> Result<Option<LinearForm>, EstimateError> {
        if !self.alphabet.is_empty() {
            return Ok(None);
        }
        let sizes = self.dimensions();
        let mut recursion = self.recursion.clone();
        let (complete, mut forward) = (vec![0.0; sizes.outputs], Vec::<Arc<Matrix>>::new());
        recursion.reset();
        for _ in 0..rows {
            let is_new = recursion.advance(&complete)?;
            let outcome = recursion.outcome();
            match outcome.filter(|_| is_new) {
                Some(new) if recursion.weights.largest_gain(new.gains.prediction()) > LARGEST_LINEAR_GAIN => {
                    return Ok(None);
                }
                Some(new) => forward.push(Arc::new(new.composed())),
                None => forward.extend(forward.last().cloned()),
            }
        }
        let delays =
            (0..sizes.estimated()).map(|i| usize::from(recursion.late && i >= sizes.states)).collect();
        Ok(Some(LinearForm::new(
            self.recursion.model.start().mean().to_vec(),
            forward,
            Readout::Delayed(delays),
        )))
    }
}
