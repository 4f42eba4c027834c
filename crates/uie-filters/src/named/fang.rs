//! Fang, Shi and Yi, "A New Algorithm for Simultaneous Input and State Estimation".
//!
//! The paper's B and D are our G and H. Its input gain, also called H, is `gain_h` here.

use uie_linalg::{Matrix, hstack, vstack};

use super::Gains;
use super::rule::{Choice, FilterStep, Refusal, Residual, require_full_column_rank};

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
