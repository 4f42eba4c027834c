//! The gains and covariances of a paper's filter, step by step. None of it depends on the measured values.

use uie_linalg::kernels::Panel;
use uie_linalg::{Matrix, View, compress_factor, hstack, rank, vstack};
use uie_model::{Cursor, Dimensions, Discrete, DiscreteLti, DiscreteModel, EstimateError, Key, Stage};
use uie_observability::Structure;

use super::rule::{Choice, Refusal, Residual, Step};
use super::{Gains, Named};
use crate::conditions::{alternative, check_zeros, first_step};
use crate::engine::{InputModel, Settling, Weights};

/// The papers start from "a large P₀". This is its deviation, in units of the noise.
const VAGUE: f64 = 1e6;
/// An estimate that keeps more than this share of the error of such a start is not estimable yet.
const REMEMBERED: f64 = 1e-4;
const MOST_STEPS_TO_SETTLE: usize = 50_000;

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
    /// `[x̄_{k+1}; innovations; x̂_k; d̂]` from `[x̄_k; y_k; u_k; 1]`, with zeros for a missing output.
    pub(super) map: Matrix,
    pub(super) innovations: usize,
    pub(super) decision: Option<Matrix>,
    /// Factors of the row's covariance: the reported one, and the one achieved.
    pub(crate) reported: Matrix,
    pub(crate) achieved: Matrix,
    /// Which entries of the row, and of x̂_k, are not estimable.
    pub(crate) hidden: Vec<bool>,
    pub(super) hidden_state: Vec<bool>,
}

#[derive(Debug, Clone)]
pub(crate) struct Recursion {
    pub(super) named: Named,
    pub(super) sizes: Dimensions,
    pub(super) late: bool,
    pub(super) warnings: Vec<String>,
    /// Gains to use in place of the rule's wherever they can be.
    pub(super) fixed: Option<Gains>,
    remedy: String,
    cursor: Cursor<Discrete>,
    is_invariant: bool,
    weights: Vec<f64>,
    first: Progress,
    now: Progress,
}

#[derive(Debug, Clone)]
struct Progress {
    steps: usize,
    /// The `next` of the errors that the filter reports.
    spread: Matrix,
    /// Of those that it achieves, where they differ.
    achieved: Option<Matrix>,
    /// Of those that one unit of an unknown start causes, while that matters.
    start_effect: Option<Matrix>,
    last_g: Option<Matrix>,
    observed: Vec<usize>,
    settling: Settling,
    settled: bool,
    outcome: Option<Outcome>,
}

impl Recursion {
    /// Checks all that can be known before the first sample.
    pub(super) fn new(model: &DiscreteModel, named: Named) -> Result<Self, EstimateError> {
        let (q, _) = model.nominal_noise().require()?;
        let (sizes, frozen) = (model.dimensions(), first_step(model)?);
        let (n, structure, feedthrough) = (sizes.states, Structure::new(&frozen)?, rank(frozen.h())?.rank());
        let late = sizes.unknown_inputs > 0
            && match named {
                Named::Kitanidis => true,
                Named::GillijnsDeMoor => feedthrough == 0,
                Named::Palanthandalam => feedthrough < sizes.unknown_inputs,
                Named::Kalman | Named::Fang | Named::FangExact => false,
            };
        let weights = Weights::new(model, &InputModel::unknown(sizes.unknown_inputs))?.states;
        let height = if late { 2 * n } else { n };
        let tall = |factor: View<'_>| vstack(&[factor, Matrix::zeros(height - n, factor.ncols()).as_ref()]);
        let units = Matrix::from_fn(height, n, |i, j| if i == j { weights[i].recip() } else { 0.0 });
        let noise = (0..n).map(|i| q[(i, i)].sqrt() * weights[i]).fold(1.0, f64::max);
        let spread = model.start().factor().map_or_else(|| &units * (VAGUE * noise), tall);
        let first = Progress {
            steps: 0,
            achieved: (named == Named::Fang).then(|| spread.clone()),
            start_effect: model.start().factor().is_none().then_some(units),
            spread,
            last_g: None,
            observed: Vec::new(),
            settling: Settling::new(2 * n, 0.0),
            settled: false,
            outcome: None,
        };
        let mut recursion = Self {
            named,
            sizes,
            late,
            warnings: Vec::new(),
            fixed: None,
            remedy: alternative(&structure),
            cursor: model.cursor(),
            is_invariant: model.as_invariant().is_some(),
            weights,
            now: first.clone(),
            first,
        };
        recursion.check(model, &frozen, &structure)?;
        Ok(recursion)
    }

