//! Changed copies of a model, which go back through the builder to be validated.

use std::ops::Range;

use uie_linalg::{Matrix, View};

use super::ModelBuilder;
use crate::header::Header;
use crate::{
    Continuous, ContinuousLtv, Discrete, DiscreteLtv, DiscreteModel, Key, Lti, Model, ModelError, Names,
    Stage, System, TimeDomain,
};

impl ModelBuilder {
    fn from_parts(header: &Header, dt: Option<f64>) -> Self {
        let numbered = Names::new(&Default::default(), header.dimensions).ok();
        // Default names are left unset, so that a copy may change its sizes.
        let given = |list: usize| {
            let names = &header.names.lists()[list];
            let is_default = numbered.as_ref().is_some_and(|default| default.lists()[list] == *names);
            (!is_default || header.physics.is_some()).then(|| names.clone())
        };
        Self {
            dt,
            response: header.response.clone(),
            virtual_outputs: header.virtual_outputs.clone(),
            geometry: header.geometry.clone(),
            x0: header.start.mean().iter().any(|&x| x != 0.0).then(|| header.start.mean().to_vec()),
            p0: header.start.covariance().map(|p0| p0.to_owned()),
            names: std::array::from_fn(given),
            name: header.name.clone(),
            description: header.description.clone(),
            calibration: header.calibration.clone(),
            physics: header.physics.as_deref().cloned(),
            ..Self::default()
        }
    }

    /// Takes the matrices of `stage`. Those that are zero by default are left unset, as names are.
    fn stage(mut self, stage: Stage<'_>) -> Self {
        for key in Key::ALL {
            let optional = |m: &View<'_>| {
                m.ncols() == 0 || (matches!(key, Key::D | Key::H | Key::S) && m.norm_max() == 0.0)
            };
            self.lists[key as usize] =
                stage.get(key).filter(|m| !optional(m)).map(|m| m.to_owned()).into_iter().collect();
        }
        self
    }
}

impl<T: TimeDomain> Lti<T> {
    /// A builder that holds this model, to make a changed copy.
    pub fn to_builder(&self) -> ModelBuilder {
        let builder = ModelBuilder::from_parts(&self.header, self.time.sample_interval()).stage(self.stage());
        match self.header.sensor_noises.as_deref().filter(|_| !T::DISCRETE) {
            Some(list) => builder.table(Key::R, list),
            None => builder,
        }
    }
}

impl DiscreteLtv {
    /// The matrices of step `k` as a time-invariant model.
    pub fn frozen(&self, k: usize) -> Result<Lti<Discrete>, ModelError> {
        self.base.without_physics().to_builder().stage(self.cursor().at(k)?).discrete()
    }

    /// A builder that holds a table of these steps.
    fn to_builder(&self, steps: Range<usize>) -> Result<ModelBuilder, ModelError> {
        let mut cursor = self.cursor();
        let mut builder = self.base.to_builder().stage(cursor.at(steps.start)?);
        let mut lists: [Vec<Matrix>; 9] = Default::default();
        for k in steps {
            let stage = cursor.at(k)?;
            for key in Key::ALL.into_iter().filter(|&key| key == Key::A || self.varies(key)) {
                lists[key as usize].extend(stage.get(key).map(|matrix| matrix.to_owned()));
            }
        }
        for (key, list) in Key::ALL.into_iter().zip(lists) {
            if key == Key::A || list.iter().any(|matrix| *matrix != list[0]) {
                builder.lists[key as usize] = list;
                builder.varying = true;
            }
        }
        Ok(builder)
    }
}

impl ContinuousLtv {
    /// The matrices at time `t` as a time-invariant model.
    pub fn frozen(&self, t: f64) -> Result<Lti<Continuous>, ModelError> {
        self.base.without_physics().to_builder().stage(self.cursor().at(t)?).continuous()
    }
}

impl DiscreteModel {
    /// The model that starts at `steps.start`, with a table of those steps where it is time-varying.
    pub fn excerpt(&self, steps: Range<usize>) -> Result<Self, ModelError> {
        match self.without_physics() {
            Self::Invariant(model) => Ok(model.into()),
            Self::Varying(model) => model.to_builder(steps)?.discrete_model(),
        }
    }
}

impl Model {
    /// A builder that holds this model, to make a changed copy. Fails for a closure, which has no table.
    pub fn to_builder(&self) -> Result<ModelBuilder, ModelError> {
        let no_table =
            || ModelError::invalid("the model", "is a function of time, not a finite table; sample it first");
        match self {
            Self::Discrete(System::Invariant(model)) => Ok(model.to_builder()),
            Self::Continuous(System::Invariant(model)) => Ok(model.to_builder()),
            Self::Discrete(System::Varying(model)) => {
                model.to_builder(0..model.steps().ok_or_else(no_table)?)
            }
            Self::Continuous(System::Varying(_)) => Err(no_table()),
        }
    }
}
