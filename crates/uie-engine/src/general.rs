//! The three methods that run on the general square-root recursion.

use uie_model::{
    Dimensions, DiscreteModel, Estimate, EstimateError, Estimates, Estimator, LinearForm, Prior, Progress,
    Record, Remarks,
};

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

    /// For a model whose step out of a row is known only after that row's sample, as an extended filter's is.
    #[doc(hidden)]
    #[must_use]
    pub fn reading_each_step_twice(mut self) -> Self {
        self.driver.gains_mut().plant.reads_twice = true;
        self
    }

    /// As [`latest_state`](Estimator::latest_state), with the unknown inputs.
    #[doc(hidden)]
    pub fn newest(&self) -> Option<&[f64]> {
        if let Driver::FixedLag(filter) = &self.driver { filter.newest() } else { None }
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
    pub(crate) remarks: Remarks,
}

impl Umv {
    /// Without the look at the zeros. With an unstable one the estimate is still the best unbiased one, but its
    /// variance grows geometrically, and after 1e16 times it counts as not estimable.
    pub fn unchecked(model: impl Into<DiscreteModel>, lag: impl Into<Lag>) -> Result<Self, EstimateError> {
        let model = model.into();
        let inputs = InputModel::unknown(model.dimensions().unknown_inputs);
        Ok(Self { driver: Driver::new(&model, &inputs, lag.into())?, remarks: Remarks::default() })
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

            fn gate_outliers(&mut self) -> bool {
                driven!(&mut self.driver, each => each.gate_outliers())
            }

            fn dropped_outputs(&self) -> Vec<usize> {
                driven!(&self.driver, each => each.dropped_outputs())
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
