//! A linear structure, `M q̈ + C q̇ + K q = F·f − M·ι·a`, with its forces f, its base's acceleration a, and its sensors.

use std::sync::Arc;

use uie_linalg::{IntoMatrix, Matrix, SparseMatrix};

use super::finite_elements::Matrices;
use super::geometry::Reading;
use super::load::{Load, Loads};
use super::modal_data::ModalData;
use super::{BaseMotion, Damping, Geometry, Location, Motion};
use crate::{MAX_DIMENSION, Model, ModelBuilder, ModelError, Remarks};

#[derive(Debug, Clone)]
enum Body {
    Matrices(Matrices),
    Modes(ModalData),
}

#[derive(Debug, Clone)]
struct PlacedSensor {
    name: String,
    location: Location,
    motion: Motion,
}

/// A structure from its mass and stiffness matrices, or from its modes. It may be free to move as a rigid body.
///
/// The state is the displacements and then the velocities: of the degrees of freedom that are free and have mass, or
/// of the modes if the structure is given by them or reduced to them.
#[derive(Debug, Clone)]
#[must_use]
pub struct Structure {
    body: Body,
    damping: Damping,
    kept: Option<usize>,
    modal_masses: Option<Vec<f64>>,
    is_unsymmetric: bool,
    known: Vec<Load>,
    unknown: Vec<Load>,
    sensors: Vec<PlacedSensor>,
    virtual_sensors: Vec<PlacedSensor>,
}

impl Structure {
    /// An undamped structure. The mass and the symmetric part of the stiffness are positive semidefinite.
    ///
    /// A matrix may hold one triangle only. Rows that are empty or have a penalty spring are supports.
    pub fn new(mass: impl IntoMatrix, stiffness: impl IntoMatrix) -> Self {
        let sparse = |dense: Matrix| SparseMatrix::from_dense(dense.as_ref());
        Self::sparse(sparse(mass.into_matrix()), sparse(stiffness.into_matrix()))
    }

    /// As [`new`](Self::new), for a large one.
    pub fn sparse(mass: SparseMatrix, stiffness: SparseMatrix) -> Self {
        Self::of(Body::Matrices(Matrices { mass, stiffness }))
    }

    /// An undamped structure whose `shapes` have a row for each degree of freedom and a column for each mode. They are
    /// mass-normalised, unless they get [`modal_masses`](Self::modal_masses). A frequency of 0 is a rigid-body mode.
    pub fn from_modes(frequencies_hz: impl Into<Vec<f64>>, shapes: impl IntoMatrix) -> Self {
        let shapes = shapes.into_matrix();
        Self::of(Body::Modes(ModalData { frequencies_hz: frequencies_hz.into(), shapes, imaginary: None }))
    }

    /// As [`from_modes`](Self::from_modes), for complex shapes that are nearly real once each is turned by one angle.
    pub fn from_complex_modes(
        frequencies_hz: impl Into<Vec<f64>>,
        real: impl IntoMatrix,
        imaginary: impl IntoMatrix,
    ) -> Self {
        Self::of(Body::Modes(ModalData {
            frequencies_hz: frequencies_hz.into(),
            shapes: real.into_matrix(),
            imaginary: Some(imaginary.into_matrix()),
        }))
    }

