//! The smoother on a segment of rows whose gains follow no pattern.
//!
//! The adjoint goes back over the rows that are [kept](super::kept). The means need no more of the covariance P: what
//! smoothing adds to them follows the plant, driven by the smoothed noise Q·r (Koopman, "Disturbance Smoother for State
//! Space Models"). That starts afresh from P·r in each segment.

use std::ops::Range;
use std::rc::Rc;

use uie_linalg::column;
use uie_linalg::kernels::{Panel, add_row_products, apply_transposed};

use super::kept::{KeptRow, KeptRows};
use super::regression::StartEstimate;
use super::step::{Update, check_condition};
use super::system::System;
use super::{Backward, Forward, Stop};

/// The most by which the correction of ζ may have strayed at the end of a segment, as it does on a very unstable plant.
const STRAY: f64 = 2e-9;

/// The filter before a row.
pub(super) struct Checkpoint {
    covariance: Panel,
    /// That of an unknown [start](super::regression) on the mean.
    effect: Option<Panel>,
}

impl Checkpoint {
    /// `None` unless the rows are to be smoothed.
    pub(super) fn of(pass: &Forward) -> Option<Self> {
        pass.readout.as_ref().map(|_| Self {
            covariance: pass.covariance.clone(),
            effect: pass.regression.as_ref().map(|regression| regression.effect.clone()),
        })
    }

    /// Its effect here and its estimate, if the start is unknown.
    fn unknown_start<'a>(&'a self, pass: &'a Backward<'_, '_>) -> Option<(&'a Panel, &'a StartEstimate)> {
        self.effect.as_ref().zip(pass.start.as_ref())
    }

    /// What smoothing adds to the predicted ζ, once the `pass` has come back to it.
    pub(super) fn correction(&mut self, pass: &Backward<'_, '_>) -> Panel {
        let score = Panel::from_view(column(&pass.adjoint.score.vector[..pass.system.size]));
        let mut correction = score.clone();
        correction.set_symmetric_product(&mut self.covariance, score.all());
        if let Some((effect, start)) = self.unknown_start(pass) {
            correction.add_product(1.0, effect, start.mean.as_ref());
        }
        correction
    }
}

pub(super) struct Segment {
    pub(super) rows: Range<usize>,
    pub(super) start: Checkpoint,
    pub(super) is_kept: bool,
}

impl Segment {
    /// Takes the [correction](Checkpoint::correction) at its end, and returns that at its start. Any later rows are gone
    /// from those that are `kept`.
    pub(super) fn smooth(
        mut self,
        pass: &mut Backward<'_, '_>,
        later: &Panel,
        kept: &mut KeptRows,
    ) -> Result<Panel, Stop> {
        if !self.is_kept {
            self.filter_again(pass, kept)?;
        }
        let (rows, p) = (kept.last(&mut pass.system, self.rows.clone()), pass.system.outputs);
        let samples = self.rows.start * p..self.rows.end * p;
        let innovations = match &pass.start {
            Some(start) => start.innovations[samples].to_vec(),
            None => pass.estimates.columns_mut().1[samples].to_vec(),
        };
        let given_start = self.given_start(pass, &rows, innovations.clone());
        let WayBack { scores, mut variances, remainders } = self.go_back(pass, &rows, &given_start)?;
        self.add_start_variances(pass, &rows, &remainders, &mut variances)?;
        for (i, k) in self.rows.clone().enumerate() {
            pass.readout.read(&pass.system, k);
            pass.readout.write(pass.estimates, k..k + 1, variances.column(i), pass.peak)?;
        }
        let first = self.start.correction(pass);
        let noises = self.smoothed_noises(&pass.system, &rows, &scores);
        self.correct_means(pass, &rows, [&first, later], &innovations, noises)?;
        kept.pop(self.rows.len());
        Ok(first)
    }

    fn filter_again(&self, pass: &mut Backward<'_, '_>, kept: &mut KeptRows) -> Result<(), Stop> {
        let Backward { system, readout, record, .. } = pass;
        let (mut update, mut covariance) =
            (Update::new(system.size, system.outputs), self.start.covariance.clone());
        for k in self.rows.clone() {
            system.update(k, record.outputs(k), &mut covariance, &mut update)?;
            kept.push(system, readout, k, &update, &mut covariance);
            system.predict(&mut covariance);
        }
        Ok(())
    }