    fn check(
        &mut self,
        model: &DiscreteModel,
        frozen: &DiscreteLti,
        structure: &Structure,
    ) -> Result<(), EstimateError> {
        // The second step is the first that an input has acted on.
        let steps = if self.is_invariant { 2 } else { model.steps().map_or(1, |steps| steps.min(2)) };
        for _ in 0..steps {
            self.advance(&vec![0.0; self.sizes.outputs])?;
        }
        let gives_no_input =
            steps == 2 && self.outcome().is_some_and(|outcome| outcome.gains.input.is_none());
        self.reset();
        let name = self.named.name();
        if self.is_invariant {
            self.warnings = match self.named {
                Named::Kalman => {
                    check_zeros(name, "unobservable mode", structure.unobservable_modes(), structure)?
                }
                Named::Palanthandalam if frozen.h().norm_max() > 0.0 => {
                    // L·H = 0 makes the gain blind to the input in y, as if it were another than that in x.
                    let wider = |left: View<'_>, right: View<'_>| hstack(&[left, right]);
                    let (g, h) = (
                        wider(frozen.g(), (frozen.g() * 0.0).as_ref()),
                        wider((frozen.h() * 0.0).as_ref(), frozen.h()),
                    );
                    let apart = uie_model::Model::builder()
                        .a(frozen.a())
                        .c(frozen.c())
                        .matrix(Key::G, g)
                        .h(h)
                        .discrete()?;
                    check_zeros(name, "fixed pole", Structure::new(&apart)?.zeros(), structure)?
                }
                _ => check_zeros(name, "zero", structure.zeros(), structure)?,
            };
        }
        if gives_no_input && self.sizes.unknown_inputs > 0 {
            self.warnings.push(match self.named {
                Named::Kalman => "kalman takes the unknown input as zero: it does not estimate it, and any other input biases the state".into(),
                _ => format!("{name} estimates no input here, as neither G nor H has full column rank; {}", self.remedy),
            });
        }
        Ok(())
    }

    /// The recursion at its fixed point.
    pub(crate) fn steady(model: &DiscreteLti, named: Named) -> Result<Self, EstimateError> {
        let mut recursion = Self::new(&model.into(), named)?;
        let complete = vec![0.0; recursion.sizes.outputs];
        let drift = recursion.warnings.iter().find(|warning| warning.contains("unit circle")).cloned();
        for _ in 0..if drift.is_some() { 0 } else { MOST_STEPS_TO_SETTLE } {
            if !recursion.advance(&complete)? {
                return Ok(recursion);
            }
        }
        let cause = drift.unwrap_or(format!("its covariance still moves after {MOST_STEPS_TO_SETTLE} steps"));
        Err(named
            .refuses(format!("it has no steady state: {cause}"), "run it on the model, with gains that vary"))
    }

    pub(super) fn reset(&mut self) {
        self.now = self.first.clone();
    }

    pub(super) fn steps(&self) -> usize {
        self.now.steps
    }

    pub(crate) fn outcome(&self) -> Option<&Outcome> {
        self.now.outcome.as_ref()
    }

    /// The reported and the achieved covariance of the next prediction.
    pub(crate) fn prediction_covariances(&self) -> (Matrix, Matrix) {
        let covariance = |spread: &Matrix| {
            spread.subrows(0, self.sizes.states) * spread.subrows(0, self.sizes.states).transpose()
        };
        (covariance(&self.now.spread), covariance(self.now.achieved.as_ref().unwrap_or(&self.now.spread)))
    }

