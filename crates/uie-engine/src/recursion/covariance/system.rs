//! The plant in whitened coordinates, z = T·ζ.
//!
//! In its own coordinates a structure's covariance is so ill-conditioned that forming it loses most digits. With
//! T·Tᵀ near the covariances that will occur, that of ζ stays near the identity. A varying step costs 7·n³ flops.
//! [Modal](super::modal) coordinates whiten only each entry by itself, and there it costs O(n²) unless Q varies
//! by more than a clock's [jitter](super::series).

use std::rc::Rc;

use uie_linalg::kernels::{Block, Panel};
use uie_linalg::{Matrix, ModalBasis, View, hessenberg, symmetric_part};

use super::Stop;
use super::modal::Reader;
use super::series::Series;
use super::step::Update;
use super::transition::{RowModel, Transition};
use crate::recursion::Plant;

/// `ζ⁺ = transition·ζ + noise` and `y = observation·ζ + sensor noise`, for the row that was read last.
pub(super) struct System {
    pub(super) plant: Plant,
    /// The lengths of ζ and y.
    pub(super) size: usize,
    pub(super) outputs: usize,
    /// T and its inverse.
    pub(super) basis: Panel,
    pub(super) inverse: Panel,
    pub(super) transition: Panel,
    pub(super) is_hessenberg: bool,
    /// In modal coordinates, this stands for the `transition`.
    modal: Option<Reader>,
    pub(super) series: Option<Series>,
    /// Whether that gave the row which was read last.
    is_of_series: bool,
    /// C and Cᵀ.
    observation: Panel,
    transposed: Rc<Panel>,
    /// The covariances of the two noises.
    pub(super) noise: Panel,
    sensor: Panel,
    /// The plant's own observation and factor of its noise, from which those were made.
    sources: [Panel; 2],
    scratch: [Panel; 2],
    is_loaded: bool,
    shared: Shared,
    /// The memory that those have taken so far.
    pub(super) shared_bytes: usize,
}

/// The parts of the last [`RowModel`] that still hold.
#[derive(Default)]
struct Shared {
    transition: Option<Rc<Transition>>,
    noise: Option<Rc<Panel>>,
}

impl System {
    /// `basis` must be lower triangular and regular.
    pub(super) fn new(plant: Plant, basis: View<'_>) -> Self {
        let mut inverse = Matrix::identity(basis.nrows(), basis.nrows());
        basis.solve_lower_triangular_in_place(&mut inverse);
        Self::with_inverse(plant, basis, inverse.as_ref())
    }

    pub(super) fn modal(plant: Plant, (basis, mut reader): (ModalBasis, Reader)) -> Self {
        let dense = Self::with_inverse(plant, basis.vectors.as_ref(), basis.inverse.as_ref());
        Self { series: Series::new(&dense.plant, &mut reader, &dense.inverse), modal: Some(reader), ..dense }
    }

    fn with_inverse(plant: Plant, basis: View<'_>, inverse: View<'_>) -> Self {
        let (size, outputs) = (plant.layout.size, plant.layout.sizes.outputs);
        Self {
            plant,
            modal: None,
            series: None,
            is_of_series: false,
            shared: Shared::default(),
            shared_bytes: 0,
            sources: [outputs, size].map(|rows| Panel::zeros(rows, 0)),
            size,
            outputs,
            basis: Panel::from_view(basis),
            inverse: Panel::from_view(inverse),
            transition: Panel::zeros(size, size),
            is_hessenberg: false,
            observation: Panel::zeros(outputs, size),
            transposed: Panel::zeros(size, outputs).into(),
            noise: Panel::zeros(size, size),
            sensor: Panel::zeros(outputs, outputs),
            scratch: [(); 2].map(|()| Panel::zeros(size, 0)),
            is_loaded: false,
        }
    }

    /// Takes the matrices that give y_k and ζ_{k+1}. Rows may come in any order.
    #[inline]
    pub(super) fn read(&mut self, k: usize) -> Result<(), Stop> {
        if self.is_loaded && self.plant.is_invariant() { Ok(()) } else { self.load(k) }
    }

    fn load(&mut self, k: usize) -> Result<(), Stop> {
        self.shared.transition = None;
        if let (true, Some(series), Some(modal)) = (self.is_loaded, &self.series, &mut self.modal)
            && series.covers(k)
        {
            series.set_step(k, &mut self.plant, &mut self.noise);
            series.set_probes(k, modal);
            self.is_of_series = true;
            return if modal.read() { Ok(()) } else { Err(Stop::Declined(k)) };
        }
        self.plant.read(k)?;
        // Only the square-root form can tell an exact output from rounding.
        if self.plant.singular_sensor_noise {
            return Err(Stop::Declined(k));
        }
        let (size, layout, [scratch, _]) = (self.size, self.plant.layout, &mut self.scratch);
        if let Some(modal) = &mut self.modal {
            modal.probe(self.plant.state_transition(k + 1), &self.inverse);
            if !modal.read() {
                return Err(Stop::Declined(k));
            }
        } else {
            scratch.set_product(&self.inverse, self.plant.state_transition(k + 1).view(0..size));
            self.transition.set_product(&*scratch, self.basis.square());
        }
        let (observation, factor) =
            (self.plant.state_observation(), self.plant.transition(k + 1).noise.block());
        if is_new(observation, &mut self.sources[0]) {
            uie_linalg::kernels::multiply(self.observation.all_mut(), observation, self.basis.all());
            self.transposed = Panel::from_view(self.observation.view(self.outputs).transpose()).into();
            self.shared_bytes += self.transposed.bytes();
        }
        if is_new(factor, &mut self.sources[1]) | std::mem::take(&mut self.is_of_series) {
            self.shared.noise = None;
            scratch.set_trapezoidal_product(&self.inverse, factor.view(0..size), 0);
            self.noise.all_mut().clear();
            self.noise.add_lower_product(1.0, scratch, scratch.view(size).transpose());
            self.noise.mirror();
        }
        if !self.is_loaded || self.plant.sensor_is_new {
            let factor = self.plant.sensor.block().view(layout.output_row..layout.output_row + self.outputs);
            self.sensor.set_product(&Panel::from_view(factor), factor.transpose());
        }
        self.is_loaded = true;
        Ok(())
    }

