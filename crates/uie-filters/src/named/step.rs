//! One step of a paper's filter: its gains, and the errors that they leave, as factors. It costs O(n³).

use uie_engine::internals::{Convergence, GrowthMonitor};
use uie_linalg::kernels::Panel;
use uie_linalg::{Matrix, View, compress_factor, hstack, vstack};
use uie_model::Stage;

use super::rule::{Choice, FilterStep, Refusal, Residual};
use super::{Gains, Named, fang};

/// An estimate that keeps more than this share of the error of an unknown start is not estimable yet.
const REMEMBERED: f64 = 1e-4;

/// The errors of a step's estimates and of its prediction, as factors.
#[derive(Debug, Clone)]
struct Errors {
    /// Of the row `[x; d]` that the step completes.
    row: Matrix,
    /// Of x̄_{k+1}; and below it, for a late input, of x̂_k.
    next: Matrix,
}

/// What one step yields.
#[derive(Debug, Clone)]
pub(crate) struct Outcome {
    pub(crate) gains: Gains,
    /// ν from `[x̄_k; y_k; u_k]`.
    pub(super) to_residual: Matrix,
    /// `[x̄_{k+1}; innovations; x̂_k; d̂]` from `[x̄_k; u_k; ν]`, with zeros for a missing output.
    pub(super) to_result: Matrix,
    pub(super) innovations: usize,
    pub(super) decision: Option<Matrix>,
    /// Factors of the row's covariance: the reported one, and the one achieved.
    pub(crate) reported: Matrix,
    pub(crate) achieved: Matrix,
    /// Which entries of the row, and of x̂_k, are not estimable.
    pub(crate) hidden: Vec<bool>,
    pub(super) hidden_state: Vec<bool>,
}

/// All that changes from step to step.
#[derive(Debug, Clone)]
pub(super) struct RecursionState {
    pub(super) steps: usize,
    /// The `next` of the errors that the filter reports.
    pub(super) factor: Matrix,
    /// Of those that it achieves, where they differ.
    pub(super) achieved: Option<Matrix>,
    /// Of those that one unit of an unknown start causes, while that matters.
    pub(super) start_effect: Option<Matrix>,
    pub(super) last_g: Option<Matrix>,
    pub(super) observed: Vec<usize>,
    pub(super) monitor: GrowthMonitor,
    pub(super) convergence: Convergence,
    pub(super) is_steady: bool,
    pub(super) outcome: Option<Outcome>,
}

/// What a step needs beside the recursion's state.
pub(super) struct StepContext<'a> {
    pub(super) named: Named,
    pub(super) late: bool,
    pub(super) fixed: Option<&'a Gains>,
    /// The least distance between two letters of the alphabet, if there is one.
    pub(super) spacing: Option<f64>,
    pub(super) weights: &'a [f64],
    pub(super) stage: Stage<'a>,
}

impl StepContext<'_> {
    /// `factor` and then `noise` as factors on the same sources, with the rows of the noise split into v and w.
    fn on_common_sources(&self, factor: &Matrix, noise: View<'_>) -> [Matrix; 3] {
        let all = uie_linalg::block_diagonal(&[factor.as_ref(), noise]);
        let (own, p) = (factor.nrows(), self.stage.c.nrows());
        [all.get(..own, ..), all.get(own..own + p, ..), all.get(own + p.., ..)].map(|part| part.to_owned())
    }

    /// The errors that `gains` leave, given those of the step before. The unknown input cancels from them.
    fn errors(&self, gains: &Gains, factor: &Matrix, noise: View<'_>) -> Errors {
        let [before, v, w] = self.on_common_sources(factor, noise);
        let (error, earlier) = before.as_ref().split_at_row(w.nrows());
        let residual = self.stage.c * error + v;
        let state = error - &gains.state * &residual;
        let input = gains
            .input
            .as_ref()
            .map_or_else(|| Matrix::zeros(self.stage.g.ncols(), w.ncols()), |gain| -(gain * &residual));
        let next = self.stage.a * error + w - &gains.prediction * &residual;
        match self.late {
            true => Errors {
                row: vstack(&[earlier, input.as_ref()]),
                next: vstack(&[next.as_ref(), state.as_ref()]),
            },
            false => Errors { row: vstack(&[state.as_ref(), input.as_ref()]), next },
        }
    }

    fn to_residual(&self) -> Matrix {
        let Stage { c, d, .. } = self.stage;
        hstack(&[(-c).as_ref(), Matrix::identity(c.nrows(), c.nrows()).as_ref(), (-d).as_ref()])
    }

    fn to_result(&self, gains: &Gains, innovations: &Matrix) -> Matrix {
        let Stage { a, b, g, c, .. } = self.stage;
        let (n, p, m) = (a.nrows(), c.nrows(), b.ncols());
        let input = gains.input.clone().unwrap_or_else(|| Matrix::zeros(g.ncols(), p));
        let diffuse = Matrix::zeros(p - innovations.nrows(), p);
        let on_residual =
            vstack(&[&gains.prediction, &diffuse, innovations, &gains.state, &input].map(Matrix::as_ref));
        let mut direct = Matrix::zeros(on_residual.nrows(), n + m);
        direct.subrows_mut(0, n).copy_from(hstack(&[a, b]));
        (0..n).for_each(|i| direct[(n + p + i, i)] = 1.0);
        hstack(&[direct.as_ref(), on_residual.as_ref()])
    }
}

