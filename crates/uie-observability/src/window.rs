//! The map from the start and the unknown inputs to a window of outputs, after section II of
//! Palanthandalam-Madapusi and Bernstein, "Unbiased Minimum-variance Filtering for Input Reconstruction".
//! A rank or a solve costs O((r·p)·(n + r·q)²).

use serde::Serialize;
use uie_linalg::{LinalgError, Matrix, Rank, View, column, equilibrate, least_squares, null_space, rank};
use uie_model::{Dimensions, DiscreteModel, ModelError, Record};

use crate::AnalysisError;
use crate::quadruple::Psi;

/// The most entries that Ψ_r may have. Its rank then takes some seconds.
pub const MAX_WINDOW_ENTRIES: usize = 1 << 22;

/// Which inputs a window of outputs y₀ … y_r is asked to fix.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Form {
    /// d₀ … d_{r−1}, through Ψ_r. This is the form for H = 0.
    NoFeedthrough,
    /// d₀ … d_r, through Ψ̄_r.
    Feedthrough,
}

impl Form {
    /// The form that suits the first `steps` steps of a model.
    pub(crate) fn of(model: &DiscreteModel, steps: usize) -> Result<Self, ModelError> {
        let mut cursor = model.cursor();
        for k in 0..if model.as_invariant().is_some() { 1 } else { steps } {
            if cursor.at(k)?.h.norm_max() > 0.0 {
                return Ok(Self::Feedthrough);
            }
        }
        Ok(Self::NoFeedthrough)
    }

    /// r₀ of (II.9), or r̄₀ of (II.16): where a count of rows and columns first allows full column rank.
    ///
    /// `None` with more unknown inputs than outputs, or with as many and feedthrough.
    pub fn r0(self, sizes: Dimensions) -> Option<usize> {
        let (n, p) = (sizes.states, sizes.outputs);
        match (self, p.checked_sub(sizes.unknown_inputs)?) {
            (Self::NoFeedthrough, 0) => Some(1),
            (Self::NoFeedthrough, spare) => Some(n.saturating_sub(p).div_ceil(spare).max(1)),
            (Self::Feedthrough, 0) => None,
            (Self::Feedthrough, spare) => Some(n.div_ceil(spare).saturating_sub(1)),
        }
    }

    /// The number of steps whose input is an unknown of the window.
    pub(crate) fn inputs(self, r: usize) -> usize {
        r.saturating_add(usize::from(self == Self::Feedthrough))
    }
}

/// `[y₀; …; y_r] = Ψ_r [x₀; d₀; d₁; …]` with `Ψ_r = [Γ_r M_r]`, for any discrete model.
///
/// Powers of A lose small singular values, so on a large model take verdicts from
/// [`Analysis`](crate::Analysis), not from [`rank`](Self::rank).
///
/// ```
/// use uie_observability::{OutputWindow, uie_model::{Record, examples}};
///
/// let model = examples::fang();
/// let window = OutputWindow::new(&model, 1)?;
/// assert_eq!(window.psi().shape(), (4, 4));
///
/// // The outputs from x₀ = (1, 0), with d₀ = 1 and d₁ = 0.
/// let record = Record::new(model.dimensions(), vec![0.7, 0.3, 0.98, 0.25], vec![])?;
/// let found = window.reconstruct(&record)?;
/// assert!((found.start()[0] - 1.0).abs() < 1e-9 && (found.inputs()[(0, 0)] - 1.0).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct OutputWindow {
    model: DiscreteModel,
    r: usize,
    form: Form,
    psi: Matrix,
}

impl OutputWindow {
    /// The window y₀ … y_r, in the feedthrough form unless H is zero at every step of the model.
    pub fn new(model: impl Into<DiscreteModel>, r: usize) -> Result<Self, AnalysisError> {
        let model = model.into();
        check_size(model.dimensions(), r, Form::NoFeedthrough)?;
        let form = Form::of(&model, model.steps().unwrap_or(r + 1))?;
        Self::with_form(model, r, form)
    }

    /// The window y₀ … y_r in a given form. [`Form::NoFeedthrough`] needs H = 0 within it.
    pub fn with_form(model: impl Into<DiscreteModel>, r: usize, form: Form) -> Result<Self, AnalysisError> {
        let model = model.into();
        check_size(model.dimensions(), r, form)?;
        if form == Form::NoFeedthrough && Form::of(&model, r + 1)? != form {
            return Err(AnalysisError::Argument("H is not zero; use the feedthrough form".into()));
        }
        let mut psi = Psi::new(model.dimensions(), r + 1, form.inputs(r));
        let mut cursor = model.cursor();
        for k in 0..=r {
            psi.push(cursor.at(k)?.into(), |other| f64::from(other == k));
        }
        let psi = psi.matrix;
        if !psi.is_all_finite() {
            return Err(LinalgError::Overflow { operation: "a power of A in the window" }.into());
        }
        Ok(Self { model, r, form, psi })
    }