    /// Turns the coordinates of an invariant plant, which has been read, until the transition is lower Hessenberg.
    /// Returns U, for which the new ζ is Uᵀ times the old one.
    pub(super) fn turn_to_hessenberg(&mut self) -> Matrix {
        let (turn, upper) = hessenberg(self.transition.square().transpose());
        self.transition.set(upper.transpose());
        self.basis = Panel::product(&self.basis, turn.as_ref());
        self.observation = Panel::product(&self.observation, turn.as_ref());
        self.transposed = Panel::from_view(self.observation.view(self.outputs).transpose()).into();
        self.inverse = Panel::from_view((turn.transpose() * self.inverse.square()).as_ref());
        self.noise = Panel::from_view(turned(self.noise.square(), &turn).as_ref());
        self.is_hessenberg = true;
        turn
    }

    /// Reads row `k`, and makes the [`Update`] of the `covariance` by its `outputs`. Returns the trace of their information.
    pub(super) fn update(
        &mut self,
        k: usize,
        outputs: &[f64],
        covariance: &mut Panel,
        update: &mut Update,
    ) -> Result<f64, Stop> {
        self.read(k)?;
        Ok(update.apply(covariance, [&self.observation, &self.transposed], &self.sensor, outputs))
    }

    /// The time update `P = A·P·Aᵀ + Q`, of the lower triangle.
    pub(super) fn predict(&mut self, covariance: &mut Panel) {
        if let Some(modal) = &mut self.modal {
            return modal.predict(covariance, &self.noise);
        }
        let [filtered, scratch] = &mut self.scratch;
        std::mem::swap(filtered, covariance);
        filtered.mirror();
        covariance.clone_from(&self.noise);
        covariance.add_congruence(&self.transition, self.is_hessenberg, filtered, scratch);
    }

    /// As a variance of ζ that would round as much. The error of a modal block is the same in every row, and so adds up.
    pub(super) fn least_rounding(&self) -> f64 {
        if self.modal.is_some() { 10.0 } else { 1.0 }
    }

    /// `to = A·from`.
    pub(super) fn advance(&self, from: &Panel, to: &mut Panel) {
        match &self.modal {
            Some(modal) => modal.step.advance(self.size, from, to),
            None => to.set_product(&self.transition, from.view(self.size)),
        }
    }

    /// Of the row that was read last.
    pub(super) fn row_model(&mut self) -> RowModel {
        let observation = Rc::clone(&self.transposed);
        if self.is_of_series {
            return RowModel { observation, transition: None, noise: None };
        }
        let Shared { transition, noise } = &mut self.shared;
        noise.get_or_insert_with(|| {
            self.shared_bytes += self.noise.bytes();
            self.noise.clone().into()
        });
        transition.get_or_insert_with(|| {
            self.shared_bytes +=
                self.modal.as_ref().map_or(self.transition.bytes(), |modal| modal.step.bytes());
            Rc::new(match &self.modal {
                Some(modal) => Transition::Modal(modal.step.clone()),
                None => Transition::Dense(Panel::from_view(self.transition.square().transpose())),
            })
        });
        RowModel { observation, transition: transition.clone(), noise: noise.clone() }
    }

    /// That out of row `k`, which has this `model`.
    pub(super) fn transition_of(&mut self, model: &RowModel, k: usize) -> Rc<Transition> {
        match (&model.transition, &self.series, &mut self.modal) {
            (Some(own), ..) => Rc::clone(own),
            (None, Some(series), Some(modal)) => {
                series.set_probes(k, modal);
                modal.read();
                Transition::Modal(modal.step.clone()).into()
            }
            _ => unreachable!("a row has a step of its own unless a series gives it"),
        }
    }
}

/// Whether the leading rows of `block` differ from those that were `kept`, which they then replace.
fn is_new(block: Block<'_>, kept: &mut Panel) -> bool {
    let rows = kept.height();
    let differs = block.width() != kept.width()
        || (0..kept.width()).any(|j| block.column(j)[..rows] != *kept.column(j));
    if differs {
        kept.set(block.view(0..rows));
    }
    differs
}

/// `Uᵀ·covariance·U`.
pub(super) fn turned(covariance: View<'_>, turn: &Matrix) -> Matrix {
    symmetric_part((turn.transpose() * covariance * turn).as_ref())
}
