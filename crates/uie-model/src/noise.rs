//! Noise covariances, with their factors.

use std::sync::atomic::{AtomicU64, Ordering};

use uie_linalg::{Matrix, View, block_diagonal, hstack, semidefinite_factor, vstack};

use crate::ModelError;

/// Q, R and S at one step, validated and factored. Q or R may be absent.
#[derive(Debug, Clone)]
pub struct Noise {
    q: Option<Matrix>,
    r: Option<Matrix>,
    s: Matrix,
    correlated: bool,
    factor: Matrix,
    sensor_rank: usize,
    id: u64,
}

static NEXT_ID: AtomicU64 = AtomicU64::new(0);

impl Noise {
    /// A density Q and a covariance R have different units, so only a discrete model is checked `jointly`.
    pub(crate) fn new(
        q: Option<View<'_>>,
        r: Option<View<'_>>,
        s: View<'_>,
        jointly: bool,
    ) -> Result<Self, ModelError> {
        let (n, p) = s.shape();
        let factor_of = |name, matrix: Option<View<'_>>, order| {
            matrix
                .map_or(Ok(Matrix::zeros(order, 0)), semidefinite_factor)
                .map_err(ModelError::in_matrix(name))
        };
        let (process, sensor) = (factor_of("Q", q, n)?, factor_of("R", r, p)?);
        let correlated = s.norm_max() > 0.0;
        let factor = match (q, r) {
            (Some(q), Some(r)) if correlated && jointly => {
                let joint = vstack(&[hstack(&[r, s.transpose()]).as_ref(), hstack(&[s, q]).as_ref()]);
                semidefinite_factor(joint.as_ref()).map_err(ModelError::in_matrix("S, within [R Sᵀ; S Q]"))?
            }
            (None, _) | (_, None) if correlated => {
                let matrix = if q.is_none() { "Q" } else { "R" };
                return Err(ModelError::Missing { matrix, remedy: "a model with S needs both Q and R" });
            }
            _ => block_diagonal(&[sensor.as_ref(), process.as_ref()]),
        };
        let sensor_rank =
            factor.col_iter().take_while(|column| column.subrows(0, p).norm_max() > 0.0).count();
        let (q, r) = (q.map(|q| q.to_owned()), r.map(|r| r.to_owned()));
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        Ok(Self { q, r, s: s.to_owned(), correlated, factor, sensor_rank, id })
    }

    /// Takes another Q, with its lower echelon `factor`. S must be zero.
    pub(crate) fn set_process(&mut self, q: View<'_>, factor: View<'_>) {
        let (n, p) = self.s.shape();
        self.q.get_or_insert_with(|| q.to_owned()).copy_from(q);
        self.factor.resize_with(p + n, self.sensor_rank + factor.ncols(), |_, _| 0.0);
        self.factor.get_mut(p.., self.sensor_rank..).copy_from(factor);
        self.id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
    }

    /// Takes the Q of `base`, which has no S, plus `factor·factorᵀ`. It uses the factor up, and allocates only at first.
    pub(crate) fn set_sum(&mut self, base: &Self, factor: &mut Matrix) {
        let (n, p) = self.s.shape();
        let own = base.factor.get(p.., base.sensor_rank..);
        let first = factor.ncols();
        factor.resize_with(n, first + own.ncols(), |i, j| own[(i, j - first)]);
        // Givens rotations bring it to lower echelon form.
        let mut rank = 0;
        for row in 0..n {
            for other in rank + 1..factor.ncols() {
                let (a, b) = (factor[(row, rank)], factor[(row, other)]);
                if b == 0.0 {
                    continue;
                }
                let size = a.hypot(b);
                for i in row..n {
                    let (x, y) = (factor[(i, rank)], factor[(i, other)]);
                    factor[(i, rank)] = a / size * x + b / size * y;
                    factor[(i, other)] = if i == row { 0.0 } else { a / size * y - b / size * x };
                }
            }
            rank += usize::from(rank < factor.ncols() && factor[(row, rank)] != 0.0);
        }
        let q = self.q.get_or_insert_with(|| Matrix::zeros(n, n));
        self.factor.resize_with(p + n, self.sensor_rank + rank, |_, _| 0.0);
        (0..n).for_each(|j| q.col_as_slice_mut(j).fill(0.0));
        for column in 0..rank {
            let column_of_factor = factor.col_as_slice(column);
            self.factor.col_as_slice_mut(self.sensor_rank + column)[p..].copy_from_slice(column_of_factor);
            for (j, weight) in column_of_factor.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
                q.col_as_slice_mut(j)
                    .iter_mut()
                    .zip(column_of_factor)
                    .for_each(|(sum, entry)| *sum += weight * entry);
            }
        }
        self.id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
    }

    /// [`new`](Self::new), which keeps the factor of Q if only R is another.
    pub(crate) fn changed(
        &self,
        q: Option<View<'_>>,
        r: Option<View<'_>>,
        s: View<'_>,
        jointly: bool,
    ) -> Result<Self, ModelError> {
        let Some(same) = q.filter(|_| q == self.q() && !self.correlated && s.norm_max() == 0.0) else {
            return Self::new(q, r, s, jointly);
        };
        let mut noise = Self::new(None, r, s, jointly)?;
        noise.set_process(same, self.factor.get(s.ncols().., self.sensor_rank..));
        Ok(noise)
    }

    /// This discrete noise, with `q` and `r` in place of what it lacks.
    pub(crate) fn or(&self, q: Option<View<'_>>, r: Option<View<'_>>) -> Result<Self, ModelError> {
        Self::new(self.q().or(q), self.r().or(r), self.s(), true)
    }

    /// A number that only this noise and its clones have, so that a reader of many steps can skip an unchanged one.
    #[inline]
    pub fn id(&self) -> u64 {
        self.id
    }

    /// Q, if the model gives it.
    pub fn q(&self) -> Option<View<'_>> {
        self.q.as_ref().map(Matrix::as_ref)
    }

    /// R, if the model gives it.
    pub fn r(&self) -> Option<View<'_>> {
        self.r.as_ref().map(Matrix::as_ref)
    }

    /// S, which is zero unless the model gives it.
    pub fn s(&self) -> View<'_> {
        self.s.as_ref()
    }

    /// Q and R, or an error that names the absent one.
    pub fn require(&self) -> Result<(View<'_>, View<'_>), ModelError> {
        let missing =
            |matrix| ModelError::Missing { matrix, remedy: "a stochastic method needs Q and R in the model" };
        Ok((self.q().ok_or_else(|| missing("Q"))?, self.r().ok_or_else(|| missing("R"))?))
    }

    /// Whether S is not zero.
    pub fn is_correlated(&self) -> bool {
        self.correlated
    }

    /// A lower echelon `L` such that `[v; w] = L·ξ` for standard normal ξ. An absent Q or R counts as zero,
    /// and so does the S of a continuous model.
    pub fn factor(&self) -> View<'_> {
        self.factor.as_ref()
    }

    /// The rank of R. Only that many leading columns of [`factor`](Self::factor) reach v.
    pub fn sensor_rank(&self) -> usize {
        self.sensor_rank
    }
}
