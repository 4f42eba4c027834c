//! The matrices of a model at one instant: borrowed as a [`Stage`], or open to change as [`Matrices`].

use uie_linalg::kernels::{all_finite, copy};
use uie_linalg::{Matrix, View, check_finite};

use crate::{Dimensions, ModelError, Noise};

/// The name of one of a model's matrices.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Key {
    /// State to state.
    A,
    /// Known input to state.
    B,
    /// Unknown input to state.
    G,
    /// State to output.
    C,
    /// Known input to output.
    D,
    /// Unknown input to output.
    H,
    /// The covariance, or spectral density, of w.
    Q,
    /// The covariance of v.
    R,
    /// E[w vᵀ].
    S,
}

impl Key {
    pub(crate) const ALL: [Self; 9] =
        [Self::A, Self::B, Self::G, Self::C, Self::D, Self::H, Self::Q, Self::R, Self::S];

    /// The matrix's letter.
    pub fn name(self) -> &'static str {
        ["A", "B", "G", "C", "D", "H", "Q", "R", "S"][self as usize]
    }

    /// The rows and columns that it has in a model of these sizes.
    pub fn shape(self, sizes: Dimensions) -> (usize, usize) {
        self.layout(sizes).0
    }

    fn layout(self, sizes: Dimensions) -> ((usize, usize), &'static str) {
        let Dimensions { states: n, inputs: m, unknown_inputs: q, outputs: p } = sizes;
        match self {
            Self::A | Self::Q => ((n, n), "states × states"),
            Self::B => ((n, m), "states × known inputs"),
            Self::G => ((n, q), "states × unknown inputs"),
            Self::C => ((p, n), "outputs × states"),
            Self::D => ((p, m), "outputs × known inputs"),
            Self::H => ((p, q), "outputs × unknown inputs"),
            Self::R => ((p, p), "outputs × outputs"),
            Self::S => ((n, p), "states × outputs"),
        }
    }

    #[inline]
    pub(crate) fn check(self, matrix: View<'_>, sizes: Dimensions) -> Result<(), ModelError> {
        let (shape, meaning) = self.layout(sizes);
        check_shape(self.name(), matrix, shape, meaning)?;
        // A plain loop is far faster on the small matrices that a closure gives for each row.
        if matrix
            .try_as_col_major()
            .is_some_and(|matrix| matrix.col_iter().all(|column| all_finite(column.as_slice())))
        {
            return Ok(());
        }
        check_finite(matrix).map_err(ModelError::in_matrix(self.name()))
    }
}

pub(crate) fn check_shape(
    matrix: &'static str,
    value: View<'_>,
    expected: (usize, usize),
    meaning: &'static str,
) -> Result<(), ModelError> {
    if value.shape() == expected {
        Ok(())
    } else {
        Err(ModelError::Shape { matrix, found: value.shape(), expected, meaning })
    }
}

/// The validated matrices of a model at one instant.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Stage<'a> {
    /// n × n.
    pub a: View<'a>,
    /// n × m.
    pub b: View<'a>,
    /// n × q.
    pub g: View<'a>,
    /// p × n.
    pub c: View<'a>,
    /// p × m.
    pub d: View<'a>,
    /// p × q.
    pub h: View<'a>,
    /// Q, R and S.
    pub noise: &'a Noise,
}

impl<'a> Stage<'a> {
    #[inline(always)]
    pub(crate) fn new(plant: impl Fn(usize) -> &'a Matrix, noise: &'a Noise) -> Self {
        let view = |key: Key| plant(key as usize).as_ref();
        let (a, b, g) = (view(Key::A), view(Key::B), view(Key::G));
        Self { a, b, g, c: view(Key::C), d: view(Key::D), h: view(Key::H), noise }
    }

    /// A matrix by name; `None` for an absent Q or R.
    pub fn get(&self, key: Key) -> Option<View<'a>> {
        match key {
            Key::Q => self.noise.q(),
            Key::R => self.noise.r(),
            Key::S => Some(self.noise.s()),
            _ => Some([self.a, self.b, self.g, self.c, self.d, self.h][key as usize]),
        }
    }
}

