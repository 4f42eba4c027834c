//! A filter's steady state, as a file.

mod check;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use uie_engine::internals::Weights;
use uie_engine::{Augmented, Lag, Umv};
use uie_linalg::{Matrix, View, eigenvalues};
use uie_model::{DiscreteLti, EstimateError, Estimates, Estimator, InputPrior, Prior, Readout, Record, c64};

use crate::named::{ConvergenceTest, Named, NamedFilter};

const VERSION: u32 = 1;
/// The general recursion is run on logs of doubling length, from the first of these to the second.
const LOG_ROWS: (usize, usize) = (64, 1 << 17);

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

/// The steady state is that of a start that has been forgotten, which a completely unknown one may never be.
fn mildly_started(model: &DiscreteLti) -> Result<DiscreteLti, EstimateError> {
    let sizes = model.dimensions();
    let weights = Weights::of_plant(&model.into())?.states;
    let p0 =
        Matrix::from_fn(sizes.states, sizes.states, |i, j| if i == j { weights[i].powi(-2) } else { 0.0 });
    Ok(model.to_builder().p0(p0).discrete()?)
}

/// A fixed lag L has the smoother's gains, and its covariance L rows before the end of a log. That is L times as fast.
fn whole_or_causal(lag: Lag) -> Lag {
    if lag == Lag::Rows(0) { lag } else { Lag::All }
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
        Self::general(
            "umv",
            model,
            lag,
            &mut Umv::unchecked(mildly_started(model)?, whole_or_causal(lag))?,
            None,
        )
    }

    /// The steady state of [`Augmented`]; with [`Lag::All`], that of the smoother far from both ends of the log.
    pub fn augmented(model: &DiscreteLti, priors: &[InputPrior], lag: Lag) -> Result<Self, EstimateError> {
        Self::with_prior(model, &priors.to_vec().into(), lag)
    }

    /// The same for any prior that leaves nothing to be learned.
    pub fn with_prior(model: &DiscreteLti, prior: &Prior, lag: Lag) -> Result<Self, EstimateError> {
        let method = if lag == Lag::All { "smoother" } else { "augmented" };
        let mut filter = Augmented::with_lag(mildly_started(model)?, prior, whole_or_causal(lag))?;
        Self::general(method, model, lag, &mut filter, Some(prior.clone()))
    }

    fn general(
        method: &'static str,
        model: &DiscreteLti,
        lag: Lag,
        filter: &mut dyn Estimator,
        priors: Option<Prior>,
    ) -> Result<Self, EstimateError> {
        let sizes = model.dimensions();
        let lag = if let Lag::Rows(rows) = lag { Some(rows) } else { None };
        let mut rows = LOG_ROWS.0.max(lag.unwrap_or(0).saturating_mul(4));
        let mut estimates = Estimates::with_covariances();
        let mut is_steady = false;
        while !is_steady && rows <= LOG_ROWS.1 {
            rows *= 2;
            filter.run_into(&Record::zeros(sizes, rows), &mut estimates)?;
            let bits = |k: usize| estimates.row(k).std().into_iter().flatten().map(|std| std.to_bits());
            is_steady = bits(rows / 2).eq(bits(rows / 2 + 1)) && bits(rows / 2).eq(bits(rows / 3));
        }
        let form = if is_steady { filter.linear_form(rows)? } else { None };
        let Some(form) = form else {
            let condition =
                "it has no steady state: its covariance keeps moving, its gains are huge, or part of the state stays hidden"
                    .into();
            return Err(EstimateError::Condition {
                method,
                condition,
                remedy: "run it on the model, with gains that vary".into(),
            });
        };
        let (forward, memory) = (&form.forward[rows / 2], form.start.len());
        let mut gains = BTreeMap::from([("forward".into(), cells(Matrix::as_ref(forward)))]);
        if let Readout::Backward { backward, .. } = &form.readout {
            gains.insert("backward".into(), cells(Matrix::as_ref(&backward[rows / 2])));
        }
        let covariance = estimates
            .row(lag.map_or(rows / 2, |lag| rows - 1 - lag))
            .covariance()
            .map(|covariance| ("estimate".into(), cells(covariance.as_ref())));
        Ok(Self {
            version: VERSION,
            method: method.into(),
            model: model.clone(),
            lag,
            priors,
            gains,
            covariances: covariance.into_iter().collect(),
            poles: poles(forward.get(..memory, ..memory))?,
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
