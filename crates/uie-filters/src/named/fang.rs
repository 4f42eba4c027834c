//! Fang, Shi and Yi, "A New Algorithm for Simultaneous Input and State Estimation".
//!
//! The paper's B and D are our G and H. Its input gain, also called H, is `gain_h` here.

use uie_engine::internals::Weights;
use uie_linalg::{Matrix, View, hstack, solve, symmetric_eigen, vstack};
use uie_model::{DiscreteLti, EstimateError, Key};

use super::rule::{Choice, FilterStep, Refusal, Residual, require_full_column_rank};
use super::{Gains, Named, Recursion};

/// The errors after the input's estimate (2). The paper's O is the covariance of [x̃; ũ], and with M = [A B] and
/// N = [C D], its S = M O Mᵀ, T = M O Nᵀ and U = N O Nᵀ + R_v. All four are held as factors.
struct InputEstimate {
    residual: Residual,
    gain_h: Matrix,
    /// M·√O and N·√O.
    root_s: Matrix,
    n_root_o: Matrix,
}

impl InputEstimate {
    fn new(step: &FilterStep<'_>) -> Result<Self, Refusal> {
        require_full_column_rank("H", &step.h)?;
        let residual = Residual::new(step.residual())?;
        // (14), which Algorithm 1 misprints; then (13).
        let gain_h = residual.weighted_inverse(&step.h)?;
        let root_o = vstack(&[step.error.as_ref(), (-(&gain_h * step.residual())).as_ref()]);
        let root_s = hstack(&[step.a, step.g]) * &root_o;
        Ok(Self { residual, gain_h, root_s, n_root_o: hstack(&[step.c.as_ref(), step.h.as_ref()]) * root_o })
    }
}

/// (2) and (3).
fn with_gains(step: &FilterStep<'_>, gain_h: Matrix, l: Matrix) -> Choice {
    let decision = step.g - &l * &step.h;
    let gains = Gains {
        state: Matrix::zeros(l.nrows(), l.ncols()),
        prediction: &l + &decision * &gain_h,
        input: Some(gain_h.clone()),
        own: vec![("H", gain_h), ("L", l)],
    };
    Choice { decision: Some(decision), ..Choice::new(gains, step.h.clone()) }
}

/// Algorithm 1, which takes v as independent of ũ. It prints R_w for the R_v in U.
pub(super) fn algorithm_1(step: &FilterStep<'_>) -> Result<Choice, Refusal> {
    let input = InputEstimate::new(step)?;
    let root_u = hstack(&[input.n_root_o.as_ref(), step.v.as_ref()]);
    // S + R_w, on the sources of U. Its product with `root_u` is T.
    let root_s =
        hstack(&[(&input.root_s + &step.w).as_ref(), Matrix::zeros(step.w.nrows(), step.v.ncols()).as_ref()]);
    // (20), L = T·U⁻¹; and (21), S + R_w − L·Tᵀ, as a factor.
    let l = Residual::new(root_u.clone())?.regress(&root_s);
    let believed = Some(root_s - &l * root_u);
    Ok(Choice { believed, ..with_gains(step, input.gain_h, l) })
}

/// Theorems 3 and 4. The exact U has rank p − q, so L = T·U⁺, with the pseudo-inverse taken where the
/// residual is white.
pub(super) fn exact(step: &FilterStep<'_>) -> Result<Choice, Refusal> {
    let input = InputEstimate::new(step)?;
    let range = input.residual.innovations(&step.h)?;
    let root_u = &input.n_root_o + &step.v;
    let l = Residual::new(&range * root_u)?.regress(&input.root_s) * range;
    Ok(with_gains(step, input.gain_h, l))
}

/// Letters this many of the input's deviations apart are confused less than once in 15,000 samples.
const CERTAIN: f64 = 8.0;

/// Example 2. Where an alphabet of this `spacing` leaves no doubt, ũ is zero, and (20) becomes Kalman's gain.
/// Returns whether it does.
pub(super) fn use_certain_decisions(
    step: &FilterStep<'_>,
    choice: &mut Choice,
    spacing: f64,
) -> Result<bool, Refusal> {
    let residual = step.residual();
    let is_certain =
        |gain_h: &Matrix| (gain_h * &residual).row_iter().all(|error| CERTAIN * error.norm_l2() < spacing);
    let Some(gain_h) = choice.gains.input.clone().filter(is_certain) else { return Ok(false) };
    let root_s = step.a * &step.error + &step.w;
    let l = Residual::new(residual.clone())?.regress(&root_s);
    *choice = Choice { believed: Some(root_s - &l * residual), ..with_gains(step, gain_h, l) };
    Ok(true)
}

