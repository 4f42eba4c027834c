//! Hsieh's observer along a time-varying model, with the gain of Remark 2. Its Riccati equation is solved by
//! the exponential of the Hamiltonian matrix (Davison and Maki), at O((n + q)³) a sample.

use uie_linalg::{Riccati, expm, hstack, solve, symmetric_part, vstack};
use uie_model::{Continuous, ContinuousModel, Cursor, Model, System};

use super::equivalent::Equivalent;
use super::jet::{factorial, taylor_weights};
use crate::algebra::identity;
use crate::plant::Matrices;
use crate::realization::Realization;
use crate::task::Task;
use crate::{EstimateError, Matrix, Poles, Result};

/// Differences of higher order would be mostly rounding.
const MAX_DIFFERENCE: usize = 6;
/// An interval that needs more pieces is so long that the Riccati equation is in its steady state.
const MAX_PIECES: f64 = 200.0;

#[derive(Debug, Clone)]
pub(super) struct Varying {
    task: Task,
    /// The model, and then the derivatives that the user gave.
    sources: Vec<Cursor<Continuous>>,
    /// The step of the differences.
    spacing: f64,
    ranks: Vec<usize>,
    q: Matrix,
    r: Matrix,
    shift: f64,
    /// The time that was reached, with P and the Hamiltonian matrix there.
    reached: Option<(f64, Matrix, Matrix)>,
}

impl Varying {
    /// `None` for a time-invariant model.
    pub(super) fn new(task: &Task, start: f64, interval: f64) -> Result<Option<Self>> {
        let Model::Continuous(model @ System::Varying(_)) = &task.model else { return Ok(None) };
        let derivatives = &task.choices.derivatives;
        if matches!(task.choices.poles, Poles::At(_)) {
            let problem =
                "poles do not decide the stability of a time-varying observer; give a decay rate or weights";
            return Err(EstimateError::Option(problem.into()));
        }
        if derivatives.iter().any(|derivative| derivative.dimensions() != model.dimensions()) {
            let problem = "each model of derivatives needs the sizes of the plant";
            return Err(EstimateError::Option(problem.into()));
        }
        let (q, r) = task.weights()?;
        let mut varying = Self {
            task: task.clone(),
            sources: [model].into_iter().chain(derivatives).map(ContinuousModel::cursor).collect(),
            spacing: (4.0 * interval).clamp(1e-3 / task.plant.rate, 0.1 / task.plant.rate),
            ranks: Vec::new(),
            q,
            r,
            // A shift past a fixed pole would make P grow without bound.
            shift: task.wanted_decay().min(0.9 * task.decay_of(&task.fixed_poles())),
            reached: None,
        };
        // Each round of the procedure takes one derivative, and Ė₂ one more.
        loop {
            let ranks = varying.equivalent(start)?.ranks;
            let enough = ranks.len() <= varying.ranks.len();
            varying.ranks = ranks;
            if enough {
                return Ok(Some(varying));
            }
        }
    }

    /// D at `time`, scaled.
    pub(super) fn feedthrough(&mut self, time: f64) -> Result<Matrix> {
        Ok(self.task.plant.scaled(self.sources[0].at(time)?).d)
    }

    /// The first `count` Taylor coefficients of the matrices: the user's, and then central differences.
    fn taylor(&mut self, time: f64, count: usize) -> Result<Vec<Matrices>> {
        let plant = &self.task.plant;
        let given = self.sources.len().min(count);
        let mut read = |source: usize, time: f64| -> Result<Matrices> {
            let stage = self.sources[source].at(time)?;
            Ok(if source == 0 { plant.scaled(stage) } else { plant.scaled_derivative(stage) })
        };
        let mut terms = (0..given).map(|source| read(source, time)).collect::<Result<Vec<_>>>()?;
        let missing = count - given;
        if missing > MAX_DIFFERENCE {
            let condition =
                format!("it needs {} derivatives of the matrices, too many for differences", count - 1);
            return Err(self.task.method.refuse(condition, "give the derivatives"));
        }
        if missing > 0 {
            let reach = missing.div_ceil(2) as i32 + 1;
            let offsets: Vec<f64> = (-reach..=reach).map(|k| f64::from(k) * self.spacing).collect();
            let weights = taylor_weights(&offsets, offsets.len() - 1)?;
            let centre = terms[given - 1].clone();
            // Differences from the centre make the derivative of a constant entry exactly zero.
            let mut changes = Vec::new();
            for offset in offsets {
                changes.push(read(given - 1, time + offset)?.combined(&centre, -1.0));
            }
            for order in 1..=missing {
                let zero = centre.combined(&centre, -1.0);
                let weigh = |sum: Matrices, (change, weight): (&Matrices, &f64)| {
                    sum.combined(change, weight * factorial(order))
                };
                terms.push(changes.iter().zip(weights.row(order).iter()).fold(zero, weigh));
            }
        }
        Ok((0..count).map(|k| terms[k].combined(&terms[k], factorial(k).recip() - 1.0)).collect())
    }

