//! A structure from its matrices, as finite-element programs export them.

use std::f64::consts::TAU;

use uie_linalg::{Cholesky, LinalgError, Matrix, SparseMatrix, solve};

use super::Damping;
use super::load::{Load, Loads};
use super::modes::{Eigenproblem, MAX_MODES, Truncation, count_modes};
use super::second_order::SecondOrder;
use super::supports::Supports;
use super::symmetry::{Asymmetry, check, mirrored, symmetric_part};
use crate::words::{cut_short, number};
use crate::{ModelError, Remarks};

/// The most degrees of freedom of M and K.
pub const MAX_DEGREES_OF_FREEDOM: usize = 2_000_000;
/// The most degrees of freedom times modes.
pub const MAX_SHAPE_ENTRIES: usize = 60_000_000;
/// The most free degrees of freedom, with and without mass, of a structure that is not reduced to modes.
const MAX_UNREDUCED: usize = 4000;
/// Two ω² within this share of each other are one repeated frequency.
const REPEATED: f64 = 1e-6;

/// M and K as they were given.
#[derive(Debug, Clone)]
pub(super) struct Matrices {
    pub(super) mass: SparseMatrix,
    pub(super) stiffness: SparseMatrix,
}

/// The equation of the free degrees of freedom.
pub(super) struct Assembly {
    supports: Supports,
    mass: SparseMatrix,
    /// Its symmetric part, and the whole where that differs.
    stiffness: SparseMatrix,
    unsymmetric: Option<SparseMatrix>,
    damping: Damping,
    forces: Matrix,
    /// The places of those with mass.
    massive: Vec<usize>,
}

impl Matrices {
    pub(super) fn degrees(&self) -> Result<usize, ModelError> {
        let n = self.mass.shape().0;
        if n > MAX_DEGREES_OF_FREEDOM {
            let problem = format!(
                "has {n} rows, past the limit of {MAX_DEGREES_OF_FREEDOM}; give the structure's modes instead"
            );
            return Err(ModelError::invalid("M", problem));
        }
        check("M", &self.mass, n)?;
        check("K", &self.stiffness, n).map(|()| n)
    }

    /// Completes any triangle, unless K and C are to be `taken_as_given`, and takes out the supports.
    pub(super) fn assemble(
        &self,
        damping: &Damping,
        loads: &Loads<'_>,
        taken_as_given: bool,
        remarks: &mut Remarks,
    ) -> Result<Assembly, ModelError> {
        let mass = mirrored("M", &self.mass, remarks);
        let mut complete = |name, matrix: &SparseMatrix| {
            if taken_as_given { matrix.clone() } else { mirrored(name, matrix, remarks) }
        };
        let stiffness = complete("K", &self.stiffness);
        let viscous = match damping {
            // A dense C may well be unsymmetric, so it counts as a triangle only beside another.
            Damping::Matrix(c) if stiffness == self.stiffness => Some(SparseMatrix::from_dense(c.as_ref())),
            Damping::Matrix(c) => Some(complete("damping", &SparseMatrix::from_dense(c.as_ref()))),
            Damping::Sparse(c) => Some(complete("damping", c)),
            _ => None,
        };
        let supports = Supports::find(&mass, &stiffness, remarks);
        let forces = supports.free_rows((&loads.forces - mass.times(loads.influences.as_ref())).as_ref());
        for (input, load) in loads.list.iter().enumerate() {
            check_load(load, forces.col(input).norm_max() > 0.0)?;
        }
        let dof = |place: usize| supports.free[place];
        let mass = supports.reduce(mass);
        let mass = match Asymmetry::of(&mass) {
            Asymmetry::None => mass,
            Asymmetry::Rounding => symmetric_part(&mass),
            Asymmetry::At(i, j) => {
                return Err(ModelError::in_matrix("M")(LinalgError::Asymmetric {
                    row: dof(i),
                    column: dof(j),
                }));
            }
        };
        let stiffness = supports.reduce(stiffness);
        let (stiffness, unsymmetric) = match Asymmetry::of(&stiffness) {
            Asymmetry::None => (stiffness, None),
            Asymmetry::Rounding => (symmetric_part(&stiffness), None),
            Asymmetry::At(i, j) => {
                remarks.note(format!(
                    "K is not symmetric, as at ({}, {}), and is used as it is; modes and damping ratios refer to its \
                     symmetric part",
                    dof(i) + 1,
                    dof(j) + 1
                ));
                (symmetric_part(&stiffness), Some(stiffness))
            }
        };
        let (massive, massless): (Vec<usize>, Vec<usize>) =
            (0..supports.free.len()).partition(|&place| !mass.column(place).is_empty());
        if !massless.is_empty() {
            let list = cut_short(massless.iter().map(|&place| dof(place) + 1));
            remarks.note(format!(
                "degrees of freedom {list} have no mass, so they follow the others statically"
            ));
        }
        let damping = viscous.map_or_else(|| damping.clone(), |c| Damping::Sparse(supports.reduce(c)));
        Ok(Assembly { supports, mass, stiffness, unsymmetric, damping, forces, massive })
    }
}

