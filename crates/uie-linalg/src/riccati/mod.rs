//! Algebraic Riccati equations, in O(n³): by doubling or from an invariant subspace, judged by their residual.

pub(crate) mod doubling;
mod subspace;

use faer::linalg::solvers::Solve;

use crate::dense::{check, check_square};
use crate::lyapunov::lyapunov;
use crate::{LinalgError, Matrix, View, balance, c64, eigenvalues, nearest_power_of_two, symmetric_part};

/// A relative residual at which no further work pays.
const CONVERGED: f64 = 4.0 * f64::EPSILON;
/// Above this the next method is tried as well.
const GOOD: f64 = 1e-13;
/// Above this the answer is withheld.
const ACCEPTABLE: f64 = 1e-7;
const NEWTON_STEPS: usize = 30;

/// An algebraic Riccati equation in control form. For an observer, pass `Aᵀ` and `Cᵀ` and transpose the gain.
///
/// ```text
/// continuous   0 = AᵀX + XA − (XB + S)·K + Q       R·K = BᵀX + Sᵀ
/// discrete     X = AᵀXA − (AᵀXB + S)·K + Q         (R + BᵀXB)·K = BᵀXA + Sᵀ
/// ```
///
/// The problem is balanced and solved by structure-preserving doubling. Where that fails (a singular R in
/// discrete time, an unstable mode that Q does not weigh) the ordered Schur form takes over. Newton steps
/// polish either answer. Q and R need not be definite, and only their symmetric parts count.
///
/// ```
/// use uie_linalg::{Riccati, mat};
///
/// let one = mat![[1.0]];
/// let solution = Riccati::new(one.as_ref(), one.as_ref(), one.as_ref(), one.as_ref()).discrete()?;
/// assert!((solution.x()[(0, 0)] - (1.0 + 5.0_f64.sqrt()) / 2.0).abs() < 1e-14);
/// # Ok::<(), uie_linalg::LinalgError>(())
/// ```
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Riccati<'a> {
    a: View<'a>,
    b: View<'a>,
    q: View<'a>,
    r: View<'a>,
    s: Option<View<'a>>,
}

/// The stabilizing solution of a [`Riccati`] equation.
#[derive(Debug, Clone)]
pub struct RiccatiSolution {
    x: Matrix,
    gain: Matrix,
    poles: Vec<c64>,
    residual: f64,
}

impl RiccatiSolution {
    /// X, which is symmetric.
    pub fn x(&self) -> View<'_> {
        self.x.as_ref()
    }

    /// K.
    pub fn gain(&self) -> View<'_> {
        self.gain.as_ref()
    }

    /// The eigenvalues of `A − B·K`, all stable.
    pub fn poles(&self) -> &[c64] {
        &self.poles
    }

    /// The norm of the balanced equation's residual, over the size of its terms.
    pub fn residual(&self) -> f64 {
        self.residual
    }
}

impl<'a> Riccati<'a> {
    /// The equation without a cross term.
    pub fn new(a: View<'a>, b: View<'a>, q: View<'a>, r: View<'a>) -> Self {
        Self { a, b, q, r, s: None }
    }

    /// Adds the cross term S, of the size of B.
    pub fn cross_term(self, s: View<'a>) -> Self {
        Self { s: Some(s), ..self }
    }

    /// Solves the continuous equation. Fails if R is singular, or no solution is stabilizing.
    pub fn continuous(self) -> Result<RiccatiSolution, LinalgError> {
        self.solve(false)
    }

    /// Solves the discrete equation, in which A and R may be singular. Fails if no solution is stabilizing.
    pub fn discrete(self) -> Result<RiccatiSolution, LinalgError> {
        self.solve(true)
    }

    fn solve(self, discrete: bool) -> Result<RiccatiSolution, LinalgError> {
        const NAME: &str = "a Riccati equation";
        let (n, m) = (check_square(NAME, self.a)?, self.b.ncols());
        let s = self.s.map_or_else(|| Matrix::zeros(n, m), |s| s.to_owned());
        for (matrix, shape) in [(self.b, (n, m)), (self.q, (n, n)), (self.r, (m, m)), (s.as_ref(), (n, m))] {
            check(NAME, matrix, shape)?;
        }
        if n == 0 {
            let (x, gain) = (Matrix::new(), Matrix::zeros(m, 0));
            return Ok(RiccatiSolution { x, gain, poles: Vec::new(), residual: 0.0 });
        }
        let (q, r) = (symmetric_part(self.q), symmetric_part(self.r));
        let given = Problem { a: self.a.to_owned(), b: self.b.to_owned(), q, r, s, discrete };
        let standard = given.standard_form();
        if standard.is_none() && !discrete {
            let cause = "R is singular; give every input a positive weight";
            return Err(LinalgError::NoSolution { equation: "the continuous Riccati equation", cause });
        }
        let units = given.balancing_units(standard.as_ref())?;
        let best = given.in_units(&units).best_solution().ok_or(LinalgError::NoSolution {
            equation: "the Riccati equation",
            cause: "none is stabilizing to working precision; check that B reaches every unstable mode, \
                    and that Q weighs every mode on the stability boundary",
        })?;
        let x = Matrix::from_fn(n, n, |i, j| best.x[(i, j)] / units[i] / units[j]);
        Ok(RiccatiSolution { x, gain: Matrix::from_fn(m, n, |i, j| best.gain[(i, j)] / units[j]), ..best })
    }
}

struct Problem {
    a: Matrix,
    b: Matrix,
    q: Matrix,
    r: Matrix,
    s: Matrix,
    discrete: bool,
}

