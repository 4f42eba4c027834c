//! A model and a designer's choices, with the plant and the structure that follow from them.

use uie_linalg::RankPolicy;
use uie_model::{Model, Sampling, Stage, System};
use uie_observability::Structure;

use crate::algebra::Subspaces;
use crate::method::{Inputs, Memory, Time};
use crate::plant::{Exosystem, Plant};
use crate::{Designer, EstimateError, Method, Result, c64};

#[derive(Debug, Clone)]
pub(crate) struct Task {
    pub(crate) choices: Designer,
    pub(crate) method: Method,
    pub(crate) model: Model,
    /// At step 0 or time 0, and discretized for a method that needs samples.
    pub(crate) plant: Plant,
    pub(crate) structure: Structure,
    pub(crate) varying: bool,
}

impl Task {
    pub(crate) fn new(mut choices: Designer, model: Model) -> Result<Self> {
        choices.validate()?;
        let method = choices.method;
        let varying =
            matches!(model, Model::Discrete(System::Varying(_)) | Model::Continuous(System::Varying(_)));
        let continuous = matches!(model, Model::Continuous(_));
        let needs = method.traits();
        if varying && !(method.is_window() || (continuous && needs.memory == Memory::Augmented)) {
            return Err(method.refuse("the model varies with time", ""));
        }
        if !continuous && needs.time == Time::Continuous {
            return Err(method.refuse("the model is discrete, and the method is for continuous time", ""));
        }
        choices.settings.dt = choices.settings.dt.filter(|_| continuous).or(model.sample_interval());
        let plant = |stage: Stage<'_>, dt: Option<f64>| {
            let exosystem = match needs.inputs {
                Inputs::Modelled => Some(choices.input_model.exosystem(stage.g.ncols(), dt)?),
                _ => Exosystem::of_constants(&choices.settings.constant_inputs, stage.g.ncols())?,
            };
            Plant::new(stage, dt, exosystem)
        };
        let plant = match &model {
            Model::Continuous(model) if !method.needs_samples() => plant(model.cursor().at(0.0)?, None),
            _ => {
                let problem = format!("{method} works on samples; give the continuous model a dt");
                let dt = choices.settings.dt.ok_or(EstimateError::Option(problem))?;
                plant(model.sampled(&Sampling::even(dt)?)?.cursor().at(0)?, Some(dt))
            }
        }?;
        let parts = Model::builder().a(&plant.a).g(&plant.g).c(&plant.c).h(&plant.h);
        let structure = match plant.dt {
            Some(_) => Structure::new(&parts.discrete()?),
            None => Structure::new(&parts.continuous()?),
        }?;
        Ok(Self { choices, method, model, plant, structure, varying })
    }

    pub(crate) fn is_discrete(&self) -> bool {
        self.plant.dt.is_some()
    }

    /// The poles that no gain moves.
    pub(crate) fn fixed_poles(&self) -> Vec<c64> {
        self.structure.zeros().iter().map(|zero| zero.value()).collect()
    }

    /// How fast the slowest of these poles decays; not positive if one is unstable.
    pub(crate) fn decay_of(&self, poles: &[c64]) -> f64 {
        let rate = |pole: &c64| self.plant.dt.map_or(-pole.re, |dt| -pole.norm().ln() / dt);
        poles.iter().map(rate).fold(f64::INFINITY, f64::min)
    }

    /// The interval for figures that need one: the given one, or else a round thousandth of the plant's time.
    pub(crate) fn interval(&self) -> f64 {
        self.choices.settings.dt.unwrap_or_else(|| 10.0_f64.powf(-3.0 - self.plant.rate.log10().round()))
    }

    /// `[G; H]`, with the effect on the state at size 1.
    pub(crate) fn input_effect(&self) -> Result<Subspaces> {
        let effect = uie_linalg::vstack(&[(&self.plant.g / self.plant.rate).as_ref(), self.plant.h.as_ref()]);
        Subspaces::with_rank(effect.as_ref(), self.structure.normal_rank())
    }

    /// The entries of `[x, d]` that belong to inputs whose effect other inputs can cancel.
    pub(crate) fn hidden_inputs(&self) -> Result<Vec<usize>> {
        let idle = self.input_effect()?.null_space();
        let is_hidden = |&i: &usize| !RankPolicy::ACCUMULATED.is_zero(idle.row(i).norm_l2(), 1.0);
        Ok((0..idle.nrows()).filter(is_hidden).map(|i| self.plant.a.nrows() + i).collect())
    }
}
