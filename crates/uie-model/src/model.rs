//! Models whose kind is known only at run time.

use std::sync::{Arc, Mutex, PoisonError};

use crate::header::{Header, header_accessors};
use crate::ltv::{Source, Table};
use crate::stage::Frame;
use crate::{Continuous, Cursor, Discrete, Lti, Ltv, ModelError, Noise, TimeDomain};
use crate::{Key, Matrices, Matrix, Start, View};

/// A time-invariant or time-varying model in the time domain `T`.
#[derive(Debug, Clone)]
pub enum System<T: TimeDomain> {
    /// The matrices are constant.
    Invariant(Lti<T>),
    /// The matrices depend on time.
    Varying(Ltv<T>),
}

/// Any model in discrete time.
pub type DiscreteModel = System<Discrete>;
/// Any model in continuous time.
pub type ContinuousModel = System<Continuous>;

impl<T: TimeDomain> System<T> {
    pub(crate) fn base(&self) -> &Lti<T> {
        match self {
            Self::Invariant(model) => model,
            Self::Varying(model) => &model.base,
        }
    }

    fn header(&self) -> &Header {
        &self.base().header
    }

    header_accessors!();

    /// The time domain.
    pub fn time(&self) -> T {
        self.base().time
    }

    /// The model, if it is time-invariant.
    pub fn as_invariant(&self) -> Option<&Lti<T>> {
        match self {
            Self::Invariant(model) => Some(model),
            Self::Varying(_) => None,
        }
    }

    /// The noise of the first step, or of the base model of a closure. Q and R are given always or never.
    pub fn nominal_noise(&self) -> &Noise {
        self.base().noise()
    }

    /// A reader of the matrices at each instant.
    pub fn cursor(&self) -> Cursor<T> {
        match self {
            Self::Invariant(model) => Cursor::new(Ltv::new(model.clone(), Source::Constant)),
            Self::Varying(model) => model.cursor(),
        }
    }

    /// The same model with another `x0` and `P0`; `None` for `P0` means that nothing is known of x₀.
    pub fn with_start(&self, x0: &[f64], p0: Option<View<'_>>) -> Result<Self, ModelError> {
        Ok(self.starting_from(Start::new(self.dimensions().states, Some(x0), p0)?))
    }

    /// The same model with another start, which must have as many states.
    #[doc(hidden)]
    #[must_use]
    pub fn starting_from(&self, start: Start) -> Self {
        self.with_header(Arc::new(Header { start, ..self.header().clone() }))
    }

    pub(crate) fn without_physics(&self) -> Self {
        self.with_header(self.base().header.without_physics())
    }

    fn with_header(&self, header: Arc<Header>) -> Self {
        let base = Lti { header, ..self.base().clone() };
        match self {
            Self::Invariant(_) => Self::Invariant(base),
            Self::Varying(model) => Self::Varying(Ltv { base, ..model.clone() }),
        }
    }
}

impl DiscreteModel {
    /// The time between steps; the median one for a model that was sampled unevenly.
    pub fn dt(&self) -> f64 {
        self.base().dt()
    }

    /// The number of steps, unless the model goes on for ever.
    pub fn steps(&self) -> Option<usize> {
        match self {
            Self::Invariant(_) => None,
            Self::Varying(model) => model.steps(),
        }
    }

    /// Whether a matrix may differ from step to step.
    pub fn varies(&self, key: Key) -> bool {
        matches!(self, Self::Varying(model) if model.varies(key))
    }

    /// The number of steps, if they are stored in a table and so are cheap to read.
    pub fn table_steps(&self) -> Option<usize> {
        self.steps().filter(|_| matches!(self, Self::Varying(Ltv { source: Source::Table(_), .. })))
    }

    /// Whether S is not zero in some step of a table, or else in the nominal noise.
    pub fn is_correlated(&self) -> bool {
        match self {
            Self::Varying(Ltv { source: Source::Table(table), .. }) => {
                table.noise.iter().any(Noise::is_correlated)
            }
            _ => self.nominal_noise().is_correlated(),
        }
    }

    /// The same model, with the matrices of each step as `edit` changes them.
    #[doc(hidden)]
    #[must_use]
    pub fn edited(&self, edit: impl Fn(usize, &mut Matrices) + Send + Sync + 'static) -> Self {
        if let Self::Invariant(model) = self {
            return Ltv::from_fn(model.clone(), edit).into();
        }
        let cursor = Mutex::new(self.cursor());
        let read_and_edit = move |k: usize, matrices: &mut Matrices| {
            match cursor.lock().unwrap_or_else(PoisonError::into_inner).at(k) {
                Ok(stage) => matrices.load(stage),
                // A closure cannot fail, but the check of its result does.
                Err(_) => matrices[Key::A].fill(f64::NAN),
            }
            edit(k, matrices);
        };
        Ltv::from_fn(self.base().clone(), read_and_edit).into()
    }