    /// The `innovations` as they would be, had the filter known the start's estimate.
    fn given_start(
        &self,
        pass: &Backward<'_, '_>,
        rows: &[KeptRow<'_>],
        mut innovations: Vec<f64>,
    ) -> Vec<f64> {
        let Some((effect, start)) = self.start.unknown_start(pass) else {
            return innovations;
        };
        let mut shift = Panel::product(effect, start.mean.as_ref());
        let (mut next, mut whitened, mut seen) =
            (shift.clone(), shift.clone(), vec![0.0; pass.system.outputs]);
        for (row, innovations) in rows.iter().zip(innovations.chunks_mut(seen.len())) {
            row.whiten(&mut whitened);
            apply_transposed(&mut seen, whitened.all(), shift.column(0));
            innovations.iter_mut().zip(&seen).for_each(|(innovation, seen)| *innovation -= seen);
            shift.add_product(-1.0, row.gain, column(&seen));
            row.transition.advance(pass.system.size, &shift, &mut next);
            std::mem::swap(&mut shift, &mut next);
        }
        innovations
    }

    /// Takes the adjoint over the `rows`.
    fn go_back(
        &self,
        pass: &mut Backward<'_, '_>,
        rows: &[KeptRow<'_>],
        innovations: &[f64],
    ) -> Result<WayBack, Stop> {
        let Backward { system, adjoint, readout, peak, meter, start, .. } = pass;
        let (size, p) = (system.size, system.outputs);
        let [mut scores, mut variances] =
            [size, readout.count()].map(|height| Panel::zeros(height, rows.len()));
        let (mut whitened, mut remainders) = (Panel::zeros(size, p), Vec::new());
        for (i, (k, row)) in self.rows.clone().zip(rows).enumerate().rev() {
            scores.column_mut(i)[..size].copy_from_slice(&adjoint.score.vector[..size]);
            row.transition.undo_prediction(adjoint);
            readout.read(system, k);
            let remainder =
                readout.smooth(row.cross, &mut adjoint.information, variances.column_mut(i), start.is_some());
            remainders.extend(remainder.map(|remainder| Panel::from_view(remainder.view(size).transpose())));
            row.whiten(&mut whitened);
            adjoint.score.undo_update(row.gain, &whitened, &innovations[i * p..]);
            adjoint.undo_update(row.gain, &whitened);
            check_condition(*peak * adjoint.trace(), k)?;
            meter.backward(k)?;
        }
        remainders.reverse();
        Ok(WayBack { scores, variances, remainders })
    }

    /// Adds what the error of an unknown start leaves in each quantity.
    fn add_start_variances(
        &self,
        pass: &Backward<'_, '_>,
        rows: &[KeptRow<'_>],
        remainders: &[Panel],
        variances: &mut Panel,
    ) -> Result<(), Stop> {
        let Some((effect, start)) = self.start.unknown_start(pass) else {
            return Ok(());
        };
        let (size, p) = (pass.system.size, pass.system.outputs);
        let mut error = Panel::product(effect, start.factor.as_ref());
        let shift = Panel::product(effect, start.mean.as_ref());
        check_condition(error.view(size).norm_max().max(shift.view(size).norm_max()), self.rows.start)?;
        let [mut next, mut whitened] = [(); 2].map(|()| Panel::zeros(size, 0));
        let [mut observation, mut seen] = [(); 2].map(|()| Panel::zeros(p, 0));
        let mut response = Panel::zeros(variances.height(), 0);
        for (i, (row, remainder)) in rows.iter().zip(remainders).enumerate() {
            row.whiten(&mut whitened);
            observation.set(whitened.view(size).transpose());
            seen.set_product(&observation, error.view(size));
            error.add_product(-1.0, row.gain, seen.view(p));
            response.set_product(remainder, error.view(size));
            add_row_products(variances.column_mut(i), &response, &[1.0], &response);
            row.transition.advance(size, &error, &mut next);
            std::mem::swap(&mut error, &mut next);
        }
        Ok(())
    }

    /// Q·r for each of the `rows`, in one product for all that share a Q.
    fn smoothed_noises(&self, system: &System, rows: &[KeptRow<'_>], scores: &Panel) -> Panel {
        let source = |row: &KeptRow<'_>| row.model.noise.as_ref().map(Rc::as_ptr);
        let mut noises = Panel::zeros(system.size, 0);
        for alike in rows.chunk_by(|a, b| source(a) == source(b)) {
            let first = noises.width();
            let scores = scores.block(first..first + alike.len()).view(0..system.size);
            noises.append(&match (&alike[0].model.noise, &system.series) {
                (Some(noise), _) => Panel::product(noise, scores),
                (None, Some(series)) => series.noises_times(self.rows.start + first, scores),
                (None, None) => unreachable!("a row has a Q of its own unless a series gives it"),
            });
        }
        noises
    }

    /// From the corrections of the prediction at either end. Each row's own takes the place of its `noises`.
    fn correct_means(
        &self,
        pass: &mut Backward<'_, '_>,
        rows: &[KeptRow<'_>],
        [first, later]: [&Panel; 2],
        innovations: &[f64],
        mut noises: Panel,
    ) -> Result<(), Stop> {
        let (size, p) = (pass.system.size, pass.system.outputs);
        let (mut correction, mut next) = (first.clone(), first.clone());
        for (i, (row, innovations)) in rows.iter().zip(innovations.chunks(p)).enumerate() {
            correction.add_product(-1.0, row.gain, column(innovations));
            row.transition.advance(size, &correction, &mut next);
            next.column_mut(0).iter_mut().zip(noises.column(i)).for_each(|(entry, noise)| *entry += noise);
            noises.column_mut(i).copy_from_slice(correction.column(0));
            std::mem::swap(&mut correction, &mut next);
        }
        let stray = (correction.view(size) - later.view(size)).norm_max();
        if stray > STRAY * noises.view(size).norm_max().max(1.0) {
            return Err(Stop::Declined(self.rows.end - 1));
        }
        let in_plant = Panel::product(&pass.system.basis, noises.view(size));
        let width = pass.system.plant.layout.sizes.estimated();
        let means = &mut pass.estimates.means_mut()[self.rows.start * width..self.rows.end * width];
        for (i, mean) in means.chunks_exact_mut(width).enumerate() {
            mean.iter_mut().zip(in_plant.column(i)).for_each(|(entry, correction)| *entry += correction);
        }
        Ok(())
    }
}

/// What the adjoint gives the rows of a segment.
struct WayBack {
    /// A column for each: r after it, and the variances of the readout W.
    scores: Panel,
    variances: Panel,
    /// W·(I − P·N) of each, if the start is unknown.
    remainders: Vec<Panel>,
}