fn check_load(load: &Load, moves_the_structure: bool) -> Result<(), ModelError> {
    let (what, problem) = match load {
        Load::Base(_) if load.participation().is_some() => {
            ("base_motions", "with a participation, which M already gives; remove that")
        }
        _ if moves_the_structure => return Ok(()),
        Load::Force(..) => (
            "forces",
            "on a support, where it moves nothing; move it to a free degree of freedom, or list a support that \
             moves under \"base_motions\"",
        ),
        Load::Base(_) => (
            "base_motions",
            "with weights that move no mass; give how far each degree of freedom moves with the base, the free ones too",
        ),
    };
    Err(ModelError::invalid(what, format!("has {:?} {problem}", load.name())))
}

impl Assembly {
    /// In the coordinates of the lowest modes if some are `kept`, and otherwise in those that have mass.
    pub(super) fn equation(
        self,
        kept: Option<usize>,
        remarks: &mut Remarks,
    ) -> Result<SecondOrder, ModelError> {
        let n = self.supports.free.len();
        let count = count_modes(kept, self.massive.len(), MAX_MODES.min(MAX_SHAPE_ENTRIES / n.max(1)))?;
        if kept.is_none() && n > MAX_UNREDUCED {
            let problem = format!(
                "is needed past {MAX_UNREDUCED} degrees of freedom; give \"modes\": {count}, or fewer"
            );
            return Err(ModelError::invalid("modes", problem));
        }
        self.damping.check_count(count)?;
        let problem = Eigenproblem::new(&self.mass, &self.stiffness)?;
        if kept.is_none() {
            return self.physical(&problem);
        }
        let Truncation { modes, next_square, residual } =
            problem.lowest(count, self.massive.len(), self.forces.as_ref())?;
        let last = modes.squares[count - 1];
        if next_square.is_some_and(|next| next - last <= REPEATED * last) {
            remarks.warn(format!(
                "the modes that are kept include only some of those at {} Hz, in directions of no meaning; raise \
                 \"modes\" until it has them all",
                number(last.sqrt() / TAU, 6)
            ));
        }
        Ok(SecondOrder {
            stiffness: match &self.unsymmetric {
                Some(whole) => modes.shapes.transpose() * whole.times(modes.shapes.as_ref()),
                None => modes.diagonal(|_, square| square),
            },
            damping: self.damping.modal(&modes),
            forces: modes.shapes.transpose() * &self.forces,
            supports: self.supports.clone(),
            shapes: modes.shapes,
            residual,
            dofs: Vec::new(),
        })
    }

    /// The degrees of freedom without mass are condensed statically (Guyan), which is exact for them.
    fn physical(&self, problem: &Eigenproblem<'_>) -> Result<SecondOrder, ModelError> {
        let (n, inputs) = self.forces.shape();
        let massive = &self.massive;
        let count = massive.len();
        let massless: Vec<usize> = (0..n).filter(|place| massive.binary_search(place).is_err()).collect();
        let block = |matrix: &SparseMatrix, rows: &[usize], columns: &[usize]| {
            Matrix::from_fn(rows.len(), columns.len(), |i, j| matrix.get(rows[i], columns[j]))
        };
        let rows_of = |matrix: &Matrix, rows: &[usize]| {
            Matrix::from_fn(rows.len(), matrix.ncols(), |i, j| matrix[(rows[i], j)])
        };
        let mass = block(&self.mass, massive, massive);
        let singular =
            "is singular, though these rows are not empty; keep the lowest modes, as in \"modes\": 20";
        let factor = Cholesky::new(mass.as_ref()).ok_or_else(|| ModelError::invalid("M", singular))?;
        let modes = problem.lowest(count, count, Matrix::zeros(n, 0).as_ref())?.modes;

        let stiffness = self.unsymmetric.as_ref().unwrap_or(&self.stiffness);
        let inner = block(stiffness, &massless, &massless);
        let relax =
            |loads: &Matrix| solve(inner.as_ref(), loads.as_ref()).map_err(ModelError::in_matrix("K"));
        let spread = |of_massless: Matrix| {
            let mut whole = Matrix::zeros(n, of_massless.ncols());
            massless.iter().zip(of_massless.row_iter()).for_each(|(&i, row)| whole.row_mut(i).copy_from(row));
            whole
        };
        let coupling = block(stiffness, massive, &massless);
        // The forces on the masses that these on all the degrees of freedom amount to.
        let condense = |forces: &Matrix| {
            Ok::<_, ModelError>(rows_of(forces, massive) - &coupling * relax(&rows_of(forces, &massless))?)
        };
        let mut shapes = spread(-relax(&block(stiffness, &massless, massive))?);
        massive.iter().enumerate().for_each(|(j, &i)| shapes[(i, j)] = 1.0);
        let condensed = rows_of(&stiffness.times(shapes.as_ref()), massive);
        let damping = match &self.damping {
            Damping::Sparse(c) => condense(&c.times(shapes.as_ref()))?,
            Damping::Rayleigh { a, b } => &mass * *a + &condensed * *b,
            ratios => {
                let momenta = &mass * rows_of(&modes.shapes, massive);
                &momenta * ratios.modal(&modes) * momenta.transpose()
            }
        };
        let residual = match inputs {
            0 => Matrix::zeros(n, 0),
            _ => spread(relax(&rows_of(&self.forces, &massless))?),
        };
        Ok(SecondOrder {
            stiffness: factor.solve(condensed),
            damping: factor.solve(damping),
            forces: factor.solve(condense(&self.forces)?),
            supports: self.supports.clone(),
            shapes,
            residual,
            dofs: massive.iter().map(|&place| self.supports.free[place]).collect(),
        })
    }
}
