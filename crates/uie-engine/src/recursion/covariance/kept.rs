//! What the smoother keeps of each row: its gains, and the covariance P of ζ with the quantities whose deviations are wanted.

use std::ops::Range;
use std::rc::Rc;

use uie_linalg::kernels::{Block, Panel};

use super::readout::Readout;
use super::step::Update;
use super::system::System;
use super::transition::{RowModel, Transition};

/// A stack of rows, whose matrices stand side by side.
pub(super) struct KeptRows {
    models: Vec<RowModel>,
    gains: Panel,
    whitenings: Panel,
    crosses: Panel,
    /// Those of one row.
    outputs: usize,
    cross: Panel,
}

impl KeptRows {
    pub(super) fn new(system: &System, readout: &Readout) -> Self {
        let [gains, whitenings, crosses] =
            [system.size, system.outputs, system.size].map(|rows| Panel::zeros(rows, 0));
        let cross = Panel::zeros(system.size, readout.count());
        Self { models: Vec::new(), gains, whitenings, crosses, outputs: system.outputs, cross }
    }

    /// The memory of a row, beside its model.
    pub(super) fn row_bytes(&self) -> usize {
        self.cross.bytes()
            + (self.gains.height() + self.whitenings.height()) * self.outputs * size_of::<f64>()
    }

    pub(super) fn reserve(&mut self, rows: usize) {
        self.gains.reserve(rows * self.outputs);
        self.whitenings.reserve(rows * self.outputs);
        self.crosses.reserve(rows * self.cross.width());
    }

    /// Takes row `k`, which the `system` has just read, and whose `update` has left this `covariance`.
    pub(super) fn push(
        &mut self,
        system: &mut System,
        readout: &mut Readout,
        k: usize,
        update: &Update,
        covariance: &mut Panel,
    ) {
        readout.read(system, k);
        readout.cross(covariance, &mut self.cross);
        self.models.push(system.row_model());
        self.gains.append(&update.gain);
        self.whitenings.append(&update.whitening);
        self.crosses.append(&self.cross);
    }

    /// The newest, which are these `rows` of the `system`.
    pub(super) fn last(&self, system: &mut System, rows: Range<usize>) -> Vec<KeptRow<'_>> {
        fn of_row(all: &Panel, i: usize, width: usize) -> Block<'_> {
            all.block(i * width..(i + 1) * width)
        }
        let row = |(i, k): (usize, usize)| KeptRow {
            transition: system.transition_of(&self.models[i], k),
            model: &self.models[i],
            gain: of_row(&self.gains, i, self.outputs),
            whitening: of_row(&self.whitenings, i, self.outputs),
            cross: of_row(&self.crosses, i, self.cross.width()),
        };
        (self.models.len() - rows.len()..).zip(rows).map(row).collect()
    }

    /// Drops so many of the newest.
    pub(super) fn pop(&mut self, rows: usize) {
        let left = self.models.len() - rows;
        self.models.truncate(left);
        self.gains.set_width(left * self.outputs);
        self.whitenings.set_width(left * self.outputs);
        self.crosses.set_width(left * self.cross.width());
    }
}

pub(super) struct KeptRow<'a> {
    pub(super) model: &'a RowModel,
    pub(super) transition: Rc<Transition>,
    /// K and L⁻¹.
    pub(super) gain: Block<'a>,
    whitening: Block<'a>,
    /// P·Wᵀ after the update, for the readout W.
    pub(super) cross: Block<'a>,
}

impl KeptRow<'_> {
    /// Sets `whitened` to Eᵀ.
    pub(super) fn whiten(&self, whitened: &mut Panel) {
        let whitening = self.whitening.view(0..self.whitening.width());
        whitened.set_product(&*self.model.observation, whitening.transpose());
    }
}