/// The equation without a cross term: `A − B·R⁻¹·Sᵀ`, `G = B·R⁻¹·Bᵀ` and `H = Q − S·R⁻¹·Sᵀ`.
#[derive(Debug, Clone)]
struct Standard {
    a: Matrix,
    g: Matrix,
    h: Matrix,
}

/// An X of Newton's method, with what follows from it.
struct NewtonIterate {
    x: Matrix,
    gain: Matrix,
    defect: Matrix,
    residual: f64,
}

/// `a⁻¹ · b` by LU with row pivots, unless it is not finite. The residual is what judges the result.
fn divide(a: &Matrix, b: View<'_>) -> Option<Matrix> {
    let x = if a.nrows() == 0 { b.to_owned() } else { a.partial_piv_lu().solve(b) };
    x.is_all_finite().then_some(x)
}

impl Problem {
    fn standard_form(&self) -> Option<Standard> {
        let n = self.a.nrows();
        let both = divide(&self.r, crate::hstack(&[self.b.transpose(), self.s.transpose()]).as_ref())?;
        let (of_b, of_s) = both.split_at_col(n);
        Some(Standard { a: &self.a - &self.b * of_s, g: &self.b * of_b, h: &self.q - &self.s * of_s })
    }

    /// Units for the states that balance the Hamiltonian matrix and keep its structure (Benner).
    fn balancing_units(&self, standard: Option<&Standard>) -> Result<Vec<f64>, LinalgError> {
        let n = self.a.nrows();
        let Some(Standard { a, g, h }) = standard else {
            return Ok(balance(self.a.as_ref())?.columns().to_vec());
        };
        let pattern = Matrix::from_fn(2 * n, 2 * n, |i, j| match (i < n, j < n) {
            (true, true) => a[(i, j)],
            (true, false) => g[(i, j - n)],
            (false, true) => h[(i - n, j)],
            (false, false) => a[(j - n, i - n)],
        });
        let scaling = balance(pattern.as_ref())?;
        Ok((0..n)
            .map(|i| nearest_power_of_two((scaling.columns()[i] / scaling.columns()[n + i]).sqrt()))
            .collect())
    }

    fn in_units(&self, units: &[f64]) -> Self {
        let (n, m) = self.b.shape();
        Self {
            a: Matrix::from_fn(n, n, |i, j| self.a[(i, j)] * units[j] / units[i]),
            b: Matrix::from_fn(n, m, |i, j| self.b[(i, j)] / units[i]),
            q: Matrix::from_fn(n, n, |i, j| self.q[(i, j)] * units[i] * units[j]),
            r: self.r.clone(),
            s: Matrix::from_fn(n, m, |i, j| self.s[(i, j)] * units[i]),
            discrete: self.discrete,
        }
    }

    fn best_solution(&self) -> Option<RiccatiSolution> {
        let standard = self.standard_form();
        let quick = standard.as_ref().and_then(|form| doubling::solve(form, self.discrete));
        let quick = quick.and_then(|x| self.polished(x));
        if quick.as_ref().is_some_and(|solution| solution.residual <= GOOD) {
            return quick;
        }
        let careful = if self.discrete { subspace::discrete(self) } else { subspace::continuous(&standard?) };
        let both = quick.into_iter().chain(careful.and_then(|x| self.polished(x)));
        both.filter(|solution| solution.residual <= ACCEPTABLE)
            .min_by(|a, b| a.residual.total_cmp(&b.residual))
    }

    fn iterate(&self, x: Matrix) -> Option<NewtonIterate> {
        let (xa, xb) = (&x * &self.a, &x * &self.b);
        let (linear, coupling, weight, size) = if self.discrete {
            let carried = self.a.transpose() * &xa;
            let size = carried.norm_l2() + x.norm_l2();
            (carried - &x, self.a.transpose() * &xb + &self.s, &self.r + self.b.transpose() * &xb, size)
        } else {
            (&xa + xa.transpose(), xb + &self.s, self.r.clone(), 2.0 * xa.norm_l2())
        };
        let gain = divide(&weight, coupling.transpose())?;
        let quadratic = coupling * &gain;
        let size = size + quadratic.norm_l2() + self.q.norm_l2();
        let defect = symmetric_part((linear - quadratic + &self.q).as_ref());
        let residual = if size > 0.0 { defect.norm_l2() / size } else { 0.0 };
        (residual.is_finite() && size.is_finite()).then_some(NewtonIterate { x, gain, defect, residual })
    }

    /// Newton's method from `x`, while it gains. `None` unless the result is stabilizing.
    fn polished(&self, x: Matrix) -> Option<RiccatiSolution> {
        let mut best = self.iterate(symmetric_part(x.as_ref()))?;
        let closed = |iterate: &NewtonIterate| &self.a - &self.b * &iterate.gain;
        let converged = CONVERGED * (self.a.nrows() as f64).sqrt();
        for _ in 0..NEWTON_STEPS {
            if best.residual <= converged {
                break;
            }
            let step = lyapunov(closed(&best).transpose(), best.defect.as_ref(), self.discrete).ok();
            match step.and_then(|step| self.iterate(&best.x + step)) {
                Some(next) if next.residual < best.residual => best = next,
                _ => break,
            }
        }
        let poles = eigenvalues(closed(&best).as_ref()).ok()?;
        let stable = poles.iter().all(|pole| if self.discrete { pole.norm() < 1.0 } else { pole.re < 0.0 });
        stable.then_some(RiccatiSolution { x: best.x, gain: best.gain, poles, residual: best.residual })
    }
}