    /// For a late input, a factor of the covariance of the newest x̂.
    pub(super) fn newest_state_factor(&self) -> View<'_> {
        self.now.spread.get(self.sizes.states.., ..)
    }

    /// Takes a sample, of which only the places of the NaNs matter. Returns whether the outcome is new.
    pub(super) fn advance(&mut self, outputs: &[f64]) -> Result<bool, EstimateError> {
        let present = || (0..outputs.len()).filter(|&i| !outputs[i].is_nan());
        if self.now.steps == 0 || !present().eq(self.now.observed.iter().copied()) {
            (self.now.observed, self.now.settled) = (present().collect(), false);
            self.now.settling.restart();
        }
        let (row, is_new) = (self.now.steps, !self.now.settled);
        if is_new {
            let stage = self.cursor.at(row)?;
            let setting = Setting {
                named: self.named,
                late: self.late,
                fixed: self.fixed.as_ref(),
                weights: &self.weights,
                stage,
            };
            self.now.step(&setting).map_err(|refusal| match refusal {
                Refusal::Exact(k) => {
                    EstimateError::ExactOutput { row, output: self.now.observed.get(k).copied().unwrap_or(k) }
                }
                Refusal::Numerical(error) => error.into(),
                Refusal::Condition(condition) if self.now.observed.len() < outputs.len() => {
                    let condition = format!("{condition} for the outputs that row {} has", row + 1);
                    self.named.refuses(condition, "use umv, which takes any missing samples")
                }
                Refusal::Condition(condition) if self.is_invariant => {
                    self.named.refuses(condition, &self.remedy)
                }
                Refusal::Condition(condition) => {
                    self.named.refuses(format!("{condition} at row {}", row + 1), &self.remedy)
                }
            })?;
            if !self.now.spread.norm_l2().powi(2).is_finite() {
                return Err(EstimateError::Diverged { row });
            }
            self.now.settled = self.is_invariant && self.now.has_settled();
        }
        self.now.steps += 1;
        Ok(is_new)
    }
}

/// What a step needs beside the progress so far.
struct Setting<'a> {
    named: Named,
    late: bool,
    fixed: Option<&'a Gains>,
    weights: &'a [f64],
    stage: Stage<'a>,
}

impl Setting<'_> {
    /// `spread` and then `noise` as factors on the same sources, with the rows of the noise split into v and w.
    fn on_common_sources(&self, spread: &Matrix, noise: View<'_>) -> [Matrix; 3] {
        let all = uie_linalg::block_diagonal(&[spread.as_ref(), noise]);
        let (own, p) = (spread.nrows(), self.stage.c.nrows());
        [all.get(..own, ..), all.get(own..own + p, ..), all.get(own + p.., ..)].map(|part| part.to_owned())
    }

    /// The errors that `gains` leave, given those of the step before. The unknown input cancels from them.
    fn errors(&self, gains: &Gains, spread: &Matrix, noise: View<'_>) -> Errors {
        let [before, v, w] = self.on_common_sources(spread, noise);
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

    fn map(&self, gains: &Gains, innovations: &Matrix) -> Matrix {
        let Stage { a, b, g, c, d, .. } = self.stage;
        let (n, p, m) = (a.nrows(), c.nrows(), b.ncols());
        let zeros = Matrix::zeros;
        let residual =
            hstack(&[(-c).as_ref(), Matrix::identity(p, p).as_ref(), (-d).as_ref(), zeros(p, 1).as_ref()]);
        let input = gains.input.clone().unwrap_or_else(|| zeros(g.ncols(), p));
        let spent = zeros(p - innovations.nrows(), p);
        let mut map =
            vstack(&[&gains.prediction, &spent, innovations, &gains.state, &input].map(Matrix::as_ref))
                * residual;
        let mut add = |row, column, block: View<'_>| {
            let mut part = map.submatrix_mut(row, column, n, block.ncols());
            part += block;
        };
        add(0, 0, a);
        add(0, n + p, b.subcols(0, m));
        add(n + p, 0, Matrix::identity(n, n).as_ref());
        map
    }
}