/// An owned [`Stage`].
#[derive(Debug, Clone)]
pub(crate) struct Frame {
    pub(crate) plant: [Matrix; 6],
    pub(crate) noise: Noise,
}

impl Frame {
    pub(crate) fn stage(&self) -> Stage<'_> {
        Stage::new(|index| &self.plant[index], &self.noise)
    }
}

/// The matrices that the closure of a time-varying model edits in place: `matrices[Key::A][(0, 1)] = …`.
///
/// Each call starts from the base model's values. A Q or R that the base model lacks stays absent.
#[derive(Debug)]
pub struct Matrices {
    values: [Matrix; 9],
    /// Which ones may differ from the base model's. Only those need a check, and a reset for the next call.
    edited: [bool; 9],
    /// A factor of more process noise, which spares the factoring of an edited Q.
    pub(crate) added_noise: Matrix,
}

/// A closure may put a clone from any model in the place of its own matrices, so a clone counts as edited.
impl Clone for Matrices {
    fn clone(&self) -> Self {
        Self { values: self.values.clone(), edited: [true; 9], added_noise: self.added_noise.clone() }
    }
}

impl Matrices {
    pub(crate) fn new(sizes: Dimensions) -> Self {
        let values = Key::ALL.map(|key| Matrix::zeros(key.shape(sizes).0, key.shape(sizes).1));
        Self { values, edited: [true; 9], added_noise: Matrix::new() }
    }

    /// Zeros for a factor of more process noise, with this many `columns`. Q and S must then stay those of the base model.
    #[doc(hidden)]
    #[inline]
    pub fn added_noise(&mut self, columns: usize) -> &mut Matrix {
        self.added_noise.resize_with(self.values[Key::A as usize].nrows(), columns, |_, _| 0.0);
        &mut self.added_noise
    }

    /// Takes the values of `stage`.
    pub(crate) fn load(&mut self, stage: Stage<'_>) {
        Key::ALL.into_iter().for_each(|key| self.take(key, stage));
    }

    /// Undoes the edits since the last reset to `base`.
    pub(crate) fn reset(&mut self, base: Stage<'_>) {
        self.added_noise.truncate(self.added_noise.nrows(), 0);
        for key in self.edited() {
            self.take(key, base);
            // An absent Q or R keeps its edits, which must go on being checked.
            self.edited[key as usize] = base.get(key).is_none();
        }
    }

    /// Edits one matrix to that of `stage`, without allocating once its size is right.
    fn take(&mut self, key: Key, stage: Stage<'_>) {
        let matrix = &mut self[key];
        match stage.get(key) {
            Some(value) if value.shape() == matrix.shape() => match value.try_as_col_major() {
                Some(value) => value
                    .col_iter()
                    .enumerate()
                    .for_each(|(j, column)| copy(matrix.col_as_slice_mut(j), column.as_slice())),
                None => matrix.copy_from(value),
            },
            Some(value) => *matrix = value.to_owned(),
            None => {}
        }
    }

    pub(crate) fn edited(&self) -> impl Iterator<Item = Key> + use<> {
        let edited = self.edited;
        Key::ALL.into_iter().filter(move |&key| edited[key as usize])
    }

    pub(crate) fn stage<'a>(&'a self, noise: &'a Noise) -> Stage<'a> {
        Stage::new(|index| &self.values[index], noise)
    }
}

impl std::ops::Index<Key> for Matrices {
    type Output = Matrix;

    #[inline]
    fn index(&self, key: Key) -> &Matrix {
        &self.values[key as usize]
    }
}

impl std::ops::IndexMut<Key> for Matrices {
    #[inline]
    fn index_mut(&mut self, key: Key) -> &mut Matrix {
        self.edited[key as usize] = true;
        &mut self.values[key as usize]
    }
}
