//! The parts of a model that never vary with time: sizes, names and the start.

use std::collections::HashSet;

use uie_linalg::{Matrix, View, block_diagonal, check_finite, column, semidefinite_factor};

use crate::ModelError;
use crate::calibration::Calibration;
use crate::stage::check_shape;

/// The most states, outputs or inputs of either kind that a model may have.
pub const MAX_DIMENSION: usize = 5000;

/// The sizes of a model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dimensions {
    /// n, the length of x.
    pub states: usize,
    /// m, the length of u.
    pub inputs: usize,
    /// q, the length of d.
    pub unknown_inputs: usize,
    /// p, the length of y.
    pub outputs: usize,
}

impl Dimensions {
    /// The sizes n, m, q and p, in that order.
    pub fn new(states: usize, inputs: usize, unknown_inputs: usize, outputs: usize) -> Self {
        Self { states, inputs, unknown_inputs, outputs }
    }

    /// n + q, the length of an estimate `[x, d]`.
    pub fn estimated(self) -> usize {
        self.states + self.unknown_inputs
    }
}

/// The names of a model's signals, which are also the columns of its logs. All are distinct.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Names([Vec<String>; 4]);

pub(crate) const NAME_LISTS: [&str; 4] = ["states", "inputs", "unknown_inputs", "outputs"];

impl Names {
    pub(crate) fn new(given: &[Option<Vec<String>>; 4], sizes: Dimensions) -> Result<Self, ModelError> {
        let counts = [sizes.states, sizes.inputs, sizes.unknown_inputs, sizes.outputs];
        let numbered =
            |list: usize| (1..=counts[list]).map(|k| format!("{}{k}", ["x", "u", "d", "y"][list])).collect();
        let names = Self(std::array::from_fn(|list| given[list].clone().unwrap_or_else(|| numbered(list))));
        let mut taken: HashSet<String> = names.estimated().map(|name| format!("{name}_std")).collect();
        taken.insert("t".into());
        for ((list, what), count) in names.0.iter().zip(NAME_LISTS).zip(counts) {
            if list.len() != count {
                let problem = format!("has {} names, but the matrices call for {count}", list.len());
                return Err(ModelError::invalid(what, problem));
            }
            if let Some(name) =
                list.iter().find(|name| name.trim().is_empty() || !taken.insert(name.trim().into()))
            {
                let problem =
                    format!("has the name {name:?}, which is blank or names another column; rename it");
                return Err(ModelError::invalid(what, problem));
            }
        }
        Ok(names)
    }

    pub(crate) fn lists(&self) -> &[Vec<String>; 4] {
        &self.0
    }

    /// The names of x.
    pub fn states(&self) -> &[String] {
        &self.0[0]
    }

    /// The names of u.
    pub fn inputs(&self) -> &[String] {
        &self.0[1]
    }

    /// The names of d.
    pub fn unknown_inputs(&self) -> &[String] {
        &self.0[2]
    }

    /// The names of y.
    pub fn outputs(&self) -> &[String] {
        &self.0[3]
    }

    /// The names of an estimate `[x, d]`.
    pub fn estimated(&self) -> impl Iterator<Item = &str> + Clone {
        self.states().iter().chain(self.unknown_inputs()).map(String::as_str)
    }
}

/// What is known of x₀ before y₀.
#[derive(Debug, Clone)]
pub struct Start {
    mean: Vec<f64>,
    covariance: Option<Matrix>,
    proper_factor: Matrix,
    diffuse_states: usize,
}

