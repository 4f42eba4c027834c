//! The system (A, G, C, H) from the unknown inputs to the outputs, and its response over a window.

use uie_linalg::{Matrix, View, hstack, product_without_noise, vstack};
use uie_model::{Dimensions, Stage};

/// The four matrices that an input passes through.
#[doc(hidden)]
#[derive(Debug, Clone, Copy)]
pub struct Quadruple<'a> {
    pub a: View<'a>,
    pub g: View<'a>,
    pub c: View<'a>,
    pub h: View<'a>,
}

impl<'a> From<Stage<'a>> for Quadruple<'a> {
    fn from(Stage { a, g, c, h, .. }: Stage<'a>) -> Self {
        Self { a, g, c, h }
    }
}

impl<'a> Quadruple<'a> {
    /// The blocks of a [`system_matrix`](Self::system_matrix).
    pub(crate) fn of(system: View<'a>, states: usize) -> Self {
        let (a, g, c, h) = system.split_at(states, states);
        Self { a, g, c, h }
    }

    /// The same plant with no unknown input.
    pub(crate) fn unforced(self) -> Self {
        Self { g: self.g.subcols(0, 0), h: self.h.subcols(0, 0), ..self }
    }

    /// Runs `work` on the same plant with only these outputs.
    pub(crate) fn with_outputs<T>(self, outputs: &[usize], work: impl FnOnce(Quadruple<'_>) -> T) -> T {
        let [c, h] =
            [self.c, self.h].map(|m| Matrix::from_fn(outputs.len(), m.ncols(), |i, j| m[(outputs[i], j)]));
        work(Quadruple { c: c.as_ref(), h: h.as_ref(), ..self })
    }

    /// `[A G; C H]`.
    pub(crate) fn system_matrix(self) -> Matrix {
        hstack(&[vstack(&[self.a, self.c]).as_ref(), vstack(&[self.g, self.h]).as_ref()])
    }
}

/// Ψ with `[y₀; y₁; …] = Ψ·[x₀; θ₀; θ₁; …]`, where each d_k is a weighted sum of the θ_j. It is built by
/// simulation, at one product of `[A G; C H]` with a matrix of Ψ's width for each step.
#[doc(hidden)]
#[derive(Debug)]
pub struct Psi {
    pub matrix: Matrix,
    /// The next state, from the same unknowns.
    state: Matrix,
    steps: usize,
}

impl Psi {
    /// For that many steps, and that many θ_j.
    pub fn new(sizes: Dimensions, steps: usize, terms: usize) -> Self {
        let width = sizes.states + terms * sizes.unknown_inputs;
        let state = Matrix::identity(sizes.states, width);
        Self { matrix: Matrix::zeros(steps * sizes.outputs, width), state, steps: 0 }
    }

    /// Takes the next step, whose d is the sum of `weight(j)·θ_j`. Returns its `[x; d]` from the unknowns.
    pub fn push(&mut self, step: Quadruple<'_>, weight: impl Fn(usize) -> f64) -> Matrix {
        let (n, q) = step.g.shape();
        let entry = |i: usize, j: usize| if j >= n && (j - n) % q == i { weight((j - n) / q) } else { 0.0 };
        let both = vstack(&[self.state.as_ref(), Matrix::from_fn(q, self.state.ncols(), entry).as_ref()]);
        let result = product_without_noise(step.system_matrix().as_ref(), both.as_ref());
        let (state, outputs) = result.split_at_row(n);
        self.state.copy_from(state);
        self.matrix.subrows_mut(self.steps * outputs.nrows(), outputs.nrows()).copy_from(outputs);
        self.steps += 1;
        both
    }
}