    /// The same closure, for only this many `steps`. Those who scale a model then look at all of them.
    #[doc(hidden)]
    #[must_use]
    pub fn ending_after(self, steps: usize) -> Self {
        match self {
            Self::Varying(model) => Self::Varying(Ltv { end: Some(steps), ..model }),
            invariant @ Self::Invariant(_) => invariant,
        }
    }

    /// The same model with the constant `q` where it has no Q, and `r` where it has no R.
    pub fn with_default_noise(&self, q: Option<View<'_>>, r: Option<View<'_>>) -> Result<Self, ModelError> {
        for (key, matrix) in [(Key::Q, q), (Key::R, r)] {
            matrix.map(|matrix| key.check(matrix, self.dimensions())).transpose()?;
        }
        let frame = Frame { noise: self.nominal_noise().or(q, r)?, ..Frame::clone(&self.base().frame) };
        let base = Lti { frame: Arc::new(frame), ..self.base().clone() };
        let Self::Varying(model) = self else { return Ok(base.into()) };
        let source = match &model.source {
            Source::Table(table) => {
                let noise = table.noise.iter().map(|noise| noise.or(q, r)).collect::<Result<_, _>>()?;
                Source::Table(Arc::new(Table { plant: Arc::clone(&table.plant), noise, steps: table.steps }))
            }
            Source::Sampled(sampler) => Source::Sampled(sampler.with_default_noise(base.noise())),
            other => other.clone(),
        };
        Ok(Ltv::new(base, source).into())
    }
}

/// A model of any of the four kinds. This is what a model file holds.
#[derive(Debug, Clone)]
pub enum Model {
    /// In discrete time.
    Discrete(DiscreteModel),
    /// In continuous time.
    Continuous(ContinuousModel),
}

impl Model {
    /// Its matrices alone, without any equations or parameters that they came from.
    #[doc(hidden)]
    #[must_use]
    pub fn without_physics(&self) -> Self {
        match self {
            Self::Discrete(model) => model.without_physics().into(),
            Self::Continuous(model) => model.without_physics().into(),
        }
    }

    pub(crate) fn header(&self) -> &Header {
        match self {
            Self::Discrete(model) => model.header(),
            Self::Continuous(model) => model.header(),
        }
    }

    header_accessors!();

    /// `dt`, which a continuous model need not have.
    pub fn sample_interval(&self) -> Option<f64> {
        match self {
            Self::Discrete(model) => model.time().sample_interval(),
            Self::Continuous(model) => model.time().sample_interval(),
        }
    }

    /// The R of each sample, where a continuous model lists them.
    pub fn sensor_noises(&self) -> Option<&[Matrix]> {
        self.header().sensor_noises.as_deref().filter(|_| matches!(self, Self::Continuous(_)))
    }

    /// The noise of the first step, or of the base model of a closure. Q and R are given always or never.
    pub fn nominal_noise(&self) -> &Noise {
        match self {
            Self::Discrete(model) => model.nominal_noise(),
            Self::Continuous(model) => model.nominal_noise(),
        }
    }
}

macro_rules! conversions {
    ($($kind:ident => $variant:ident),*) => {$(
        impl<T: TimeDomain> From<$kind<T>> for System<T> {
            fn from(model: $kind<T>) -> Self {
                Self::$variant(model)
            }
        }

        impl<T: TimeDomain> From<&$kind<T>> for System<T> {
            fn from(model: &$kind<T>) -> Self {
                Self::$variant(model.clone())
            }
        }

        impl<T: TimeDomain> From<$kind<T>> for Model where Model: From<System<T>> {
            fn from(model: $kind<T>) -> Self {
                System::$variant(model).into()
            }
        }
    )*};
}
conversions!(Lti => Invariant, Ltv => Varying);

impl<T: TimeDomain> From<&Self> for System<T> {
    fn from(model: &Self) -> Self {
        model.clone()
    }
}

impl From<DiscreteModel> for Model {
    fn from(model: DiscreteModel) -> Self {
        Self::Discrete(model)
    }
}

impl From<ContinuousModel> for Model {
    fn from(model: ContinuousModel) -> Self {
        Self::Continuous(model)
    }
}
