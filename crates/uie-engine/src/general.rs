//! The three methods that run on the general square-root recursion.

use uie_model::{
    Dimensions, DiscreteModel, Estimate, EstimateError, Estimates, Estimator, LinearForm, Matrix, Prior,
    Progress, Record, Remarks,
};
use uie_observability::Structure;

use crate::conditions::{check_zeros, first_step};
use crate::recursion::{FixedInterval, FixedLag, Gains, InputModel, Plant};

/// How many later samples the estimate of a row uses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lag {
    /// Row k uses y_0 … y_{k+L}, or as much as the log has. Each step costs L + 1 steps, in fixed memory.
    Rows(usize),
    /// Every row uses the whole log.
    All,
}

impl From<usize> for Lag {
    fn from(rows: usize) -> Self {
        Self::Rows(rows)
    }
}

#[derive(Debug, Clone)]
enum Driver {
    FixedLag(FixedLag),
    FixedInterval(FixedInterval),
}

macro_rules! driven {
    ($driver:expr, $each:ident => $call:expr) => {
        match $driver {
            Driver::FixedLag($each) => $call,
            Driver::FixedInterval($each) => $call,
        }
    };
}

impl Driver {
    fn new(model: &DiscreteModel, inputs: &InputModel, lag: Lag) -> Result<Self, EstimateError> {
        let plant = Plant::new(model, inputs, lag != Lag::Rows(0))?;
        Ok(match lag {
            Lag::Rows(rows) => Self::FixedLag(FixedLag::new(plant, rows)?),
            Lag::All => Self::FixedInterval(FixedInterval::new(plant)),
        })
    }

    fn gains_mut(&mut self) -> &mut Gains {
        driven!(self, each => &mut each.gains)
    }
}

/// The Kalman filter on the state and the input together, causal or with a fixed lag.
///
/// Pushing a sample allocates nothing, unless reading a time-varying model does.
#[derive(Debug, Clone)]
pub struct Augmented {
    driver: Driver,
}

impl Augmented {
    /// The causal filter.
    pub fn new(model: impl Into<DiscreteModel>, prior: impl Into<Prior>) -> Result<Self, EstimateError> {
        Self::with_lag(model, prior, 0)
    }

    /// The filter that waits for later samples.
    pub fn with_lag(
        model: impl Into<DiscreteModel>,
        prior: impl Into<Prior>,
        lag: impl Into<Lag>,
    ) -> Result<Self, EstimateError> {
        let model = model.into();
        let inputs = InputModel::new(&prior.into(), &model)?;
        Self::with_input_model(&model, &inputs, lag.into())
    }

    #[doc(hidden)]
    pub fn with_input_model(
        model: &DiscreteModel,
        inputs: &InputModel,
        lag: Lag,
    ) -> Result<Self, EstimateError> {
        Ok(Self { driver: Driver::new(model, inputs, lag)? })
    }
}

/// The mean and covariance of every state and input given the whole log, under a prior on the input.
///
/// Time and memory are linear in the rows. Covariances take no memory where they are steady.
#[derive(Debug, Clone)]
pub struct Smoother {
    driver: Driver,
}

impl Smoother {
    /// A smoother for any number of logs.
    pub fn new(model: impl Into<DiscreteModel>, prior: impl Into<Prior>) -> Result<Self, EstimateError> {
        Ok(Self { driver: Augmented::with_lag(model, prior, Lag::All)?.driver })
    }
}

/// The unbiased estimate of least variance, for an input of which nothing is assumed.
///
/// It takes any rank of H and any input delay. What the samples do not fix is NaN.
#[derive(Debug, Clone)]
pub struct Umv {
    driver: Driver,
    remarks: Remarks,
}

impl Umv {
    /// With the least lag at which all that can be seen of the input is seen: the input delay. A table is judged
    /// by all its steps, and another time-varying model by its first.
    pub fn new(model: impl Into<DiscreteModel>) -> Result<Self, EstimateError> {
        Self::checked(&model.into(), None)
    }

    /// With another lag. As in [`new`](Self::new), an unstable zero of a time-invariant model is an error.
    pub fn with_lag(model: impl Into<DiscreteModel>, lag: impl Into<Lag>) -> Result<Self, EstimateError> {
        Self::checked(&model.into(), Some(lag.into()))
    }