/// The condition of Theorem 5, under which Algorithm 1's covariance converges to the fixed point of (24) from
/// any start: some K̃ and P̃ > 0 have P̃ > φ(K̃, P̃).
#[derive(Debug, Clone)]
pub struct ConvergenceTest {
    k: Matrix,
    p: Matrix,
    margin: f64,
}

impl ConvergenceTest {
    /// Tests a pair that it finds itself: the fixed point and gain of (24) with more process noise on each state.
    ///
    /// Fails where Algorithm 1 does not apply, or that iteration does not converge.
    pub fn new(model: &DiscreteLti) -> Result<Self, EstimateError> {
        let q = model.noise().require()?.0;
        let sizes = model.dimensions();
        let weights = Weights::of_plant(&model.into())?.states;
        let more = Matrix::from_fn(sizes.states, sizes.states, |i, j| {
            if i == j { q[(i, i)] + weights[i].powi(-2) } else { 0.0 }
        });
        let steady =
            Recursion::steady(&model.to_builder().matrix(Key::Q, q + more).discrete()?, Named::Fang)?;
        let l = steady
            .outcome()
            .and_then(|outcome| outcome.gains.get("L"))
            .expect("a converged Algorithm 1 has a gain L");
        Self::with_candidate(model, (-l).as_ref(), steady.prediction_covariances().0.as_ref())
    }

    /// Tests the given K̃ (n × p) and P̃ (n × n).
    pub fn with_candidate(model: &DiscreteLti, k: View<'_>, p: View<'_>) -> Result<Self, EstimateError> {
        let sizes = model.dimensions();
        let (q, r) = model.noise().require()?;
        let c = model.c();
        let d = model.h();
        for (found, expected) in [k.nrows(), k.ncols(), p.nrows(), p.ncols()].into_iter().zip([
            sizes.states,
            sizes.outputs,
            sizes.states,
            sizes.states,
        ]) {
            EstimateError::check_length("rows or columns in K̃ and P̃", found, expected)?;
        }
        let residual = c * p * c.transpose() + r;
        let weighted = solve(residual.as_ref(), d)?;
        let gain_h = solve((d.transpose() * &weighted).as_ref(), weighted.transpose())?;
        // (22) and (18)
        let cross = -(&gain_h * c * p);
        let input = &gain_h * residual * gain_h.transpose();
        let o = vstack(&[
            hstack(&[p, cross.transpose()]).as_ref(),
            hstack(&[cross.as_ref(), input.as_ref()]).as_ref(),
        ]);
        let f = hstack(&[model.a(), model.g()]) + k * hstack(&[c, d]);
        let gap = p - (&f * o * f.transpose() + k * r * k.transpose() + q);
        let least_eigenvalue = |matrix: View<'_>| {
            let scale = |i: usize| p[(i, i)].abs().sqrt().max(f64::MIN_POSITIVE.sqrt());
            let scaled =
                Matrix::from_fn(sizes.states, sizes.states, |i, j| matrix[(i, j)] / scale(i) / scale(j));
            symmetric_eigen(scaled.as_ref()).map(|(values, _)| values[0])
        };
        let margin = least_eigenvalue(gap.as_ref())?.min(least_eigenvalue(p)?);
        Ok(Self { k: k.to_owned(), p: p.to_owned(), margin })
    }

    /// Whether P̃ and P̃ − φ(K̃, P̃) are positive definite by more than rounding.
    pub fn holds(&self) -> bool {
        self.margin > uie_linalg::RankPolicy::default().tolerance()
    }

    /// The least eigenvalue of those two, with P̃ scaled to a unit diagonal.
    pub fn margin(&self) -> f64 {
        self.margin
    }

    /// K̃.
    pub fn k(&self) -> View<'_> {
        self.k.as_ref()
    }

    /// P̃.
    pub fn p(&self) -> View<'_> {
        self.p.as_ref()
    }
}
