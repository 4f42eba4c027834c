//! What is assumed of the unknown input, by the methods that assume anything.

pub(crate) mod autoregression;
pub mod exosystem;
mod family;
mod input_prior;
mod linear;
mod process;
mod realization;

pub use autoregression::Autoregression;
pub use family::Role;
pub use input_prior::{InputPrior, PriorKind};
pub use linear::LinearPrior;
pub use process::InputProcess;
pub use realization::Realization;

use crate::ModelError;

/// A prior on all the unknown inputs.
///
/// It serializes as the text of one [`InputProcess`] or a list of them, or as an object of matrices.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Prior {
    /// The same prior for each input, independently.
    Shared(InputPrior),
    /// One prior for each input, independently.
    PerInput(Vec<InputPrior>),
    /// A joint linear model.
    Linear(LinearPrior),
    /// Independent processes of any family: one for each input, or one for all.
    Processes(Vec<InputProcess>),
    /// A joint autoregression.
    Autoregression(Autoregression),
}

impl Prior {
    /// Fails unless it is a prior on `q` inputs.
    pub fn check(&self, q: usize) -> Result<(), ModelError> {
        let covered = match self {
            Self::Shared(_) => q,
            Self::Processes(processes) if processes.len() == 1 => q,
            Self::Processes(processes) => processes.len(),
            Self::PerInput(priors) => priors.len(),
            Self::Linear(prior) => prior.c().nrows(),
            Self::Autoregression(prior) => prior.mean().len(),
        };
        if covered == q {
            return Ok(());
        }
        Err(ModelError::invalid(
            "the prior",
            format!("is for {covered} unknown inputs, but the model has {q}"),
        ))
    }

    /// The process of each of `q` inputs, unless the prior is a joint one.
    pub fn processes(&self, q: usize) -> Option<Vec<InputProcess>> {
        match self {
            Self::Shared(prior) => Some(vec![(*prior).into(); q]),
            Self::PerInput(priors) => Some(priors.iter().map(|&prior| prior.into()).collect()),
            Self::Processes(processes) if processes.len() == 1 => Some(vec![processes[0].clone(); q]),
            Self::Processes(processes) => Some(processes.clone()),
            Self::Linear(_) | Self::Autoregression(_) => None,
        }
    }

    /// The state-space model of a joint prior.
    #[doc(hidden)]
    pub fn joint_realization(&self) -> Option<Realization> {
        match self {
            Self::Linear(prior) => Some(prior.realization()),
            Self::Autoregression(prior) => Some(prior.realization()),
            Self::Shared(_) | Self::PerInput(_) | Self::Processes(_) => None,
        }
    }

    /// Whether it leaves nothing to be learned from a log.
    pub fn is_complete(&self) -> bool {
        !matches!(self, Self::Processes(processes) if !processes.iter().all(InputProcess::is_complete))
    }
}

impl Default for Prior {
    /// `auto`: everything is learned.
    fn default() -> Self {
        InputProcess::auto().into()
    }
}

macro_rules! conversions {
    ($($kind:ty => $variant:ident),*) => {$(
        impl From<$kind> for Prior {
            fn from(prior: $kind) -> Self {
                Self::$variant(prior)
            }
        }
    )*};
}
conversions!(
    InputPrior => Shared, Vec<InputPrior> => PerInput, LinearPrior => Linear,
    Autoregression => Autoregression
);

impl From<InputProcess> for Prior {
    fn from(process: InputProcess) -> Self {
        Self::Processes(vec![process])
    }
}

impl From<&Self> for Prior {
    fn from(prior: &Self) -> Self {
        prior.clone()
    }
}