impl Start {
    pub(crate) fn new(
        n: usize,
        mean: Option<&[f64]>,
        covariance: Option<View<'_>>,
    ) -> Result<Self, ModelError> {
        let mean = mean.map_or_else(|| vec![0.0; n], <[f64]>::to_vec);
        check_shape("x0", column(&mean), (n, 1), "one entry for each state")?;
        check_finite(column(&mean)).map_err(ModelError::in_matrix("x0"))?;
        let Some(p0) = covariance else { return Ok(Self { mean, ..Self::diffuse(n) }) };
        check_shape("P0", p0, (n, n), "states × states")?;
        let proper_factor = semidefinite_factor(p0).map_err(ModelError::in_matrix("P0"))?;
        Ok(Self { mean, covariance: Some(p0.to_owned()), proper_factor, diffuse_states: 0 })
    }

    /// The start of `[x; s]`, where s is independent of x, with this `mean` and this lower echelon `factor`.
    #[doc(hidden)]
    #[must_use]
    pub fn followed_by(&self, mean: &[f64], factor: View<'_>) -> Self {
        let proper_factor = block_diagonal(&[self.proper_factor.as_ref(), factor]);
        Self {
            mean: [&self.mean, mean].concat(),
            covariance: self.covariance.as_ref().map(|_| &proper_factor * proper_factor.transpose()),
            proper_factor,
            diffuse_states: self.diffuse_states,
        }
    }

    /// The start of n states of which nothing is known.
    #[doc(hidden)]
    pub fn diffuse(n: usize) -> Self {
        Self { mean: vec![0.0; n], covariance: None, proper_factor: Matrix::zeros(n, 0), diffuse_states: n }
    }

    /// `x0`; zero if none was given. Without a covariance it is only a first guess.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// `P0`, or `None` where nothing is known of x₀.
    pub fn covariance(&self) -> Option<View<'_>> {
        self.covariance.as_ref().map(Matrix::as_ref)
    }

    /// The [`semidefinite_factor`] of `P0`.
    pub fn factor(&self) -> Option<View<'_>> {
        self.covariance.as_ref().map(|_| self.proper_factor())
    }

    /// A lower echelon factor of the covariance of the states that are not diffuse, with a row for every state.
    #[doc(hidden)]
    pub fn proper_factor(&self) -> View<'_> {
        self.proper_factor.as_ref()
    }

    /// Of this many leading states nothing is known.
    #[doc(hidden)]
    pub fn diffuse_states(&self) -> usize {
        self.diffuse_states
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Header {
    pub(crate) dimensions: Dimensions,
    pub(crate) names: Names,
    pub(crate) start: Start,
    pub(crate) name: Option<String>,
    pub(crate) description: Option<String>,
    pub(crate) calibration: Calibration,
    /// The R of each sample, where a continuous model lists them.
    pub(crate) sensor_noises: Option<std::sync::Arc<[Matrix]>>,
}

/// The accessors of a type that has `fn header(&self) -> &Header`.
macro_rules! header_accessors {
    () => {
        /// The numbers of states, inputs and outputs.
        pub fn dimensions(&self) -> $crate::Dimensions {
            self.header().dimensions
        }

        /// The names of the signals.
        pub fn names(&self) -> &$crate::Names {
            &self.header().names
        }

        /// What is known of x₀.
        pub fn start(&self) -> &$crate::Start {
            &self.header().start
        }

        /// The model's title, if it has one.
        pub fn name(&self) -> Option<&str> {
            self.header().name.as_deref()
        }

        /// The model's description, if it has one.
        pub fn description(&self) -> Option<&str> {
            self.header().description.as_deref()
        }

        /// The values from which the model's signals are deviations, if it has them.
        pub fn operating_point(&self) -> Option<&$crate::OperatingPoint> {
            self.header().calibration.operating_point.as_ref()
        }

        /// The prior to use unless another is asked for, if the model has one.
        pub fn prior(&self) -> Option<&$crate::Prior> {
            self.header().calibration.prior.as_ref()
        }

        /// The factor on the error bars of each unknown input, if the model has one.
        pub fn error_scale(&self) -> Option<&[f64]> {
            self.header().calibration.error_scale.as_deref()
        }
    };
}
pub(crate) use header_accessors;