    fn equivalent(&mut self, time: f64) -> Result<Equivalent> {
        let count = if self.task.plant.g.ncols() == 0 { 1 } else { self.ranks.len().max(1) + 1 };
        Equivalent::new(&self.taylor(time, count)?, None)?.ok_or_else(|| {
            let condition =
                format!("at time {time} no S_i completes the rank, so the outputs do not fix the input");
            self.task.method.refuse(condition, "add a sensor")
        })
    }

    /// Forgets P, so that the next time is a start.
    pub(super) fn restart(&mut self) {
        self.reached = None;
    }

    /// The observer at `time`. P starts from the algebraic equation, and then follows the differential one.
    pub(super) fn advance(&mut self, time: f64) -> Result<Realization> {
        let system = self.equivalent(time)?;
        if system.ranks != self.ranks {
            let condition = format!(
                "the ranks of H and the S_i change from {:?} to {:?} at time {time}",
                self.ranks, system.ranks
            );
            return Err(self.task.method.refuse(condition, "split the log at that time"));
        }
        let size = system.a.nrows();
        let a = &system.a + identity(size) * self.shift;
        let weighed = solve(self.r.as_ref(), system.c.as_ref())?;
        let upper = hstack(&[(-&a).transpose(), (system.c.transpose() * &weighed).as_ref()]);
        let hamiltonian = vstack(&[upper.as_ref(), hstack(&[self.q.as_ref(), a.as_ref()]).as_ref()]);
        let mut followed = None;
        if let Some((before, mut p, earlier)) = self.reached.take() {
            // P = Y·X⁻¹ for a linear system in [X; Y], taken in pieces over which it grows little.
            let whole = (earlier + &hamiltonian) * (0.5 * (time - before));
            let pieces =
                (uie_linalg::balance(whole.as_ref())?.apply(whole.as_ref()).norm_l2() / 4.0).ceil().max(1.0);
            if pieces <= MAX_PIECES {
                let flow = expm((whole / pieces).as_ref())?;
                for _ in 0..pieces as usize {
                    let moved = flow.get(.., ..size) + flow.get(.., size..) * &p;
                    let (x, y) = moved.split_at_row(size);
                    p = symmetric_part(solve(x.transpose(), y.transpose())?.as_ref());
                }
                followed = Some(p);
            }
        }
        let p = match followed {
            Some(p) => p,
            None => {
                let equation =
                    Riccati::new(a.transpose(), system.c.transpose(), self.q.as_ref(), self.r.as_ref());
                equation.continuous().map_err(|_| self.task.too_weakly_seen())?.x().to_owned()
            }
        };
        let linear = system.observer(&(&p * weighed.transpose()));
        self.reached = Some((time, p, hamiltonian));
        Ok(linear)
    }
}

impl Matrices {
    /// `self + weight · other`.
    fn combined(&self, other: &Self, weight: f64) -> Self {
        let sum = |own: &Matrix, other: &Matrix| own + other * weight;
        Self {
            a: sum(&self.a, &other.a),
            b: sum(&self.b, &other.b),
            g: sum(&self.g, &other.g),
            c: sum(&self.c, &other.c),
            d: sum(&self.d, &other.d),
            h: sum(&self.h, &other.h),
        }
    }
}
