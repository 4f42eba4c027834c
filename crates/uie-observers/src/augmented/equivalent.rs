//! Section II of Hsieh: the system in X = `[x, d]` that is free of unknown inputs.
//!
//! The paper splits d by factoring H, and assumes that each S_i is zero until one has full rank. Here d keeps
//! its own coordinates, and each round solves for as much of ḋ as its S shows, which covers every rank. A round
//! costs O((n + q)³).

use uie_linalg::{RankPolicy, hstack};
use uie_model::Dimensions;

use super::jet::Jet;
use crate::algebra::{Subspaces, identity, selector};
use crate::plant::Matrices;
use crate::realization::Realization;
use crate::{Matrix, Result};

/// (29) and (30): `dX/dt = a·X + Σ forcing[j]·w⁽ʲ⁾` and `ỹ = c·X`, where w = `[ỹ; u]` and ỹ = y − D·u.
pub(super) struct Equivalent {
    pub(super) a: Matrix,
    pub(super) c: Matrix,
    forcing: Vec<Jet>,
    /// The part of X that the outputs and their derivatives do not give, from x.
    t: Matrix,
    sizes: Dimensions,
    /// The rank of H, and then of each S_i.
    pub(super) ranks: Vec<usize>,
}

impl Equivalent {
    /// From the Taylor coefficients of the plant. The `ranks` are decided here unless they are given. `None` if
    /// no derivative shows all of ḋ.
    pub(super) fn new(plant: &[Matrices], ranks: Option<&[usize]>) -> Result<Option<Self>> {
        let sizes = plant[0].sizes();
        let Dimensions { states: n, inputs: m, unknown_inputs: q, outputs: p, .. } = sizes;
        let jet = |part: &dyn Fn(&Matrices) -> Matrix| Jet(plant.iter().map(part).collect());
        let onto_x = selector(0..n, n + q).transpose().to_owned();
        // (9): dX/dt = a·X + B·u + f·ḋ.
        let mut a = jet(&|s| &onto_x * hstack(&[s.a.as_ref(), s.g.as_ref()]));
        let mut forcing = vec![jet(&|s| &onto_x * &s.b * selector(p..p + m, p + m))];
        let mut f = a.constant(selector(n..n + q, n + q).transpose().to_owned());
        // What is measured: c·X = Σ signal[j]·w⁽ʲ⁾.
        let mut c = jet(&|s| hstack(&[s.c.as_ref(), s.h.as_ref()]));
        let mut signal = vec![a.constant(selector(0..p, p + m))];
        let output = c.value().clone();
        let mut t = onto_x;
        let mut found = Vec::new();
        let mut size = output.norm_l2();
        while found.iter().sum::<usize>() < q {
            if found.len() > n {
                return Ok(None);
            }
            // (10), (18) and (22): differentiate, so that c_next·X + s·ḋ = Σ rate[j]·w⁽ʲ⁾.
            let (c_next, s) = (&c.derivative() + &(&c * &a), &c * &f);
            let rate = |(signal, forcing): (&Jet, &Jet)| &signal.derivative() - &(&c * forcing);
            let mut rate: Vec<Jet> = signal.iter().zip(&forcing).map(rate).collect();
            rate.push(a.constant(Matrix::zeros(p, p + m)));
            signal.iter().enumerate().for_each(|(j, signal)| rate[j + 1] = &rate[j + 1] + signal);
            let shown = match ranks {
                Some(ranks) => {
                    Subspaces::with_rank(s.value().as_ref(), ranks.get(found.len()).copied().unwrap_or(0))
                }
                None => Subspaces::decided(s.value().as_ref(), RankPolicy::DIFFERENCED, size),
            }?;
            found.push(shown.rank());
            // (12), (28) and (31): substitute the part of ḋ that s shows.
            let s_pinv = s.pinv(shown.pinv());
            let solved = &f * &s_pinv;
            t = (identity(n + q) - solved.value() * c.value()) * t;
            a = &a - &(&solved * &c_next);
            forcing.push(a.constant(Matrix::zeros(n + q, p + m)));
            forcing = forcing.iter().zip(&rate).map(|(forcing, rate)| forcing + &(&solved * rate)).collect();
            f = &f - &(&solved * &s);
            // (15) and (16): the rows that s does not reach are the next measurement.
            let rest = (&s * &s_pinv).complement();
            size = c_next.value().norm_l2();
            c = &rest * &c_next;
            signal = rate.iter().map(|rate| &rest * rate).collect();
        }
        Ok(Some(Self { a: a.value().clone(), c: output, forcing, t, sizes, ranks: found }))
    }

    /// The paper's i: the derivatives of the signals that the observer needs.
    pub(super) fn depth(&self) -> usize {
        self.ranks.len().saturating_sub(1)
    }

    /// (37) and (38) for this gain: z = X − Σ forcing[j + 1]·w⁽ʲ⁾ needs one derivative fewer than X does.
    /// With H of full column rank this is Remark 3.
    pub(super) fn observer(&self, gain: &Matrix) -> Realization {
        let Dimensions { outputs: p, inputs: m, .. } = self.sizes;
        let n = &self.a - gain * &self.c;
        let none = self.forcing[0].constant(self.forcing[0].value() * 0.0);
        let direct: Vec<&Jet> =
            (1..=self.depth() + 1).map(|j| self.forcing.get(j).unwrap_or(&none)).collect();
        let mut driving: Vec<Matrix> =
            direct.iter().map(|e| &n * e.value() - e.derivative().value()).collect();
        driving[0] += self.forcing[0].value() + gain * selector(0..p, p + m);
        let direct: Vec<Matrix> = direct.iter().map(|e| e.value().clone()).collect();
        let part = |terms: &[Matrix], first, width| {
            hstack(&terms.iter().map(|term| term.subcols(first, width)).collect::<Vec<_>>())
        };
        Realization {
            l: part(&driving, 0, p),
            j: part(&driving, p, m),
            m: part(&direct, 0, p),
            k: part(&direct, p, m),
            t: self.t.clone(),
            v: identity(n.nrows()),
            n,
            depth: self.depth(),
        }
    }
}
