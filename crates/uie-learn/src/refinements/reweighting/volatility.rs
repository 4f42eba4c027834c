//! A stochastic-volatility model of one input's drive, as a hidden Markov chain on a grid of log-variances.
//!
//! From row to row the variance stays, drifts by one level, or jumps to any. A single row may also spike above it, as
//! at a step. The three rates are learned from the log, by Baum–Welch. A row costs O(levels).
//!
//! The rows' evidence is that of a smoother which ran at the present variances. If a row's variance is multiplied by
//! r, its cost is taken as ½·(square / r + expected·r^γ / γ). That has the slope of the exact likelihood at r = 1.

use super::disturbances::Disturbance;

/// Neighbouring levels differ by this factor in variance.
const SPACING: f64 = 2.0;
/// The levels reach this many times below the mean variance, which is 1e-4 in size.
const DEPTH: f64 = 1e8;
const MOST_LEVELS: usize = 64;
/// γ. A louder drive is resolved over a wider band, which grows as a small power of it behind a low-pass plant.
const GROWTH: f64 = 0.3;
/// A row that resolves less than this share of its drive asks for no higher level. In a gap, where its evidence is
/// rounding, the levels and the envelope would raise each other without end.
const SLIGHT: f64 = 1e-3;
/// The first guess is one jump and one spike in the log, and enough drifts to swell from quiet to loud and back.
const FIRST_DRIFTS: f64 = 30.0;
/// No kind of change is more likely than this in a row, so that staying remains possible.
const HIGHEST_RATE: f64 = 0.3;
/// A level that costs this much more than the best has no chance.
const HOPELESS: f64 = 200.0;

/// How often each kind of change comes.
#[derive(Debug, Clone, Copy, Default)]
struct Changes {
    drift: f64,
    jump: f64,
    spike: f64,
}

impl Changes {
    /// The chances in one row, from their counts in so many `rows`. Half a change more keeps each kind possible.
    fn per_row(self, rows: usize) -> Self {
        let rate = |count: f64| ((count + 0.5) / rows as f64).min(HIGHEST_RATE);
        Self { drift: rate(self.drift), jump: rate(self.jump), spike: rate(self.spike) }
    }

    fn stay(self) -> f64 {
        1.0 - self.drift - self.jump
    }

    /// The chances of the levels one row on. The chain is symmetric, so it serves both directions.
    fn advance(self, from: &[f64], to: &mut [f64]) {
        let last = from.len() - 1;
        let anywhere = self.jump * from.iter().sum::<f64>() / from.len() as f64;
        let chance = |own: f64, beside: f64| self.stay() * own + self.drift / 2.0 * beside + anywhere;
        for (to, near) in to[1..].iter_mut().zip(from.windows(3)) {
            *to = chance(near[1], near[0] + near[2]);
        }
        to[0] = chance(from[0], from[0] + from[1]);
        to[last] = chance(from[last], from[last - 1] + from[last]);
    }
}

/// What a row's evidence costs each variance.
#[derive(Clone, Copy)]
struct Cost {
    against_lower: f64,
    against_higher: f64,
}

impl Cost {
    /// Of a row that was smoothed at the variance `present`.
    fn new(Disturbance { square, expected, .. }: Disturbance, present: f64) -> Self {
        let against_higher = expected / (2.0 * GROWTH * present.powf(GROWTH));
        Self { against_lower: square * present / 2.0, against_higher }
    }

    fn terms(variance: f64) -> [f64; 2] {
        [variance.recip(), variance.powf(GROWTH)]
    }

    /// That of the variance with these [`terms`](Self::terms).
    fn of(self, [inverse, power]: [f64; 2]) -> f64 {
        self.against_lower * inverse + self.against_higher * power
    }
}

/// The variances that a row may have, and the evidence of one row on each.
struct Levels {
    sizes: Vec<f64>,
    terms: Vec<[f64; 2]>,
    /// The likelihood that the row has that variance, up to a factor.
    exact: Vec<f64>,
    /// The same that the chain is at that level, from which the row may spike.
    of_chain: Vec<f64>,
}

