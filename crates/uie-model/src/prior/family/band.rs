//! A Matérn process or a resonance without its slow part: less its own output through a lag of time constant SLOW.
//!
//! They suit a vibration that is seen by sensors which miss a constant. Those cannot correct what a prior allows at low
//! frequencies, so its estimate wanders.

use uie_linalg::faer::linalg::solvers::Solve;
use uie_linalg::{Matrix, block_diagonal, hstack, mat};

use super::{Family, Realization, Role, matern, resonance};

/// Its log prior odds are this much lower than those of the whole process.
const ODDS_AGAINST: f64 = 4.0;
const SLOW: (&str, Role) = ("SLOW", Role::Time);

pub(in crate::prior) const FAMILY: Family = Family {
    name: "band",
    name_to_learn: "band",
    parameters: &[matern::ORDER, ("TIME", Role::Time), ("STD", Role::Deviation), SLOW],
    repeats: false,
    usage: "band:ORDER,TIME,STD,SLOW",
    first_order: None,
    is_high_pass: true,
    candidates: &[],
    log_prior_odds: |order, is_held| (matern::FAMILY.log_prior_odds)(order, is_held) - ODDS_AGAINST,
    realize: |numbers| high_passed((matern::FAMILY.realize)(numbers), numbers[3]),
};

pub(in crate::prior) const VIBRATION: Family = Family {
    name: "vibration",
    name_to_learn: "vibration",
    parameters: &{
        let [order, hertz, damping, std] = resonance::PARAMETERS;
        [order, hertz, damping, std, SLOW]
    },
    usage: "vibration:ORDER,HZ,DAMPING,STD,SLOW",
    log_prior_odds: |order, is_held| (resonance::FAMILY.log_prior_odds)(order, is_held) - ODDS_AGAINST,
    realize: |numbers| high_passed((resonance::FAMILY.realize)(numbers), numbers[4]),
    ..FAMILY
};

/// `whole` must start stationary, with a lower triangular factor.
fn high_passed(whole: Realization, slow: f64) -> Realization {
    let (order, rate) = (whole.order(), slow.recip());
    let mut a = block_diagonal(&[whole.a.as_ref(), mat![[-rate]].as_ref()]);
    a[(order, 0)] = rate;
    // The stationary covariance of its states with the lag's, whose first entry is also the lag's variance.
    let mut shared = &whole.start * whole.start.row(0).transpose().as_mat() * rate;
    (Matrix::identity(order, order) * rate - &whole.a).partial_piv_lu().solve_in_place(&mut shared);
    let variance = shared[(0, 0)];
    whole.start.solve_lower_triangular_in_place(&mut shared);
    let own = (variance - shared.squared_norm_l2()).max(0.0).sqrt();
    let mut start = block_diagonal(&[whole.start.as_ref(), mat![[own]].as_ref()]);
    start.get_mut(order.., ..order).copy_from(shared.transpose());
    let noise = block_diagonal(&[whole.noise.as_ref(), Matrix::zeros(1, 0).as_ref()]);
    let difference = hstack(&[Matrix::identity(1, order).as_ref(), mat![[-1.0]].as_ref()]);
    Realization::continuous(a, difference.as_ref(), noise, start)
}
