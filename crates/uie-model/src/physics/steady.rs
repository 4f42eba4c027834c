//! The steady states of equations, and the linear model about one.

use uie_linalg::{Matrix, equilibrate, pinv};

use super::equations::{STAND_INS, Tangent};
use super::{EquationForm, PLANT};
use crate::{Autoregression, Fault, InputProcess, Model, ModelError, OperatingPoint, Prior};

const MOST_ITERATIONS: usize = 40;
const MOST_HALVINGS: i32 = 20;
/// An equation is at rest once it is under this share of its terms.
const AT_REST: f64 = 1e-6;
/// With rough parameters, a first guess comes only this near.
const NEAR_REST: f64 = 0.5;

/// The ordinary model that stands for one with equations or parameters.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Linearization {
    /// For nonlinear equations, it has an [operating point](Model::operating_point) with states.
    pub model: Model,
    /// Whether the plant stays at that point. If not, the linear model lacks its drift.
    pub is_steady: bool,
}

impl EquationForm {
    /// `[value, slopes]` of what is zero in a steady state with these `outputs`, of which any may be NaN or left out.
    fn residuals(&self, parameters: &[f64], point: &[f64], outputs: &[f64], time: f64) -> Option<Matrix> {
        let signature = self.dynamics.signature();
        let n = signature.states.len();
        let Tangent(mut rows) = Tangent::new(&self.dynamics, parameters, point, time).ok()?;
        for state in (0..n).filter(|_| !signature.is_continuous) {
            rows[(state, 0)] -= point[state];
            rows[(state, 1 + state)] -= 1.0;
        }
        for row in n..rows.nrows() {
            match outputs.get(row - n).filter(|y| !y.is_nan()) {
                Some(y) => rows[(row, 0)] -= y,
                None => rows.row_mut(row).fill(0.0),
            }
        }
        Some(rows)
    }

    /// The nearest steady state with these `outputs`, or the best compromise, by damped Gauss–Newton steps on the `free`
    /// entries of a valid `point`.
    fn steady_point(
        &self,
        parameters: &[f64],
        mut point: Vec<f64>,
        free: &[usize],
        outputs: &[f64],
        time: f64,
    ) -> Vec<f64> {
        let improved = |point: &[f64]| {
            let rows = self.residuals(parameters, point, outputs, time)?;
            let slopes = Matrix::from_fn(rows.nrows(), free.len(), |i, j| rows[(i, 1 + free[j])]);
            let scaling = equilibrate(slopes.as_ref()).ok()?;
            let scaled =
                |rows: &Matrix| Matrix::from_fn(rows.nrows(), 1, |i, _| scaling.rows()[i] * rows[(i, 0)]);
            let step = pinv(scaling.apply(slopes.as_ref()).as_ref()).ok()? * scaled(&rows);
            (0..MOST_HALVINGS).find_map(|halvings| {
                let mut trial = point.to_vec();
                for (j, &entry) in free.iter().enumerate() {
                    trial[entry] -= 0.5_f64.powi(halvings) * scaling.columns()[j] * step[(j, 0)];
                }
                let left = scaled(&self.residuals(parameters, &trial, outputs, time)?).norm_l2();
                (left < (1.0 - AT_REST) * scaled(&rows).norm_l2()).then_some(trial)
            })
        };
        for _ in 0..MOST_ITERATIONS {
            let Some(better) = improved(&point) else { break };
            point = better;
        }
        point
    }