impl Outcome {
    /// Both stages as one matrix on `[x̄_k; y_k; u_k; 1]`.
    pub(super) fn composed(&self) -> Matrix {
        let n = self.gains.state.nrows();
        let (p, width) = self.to_residual.shape();
        let passed = Matrix::from_fn(width - p, width, |i, j| f64::from(j == if i < n { i } else { i + p }));
        &self.to_result
            * vstack(&[passed.as_ref(), self.to_residual.as_ref()])
            * Matrix::identity(width, width + 1)
    }
}

impl RecursionState {
    pub(super) fn step(&mut self, context: &StepContext<'_>) -> Result<(), Refusal> {
        let stage = context.stage;
        let noise = context.stage.noise.factor();
        let (n, p) = (stage.a.nrows(), stage.c.nrows());
        if stage.noise.is_correlated() && context.named != Named::Kalman {
            return Err(Refusal::Condition(format!(
                "it needs S = 0, but S has an entry of size {:.3e}",
                stage.noise.s().norm_max()
            )));
        }
        let pick = Matrix::from_fn(self.observed.len(), p, |k, i| f64::from(self.observed[k] == i));
        let [before, v, w] = context.on_common_sources(&self.factor, noise);
        let step = FilterStep {
            a: stage.a,
            g: stage.g,
            c: &pick * stage.c,
            h: &pick * stage.h,
            last_g: self.last_g.as_ref().map(Matrix::as_ref),
            late: context.late,
            error: before.subrows(0, n).to_owned(),
            v: &pick * v,
            w,
        };
        let mut choice = context.named.choose(&step)?;
        let spacing = context.spacing.filter(|_| self.start_effect.is_none());
        let is_certain =
            spacing.map_or(Ok(false), |spacing| fang::use_certain_decisions(&step, &mut choice, spacing))?;
        let Choice { gains, input_directions, decision, believed } = choice;
        let innovations = Residual::new(step.residual())?.innovations(&input_directions)? * &pick;
        let fixed = context.fixed.filter(|_| {
            self.observed.len() == p && self.start_effect.is_none() && (self.steps > 0 || !context.late)
        });
        let gains = fixed.cloned().unwrap_or_else(|| gains.times(&pick));

        let reported = context.errors(&gains, &self.factor, noise);
        let achieved = self.achieved.as_ref().map(|factor| context.errors(&gains, factor, noise));
        let effect =
            self.start_effect.as_ref().map(|effect| context.errors(&gains, effect, noise.subcols(0, 0)));
        let remembers = |part: View<'_>, i: usize| part.row(i).norm_max() * context.weights[i] > REMEMBERED;
        let hidden: Vec<bool> = (0..reported.row.nrows())
            .map(|i| {
                (i >= n && gains.input.is_none())
                    || effect.as_ref().is_some_and(|effect| remembers(effect.row.as_ref(), i))
            })
            .collect();
        let newest = effect
            .as_ref()
            .map(|effect| if context.late { effect.next.get(n.., ..) } else { effect.row.as_ref() });
        let hidden_state = (0..n).map(|i| newest.is_some_and(|newest| remembers(newest, i))).collect();

        self.outcome = Some(Outcome {
            to_residual: context.to_residual(),
            to_result: context.to_result(&gains, &innovations),
            innovations: innovations.nrows(),
            achieved: achieved.as_ref().unwrap_or(&reported).row.clone(),
            reported: reported.row,
            gains,
            decision,
            hidden,
            hidden_state,
        });
        self.factor = compress_factor(believed.unwrap_or(reported.next).as_ref());
        self.achieved = achieved.map(|errors| {
            if is_certain { self.factor.clone() } else { compress_factor(errors.next.as_ref()) }
        });
        let matters = |next: &Matrix| {
            (0..next.nrows()).any(|i| next.row(i).norm_max() * context.weights[i % n] > REMEMBERED.powi(2))
        };
        self.start_effect = effect.map(|errors| errors.next).filter(matters);
        self.last_g = Some(stage.g.to_owned());
        Ok(())
    }

    /// Rows of x̂ follow from the others a step later, and their factor is not unique, so they are not compared.
    pub(super) fn has_converged(&mut self) -> bool {
        let n = self.last_g.as_ref().map_or(0, Matrix::nrows);
        let achieved = self.achieved.as_ref().unwrap_or(&self.factor);
        let both = uie_linalg::block_diagonal(
            &[&self.factor, achieved].map(|factor| factor.get(..n, ..n.min(factor.ncols()))),
        );
        let panel = Panel::from_view(both.as_ref());
        self.convergence.has_converged(panel.all(), panel.block(0..0))
    }
}
