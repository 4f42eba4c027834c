//! A linear structure, `M q̈ + C q̇ + K q = F·f`, with its forces and sensors.

use std::f64::consts::TAU;

use uie_linalg::{Cholesky, IntoMatrix, LinalgError, Matrix, check_finite, symmetric_part};

use super::location::weights;
use super::modes::{Modes, Spectrum};
use super::second_order::SecondOrder;
use super::{Damping, Location, Motion};
use crate::stage::check_shape;
use crate::{ModelBuilder, ModelError};

/// The most degrees of freedom of M and K.
pub const MAX_DEGREES_OF_FREEDOM: usize = 4000;
/// The most modes, or degrees of freedom that are not reduced, in a structure's model.
pub const MAX_MODES: usize = 1000;
/// How far, relative to its diagonal, a printed matrix may be from symmetric.
const ASYMMETRY: f64 = 1e-6;

#[derive(Debug, Clone)]
enum Body {
    Matrices { mass: Matrix, stiffness: Matrix },
    Modes { frequencies_hz: Vec<f64>, shapes: Matrix },
}

/// A structure from its mass and stiffness matrices, or from its modes. It may be free to move as a rigid body.
///
/// The state is the displacements and then the velocities: of the degrees of freedom, or of the modes if the
/// structure is given by them or reduced to them.
#[derive(Debug, Clone)]
#[must_use]
pub struct Structure {
    body: Body,
    damping: Damping,
    kept: Option<usize>,
    known: Vec<(String, Location)>,
    unknown: Vec<(String, Location)>,
    sensors: Vec<(String, Location)>,
    motions: Vec<Motion>,
}

impl Structure {
    /// An undamped structure. The mass is positive definite, and the stiffness positive semidefinite.
    pub fn new(mass: impl IntoMatrix, stiffness: impl IntoMatrix) -> Self {
        Self::of(Body::Matrices { mass: mass.into_matrix(), stiffness: stiffness.into_matrix() })
    }

    /// An undamped structure whose `shapes` have a row for each degree of freedom and a mass-normalised column
    /// for each mode. A frequency of 0 is a rigid-body mode.
    pub fn from_modes(frequencies_hz: impl Into<Vec<f64>>, shapes: impl IntoMatrix) -> Self {
        Self::of(Body::Modes { frequencies_hz: frequencies_hz.into(), shapes: shapes.into_matrix() })
    }

    fn of(body: Body) -> Self {
        let damping = Damping::Ratio(0.0);
        Self {
            body,
            damping,
            kept: None,
            known: Vec::new(),
            unknown: Vec::new(),
            sensors: Vec::new(),
            motions: Vec::new(),
        }
    }

    /// Sets the damping.
    pub fn damping(self, damping: Damping) -> Self {
        Self { damping, ..self }
    }

    /// Keeps the `count` lowest modes, rigid ones included, and the static displacement of the others.
    pub fn modes(self, count: usize) -> Self {
        Self { kept: Some(count), ..self }
    }

    /// Adds an unknown force.
    pub fn force(mut self, name: impl Into<String>, location: Location) -> Self {
        self.unknown.push((name.into(), location));
        self
    }

    /// Adds a force that the log records.
    pub fn known_force(mut self, name: impl Into<String>, location: Location) -> Self {
        self.known.push((name.into(), location));
        self
    }

    /// Adds an output.
    pub fn sensor(mut self, name: impl Into<String>, location: Location, motion: Motion) -> Self {
        self.sensors.push((name.into(), location));
        self.motions.push(motion);
        self
    }

    /// The matrices and names of the model, which is [`continuous`](ModelBuilder::continuous).
    pub fn builder(&self) -> Result<ModelBuilder, ModelError> {
        let (degrees, available) = match &self.body {
            Body::Matrices { mass, .. } => (mass.nrows(), mass.nrows()),
            Body::Modes { frequencies_hz, shapes } => (shapes.nrows(), frequencies_hz.len()),
        };
        let count = self.count(available)?;
        self.damping.check(degrees, count)?;
        if self.sensors.is_empty() {
            return Err(ModelError::invalid("sensors", "is empty; a structure needs at least one"));
        }
        let forces = weights("forces", &[&self.known[..], &self.unknown].concat(), degrees)?;
        let sensors = weights("sensors", &self.sensors, degrees)?.transpose().to_owned();
        let equation = match &self.body {
            Body::Matrices { mass, stiffness } => self.of_matrices(mass, stiffness, forces, sensors)?,
            Body::Modes { frequencies_hz, shapes } => {
                self.of_modes(frequencies_hz, shapes, &forces, &sensors)?
            }
        };
        let names =
            |list: &[(String, Location)]| list.iter().map(|(name, _)| name.clone()).collect::<Vec<_>>();
        let builder = equation.builder(&self.motions, self.known.len());
        Ok(builder
            .inputs(names(&self.known))
            .unknown_inputs(names(&self.unknown))
            .outputs(names(&self.sensors)))
    }

    /// How many of the `available` modes the model has.
    fn count(&self, available: usize) -> Result<usize, ModelError> {
        let most = available.min(MAX_MODES);
        let problem = match self.kept {
            _ if available == 0 => {
                return Err(ModelError::invalid("the structure", "is empty; give it a mode"));
            }
            None if available > most => {
                format!("is needed past the limit of {most}; keep the lowest, as in \"modes\": 20")
            }
            Some(count) if !(1..=most).contains(&count) => {
                format!("is {count}, but must be from 1 to {most}")
            }
            kept => return Ok(kept.unwrap_or(available)),
        };
        Err(ModelError::invalid("modes", problem))
    }

