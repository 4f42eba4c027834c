//! Which faults can be seen despite the disturbances, and which can be told apart.
//!
//! A residual that ignores some inputs can see a fault exactly when that fault raises their normal rank. It sees a
//! constant fault unless the fault also adds an invariant zero at z = 1, or s = 0. Each test is one staircase
//! reduction, in O(n³).

mod analysis;
mod report;
mod signatures;

use serde::Serialize;
use uie_linalg::{LinalgError, Matrix, View, hstack, vstack};
use uie_model::{Model, Names, Stage, System};

use crate::quadruple::Quadruple;
use crate::reduction::Reduction;
use crate::{AnalysisError, Stability, Zero, words};
pub use analysis::{FaultAnalysis, FaultPair, FaultVerdict};
pub use signatures::Signature;

/// The faults of a model. Each is an unknown input, an offset of one sensor, or what an actuator adds to its known
/// input. The other unknown inputs are disturbances, of which nothing is assumed.
#[derive(Debug, Clone)]
pub struct Faults {
    names: Vec<String>,
    /// The disturbances and then the faults, as columns of `[G 0 B; H I D]`.
    columns: Vec<usize>,
}

impl Faults {
    /// The faults of these `names`, each that of an unknown input, an output or a known input of the `model`.
    pub fn new(
        model: &Names,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, AnalysisError> {
        let known: Vec<&String> =
            model.unknown_inputs().iter().chain(model.outputs()).chain(model.inputs()).collect();
        let refuse = |problem: String| {
            let remedy = "name each fault once: an unknown input, an output for its sensor, or a known input for its actuator";
            AnalysisError::Argument(format!("{problem}; {remedy}: {}", words::cut_short(&known)))
        };
        let mut faults = Vec::new();
        for name in names {
            let name = name.as_ref().trim();
            match known.iter().position(|known| *known == name) {
                None => return Err(refuse(format!("{name:?} is no input and no output"))),
                Some(column) if faults.contains(&column) => {
                    return Err(refuse(format!("{name:?} is given twice")));
                }
                Some(column) => faults.push(column),
            }
        }
        if faults.is_empty() {
            return Err(refuse("no fault is given".into()));
        }
        let disturbances = (0..model.unknown_inputs().len()).filter(|column| !faults.contains(column));
        Ok(Self {
            names: faults.iter().map(|&column| known[column].clone()).collect(),
            columns: disturbances.chain(faults.iter().copied()).collect(),
        })
    }

    /// No fault in particular, so that any change is watched for. Every unknown input is a disturbance.
    pub fn none(model: &Names) -> Self {
        Self { names: Vec::new(), columns: (0..model.unknown_inputs().len()).collect() }
    }

    /// The same, but for the faults of the `model`'s sensors.
    #[doc(hidden)]
    #[must_use]
    pub fn without_sensors(&self, model: &Names) -> Self {
        let first = model.unknown_inputs().len();
        let of_sensors = first..first + model.outputs().len();
        Self {
            names: self.names.iter().filter(|name| !model.outputs().contains(name)).cloned().collect(),
            columns: self.columns.iter().copied().filter(|column| !of_sensors.contains(column)).collect(),
        }
    }

    /// For each fault, its entry of `values`, which has one for each unknown input; 0 for any other kind of fault.
    #[doc(hidden)]
    pub fn pick(&self, values: &[f64]) -> Vec<f64> {
        let of_faults = &self.columns[self.disturbances().len()..];
        of_faults.iter().map(|&column| values.get(column).copied().unwrap_or(0.0)).collect()
    }

    /// Their names, in the order in which they were given.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The unknown inputs that are no faults, counted from 0.
    pub fn disturbances(&self) -> &[usize] {
        &self.columns[..self.columns.len() - self.names.len()]
    }

    /// G and H, with a column for each disturbance and then for each fault.
    #[doc(hidden)]
    pub fn input_matrices(&self, stage: Stage<'_>) -> [Matrix; 2] {
        let (n, p) = (stage.a.nrows(), stage.c.nrows());
        let of_states = hstack(&[stage.g, Matrix::zeros(n, p).as_ref(), stage.b]);
        let of_outputs = hstack(&[stage.h, Matrix::identity(p, p).as_ref(), stage.d]);
        [self.arrange(of_states.as_ref()), self.arrange(of_outputs.as_ref())]
    }

    /// Their columns of `[matrix, 0]`.
    fn arrange(&self, matrix: View<'_>) -> Matrix {
        Matrix::from_fn(matrix.nrows(), self.columns.len(), |i, j| match self.columns[j] {
            column if column < matrix.ncols() => matrix[(i, column)],
            _ => 0.0,
        })
    }
}

/// Whether a residual can see a fault. Worse ones sort first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Visibility {
    /// What the residual ignores can mimic the fault exactly.
    Hidden,
    /// A constant fault leaves only a transient.
    WhileChanging,
    /// A constant fault leaves a lasting residual.
    Lasting,
}

