//! A filter's steady state, as a file.

mod check;
mod steady;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use uie_engine::internals::InputModel;
use uie_engine::{Augmented, Lag, Umv};
use uie_linalg::{Matrix, View, eigenvalues};
use uie_model::{DiscreteLti, EstimateError, Estimator, InputPrior, Prior, c64};

use crate::named::{ConvergenceTest, Named, NamedFilter};

const VERSION: u32 = 1;

/// Rows of numbers, with `None` (null in JSON) for what is not estimable.
type Cells = Vec<Vec<Option<f64>>>;

/// The steady-state gains and covariances of a filter on a time-invariant model, with all that is needed to
/// run it again. It serializes as a design file.
///
/// A [`NamedFilter`] has the gains `state`, `input` and `prediction` of [`Gains`](crate::Gains), and its
/// paper's own. [`Umv`] and [`Augmented`] have the `forward` and `backward` matrices of a
/// [`LinearForm`](uie_model::LinearForm). The covariances are those of the `estimate` `[x; d]` and of a named
/// filter's `prediction`; `fang` also has `achieved_estimate` and `achieved_prediction`.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Design {
    version: u32,
    method: String,
    model: DiscreteLti,
    /// `None` for the whole log.
    lag: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    priors: Option<Prior>,
    gains: BTreeMap<String, Cells>,
    covariances: BTreeMap<String, Cells>,
    poles: Vec<[f64; 2]>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    theorem_5_holds: Option<bool>,
}

/// The filter that a design's `method` names.
enum DesignedFilter {
    Umv,
    WithPrior,
    Named(Named),
}

impl DesignedFilter {
    fn from_name(name: &str) -> Option<Self> {
        match name {
            "umv" => Some(Self::Umv),
            "augmented" | "smoother" => Some(Self::WithPrior),
            _ => Named::from_name(name).map(Self::Named),
        }
    }
}

fn cells(matrix: View<'_>) -> Cells {
    matrix
        .row_iter()
        .map(|row| row.iter().map(|&entry| (!entry.is_nan()).then_some(entry)).collect())
        .collect()
}

fn matrix(cells: &Cells) -> Matrix {
    let entry = |i: usize, j: usize| cells[i].get(j).copied().flatten().unwrap_or(f64::NAN);
    Matrix::from_fn(cells.len(), cells.iter().map(Vec::len).max().unwrap_or(0), entry)
}

fn poles(transition: View<'_>) -> Result<Vec<[f64; 2]>, EstimateError> {
    let mut poles = eigenvalues(transition)?;
    poles.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
    Ok(poles.iter().map(|pole| [pole.re, pole.im]).collect())
}

impl Design {
    /// The steady state of a paper's filter. For `fang` that is the fixed point of the paper's (24).
    pub fn named(model: &DiscreteLti, named: Named) -> Result<Self, EstimateError> {
        Ok(Self::with_filter(model, named)?.0)
    }

    /// A paper's design, and the filter that runs on its gains.
    fn with_filter(model: &DiscreteLti, named: Named) -> Result<(Self, NamedFilter), EstimateError> {
        let filter = NamedFilter::new(model, named)?;
        let steady = filter.steady()?;
        let outcome = steady.outcome().expect("a converged recursion has taken a step");
        let gains = &outcome.gains;
        let listed = [("state", gains.state()), ("prediction", gains.prediction())].into_iter();
        let listed = listed.chain(gains.input().map(|gain| ("input", gain))).chain(gains.own());
        let of_row = |factor: &Matrix| {
            let covariance = factor * factor.transpose();
            Matrix::from_fn(factor.nrows(), factor.nrows(), |i, j| {
                if outcome.hidden[i] || outcome.hidden[j] { f64::NAN } else { covariance[(i, j)] }
            })
        };
        let (reported, achieved) = steady.prediction_covariances();
        let mut covariances = vec![("estimate", of_row(&outcome.reported)), ("prediction", reported)];
        if named == Named::Fang {
            covariances.extend([
                ("achieved_estimate", of_row(&outcome.achieved)),
                ("achieved_prediction", achieved),
            ]);
        }
        let design = Self {
            version: VERSION,
            method: named.name().into(),
            model: model.clone(),
            lag: filter.lag(),
            priors: None,
            gains: listed.map(|(name, gain)| (name.into(), cells(gain))).collect(),
            covariances: covariances
                .into_iter()
                .map(|(name, covariance)| (name.into(), cells(covariance.as_ref())))
                .collect(),
            poles: poles((model.a() - gains.prediction() * model.c()).as_ref())?,
            theorem_5_holds: (named == Named::Fang)
                .then(|| ConvergenceTest::new(model).is_ok_and(|test| test.holds())),
        };
        Ok((design, filter.with_fixed_gains(gains.clone())))
    }

    /// The steady state of [`Umv`], at the input delay unless a lag is given.
    pub fn umv(model: &DiscreteLti, lag: Option<Lag>) -> Result<Self, EstimateError> {
        let lag = lag.map_or_else(|| Umv::new(model), |lag| Umv::with_lag(model, lag))?.lag();
        let lag = lag.map_or(Lag::All, Lag::Rows);
        Self::general("umv", model, lag, &InputModel::unknown(model.dimensions().unknown_inputs), None)
    }

    /// The steady state of [`Augmented`]; with [`Lag::All`], that of the smoother far from both ends of the log.
    pub fn augmented(model: &DiscreteLti, priors: &[InputPrior], lag: Lag) -> Result<Self, EstimateError> {
        Self::with_prior(model, &priors.to_vec().into(), lag)
    }