    fn of(body: Body) -> Self {
        Self {
            body,
            damping: Damping::Ratio(0.0),
            kept: None,
            modal_masses: None,
            is_unsymmetric: false,
            known: Vec::new(),
            unknown: Vec::new(),
            sensors: Vec::new(),
            virtual_sensors: Vec::new(),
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

    /// Sets `φᵀ·M·φ` of each of the given shapes.
    pub fn modal_masses(self, masses: impl Into<Vec<f64>>) -> Self {
        Self { modal_masses: Some(masses.into()), ..self }
    }

    /// Says that a triangular K or C is the whole matrix, and not half of a symmetric one.
    pub fn unsymmetric(self) -> Self {
        Self { is_unsymmetric: true, ..self }
    }

    /// Adds an unknown force.
    pub fn force(mut self, name: impl Into<String>, location: Location) -> Self {
        self.unknown.push(Load::Force(name.into(), location));
        self
    }

    /// Adds a force that the log records.
    pub fn known_force(mut self, name: impl Into<String>, location: Location) -> Self {
        self.known.push(Load::Force(name.into(), location));
        self
    }

    /// Adds an acceleration of the supports.
    pub fn base_motion(mut self, motion: BaseMotion) -> Self {
        if motion.is_known { &mut self.known } else { &mut self.unknown }.push(Load::Base(motion));
        self
    }

    /// Adds an output.
    pub fn sensor(mut self, name: impl Into<String>, location: Location, motion: Motion) -> Self {
        self.sensors.push(PlacedSensor { name: name.into(), location, motion });
        self
    }

    /// Adds a quantity that is predicted and never read. R has no row for it.
    pub fn virtual_sensor(mut self, name: impl Into<String>, location: Location, motion: Motion) -> Self {
        self.virtual_sensors.push(PlacedSensor { name: name.into(), location, motion });
        self
    }

    /// The matrices and names of the model, which is [`continuous`](ModelBuilder::continuous).
    pub fn builder(&self) -> Result<ModelBuilder, ModelError> {
        self.builder_with_remarks(&mut Remarks::default())
    }

    /// As [`builder`](Self::builder), and adds what it assumed to the `remarks`.
    pub fn builder_with_remarks(&self, remarks: &mut Remarks) -> Result<ModelBuilder, ModelError> {
        let degrees = self.check()?;
        let loads = Loads::new(self.known.iter().chain(&self.unknown).collect(), degrees)?;
        let equation = match &self.body {
            Body::Matrices(matrices) => matrices
                .assemble(&self.damping, &loads, self.is_unsymmetric, remarks)?
                .equation(self.kept, remarks)?,
            Body::Modes(data) => {
                data.equation(self.modal_masses.as_deref(), self.kept, &self.damping, &loads, remarks)?
            }
        };
        let (a, inputs) = equation.state_space();
        let mut builder = equation.state_names().into_iter().fold(Model::builder(), ModelBuilder::states);
        let motions = self.sensors.iter().map(|sensor| sensor.motion).collect();
        let geometry = Geometry::new(equation, loads.influences, motions);
        let read = |PlacedSensor { name, location, motion }: &PlacedSensor| {
            geometry.reading("sensors", name, location, *motion, (a.as_ref(), inputs.as_ref()))
        };
        let known = self.known.len();
        for sensor in &self.virtual_sensors {
            builder = builder.virtual_output(read(sensor)?.into_output(&sensor.name, known));
        }
        let readings: Vec<Reading> = self.sensors.iter().map(read).collect::<Result<_, _>>()?;
        let c = Matrix::from_fn(readings.len(), a.ncols(), |i, j| readings[i].state[j]);
        let feedthrough = Matrix::from_fn(readings.len(), inputs.ncols(), |i, j| readings[i].inputs[j]);
        let (b, g) = inputs.split_at_col(known);
        let (d, h) = feedthrough.split_at_col(known);
        Ok(builder
            .a(&a)
            .b(b)
            .g(g)
            .c(c)
            .d(d)
            .h(h)
            .inputs(self.known.iter().map(Load::name))
            .unknown_inputs(self.unknown.iter().map(Load::name))
            .outputs(self.sensors.iter().map(|sensor| &sensor.name))
            .geometry(Arc::new(geometry)))
    }

    /// Finds what can be refused before any long work, and gives the number of degrees of freedom.
    fn check(&self) -> Result<usize, ModelError> {
        let degrees = match &self.body {
            Body::Matrices(_) if self.modal_masses.is_some() => {
                return Err(ModelError::invalid(
                    "modal_masses",
                    "is for given shapes, not for M and K; remove it",
                ));
            }
            Body::Matrices(matrices) => matrices.degrees()?,
            Body::Modes(data) => data.shapes.nrows(),
        };
        self.damping.check(degrees)?;
        let problem = match self.sensors.len() {
            0 if self.virtual_sensors.is_empty() => "is empty; a structure needs at least one",
            0 => "has only virtual ones; a structure needs at least one that is read",
            real if real + self.virtual_sensors.len() > MAX_DIMENSION => {
                "has more entries than the limit; leave some out"
            }
            _ => {
                let mut all = self.sensors.iter().chain(&self.virtual_sensors);
                all.try_for_each(|sensor| {
                    sensor.location.weights("sensors", &sensor.name, degrees).map(drop)
                })?;
                return Ok(degrees);
            }
        };
        Err(ModelError::invalid("sensors", problem))
    }
}