    /// A steady state with these `outputs`, from `wanted` with each stand-in for its `free` zeros. A zero can be a dead
    /// end, as that of `sqrt(max(x, 0))` is, so the start is kept that ends nearest to rest and with the most slopes.
    fn fitted_point(
        &self,
        parameters: &[f64],
        wanted: &[f64],
        free: &[usize],
        outputs: &[f64],
        time: f64,
    ) -> Result<Vec<f64>, Fault> {
        let first = self.valid_point(parameters, wanted, time)?;
        let from = |stand_in: f64| {
            let mut guess = first.clone();
            free.iter().filter(|&&j| wanted[j] == 0.0 && stand_in != 0.0).for_each(|&j| guess[j] = stand_in);
            let point = self.steady_point(parameters, guess, free, outputs, time);
            let rows = self.residuals(parameters, &point, outputs, time)?;
            let flat = rows
                .col_iter()
                .skip(1)
                .flat_map(|column| column.iter())
                .filter(|slope| **slope == 0.0)
                .count();
            let moving = imbalances(&rows, &point, &point).filter(|&share| share > NEAR_REST).count();
            Some(((moving, flat), point))
        };
        let best = STAND_INS.into_iter().filter_map(from).min_by_key(|(rank, _)| *rank);
        Ok(best.map_or(first, |(_, point)| point))
    }

    /// `[x; d]` near the start of their `model`, at which the equations have slopes. It is the steady state that has these
    /// `outputs`, if any are given.
    pub fn steady_guess(
        &self,
        model: &Model,
        parameters: &[f64],
        [known, outputs]: [&[f64]; 2],
        time: f64,
    ) -> Result<Vec<f64>, Fault> {
        let (n, q) = (model.dimensions().states, model.dimensions().unknown_inputs);
        let levels = model.prior().map_or_else(|| vec![0.0; q], |prior| prior.means(q));
        let stated = self.operating_point.as_ref().map(OperatingPoint::states);
        let states = stated
            .filter(|states| states.len() == n && model.start().is_open())
            .unwrap_or(model.start().mean());
        let wanted = [states, known, &levels].concat();
        let free: Vec<usize> = (0..n).chain(n + known.len()..wanted.len()).collect();
        let mut point = if outputs.is_empty() {
            self.valid_point(parameters, &wanted, time)?
        } else {
            self.fitted_point(parameters, &wanted, &free, outputs, time)?
        };
        point.drain(n..n + known.len());
        Ok(point)
    }
}

/// The value of each of these `rows` as a share of its terms at a `point`, which came from a `guess`.
fn imbalances(rows: &Matrix, point: &[f64], guess: &[f64]) -> impl Iterator<Item = f64> {
    rows.row_iter().map(|row| {
        let terms = (0..point.len()).map(|j| row[1 + j].abs() * (point[j].abs() + guess[j].abs()));
        row[0].abs() / terms.sum::<f64>().max(f64::MIN_POSITIVE)
    })
}

impl Model {
    /// The ordinary model, with the parameters at their values.
    ///
    /// Nonlinear equations are linearized at their `operating_point`. The states and the unknown inputs that it leaves
    /// out move from `x0` and zero to the nearest steady state.
    pub fn linearized(&self) -> Result<Linearization, ModelError> {
        let Some(form) = self.equations().filter(|form| form.is_nonlinear()) else {
            return Ok(Linearization { model: self.without_physics(), is_steady: true });
        };
        let sizes = self.dimensions();
        let parameters = self.parameter_values();
        let guess = form.stated_point(self.start().mean(), sizes)?;
        let is_left_out = |list: fn(&OperatingPoint) -> &[f64]| {
            form.operating_point.as_ref().is_none_or(|point| list(point).is_empty())
        };
        let states = (0..sizes.states).filter(|_| is_left_out(OperatingPoint::states));
        let unknown = (sizes.states + sizes.inputs..guess.len())
            .filter(|_| is_left_out(OperatingPoint::unknown_inputs));
        let point =
            form.fitted_point(&parameters, &guess, &Vec::from_iter(states.chain(unknown)), &[], 0.0)?;
        let guess = form.valid_point(&parameters, &guess, 0.0)?;
        let rows = form.residuals(&parameters, &point, &[], 0.0).filter(|_| !form.dynamics.depends_on_time());
        let is_steady =
            rows.is_some_and(|rows| imbalances(&rows, &point, &guess).all(|share| share <= AT_REST));
        Ok(Linearization { model: self.about(form, &point)?, is_steady })
    }

