//! From continuous to discrete time, with u and d held between samples.

mod hold;
mod interpolation;

use std::collections::HashMap;
use std::sync::Arc;

use uie_linalg::Matrix;

use crate::ltv::{Sampler, Source};
use crate::sampling::check_interval;
use crate::stage::Frame;
use crate::{
    Continuous, ContinuousLti, ContinuousModel, Cursor, Discrete, DiscreteLti, DiscreteModel, Lti, Ltv,
};
use crate::{Key, Model, ModelError, Noise, Realization, Sampling, Stage, System};
use hold::{Expansion, Hold};
pub use interpolation::HoldSeries;
use interpolation::Interpolation;

impl ContinuousLti {
    /// The exact zero-order-hold model for samples `dt` apart, for any A.
    ///
    /// Q becomes ∫ e^{Aτ} Q e^{Aᵀτ} dτ and R stays. S is read as E[w(t) v_kᵀ] over the interval after sample
    /// k, so it becomes ∫ e^{Aτ} dτ · S.
    pub fn discretize(&self, dt: f64) -> Result<DiscreteLti, ModelError> {
        check_interval(dt)?;
        let frame = discrete_frame(self.stage(), Expansion::new(self.stage())?.hold(dt)?)?;
        Ok(Lti { header: self.header.without_physics(), frame: Arc::new(frame), time: Discrete { dt } })
    }
}

impl Realization {
    /// The exact model of its samples, `dt` apart.
    pub fn sampled(self, dt: f64) -> Result<Self, ModelError> {
        if !self.is_continuous {
            return Ok(self);
        }
        let density = &self.noise * self.noise.transpose();
        let model =
            Model::builder().a(&self.a).b(&self.drift).c(Matrix::identity(1, self.order())).q(density);
        let sampled = model.continuous()?.discretize(dt)?;
        let noise = sampled.noise().factor().get(1.., ..).to_owned();
        Ok(Self {
            is_continuous: false,
            a: sampled.a().to_owned(),
            drift: sampled.b().to_owned(),
            noise,
            ..self
        })
    }
}

impl ContinuousModel {
    /// The discrete model whose step k is sample k. It is time-invariant if this one is and the samples are even.
    ///
    /// Time-invariant matrices are discretized exactly. Time-varying ones are integrated to 1e-10.
    pub fn sampled(&self, sampling: &Sampling) -> Result<DiscreteModel, ModelError> {
        if let (System::Invariant(model), Some(dt)) = (self, sampling.even_interval()) {
            return Ok(model.discretize(dt)?.into());
        }
        let course = match self {
            System::Invariant(model) => {
                let expansion = Expansion::new(model.stage())?;
                let interpolation = if model.noise().is_correlated() {
                    Interpolation::default()
                } else {
                    Interpolation::new(&expansion, sampling)
                };
                Course::Constant { expansion, interpolation }
            }
            System::Varying(model) => Course::Varying { knots: Arc::clone(&model.knots) },
        };
        let mut sampler = ZeroOrderHold {
            plant: Box::new(self.cursor()),
            course: Arc::new(course),
            sampling: sampling.clone(),
            known: HashMap::new(),
            defaults: None,
            interpolated: None,
            scratch: Vec::new(),
        };
        let time = Discrete { dt: sampling.typical_interval() };
        let base =
            Lti { header: self.base().header.without_physics(), frame: Arc::clone(sampler.exact(0)?), time };
        Ok(Ltv::new(base, Source::Sampled(Box::new(sampler))).into())
    }
}

impl Model {
    /// A discrete model as it is, or a continuous one discretized at `sampling`.
    pub fn sampled(&self, sampling: &Sampling) -> Result<DiscreteModel, ModelError> {
        let model = match self {
            Self::Discrete(model) => {
                let Some(form) = self.equations() else { return Ok(model.without_physics()) };
                let (start, dt) = (sampling.time(0), model.dt());
                let time = move |k: usize| start + k as f64 * dt;
                return Ok(form.over_time(model.base().without_physics(), &self.parameter_values(), time));
            }
            Self::Continuous(model) => model,
        };
        let sampled = model.sampled(sampling)?;
        let Some(list) = model.base().header.sensor_noises.clone() else { return Ok(sampled) };
        let steps = list.len().min(sampled.steps().unwrap_or(usize::MAX));
        sampled.edited(move |k, matrices| matrices[Key::R].copy_from(&list[k])).excerpt(0..steps)
    }
}

