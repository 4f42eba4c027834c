//! Theorem 3's random search, with a seed and a bound.
//!
//! The paper draws the first n − p columns of N, solves for the rest by (17) and (18), and takes the first stable
//! N. Where those formulas miss `N·P + L·C = P·A`, K in `N = P·A − K·C` is drawn. Blind draws are rarely stable in
//! more than a few states, so later ones are taken around the best so far, as in Schumer and Steiglitz's adaptive
//! random search. Each draw costs O(n³).

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use uie_linalg::{eigenvalues, hstack, pinv, poles_without};
use uie_model::Remarks;

use super::Matched;
use crate::realization::{Realization, Saved};
use crate::task::Task;
use crate::{Design, Matrix, Poles, Result};

/// The most blind draws; large plants get fewer.
const MAX_DRAWS: usize = 2000;
/// The adaptive draws for each blind one.
const ADAPTIVE: usize = 4;

pub(crate) fn design(task: Task, saved: Option<&Saved>) -> Result<Design> {
    let mut remarks = Remarks::default();
    let mut design = super::design(task, saved, |matched, task| search(matched, task, &mut remarks))?;
    design.remarks = remarks;
    Ok(design)
}

fn search(matched: &Matched, task: &Task, remarks: &mut Remarks) -> Result<Realization> {
    let pair = matched.full_order_pair(task)?;
    let guided = matched.full_order(&pair.gain()?);
    if matches!(task.choices.poles, Poles::At(_)) || pair.movable() == 0 {
        remarks.note("the poles leave nothing to search for, so K in N = PA − KC places them");
        return Ok(guided);
    }
    let decay_of = |linear: &Realization| {
        let poles = eigenvalues(linear.n.as_ref());
        poles.map_or(f64::NEG_INFINITY, |poles| task.decay_of(&poles_without(&poles, &task.fixed_poles())))
    };
    let (n, p) = (matched.a.nrows(), matched.clean.nrows());
    let seed = task.choices.seed;
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let needed = task.wanted_decay();
    let size =
        if task.is_discrete() { task.plant.rate / (n as f64).sqrt() } else { task.plant.rate.max(needed) };
    let mut random =
        |columns| Matrix::from_fn(n, columns, |_, _| rng.sample::<f64, _>(StandardNormal) * size);
    let holds = |linear: &Realization| {
        linear.residuals(&task.plant, None).iter().all(|(_, residual)| *residual < 1e-12)
    };
    let blocks = block_formulas(matched, n.saturating_sub(p))?;
    let by_blocks = p < n && holds(&blocks(&random(n - p)));
    let realize = |drawn: &Matrix| if by_blocks { blocks(drawn) } else { matched.full_order(drawn) };

    let blind = (10_000_000 / n.pow(3)).clamp(10, MAX_DRAWS);
    // An adaptive search that stopped at the first stable draw would end on the boundary.
    let usable = if needed > 0.0 { needed } else { 0.5 * decay_of(&guided) };
    let mut best = Matrix::zeros(n, if by_blocks { n - p } else { p });
    let (mut best_decay, mut best_draw) = (f64::NEG_INFINITY, 0);
    let mut radius = 1.0;
    for draw in 1..=blind * (1 + ADAPTIVE) {
        let drawn = if draw <= blind { random(best.ncols()) } else { &best + random(best.ncols()) * radius };
        let linear = realize(&drawn);
        let decay = decay_of(&linear);
        let is_better = decay > best_decay && holds(&linear);
        if is_better {
            (best, best_decay, best_draw) = (drawn, decay, draw);
        }
        // The one-fifth rule, which starts again when it has stalled.
        radius = if radius < 1e-4 { 1.0 } else { radius * if is_better { 1.5 } else { 0.97 } };
        if best_decay > if draw <= blind { needed } else { usable } {
            break;
        }
    }
    let what =
        if by_blocks { "N₁ and N₃" } else { "K in N = PA − KC, as the block formulas fail here" };
    let (linear, how) = match best_draw {
        _ if best_decay <= needed => {
            (guided, "no draw was good enough, so K comes from a Riccati equation".into())
        }
        draw if draw <= blind => (realize(&best), format!("took draw {draw} of {what}")),
        draw => (realize(&best), format!("{blind} blind draws failed; took adaptive draw {draw} of {what}")),
    };
    remarks.note(format!("seed {seed}: {how}"));
    Ok(linear)
}

/// (13), (17) and (18) as a function of the `split` drawn columns [N₁; N₃]. Both block rows have the same formulas.
fn block_formulas(matched: &Matched, split: usize) -> Result<impl Fn(&Matrix) -> Realization> {
    let Matched { p, clean, plant, .. } = matched;
    let c = clean * &plant.c;
    let p4_pinv = pinv(p.get(split.., split..))?;
    let elimination = &p4_pinv * p.get(split.., ..split);
    let c_pinv = pinv((c.get(.., ..split) - c.get(.., split..) * &elimination).as_ref())?;
    let no_gain = matched.full_order(&Matrix::zeros(p.nrows(), c.nrows()));
    Ok(move |drawn: &Matrix| {
        let rest = p * &matched.a - drawn * p.get(..split, ..);
        let (a_left, a_right) = rest.split_at_col(split);
        let l = (a_left - a_right * &elimination) * &c_pinv;
        let n = hstack(&[drawn.as_ref(), ((a_right - &l * c.get(.., split..)) * &p4_pinv).as_ref()]);
        Realization { n, l: l * clean + p * &matched.driven, ..no_gain.clone() }
    })
}