    /// Without the look at the zeros. With an unstable one the estimate is still the best unbiased one, but its
    /// variance grows geometrically, and after 1e16 times it counts as not estimable.
    pub fn unchecked(model: impl Into<DiscreteModel>, lag: impl Into<Lag>) -> Result<Self, EstimateError> {
        let model = model.into();
        let inputs = InputModel::unknown(model.dimensions().unknown_inputs);
        Ok(Self { driver: Driver::new(&model, &inputs, lag.into())?, remarks: Remarks::default() })
    }

    fn checked(model: &DiscreteModel, lag: Option<Lag>) -> Result<Self, EstimateError> {
        let structure = Structure::new(&first_step(model)?)?;
        let zeros = if model.as_invariant().is_some() { structure.zeros() } else { &[] };
        let mut remarks = Remarks::default();
        remarks.warnings.extend(check_zeros("umv", "zero", zeros, model)?);
        if model.start().covariance().is_none() && zeros.iter().any(|zero| zero.value().norm() > 1e-9) {
            remarks.warn(
                "the model has no P0, and its zeros hide part of the start for ever, so whatever depends on that \
                 part is not estimable; give x0 and a P0, however wide",
            );
        }
        let shows_all = |&lag: &usize| structure.rank_at_lag(lag) == structure.normal_rank();
        let frozen = (0..=model.dimensions().states).find(shows_all).unwrap_or(0);
        let lag = match (lag, model.table_steps()) {
            (Some(lag), _) => lag,
            (None, Some(steps)) => Lag::Rows(Self::delay_of_table(model, steps, frozen)?),
            (None, None) => Lag::Rows(frozen),
        };
        Ok(Self { remarks, ..Self::unchecked(model, lag)? })
    }

    /// The least lag that recovers nine tenths of the inputs that the whole table does, from a known start.
    fn delay_of_table(model: &DiscreteModel, steps: usize, frozen: usize) -> Result<usize, EstimateError> {
        let sizes = model.dimensions();
        let started = model
            .with_start(model.start().mean(), Some(Matrix::identity(sizes.states, sizes.states).as_ref()))?;
        let zeros = Record::zeros(sizes, steps);
        let recovered = |lag: Lag| {
            let estimates = Self::unchecked(&started, lag)?.run(&zeros)?;
            Ok::<_, EstimateError>(
                estimates.iter().flat_map(|row| row.input()).filter(|d| !d.is_nan()).count(),
            )
        };
        // A log may end before the row at which this fails, so the delay of the first step stands in.
        let Ok(all) = recovered(Lag::All) else { return Ok(frozen) };
        let is_enough = |&lag: &usize| recovered(Lag::Rows(lag)).is_ok_and(|count| 10 * count >= 9 * all);
        Ok((0..sizes.states).find(is_enough).unwrap_or(sizes.states))
    }

    /// What a user should know before trusting the estimates, such as a zero on the unit circle.
    pub fn warnings(&self) -> &[String] {
        &self.remarks.warnings
    }
}

macro_rules! on_the_general_recursion {
    ($($method:ty),*) => {$(
        impl $method {
            /// Takes the full square-root recursion at every step, with no steady state and no other fast path.
            #[must_use]
            pub fn never_settling(mut self) -> Self {
                self.driver.gains_mut().never_converge();
                self
            }
        }

        impl Estimator for $method {
            fn dimensions(&self) -> Dimensions {
                driven!(&self.driver, each => each.dimensions())
            }

            fn lag(&self) -> Option<usize> {
                driven!(&self.driver, each => each.lag())
            }

            fn reset(&mut self) {
                driven!(&mut self.driver, each => each.reset());
            }

            #[inline]
            fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
                driven!(&mut self.driver, each => each.push(outputs, inputs))
            }

            fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
                driven!(&mut self.driver, each => each.drain())
            }

            fn latest_state(&self) -> Option<&[f64]> {
                driven!(&self.driver, each => each.latest_state())
            }

            fn run_into(&mut self, record: &Record, estimates: &mut Estimates) -> Result<(), EstimateError> {
                driven!(&mut self.driver, each => each.run_into(record, estimates))
            }

            fn run_observed(
                &mut self,
                record: &Record,
                estimates: &mut Estimates,
                progress: &mut Progress<'_>,
            ) -> Result<(), EstimateError> {
                driven!(&mut self.driver, each => each.run_observed(record, estimates, progress))
            }

            fn linear_form(&mut self, rows: usize) -> Result<Option<LinearForm>, EstimateError> {
                driven!(&mut self.driver, each => each.linear_form(rows))
            }
        }
    )*};
}
on_the_general_recursion!(Augmented, Smoother, Umv);