enum Course {
    Constant { expansion: Expansion, interpolation: Interpolation },
    Varying { knots: Arc<[f64]> },
}

#[derive(Clone)]
struct ZeroOrderHold {
    plant: Box<Cursor<Continuous>>,
    course: Arc<Course>,
    sampling: Sampling,
    /// Recent results, by interval for a time-invariant plant and by step otherwise.
    known: HashMap<u64, Arc<Frame>>,
    /// Stands in for a Q or R that the plant lacks.
    defaults: Option<Arc<Noise>>,
    /// The last step that was interpolated.
    interpolated: Option<Frame>,
    scratch: Vec<f64>,
}

impl Sampler for ZeroOrderHold {
    fn steps(&self) -> Option<usize> {
        self.sampling.rows()
    }

    fn plant_varies(&self) -> bool {
        matches!(*self.course, Course::Varying { .. })
    }

    fn stage(&mut self, k: usize) -> Result<Stage<'_>, ModelError> {
        let (dt, course) = (self.sampling.interval(k), Arc::clone(&self.course));
        let band = match &*course {
            Course::Constant { interpolation, .. } => interpolation.band(dt),
            Course::Varying { .. } => None,
        };
        let Some(band) = band else { return Ok(self.exact(k)?.stage()) };
        let frame = match self.interpolated.take() {
            Some(frame) => frame,
            None => Frame::clone(self.exact(k)?),
        };
        let frame = self.interpolated.insert(frame);
        band.fill(dt, self.plant.at(0.0)?.noise.q().is_some(), frame, &mut self.scratch);
        Ok(frame.stage())
    }

    fn with_default_noise(&self, noise: &Noise) -> Box<dyn Sampler> {
        Box::new(Self {
            known: HashMap::new(),
            defaults: Some(Arc::new(noise.clone())),
            interpolated: None,
            ..self.clone()
        })
    }

    fn boxed_clone(&self) -> Box<dyn Sampler> {
        Box::new(self.clone())
    }

    fn series(&self) -> Option<HoldSeries> {
        let Course::Constant { interpolation, .. } = &*self.course else { return None };
        let mut plant = self.plant.clone();
        let stage = plant.at(0.0).ok()?;
        let default_q =
            self.defaults.as_ref().and_then(|noise| noise.q()).filter(|_| stage.noise.q().is_none());
        Some(interpolation.band(self.sampling.typical_interval())?.series(stage, default_q, &self.sampling))
    }
}

impl ZeroOrderHold {
    const REMEMBERED: usize = 256;

    fn exact(&mut self, k: usize) -> Result<&Arc<Frame>, ModelError> {
        let (start, dt) = (self.sampling.time(k), self.sampling.interval(k));
        let key = if self.plant_varies() { k as u64 } else { dt.to_bits() };
        if self.known.contains_key(&key) {
            return Ok(&self.known[&key]);
        }
        let placed = |error: ModelError| error.at(format!("time {start}"));
        let hold = match &*self.course {
            Course::Constant { expansion, .. } => expansion.hold(dt).map_err(placed)?,
            Course::Varying { knots } => Hold::varying(&mut self.plant, start, start + dt, knots)?,
        };
        let mut frame = discrete_frame(self.plant.at(start)?, hold).map_err(placed)?;
        if let Some(defaults) = &self.defaults {
            frame.noise = frame.noise.or(defaults.q(), defaults.r())?;
        }
        if self.known.len() == Self::REMEMBERED {
            self.known.clear();
        }
        Ok(self.known.entry(key).or_insert(Arc::new(frame)))
    }
}

fn discrete_frame(stage: Stage<'_>, hold: Hold) -> Result<Frame, ModelError> {
    let (m, q, p) = (stage.b.ncols(), stage.g.ncols(), stage.c.nrows());
    let held = |first, count| hold.inputs.subcols(first, count);
    let noise =
        Noise::new(stage.noise.q().map(|_| hold.covariance.as_ref()), stage.noise.r(), held(m + q, p), true)?;
    let plant = [hold.transition.as_ref(), held(0, m), held(m, q), stage.c, stage.d, stage.h];
    Ok(Frame { plant: plant.map(|view| -> Matrix { view.to_owned() }), noise })
}