impl Levels {
    /// Up to the most that any row asks for.
    fn new(disturbances: &[Disturbance], present: &[f64]) -> Self {
        let lowest = present.iter().sum::<f64>() / present.len() as f64 / DEPTH;
        let wanted = |(each, variance): (&Disturbance, &f64)| {
            variance * (each.square / (each.expected + SLIGHT)).max(1.0)
        };
        let highest = disturbances.iter().zip(present).map(wanted).fold(0.0, f64::max);
        let count = (((highest / lowest).log(SPACING) + 2.0) as usize).clamp(2, MOST_LEVELS);
        let variances = (0..count).map(|level| lowest * SPACING.powi(level as i32));
        Self {
            sizes: variances.clone().map(f64::sqrt).collect(),
            terms: variances.map(Cost::terms).collect(),
            exact: vec![0.0; count],
            of_chain: vec![0.0; count],
        }
    }

    /// Takes the evidence of a row. Returns the cost of the best level, whose likelihood is taken as one.
    fn weigh(&mut self, cost: Cost, spike: f64) -> f64 {
        let mut least = f64::INFINITY;
        for (exact, &terms) in self.exact.iter_mut().zip(&self.terms) {
            *exact = cost.of(terms);
            least = if *exact < least { *exact } else { least };
        }
        let each_spike = spike / self.exact.len() as f64;
        let mut above = 0.0;
        for (exact, of_chain) in self.exact.iter_mut().zip(&mut self.of_chain).rev() {
            let excess = *exact - least;
            *exact = if excess < HOPELESS { (-excess).exp() } else { 0.0 };
            above += *exact;
            *of_chain = (1.0 - spike) * *exact + each_spike * above;
        }
        least
    }
}

/// Sets `product` to that of `a` and `b`, scaled to a sum of one. Returns the sum before that.
fn combine(a: &[f64], b: &[f64], product: &mut [f64]) -> f64 {
    product.iter_mut().zip(a).zip(b).for_each(|((product, a), b)| *product = a * b);
    let sum = product.iter().sum::<f64>();
    let factor = sum.recip();
    product.iter_mut().for_each(|chance| *chance *= factor);
    sum
}

pub(crate) struct Volatility {
    rates: Changes,
    /// The standard error of the logarithm of each row's size.
    pub(super) doubts: Vec<f32>,
    /// How much likelier the log is with the learned variances than with any of the chain's, as a logarithm.
    pub(crate) log_occam: f64,
}

impl Volatility {
    pub(crate) fn new(rows: usize) -> Self {
        let counts = Changes { drift: FIRST_DRIFTS, jump: 1.0, spike: 1.0 };
        Self { rates: counts.per_row(rows), doubts: vec![0.0; rows], log_occam: 0.0 }
    }

