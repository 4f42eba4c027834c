//! The one state-space form to which every prior maps.

use uie_linalg::{Matrix, View, block_diagonal, compress_factor, hstack, mat, vstack};

/// `s⁺` (or `ds/dt`) `= a·s + drift + noise·ξ`. The leading entries of s are d.
///
/// It starts at `s₀ = mean + start·ξ + diffuse·δ`, for standard normal ξ and completely unknown δ.
#[derive(Debug, Clone)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the equations above name the fields")]
pub struct Realization {
    /// The length of d.
    pub inputs: usize,
    pub is_continuous: bool,
    pub a: Matrix,
    pub noise: Matrix,
    pub drift: Matrix,
    pub mean: Matrix,
    pub start: Matrix,
    pub diffuse: Matrix,
}

impl Realization {
    /// One input about zero in discrete time. Without a `start` factor, nothing is known of s₀.
    pub(super) fn discrete(a: Matrix, noise: Matrix, start: Option<Matrix>) -> Self {
        let order = a.nrows();
        let diffuse = Matrix::identity(order, if start.is_some() { 0 } else { order });
        let start = start.unwrap_or_else(|| Matrix::zeros(order, 0));
        let zero = Matrix::zeros(order, 1);
        Self { inputs: 1, is_continuous: false, a, noise, drift: zero.clone(), mean: zero, start, diffuse }
    }

    /// One input `c·s` about zero in continuous time. `c` must start with 1.
    pub(super) fn continuous(a: Matrix, c: View<'_>, noise: Matrix, start: Matrix) -> Self {
        Self { is_continuous: true, ..Self::discrete(a, noise, Some(start)) }.led_by(c)
    }

    /// One input in discrete time that stays at `value`, which is known to `std`.
    pub fn constant(value: f64, std: f64) -> Self {
        Self { mean: mat![[value]], ..Self::discrete(mat![[1.0]], Matrix::zeros(1, 0), Some(mat![[std]])) }
    }

    /// The length of s.
    pub fn order(&self) -> usize {
        self.a.nrows()
    }

    /// With `c·s` in the place of the first state. `c` must start with 1.
    fn led_by(self, c: View<'_>) -> Self {
        let identity = Matrix::identity(self.order(), self.order());
        let forward = vstack(&[c, identity.get(1.., ..)]);
        let back = &identity * 2.0 - &forward;
        self.transformed(&forward, &back)
    }

    fn transformed(self, forward: &Matrix, back: &Matrix) -> Self {
        Self {
            a: forward * &self.a * back,
            noise: forward * &self.noise,
            drift: forward * &self.drift,
            mean: forward * &self.mean,
            start: forward * &self.start,
            diffuse: forward * &self.diffuse,
            ..self
        }
    }

    /// The same process, at rest in the state `mean` instead of zero.
    pub(super) fn centred_on(self, mean: Matrix) -> Self {
        let kept = Matrix::identity(self.order(), self.order()) * f64::from(!self.is_continuous);
        Self { drift: (kept - &self.a) * &mean, mean, ..self }
    }

    /// One input about a mean. If that is uncertain, its error is one more state, which stays constant.
    pub(super) fn about(mut self, mean: f64, mean_std: f64) -> Self {
        let state = Matrix::identity(self.order(), 1) * mean;
        self = self.centred_on(state);
        if mean_std == 0.0 {
            return self;
        }
        let error =
            Self { a: Matrix::full(1, 1, f64::from(!self.is_continuous)), ..Self::constant(0.0, mean_std) };
        let sum = hstack(&[Matrix::identity(1, self.order()).as_ref(), Matrix::identity(1, 1).as_ref()]);
        Self { inputs: 1, ..Self::stacked(&[self, error]) }.led_by(sum.as_ref())
    }

    fn stacked(parts: &[Self]) -> Self {
        let views =
            |matrix: fn(&Self) -> &Matrix| parts.iter().map(|part| matrix(part).as_ref()).collect::<Vec<_>>();
        let column =
            |pieces: Vec<View<'_>>| if pieces.is_empty() { Matrix::zeros(0, 1) } else { vstack(&pieces) };
        Self {
            inputs: parts.iter().map(|part| part.inputs).sum(),
            is_continuous: parts.first().is_some_and(|part| part.is_continuous),
            a: block_diagonal(&views(|part| &part.a)),
            noise: block_diagonal(&views(|part| &part.noise)),
            drift: column(views(|part| &part.drift)),
            mean: column(views(|part| &part.mean)),
            start: block_diagonal(&views(|part| &part.start)),
            diffuse: block_diagonal(&views(|part| &part.diffuse)),
        }
    }

    /// Independent `parts` in one time domain, with all their inputs first. Its factors are in lower echelon form.
    pub fn joined(parts: &[Self]) -> Self {
        let leads = parts.iter().flat_map(|part| (0..part.order()).map(|state| state < part.inputs));
        let mut states: Vec<(usize, bool)> = leads.enumerate().collect();
        states.sort_by_key(|&(_, is_input)| !is_input);
        let permutation = Matrix::from_fn(states.len(), states.len(), |i, j| f64::from(states[i].0 == j));
        let joined = Self::stacked(parts).transformed(&permutation, &permutation.transpose().to_owned());
        Self {
            noise: compress_factor(joined.noise.as_ref()),
            start: compress_factor(joined.start.as_ref()),
            ..joined
        }
    }

    /// The standard deviation of the first input at the start, where that is not diffuse.
    pub fn start_std(&self) -> f64 {
        self.start.row(0).norm_l2()
    }
}