impl Progress {
    fn step(&mut self, setting: &Setting<'_>) -> Result<(), Refusal> {
        let (stage, noise) = (setting.stage, setting.stage.noise.factor());
        let (n, p) = (stage.a.nrows(), stage.c.nrows());
        if stage.noise.is_correlated() && setting.named != Named::Kalman {
            return Err(Refusal::Condition(format!(
                "it needs S = 0, but S has an entry of size {:.3e}",
                stage.noise.s().norm_max()
            )));
        }
        let pick = Matrix::from_fn(self.observed.len(), p, |k, i| f64::from(self.observed[k] == i));
        let [before, v, w] = setting.on_common_sources(&self.spread, noise);
        let step = Step {
            a: stage.a,
            g: stage.g,
            c: &pick * stage.c,
            h: &pick * stage.h,
            last_g: self.last_g.as_ref().map(Matrix::as_ref),
            late: setting.late,
            error: before.subrows(0, n).to_owned(),
            v: &pick * v,
            w,
        };
        let Choice { gains, blind, decision, believed } = setting.named.choose(&step)?;
        let innovations = Residual::new(step.residual())?.innovations(&blind)? * &pick;
        let fixed = setting.fixed.filter(|_| {
            self.observed.len() == p && self.start_effect.is_none() && (self.steps > 0 || !setting.late)
        });
        let gains = fixed.cloned().unwrap_or_else(|| gains.times(&pick));

        let reported = setting.errors(&gains, &self.spread, noise);
        let achieved = self.achieved.as_ref().map(|spread| setting.errors(&gains, spread, noise));
        let effect =
            self.start_effect.as_ref().map(|effect| setting.errors(&gains, effect, noise.subcols(0, 0)));
        let remembers = |part: View<'_>, i: usize| part.row(i).norm_max() * setting.weights[i] > REMEMBERED;
        let hidden: Vec<bool> = (0..reported.row.nrows())
            .map(|i| {
                (i >= n && gains.input.is_none())
                    || effect.as_ref().is_some_and(|effect| remembers(effect.row.as_ref(), i))
            })
            .collect();
        let newest = effect
            .as_ref()
            .map(|effect| if setting.late { effect.next.get(n.., ..) } else { effect.row.as_ref() });
        let hidden_state = (0..n).map(|i| newest.is_some_and(|newest| remembers(newest, i))).collect();

        self.outcome = Some(Outcome {
            map: setting.map(&gains, &innovations),
            innovations: innovations.nrows(),
            achieved: achieved.as_ref().unwrap_or(&reported).row.clone(),
            reported: reported.row,
            gains,
            decision,
            hidden,
            hidden_state,
        });
        self.spread = compress_factor(believed.unwrap_or(reported.next).as_ref());
        self.achieved = achieved.map(|errors| compress_factor(errors.next.as_ref()));
        let matters = |next: &Matrix| {
            (0..next.nrows()).any(|i| next.row(i).norm_max() * setting.weights[i % n] > REMEMBERED.powi(2))
        };
        self.start_effect = effect.map(|errors| errors.next).filter(matters);
        self.last_g = Some(stage.g.to_owned());
        Ok(())
    }

    /// Rows of x̂ follow from the others a step later, and their factor is not unique, so they are not compared.
    fn has_settled(&mut self) -> bool {
        let n = self.last_g.as_ref().map_or(0, Matrix::nrows);
        let achieved = self.achieved.as_ref().unwrap_or(&self.spread);
        let both = uie_linalg::block_diagonal(
            &[&self.spread, achieved].map(|spread| spread.get(..n, ..n.min(spread.ncols()))),
        );
        let panel = Panel::from_view(both.as_ref());
        self.settling.has_settled(panel.all(), panel.block(0..0))
    }
}