    /// Improves the variances, at which the `disturbances` were smoothed, and the rates.
    pub(crate) fn reweight(&mut self, variances: &mut [f64], disturbances: &[Disturbance]) {
        let Self { rates, doubts, log_occam } = self;
        let mut levels = Levels::new(disturbances, variances);
        let count = levels.sizes.len();
        let [mut chances, mut predicted, mut earlier, mut later] = [(); 4].map(|()| vec![1.0; count]);

        // For each row, the chances given the rows before it. Single precision halves the memory of a long log.
        let mut filtered = vec![1.0_f32; (variances.len() + 1) * count];
        *log_occam = (count as f64).ln();
        for (k, kept) in filtered.chunks_exact_mut(count).skip(1).enumerate() {
            let least = levels.weigh(Cost::new(disturbances[k], variances[k]), rates.spike);
            *log_occam += least - combine(&predicted, &levels.of_chain, &mut chances).ln();
            kept.iter_mut().zip(&chances).for_each(|(kept, chance)| *kept = *chance as f32);
            rates.advance(&chances, &mut predicted);
        }

        let each_spike = rates.spike / count as f64;
        let mut counts = Changes::default();
        for k in (0..variances.len()).rev() {
            let cost = Cost::new(disturbances[k], variances[k]);
            levels.weigh(cost, rates.spike);
            earlier.iter_mut().zip(&filtered[k * count..]).for_each(|(to, from)| *to = f64::from(*from));
            rates.advance(&earlier, &mut predicted);
            let anywhere = rates.jump * earlier.iter().sum::<f64>() / count as f64;
            let [mut total, mut stays, mut jumps, mut spikes, mut size] = [0.0; 5];
            let [mut level, mut level_square] = [0.0; 2];
            // The chance of a spike to a level, from all the levels up to it.
            let mut from_below = 0.0;
            for j in 0..count {
                let by_other_rows = predicted[j] * later[j];
                from_below += by_other_rows * each_spike;
                spikes += from_below * levels.exact[j];
                let chance = ((1.0 - rates.spike) * by_other_rows + from_below) * levels.exact[j];
                size += chance * levels.sizes[j];
                level += chance * j as f64;
                level_square += chance * (j * j) as f64;
                let onward = levels.of_chain[j] * later[j];
                total += predicted[j] * onward;
                stays += rates.stay() * earlier[j] * onward;
                jumps += anywhere * onward;
            }
            // The mean size: the mean variance would follow each faint chance of a loud level.
            variances[k] = (size / total).powi(2);
            *log_occam -= cost.of(Cost::terms(variances[k]));
            let spread = (level_square / total - (level / total).powi(2)).max(0.0).sqrt();
            doubts[k] = (spread * SPACING.ln() / 2.0) as f32;
            counts.drift += (total - stays - jumps) / total;
            counts.jump += jumps / total;
            counts.spike += spikes / total;
            combine(&later, &levels.of_chain, &mut chances);
            rates.advance(&chances, &mut later);
        }
        *rates = counts.per_row(variances.len());
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::StandardNormal;

    use super::*;

    /// The learned size in each row, of a drive that has these `sizes` and is measured exactly.
    fn learned(sizes: &[f64]) -> Vec<f64> {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let drive: Vec<f64> =
            sizes.iter().map(|size| size * random.sample::<f64, _>(StandardNormal)).collect();
        let mut volatility = Volatility::new(sizes.len());
        let mut variances = vec![1.0_f64; sizes.len()];
        for _ in 0..12 {
            let each = drive.iter().zip(&variances);
            let disturbances: Vec<_> =
                each.map(|(value, variance)| Disturbance::new(value / variance.sqrt(), 0.0)).collect();
            volatility.reweight(&mut variances, &disturbances);
        }
        variances.iter().map(|variance| variance.sqrt()).collect()
    }

    /// The share of the rows whose learned size is within a factor of two.
    fn share_right(sizes: &[f64]) -> f64 {
        let right = learned(sizes)
            .into_iter()
            .zip(sizes)
            .filter(|(found, size)| (0.5..2.0).contains(&(found / *size)));
        right.count() as f64 / sizes.len() as f64
    }

    #[test]
    fn it_follows_a_switch_a_swell_and_a_constant() {
        let switched: Vec<f64> =
            (0..2000).map(|k| if (700..900).contains(&k) { 3.0 } else { 0.01 }).collect();
        let swelling: Vec<f64> = (0..2000).map(|k| (-f64::from(k - 1000).abs() / 200.0).exp()).collect();

        for sizes in [switched, swelling, vec![0.2; 2000]] {
            assert!(share_right(&sizes) > 0.99, "{}", share_right(&sizes));
        }
    }

    /// A level costs the log of the odds against it: among some 30 levels, and at a switch also among the rows.
    #[test]
    fn each_switch_costs_the_odds_against_its_row_and_its_level() {
        let occam = |switches: usize| {
            let size = |k: usize| if (k * (switches + 1) / 2000).is_multiple_of(2) { 1.0 } else { 0.01_f64 };
            let mut variances: Vec<f64> = (0..2000).map(|k| size(k).powi(2)).collect();
            let mut volatility = Volatility::new(2000);
            for _ in 0..20 {
                let each = variances.iter().enumerate();
                let drives: Vec<_> =
                    each.map(|(k, variance)| Disturbance::new(size(k) / variance.sqrt(), 0.0)).collect();
                volatility.reweight(&mut variances, &drives);
            }
            volatility.log_occam
        };
        // Ten switches among 2000 rows, each to one of 30 levels.
        let expected = 10.0 * (1.0 + (200.0 * 30.0_f64).ln());

        assert!((occam(10) - occam(0) - expected).abs() < 0.25 * expected, "{} {}", occam(10), occam(0));
    }

    #[test]
    fn a_spike_leaves_its_neighbours_quiet() {
        let sizes: Vec<f64> = (0..1000).map(|k| if k == 500 { 100.0 } else { 0.1 }).collect();

        let found = learned(&sizes);
        assert!(found[500] > 3.0 && found[499] < 0.2 && found[501] < 0.2, "{:?}", &found[499..502]);
    }
}
