//! Theorem 3's random search, with a seed and a bound.
//!
//! The paper draws the first n − p columns of N and solves for the rest by (17) and (18). Those formulas often
//! miss `N·P + L·C = P·A`, and blind draws are rarely stable in more than a few states, so two more stages follow.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use uie_linalg::{eigenvalues, hstack, pinv, poles_without};

use super::Matched;
use crate::algebra::identity;
use crate::linear::Linear;
use crate::task::Task;
use crate::{Matrix, Poles, Result};

/// The most draws of a stage; large plants get fewer.
const MAX_DRAWS: usize = 2000;

/// The observer, and in words how it was found.
pub(super) fn search(task: &Task, matched: &Matched) -> Result<(Linear, String)> {
    let pair = matched.full_order_pair(task)?;
    let guided = matched.full_order(&pair.gain()?);
    if matches!(task.choices.poles, Poles::At(_)) || pair.movable() == 0 {
        return Ok((guided, "the poles leave nothing to search for, so K in N = PA − KC places them".into()));
    }
    let decay_of = |linear: &Linear| {
        let poles = eigenvalues(linear.n.as_ref());
        poles.map_or(f64::NEG_INFINITY, |poles| task.decay_of(&poles_without(&poles, &task.fixed_poles())))
    };
    // The paper takes any stable draw, however slow. Half the Riccati design's rate makes it a usable one.
    let needed = if task.wanted_decay() > 0.0 { task.wanted_decay() } else { 0.5 * decay_of(&guided) };
    let (n, p) = (matched.a.nrows(), matched.clean.nrows());
    let (draws, seed) = ((10_000_000 / n.pow(3)).clamp(10, MAX_DRAWS), task.choices.seed);
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut random =
        |rows, columns| Matrix::from_fn(rows, columns, |_, _| rng.sample::<f64, _>(StandardNormal));
    let size =
        if task.is_discrete() { task.plant.rate / (n as f64).sqrt() } else { task.plant.rate.max(needed) };
    let holds =
        |linear: &Linear| linear.residuals(&task.plant, None).iter().all(|(_, residual)| *residual < 1e-12);
    let by_blocks = p < n && holds(&from_blocks(matched, &(random(n, n - p) * size))?);
    let what =
        if by_blocks { "N₁ and N₃" } else { "K in N = PA − KC, as the block formulas fail here" };
    let mut stable = 0;
    for draw in 1..=draws {
        let linear = if by_blocks {
            from_blocks(matched, &(random(n, n - p) * size))?
        } else {
            matched.full_order(&(random(n, p) * size))
        };
        let decay = decay_of(&linear);
        stable += usize::from(decay > 0.0);
        if decay >= needed && holds(&linear) {
            return Ok((linear, format!("seed {seed}: took draw {draw} of {what}; {stable} were stable")));
        }
    }
    let root = random(pair.movable(), pair.movable());
    let weight = &root * root.transpose() / pair.movable() as f64 + identity(pair.movable()) * 0.1;
    let how = format!(
        "seed {seed}: {stable} of {draws} draws were stable and none fast enough, so K comes from a Riccati \
         equation with a random weight"
    );
    Ok((matched.full_order(&pair.riccati(&weight)?), how))
}

/// (13), (17) and (18) for the `drawn` columns [N₁; N₃]. Both block rows have the same formulas.
fn from_blocks(matched: &Matched, drawn: &Matrix) -> Result<Linear> {
    let (p, c, split) = (&matched.p, &matched.clean * &matched.plant.c, drawn.ncols());
    let rest = p * &matched.a - drawn * p.get(..split, ..);
    let ((a_left, a_right), (c1, c2)) = (rest.split_at_col(split), c.split_at_col(split));
    let (p3, p4_pinv) = (p.get(split.., ..split), pinv(p.get(split.., split..))?);
    let l = (a_left - a_right * &p4_pinv * p3) * pinv((c1 - c2 * &p4_pinv * p3).as_ref())?;
    let n = hstack(&[drawn.as_ref(), ((a_right - &l * c2) * p4_pinv).as_ref()]);
    let no_gain = matched.full_order(&(&l * 0.0));
    Ok(Linear { n, l: l * &matched.clean + p * &matched.driven, ..no_gain })
}
