//! A prior in a model file. A linear one is checked and stored as a model of its own.

use serde::de::{self, Deserializer};
use serde::{Deserialize, Serialize, Serializer, ser};
use uie_linalg::IntoMatrix;

use crate::prior::autoregression;
use crate::{DiscreteLti, InputProcess, LinearPrior, Model, ModelBuilder, ModelError, Prior};

impl LinearPrior {
    /// A model of whose first state nothing is known.
    pub fn new(a: impl IntoMatrix, c: impl IntoMatrix, q: impl IntoMatrix) -> Result<Self, ModelError> {
        Self::checked(Model::builder().a(a).c(c).q(q))
    }

    /// The same model, started with this mean and covariance.
    pub fn with_start(self, mean: &[f64], covariance: impl IntoMatrix) -> Result<Self, ModelError> {
        Self::checked(self.builder().x0(mean).p0(covariance))
    }

    fn checked(builder: ModelBuilder) -> Result<Self, ModelError> {
        Ok(Self::of(&builder.discrete().map_err(|error| error.at("the prior".into()))?))
    }

    fn of(model: &DiscreteLti) -> Self {
        Self {
            a: model.a().to_owned(),
            c: model.c().to_owned(),
            noise: model.noise().clone().into(),
            start: model.start().clone(),
        }
    }

    fn builder(&self) -> ModelBuilder {
        let builder = Model::builder().a(&self.a).c(&self.c).x0(self.start.mean());
        let builder = self.noise.q().into_iter().fold(builder, ModelBuilder::q);
        self.start.covariance().into_iter().fold(builder, ModelBuilder::p0)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a prior such as \"walk:0.1\", a list of them, or an object with coefficients, covariance and mean"
)]
enum Stored {
    One(String),
    Each(Vec<String>),
    Autoregression(autoregression::Stored),
    Linear { state_space: DiscreteLti },
}

impl Serialize for Prior {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Shared(prior) => Stored::One(prior.to_string()),
            Self::PerInput(priors) => Stored::Each(priors.iter().map(ToString::to_string).collect()),
            Self::Processes(processes) => Stored::Each(processes.iter().map(ToString::to_string).collect()),
            Self::Autoregression(prior) => Stored::Autoregression(prior.into()),
            Self::Linear(prior) => {
                Stored::Linear { state_space: prior.builder().discrete().map_err(ser::Error::custom)? }
            }
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Prior {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Stored::deserialize(deserializer)? {
            Stored::One(text) => text.parse::<InputProcess>().map(Self::from),
            Stored::Each(texts) => {
                texts.iter().map(|text| text.parse()).collect::<Result<_, _>>().map(Self::Processes)
            }
            Stored::Autoregression(stored) => stored.try_into().map(Self::Autoregression),
            Stored::Linear { state_space } => Ok(Self::Linear(LinearPrior::of(&state_space))),
        }
        .map_err(de::Error::custom)
    }
}