    /// The same for any prior that leaves nothing to be learned.
    pub fn with_prior(model: &DiscreteLti, prior: &Prior, lag: Lag) -> Result<Self, EstimateError> {
        let method = if lag == Lag::All { "smoother" } else { "augmented" };
        Self::general(method, model, lag, &InputModel::new(prior, &model.into())?, Some(prior.clone()))
    }

    fn general(
        method: &'static str,
        model: &DiscreteLti,
        lag: Lag,
        inputs: &InputModel,
        priors: Option<Prior>,
    ) -> Result<Self, EstimateError> {
        let lag = if let Lag::Rows(rows) = lag { Some(rows) } else { None };
        let Some(steady) = steady::find(model, inputs, lag)? else {
            let condition =
                "it has no steady state: its covariance keeps moving, its gains are huge, or part of the state stays hidden"
                    .into();
            return Err(EstimateError::Condition {
                method,
                condition,
                remedy: "run it on the model, with gains that vary".into(),
            });
        };
        let mut gains = BTreeMap::from([("forward".into(), cells(steady.forward.as_ref()))]);
        gains.extend(steady.backward.map(|backward| ("backward".into(), cells(backward.as_ref()))));
        Ok(Self {
            version: VERSION,
            method: method.into(),
            model: model.clone(),
            lag,
            priors,
            gains,
            covariances: BTreeMap::from([("estimate".into(), cells(steady.covariance.as_ref()))]),
            poles: poles(steady.forward.get(..steady.memory, ..steady.memory))?,
            theorem_5_holds: None,
        })
    }

    /// The filter of this design. Fails if any number in the file is not that of its model.
    ///
    /// A paper's filter runs on the steady gains, except while an unknown start or a missing sample needs others,
    /// and its deviations follow the transient. [`Umv`] and [`Augmented`] reach theirs by their own recursion.
    pub fn estimator(&self) -> Result<Box<dyn Estimator>, EstimateError> {
        let invalid = |problem: String| Err(EstimateError::Option(problem));
        if self.version != VERSION {
            return invalid(format!(
                "this uie reads designs of version {VERSION}, not {}; upgrade it",
                self.version
            ));
        }
        let lag = self.lag.map_or(Lag::All, Lag::Rows);
        let prior = self.priors.clone().unwrap_or(Prior::PerInput(Vec::new()));
        let (again, filter): (Self, Box<dyn Estimator>) = match DesignedFilter::from_name(&self.method) {
            Some(DesignedFilter::Umv) => {
                (Self::umv(&self.model, Some(lag))?, Box::new(Umv::with_lag(&self.model, lag)?))
            }
            Some(DesignedFilter::WithPrior) => (
                Self::with_prior(&self.model, &prior, lag)?,
                Box::new(Augmented::with_lag(&self.model, prior, lag)?),
            ),
            Some(DesignedFilter::Named(named)) => {
                let (again, filter) = Self::with_filter(&self.model, named)?;
                (again, Box::new(filter))
            }
            None => return invalid(format!("{:?} is not the name of a filter", self.method)),
        };
        match check::disagreement(self, &again) {
            Some(part) => invalid(format!("the design's {part} is not that of its model; design it again")),
            None => Ok(filter),
        }
    }

    /// The steady variances of `[x; d]` in the newest row, which no later sample has improved.
    #[doc(hidden)]
    pub fn filtered_variances(&self) -> Result<Vec<f64>, EstimateError> {
        let inputs = match (DesignedFilter::from_name(&self.method), &self.priors) {
            (Some(DesignedFilter::Umv), _) => {
                Some(InputModel::unknown(self.model.dimensions().unknown_inputs))
            }
            (_, Some(prior)) => Some(InputModel::new(prior, &(&self.model).into())?),
            _ => None,
        };
        let covariance = match inputs.filter(|_| self.lag != Some(0)) {
            Some(inputs) => steady::find(&self.model, &inputs, Some(0))?.map(|steady| steady.covariance),
            None => self.covariances().remove("estimate"),
        };
        Ok(covariance.iter().flat_map(|matrix| matrix.diagonal().column_vector().iter().copied()).collect())
    }

    /// What the filter of this design warns of.
    pub fn warnings(&self) -> Result<Vec<String>, EstimateError> {
        Ok(match DesignedFilter::from_name(&self.method) {
            Some(DesignedFilter::Named(named)) => NamedFilter::new(&self.model, named)?.warnings().to_vec(),
            Some(DesignedFilter::Umv) => Umv::new(&self.model)?.warnings().to_vec(),
            Some(DesignedFilter::WithPrior) | None => Vec::new(),
        })
    }

    /// The method's name.
    pub fn method(&self) -> &str {
        &self.method
    }

    /// The model.
    pub fn model(&self) -> &DiscreteLti {
        &self.model
    }

    /// How many samples late a row is answered; `None` for the whole log.
    pub fn lag(&self) -> Option<usize> {
        self.lag
    }

    /// Every gain, by name.
    pub fn gains(&self) -> BTreeMap<&str, Matrix> {
        self.gains.iter().map(|(name, cells)| (name.as_str(), matrix(cells))).collect()
    }

    /// Every covariance, by name, with NaN for what is not estimable.
    pub fn covariances(&self) -> BTreeMap<&str, Matrix> {
        self.covariances.iter().map(|(name, cells)| (name.as_str(), matrix(cells))).collect()
    }

    /// The poles of the steady filter, slowest first.
    pub fn poles(&self) -> Vec<c64> {
        self.poles.iter().map(|&[re, im]| c64::new(re, im)).collect()
    }

    /// For `fang`, whether [`ConvergenceTest`] holds.
    pub fn theorem_5_holds(&self) -> Option<bool> {
        self.theorem_5_holds
    }
}