    fn of_matrices(
        &self,
        mass: &Matrix,
        stiffness: &Matrix,
        forces: Matrix,
        sensors: Matrix,
    ) -> Result<SecondOrder, ModelError> {
        let n = mass.nrows();
        if n > MAX_DEGREES_OF_FREEDOM {
            let problem = format!(
                "has {n} rows, past the limit of {MAX_DEGREES_OF_FREEDOM}; give the structure's modes instead"
            );
            return Err(ModelError::invalid("M", problem));
        }
        let (mass, stiffness) = (symmetric("M", mass, n)?, symmetric("K", stiffness, n)?);
        let mass_factor = Cholesky::new(mass.as_ref()).ok_or_else(|| massless(&mass))?;
        let spectrum = Spectrum::new(mass.as_ref(), stiffness.as_ref())?;
        let Some(count) = self.kept else {
            let modes = spectrum.lowest(n)?;
            let damping = match &self.damping {
                Damping::Matrix(c) => c.clone(),
                Damping::Rayleigh { a, b } => &mass * *a + &stiffness * *b,
                ratios => {
                    let momenta = &mass * &modes.shapes;
                    &momenta * ratios.modal(&modes) * momenta.transpose()
                }
            };
            return Ok(SecondOrder {
                residual_flexibility: Matrix::zeros(sensors.nrows(), forces.ncols()),
                stiffness: mass_factor.solve(stiffness.clone()),
                damping: mass_factor.solve(damping),
                forces: mass_factor.solve(forces),
                sensors,
            });
        };
        drop(mass_factor);
        let mut modes = spectrum.lowest(n.min(count + 1))?;
        if modes.squares.get(count) == Some(&0.0) {
            return Err(rigid_mode_left_out(count));
        }
        modes.squares.truncate(count);
        modes.shapes.truncate(n, count);
        let residual = spectrum.residual_flexibility(count, sensors.as_ref(), forces.as_ref());
        Ok(self.modal(&modes, &forces, &sensors, residual))
    }

    fn of_modes(
        &self,
        frequencies_hz: &[f64],
        shapes: &Matrix,
        forces: &Matrix,
        sensors: &Matrix,
    ) -> Result<SecondOrder, ModelError> {
        let (degrees, available) = (shapes.nrows(), frequencies_hz.len());
        check_shape("shapes", shapes.as_ref(), (degrees, available), "degrees of freedom × frequencies")?;
        check_finite(shapes.as_ref()).map_err(ModelError::in_matrix("shapes"))?;
        if let Some(bad) = frequencies_hz.iter().find(|frequency| !(0.0..f64::INFINITY).contains(*frequency))
        {
            let problem = format!("has {bad}, but must be finite and not negative; a rigid-body mode has 0");
            return Err(ModelError::invalid("frequencies_hz", problem));
        }
        let count = self.kept.unwrap_or(available);
        if count < available && !frequencies_hz.is_sorted() {
            return Err(ModelError::invalid(
                "frequencies_hz",
                "must rise if \"modes\" keeps the lowest; sort the modes",
            ));
        }
        if frequencies_hz.get(count) == Some(&0.0) {
            return Err(rigid_mode_left_out(count));
        }
        let squares: Vec<f64> = frequencies_hz.iter().map(|frequency| (TAU * frequency).powi(2)).collect();
        let (lowest, higher) = shapes.split_at_col(count);
        let compliant = Matrix::from_fn(degrees, higher.ncols(), |i, j| higher[(i, j)] / squares[count + j]);
        let residual = (sensors * compliant) * (higher.transpose() * forces);
        let modes = Modes { squares: squares[..count].into(), shapes: lowest.to_owned() };
        Ok(self.modal(&modes, forces, sensors, residual))
    }

    fn modal(
        &self,
        modes: &Modes,
        forces: &Matrix,
        sensors: &Matrix,
        residual_flexibility: Matrix,
    ) -> SecondOrder {
        SecondOrder {
            stiffness: modes.diagonal(|_, square| square),
            damping: self.damping.modal(modes),
            forces: modes.shapes.transpose() * forces,
            sensors: sensors * &modes.shapes,
            residual_flexibility,
        }
    }
}

fn rigid_mode_left_out(count: usize) -> ModelError {
    let problem = format!(
        "is {count}, which leaves out a rigid-body mode; those count too, so keep more, or add a support"
    );
    ModelError::invalid("modes", problem)
}

fn massless(mass: &Matrix) -> ModelError {
    let remedy = match (0..mass.nrows()).find(|&i| mass[(i, i)] <= 0.0) {
        Some(i) => {
            format!("degree of freedom {} has no mass, so give it a small one or condense it out", i + 1)
        }
        None => "check its signs, and give its entries to full precision".into(),
    };
    ModelError::invalid("M", format!("is not positive definite; {remedy}"))
}

/// The symmetric part of a matrix of order `n` that is symmetric but for rounding.
fn symmetric(name: &'static str, a: &Matrix, n: usize) -> Result<Matrix, ModelError> {
    check_shape(name, a.as_ref(), (n, n), "a row and a column for each degree of freedom")?;
    check_finite(a.as_ref()).map_err(ModelError::in_matrix(name))?;
    let roots: Vec<f64> = (0..n).map(|i| a[(i, i)].abs().sqrt()).collect();
    let mut upper = (0..n).flat_map(|column| (0..column).map(move |row| (row, column)));
    match upper.find(|&(i, j)| (a[(i, j)] - a[(j, i)]).abs() > ASYMMETRY * roots[i] * roots[j]) {
        Some((row, column)) => Err(ModelError::in_matrix(name)(LinalgError::Asymmetric { row, column })),
        None => Ok(symmetric_part(a.as_ref())),
    }
}
