//! The gain K that makes `F − K·C` stable, from a choice of [`Poles`]: pole placement or a Riccati equation on
//! the observable part of the pair, in O(n³).

use uie_linalg::{LinalgError, Riccati, Staircase, place_poles, pole_miss, poles_without};
use uie_observability::words;

use crate::algebra::{identity, in_units};
use crate::task::Task;
use crate::{EstimateError, Matrix, Model, Poles, Result, c64};

/// The observable part of a scaled pair (F, C), as its dual.
pub(crate) struct Pair<'a> {
    task: &'a Task,
    dual: Staircase,
}

impl<'a> Pair<'a> {
    pub(crate) fn new(task: &'a Task, f: &Matrix, c: &Matrix) -> Result<Self> {
        let most = f.nrows().saturating_sub(task.structure.zeros().len());
        Ok(Self { task, dual: Staircase::new(f.transpose(), c.transpose(), 1.0, most)? })
    }

    /// The gain for the task's choice of poles.
    pub(crate) fn gain(&self) -> Result<Matrix> {
        let Some(poles) = self.task.wanted_poles() else {
            return self.riccati();
        };
        let (movable, fixed) = (self.dual.controllable(), self.task.fixed_poles());
        let with_fixed = poles.len() == movable + fixed.len() && pole_miss(&poles, &fixed) < 1e-5;
        let poles = if with_fixed { poles_without(&poles, &fixed) } else { poles };
        if poles.len() != movable {
            let stay = if fixed.is_empty() { "" } else { ", and fixed ones at " }.to_owned() + &list(&fixed);
            return Err(EstimateError::Option(format!(
                "{} poles were given, but {} has {movable} movable poles on this model{stay}; give {movable}, or a decay rate",
                poles.len(),
                self.task.method,
            )));
        }
        if self.task.decay_of(&poles) <= 0.0 {
            let discrete = matches!(self.task.model, Model::Discrete(_));
            let region = if discrete { "a modulus below 1" } else { "a negative real part" };
            let problem = format!("a pole that was given is not stable; each needs {region}");
            return Err(EstimateError::Option(problem));
        }
        match place_poles(self.dual.a(), self.dual.b(), &poles) {
            Ok(placement) => Ok(self.dual.lift(placement.gain()).transpose().to_owned()),
            Err(error @ LinalgError::UnpairedPole { .. }) => Err(EstimateError::Option(error.to_string())),
            Err(error) => Err(self.task.method.refuse(error.to_string(), "give a decay rate")),
        }
    }

    /// The number of movable poles.
    pub(crate) fn movable(&self) -> usize {
        self.dual.controllable()
    }

    /// The gain for a weight of size 1 on the movable states. Shifting the plant by the decay rate before
    /// the Riccati equation leaves every pole beyond that rate, and moves a fast pole little.
    fn riccati(&self) -> Result<Matrix> {
        let task = self.task;
        let decay = task.wanted_decay();
        let (a, b) = (self.dual.a(), self.dual.b());
        let (q, r) = (identity(a.nrows()) * task.plant.rate.powi(2), identity(b.ncols()));
        let gain = match task.plant.dt {
            Some(dt) => {
                let radius = (-decay * dt).exp().max(f64::EPSILON);
                let solution = Riccati::new((a / radius).as_ref(), b, q.as_ref(), r.as_ref()).discrete();
                solution.map(|solution| solution.gain() * radius)
            }
            None => Riccati::new((a + identity(a.nrows()) * decay).as_ref(), b, q.as_ref(), r.as_ref())
                .continuous()
                .map(|solution| solution.gain().to_owned()),
        };
        Ok(self.dual.lift(gain.map_err(|_| task.too_weakly_seen())?.as_ref()).transpose().to_owned())
    }
}

impl Task {
    /// The poles that were asked for, in the design's time domain.
    pub(crate) fn wanted_poles(&self) -> Option<Vec<c64>> {
        let Poles::At(poles) = &self.choices.poles else { return None };
        let sampled = self.plant.dt.filter(|_| matches!(self.model, Model::Continuous(_)));
        Some(poles.iter().map(|&pole| sampled.map_or(pole, |dt| (pole * dt).exp())).collect())
    }

    pub(crate) fn wanted_decay(&self) -> f64 {
        if let Poles::Decay(rate) = self.choices.poles { rate } else { 0.0 }
    }

    /// The scaled Q and R of the Riccati equation for an observer of the whole of `[x, d]`.
    pub(crate) fn weights(&self) -> Result<(Matrix, Matrix)> {
        let (states, outputs) = (&self.plant.estimate_units, &self.plant.output_units);
        let Poles::Weighted { q, r } = &self.choices.poles else {
            return Ok((identity(states.len()) * self.plant.rate.powi(2), identity(outputs.len())));
        };
        let scaled = |name: &str, weight: &Matrix, units: &[f64], least_rank: usize| {
            let size = units.len();
            let inverses: Vec<f64> = units.iter().map(|unit| unit.recip()).collect();
            let factor = uie_linalg::semidefinite_factor(weight.as_ref());
            if weight.nrows() == size && factor.is_ok_and(|factor| factor.ncols() >= least_rank) {
                return Ok(in_units(weight.as_ref(), units, &inverses));
            }
            let kind = if least_rank > 0 { "definite" } else { "semidefinite" };
            let problem = format!("the weight {name} must be {size}×{size}, symmetric and positive {kind}");
            Err(EstimateError::Option(problem))
        };
        Ok((scaled("Q", q, states, 0)?, scaled("R", r, outputs, outputs.len())?))
    }

    pub(crate) fn too_weakly_seen(&self) -> EstimateError {
        self.method.refuse(
            "the outputs see a mode so weakly that the gain to move it is beyond working precision",
            "ask for slower poles, or add a sensor",
        )
    }
}

pub(crate) fn list(poles: &[c64]) -> String {
    poles.iter().map(|&pole| words::complex(pole)).collect::<Vec<_>>().join(", ")
}