    /// The last step.
    pub fn r(&self) -> usize {
        self.r
    }

    /// Whether this is Ψ_r or Ψ̄_r.
    pub fn form(&self) -> Form {
        self.form
    }

    /// Γ_r, the effect of x₀.
    pub fn gamma(&self) -> View<'_> {
        self.psi.subcols(0, self.model.dimensions().states)
    }

    /// M_r or M̄_r, the effect of the unknown inputs.
    pub fn m(&self) -> View<'_> {
        self.psi.get(.., self.model.dimensions().states..)
    }

    /// Ψ_r or Ψ̄_r.
    pub fn psi(&self) -> View<'_> {
        self.psi.as_ref()
    }

    /// The rank of Ψ_r, with its margin.
    pub fn rank(&self) -> Result<Rank, AnalysisError> {
        Ok(rank(self.psi())?)
    }

    /// An orthonormal basis of the input-and-state unobservable subspace: the `[x₀; d₀; …]` that give zero outputs.
    pub fn unobservable_subspace(&self) -> Result<Matrix, AnalysisError> {
        Ok(null_space(self.psi())?)
    }

    /// x₀ and the unknown inputs from the first r + 1 rows of a log, by (II.10) or (II.17).
    ///
    /// This is the least-squares solution, after the effect of the known inputs is taken out. Missing samples are
    /// left out. Fails unless the samples fix the answer.
    pub fn reconstruct(&self, record: &Record) -> Result<Reconstruction, AnalysisError> {
        let sizes = self.model.dimensions();
        record.check(sizes).map_err(|error| AnalysisError::Argument(error.to_string()))?;
        if record.rows() <= self.r {
            let problem = format!("the window needs {} rows, but the log has {}", self.r + 1, record.rows());
            return Err(AnalysisError::Argument(problem));
        }
        let mut driven = Matrix::zeros(sizes.states, 1);
        let mut cursor = self.model.cursor();
        let (mut rows, mut outputs) = (Vec::new(), Vec::new());
        for k in 0..=self.r {
            let (stage, u) = (cursor.at(k)?, column(record.inputs(k)));
            let unexplained = column(record.outputs(k)) - stage.c * &driven - stage.d * u;
            let measured = (0..sizes.outputs).filter(|&i| !record.outputs(k)[i].is_nan());
            rows.extend(measured.clone().map(|i| k * sizes.outputs + i));
            outputs.extend(measured.map(|i| unexplained[(i, 0)]));
            driven = stage.a * &driven + stage.b * u;
        }
        // Scaling the columns leaves the solution as it is; scaling the rows would reweigh the samples.
        let scales = equilibrate(self.psi())?.columns().to_vec();
        let psi = Matrix::from_fn(rows.len(), scales.len(), |i, j| self.psi[(rows[i], j)] * scales[j]);
        let solution = least_squares(psi.as_ref(), column(&outputs)).map_err(|error| match error {
            LinalgError::Singular { rank, needed } => {
                AnalysisError::NotObservable { r: self.r, rank, columns: needed }
            }
            error => error.into(),
        })?;
        let Dimensions { states: n, unknown_inputs: q, .. } = sizes;
        let unknown = |k: usize| solution[(k, 0)] * scales[k];
        Ok(Reconstruction {
            start: (0..n).map(unknown).collect(),
            inputs: Matrix::from_fn(self.form.inputs(self.r), q, |k, j| unknown(n + k * q + j)),
        })
    }
}

fn check_size(sizes: Dimensions, r: usize, form: Form) -> Result<(), AnalysisError> {
    let fits = |r: usize| {
        let rows = r.saturating_add(1).saturating_mul(sizes.outputs).max(sizes.states);
        let columns = form.inputs(r).saturating_mul(sizes.unknown_inputs).saturating_add(sizes.states);
        rows.saturating_mul(columns) <= MAX_WINDOW_ENTRIES
    };
    if fits(r) {
        return Ok(());
    }
    Err(AnalysisError::TooLarge { r, largest: (1..).take_while(|&r| fits(r)).count() })
}

/// The start and the unknown inputs of a [`OutputWindow`].
#[derive(Debug, Clone)]
pub struct Reconstruction {
    start: Vec<f64>,
    inputs: Matrix,
}

impl Reconstruction {
    /// x₀.
    pub fn start(&self) -> &[f64] {
        &self.start
    }

    /// Row k is d_k.
    pub fn inputs(&self) -> View<'_> {
        self.inputs.as_ref()
    }
}