/// The rank tests on the faults of a time-invariant model, which count from 0.
#[doc(hidden)]
#[derive(Debug, Clone)]
pub struct FaultRanks {
    a: Matrix,
    g: Matrix,
    c: Matrix,
    h: Matrix,
    disturbances: usize,
    discrete: bool,
}

/// Of the system from the disturbances and some faults.
#[derive(Debug, Clone, Copy)]
struct Subsystem {
    normal_rank: usize,
    zeros_at_rest: usize,
}

impl Subsystem {
    /// Of the fault that makes this the `larger` one.
    fn visibility(self, larger: Self) -> Visibility {
        if larger.normal_rank <= self.normal_rank {
            Visibility::Hidden
        } else if larger.zeros_at_rest > self.zeros_at_rest {
            Visibility::WhileChanging
        } else {
            Visibility::Lasting
        }
    }
}

impl FaultRanks {
    /// `None` for a time-varying model.
    pub fn new(model: &Model, faults: &Faults) -> Option<Self> {
        let (stage, discrete) = match model {
            Model::Discrete(System::Invariant(model)) => (model.stage(), true),
            Model::Continuous(System::Invariant(model)) => (model.stage(), false),
            Model::Discrete(System::Varying(_)) | Model::Continuous(System::Varying(_)) => return None,
        };
        let [g, h] = faults.input_matrices(stage);
        let disturbances = faults.disturbances().len();
        Some(Self { a: stage.a.to_owned(), g, c: stage.c.to_owned(), h, disturbances, discrete })
    }

    /// Of `fault`, to a residual that ignores the disturbances and the `ignored` faults.
    pub fn visibility(&self, fault: usize, ignored: &[usize]) -> Result<Visibility, LinalgError> {
        Ok(self.subsystem(ignored)?.visibility(self.subsystem(&[ignored, &[fault]].concat())?))
    }

    fn subsystem(&self, faults: &[usize]) -> Result<Subsystem, LinalgError> {
        let of_faults = faults.iter().map(|fault| self.disturbances + fault);
        let columns: Vec<usize> = (0..self.disturbances).chain(of_faults).collect();
        let [g, h] =
            [&self.g, &self.h].map(|m| Matrix::from_fn(m.nrows(), columns.len(), |i, j| m[(i, columns[j])]));
        let plant = Quadruple { a: self.a.as_ref(), g: g.as_ref(), c: self.c.as_ref(), h: h.as_ref() };
        let reduction = Reduction::new(plant, self.discrete, false)?;
        let is_at_rest = |zero: &&Zero| {
            let is_real_and_marginal = zero.stability() == Stability::Marginal && zero.value().im == 0.0;
            is_real_and_marginal && (!self.discrete || zero.value().re > 0.0)
        };
        let zeros_at_rest = reduction.zeros.iter().filter(is_at_rest).count();
        Ok(Subsystem { normal_rank: reduction.end().rank, zeros_at_rest })
    }

    /// With one more sensor, which reads these weights of the model's `[x, d]` and has no fault.
    fn with_sensor(&self, faults: &Faults, weights: View<'_>) -> Self {
        let (of_states, of_inputs) = weights.split_at_col(self.a.nrows());
        let c = vstack(&[self.c.as_ref(), of_states]);
        Self { c, h: vstack(&[self.h.as_ref(), faults.arrange(of_inputs).as_ref()]), ..self.clone() }
    }

    /// As many reductions as take a second or two.
    fn affordable_tests(&self) -> usize {
        let size = self.a.nrows() + self.disturbances + self.c.nrows();
        (100_000_000 / (4000 + size.pow(3))).max(100)
    }
}