    /// Nonlinear equations that state no operating point get the steady state with these `known` inputs and `outputs`.
    #[doc(hidden)]
    pub fn settled_at(&self, known: &[f64], outputs: &[f64]) -> Result<Self, ModelError> {
        let Some(form) =
            self.equations().filter(|form| form.is_nonlinear() && form.operating_point.is_none())
        else {
            return Ok(self.clone());
        };
        let point = form.steady_guess(self, &self.parameter_values(), [known, outputs], 0.0)?;
        let (states, unknown) = point.split_at(self.dimensions().states);
        let at = OperatingPoint::new(known.into(), unknown.into(), Vec::new()).with_states(states.into());
        self.changed(|builder| builder.operating_point(at))
    }

    /// Its matrices at one time, without its physics.
    #[doc(hidden)]
    #[must_use]
    pub fn at_one_point(&self) -> Self {
        match self {
            Self::Discrete(model) => model.base().without_physics().into(),
            Self::Continuous(model) => model.base().without_physics().into(),
        }
    }

    /// With its equations' slopes at a `point` of states, known inputs and unknown ones. Panics if it has no equations.
    #[doc(hidden)]
    pub fn tangent_at(&self, parameters: &[f64], point: &[f64], time: f64) -> Result<Self, ModelError> {
        let form = self.equations().expect("only equations have a tangent");
        let matrices = Tangent::new(&form.dynamics, parameters, point, time)?.matrices(self.dimensions());
        self.changed(|builder| {
            PLANT
                .into_iter()
                .zip(matrices)
                .fold(builder, |builder, (key, matrix)| builder.matrix(key, matrix))
        })
    }

    /// The same in deviations from that `point`.
    fn about(&self, form: &EquationForm, point: &[f64]) -> Result<Self, ModelError> {
        let sizes = self.dimensions();
        let tangent = Tangent::new(&form.dynamics, &self.parameter_values(), point, 0.0)?;
        let (states, inputs) = point.split_at(sizes.states);
        let (known, unknown) = inputs.split_at(sizes.inputs);
        let outputs = tangent.0.col_as_slice(0)[sizes.states..].into();
        let at = OperatingPoint::new(known.into(), unknown.into(), outputs).with_states(states.into());
        let guesses = self.start().is_open();
        let x0: Vec<f64> = self
            .start()
            .mean()
            .iter()
            .zip(states)
            .map(|(x, at)| if guesses { 0.0 } else { x - at })
            .collect();
        let prior = self.prior().map(|prior| prior.less(unknown)).transpose()?;
        self.tangent_at(&self.parameter_values(), point, 0.0)?.changed(|builder| {
            prior.into_iter().fold(builder.operating_point(at).x0(x0), |builder, prior| builder.prior(prior))
        })
    }

    /// Of the [`parameters`](Self::parameters).
    #[doc(hidden)]
    pub fn parameter_values(&self) -> Vec<f64> {
        self.physics().map(|physics| physics.parameters.values()).unwrap_or_default()
    }
}

impl Prior {
    /// The mean of each of `q` inputs, or zero where it has none.
    #[doc(hidden)]
    pub fn means(&self, q: usize) -> Vec<f64> {
        match (self, self.processes(q)) {
            (_, Some(each)) => each.iter().map(InputProcess::mean).collect(),
            (Self::Autoregression(prior), _) => prior.mean().into(),
            _ => vec![0.0; q],
        }
    }

    /// The prior of the inputs' deviations from these `levels`.
    fn less(&self, levels: &[f64]) -> Result<Self, ModelError> {
        let shifted = |(prior, level): (InputProcess, &f64)| {
            if prior.is_complete() {
                prior.clone().about(prior.mean() - level, prior.mean_std())
            } else {
                Ok(prior)
            }
        };
        match (self, self.processes(levels.len())) {
            (_, Some(each)) => {
                each.into_iter().zip(levels).map(shifted).collect::<Result<_, _>>().map(Self::Processes)
            }
            (Self::Autoregression(prior), _) => {
                let mean: Vec<f64> =
                    prior.mean().iter().zip(levels).map(|(mean, level)| mean - level).collect();
                Autoregression::new(prior.coefficients(), prior.covariance(), mean).map(Into::into)
            }
            _ => Ok(self.clone()),
        }
    }
}
