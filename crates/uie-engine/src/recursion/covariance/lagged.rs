//! The filter and the fixed-lag smoother in modal coordinates, at O((1 + lag)·n²) a row.
//!
//! Each row that waits for later samples is a fixed-point smoother (Anderson and Moore, "Optimal Filtering"): its ζ is one
//! more state, which stands still. Of that, only the covariance with the present ζ is kept, and the wanted variances.

use std::collections::VecDeque;

use uie_linalg::kernels::{Panel, all_finite};
use uie_linalg::{Matrix, column, semidefinite_factor};
use uie_model::{EstimateError, Estimates, Record};

use super::diffuse::{Collapse, Diffuse, LONGEST_DELAY};
use super::entry::Entry;
use super::handover::Handover;
use super::readout::Readout;
use super::schedule::LEAST_ROWS;
use super::step::{Update, check_condition};
use super::system::System;
use super::{Forward, Stop};
use crate::recursion::{Gains, Mean, Meter, diffuse_tolerance};

/// The filter after the row before `row`, for the square-root recursion to go on from. The rows before that are done.
pub(in crate::recursion) struct Resumption {
    pub(in crate::recursion) row: usize,
    pub(in crate::recursion) mean: Vec<f64>,
    /// F and N.
    pub(in crate::recursion) proper: Matrix,
    pub(in crate::recursion) diffuse: Matrix,
}

/// What a [`Resumption`] is made from, in terms of ζ.
struct Snapshot {
    row: usize,
    mean: Vec<f64>,
    covariance: Panel,
    diffuse: Panel,
}

/// A row that waits for later samples.
struct Pending {
    row: usize,
    /// Of z after its own sample, and what the later ones add to ζ.
    filtered: Vec<f64>,
    correction: Panel,
    innovations: Vec<f64>,
    /// The covariance of the present ζ with its own.
    cross: Panel,
    /// The effect of δ on its ζ.
    diffuse: Panel,
    /// Those of the readout, and the sum of their positive terms.
    variances: Vec<f64>,
    terms: Vec<f64>,
    snapshot: Option<Snapshot>,
}

struct Window {
    forward: Forward,
    readout: Readout,
    update: Update,
    diffuse: Option<Diffuse>,
    lag: usize,
    pending: VecDeque<Pending>,
    /// The newest of a row that is done.
    snapshot: Option<Snapshot>,
    /// Room for cross-covariances, for the effect of one on the innovations and its transpose, and for the readout's.
    unused: Option<Panel>,
    spare: Panel,
    seen: Panel,
    gain: Panel,
    of_readout: Panel,
}

impl Handover {
    /// Call after each step of `gains` that was not steady. Returns whether to try [`follow`](Self::follow).
    #[inline]
    pub(in crate::recursion) fn is_due_for_lag(&mut self, gains: &Gains) -> bool {
        let may_wait =
            LONGEST_DELAY * gains.plant.layout.sizes.unknown_inputs * usize::from(gains.plant.always_unknown);
        self.schedule.is_due(gains.steps) && gains.diffuse_rank().is_some_and(|rank| rank <= may_wait)
    }

    /// Estimates the rows after the step of `gains` and `mean` with this `lag`, for as long as it can vouch for them. The
    /// last ones are left to the square-root recursion, which then can take further samples.
    pub(in crate::recursion) fn follow(
        &mut self,
        (gains, mean): (&Gains, &Mean),
        lag: usize,
        record: &Record,
        estimates: &mut Estimates,
        meter: &mut Meter<'_>,
    ) -> Result<Option<Resumption>, EstimateError> {
        let end = record.rows() - 1;
        let fits_outputs = gains.plant.always_unknown && estimates.fitted_outputs().is_some();
        if fits_outputs || gains.steps + lag >= end || self.modes(&gains.plant, gains.steps).is_none() {
            self.schedule.give_up();
            return Ok(None);
        }
        let entry = Entry::after(gains, std::slice::from_ref(mean));
        let spread = if gains.plant.always_unknown {
            self.schedule.pause(entry.row);
            Some(spread_without_prior(&entry))
        } else {
            self.spread(&entry, record, estimates.wanted_deviations())?
        };
        let Some(forward) = spread.and_then(|spread| self.modal(&entry, &spread)) else { return Ok(None) };
        let mut window = Window::new(forward, gains, lag, estimates);
        let mut run = || {
            for k in entry.row..end {
                meter.forward(k)?;
                window.take(record, k, k + 1 + lag == end || (k + 1) % LEAST_ROWS == 0)?;
                if k >= entry.row + lag {
                    window.answer(estimates)?;
                }
            }
            Ok(())
        };
        match run() {
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::Declined(row)) => self.schedule.back_off(entry.row, row),
            Ok(()) => self.schedule.give_up(),
        }
        Ok(window.snapshot.and_then(|snapshot| snapshot.resumption(&window.forward.system)))
    }
}

/// The covariance at the `entry`. An unknown input has none, and a unit that is too small for it does no harm.
fn spread_without_prior(entry: &Entry<'_>) -> Matrix {
    let (mut covariance, weights) = (entry.covariance(None), &entry.plant.weights.states);
    let scaled = weights.iter().enumerate().map(|(i, weight)| covariance[(i, i)] * weight * weight);
    let least = scaled.filter(|&variance| variance > 0.0).fold(f64::INFINITY, f64::min);
    let sizes = entry.plant.layout.sizes;
    (sizes.states..sizes.estimated()).for_each(|i| covariance[(i, i)] = least / weights[i].powi(2));
    covariance
}

impl Snapshot {
    fn resumption(mut self, system: &System) -> Option<Resumption> {
        self.covariance.mirror();
        let (basis, factor) = (system.basis.square(), semidefinite_factor(self.covariance.square()).ok()?);
        let diffuse = basis * self.diffuse.view(system.size);
        Some(Resumption { row: self.row, mean: self.mean, proper: basis * factor, diffuse })
    }
}

impl Window {
    fn new(forward: Forward, gains: &Gains, lag: usize, estimates: &Estimates) -> Self {
        let (system, plant) = (&forward.system, &gains.plant);
        let (size, p) = (system.size, system.outputs);
        let waiting = plant.state_transition(gains.steps).view(0..size) * gains.factors.n().view(0..size);
        let readout = Readout::new(system, estimates);
        Self {
            update: Update::new(size, p),
            diffuse: plant.always_unknown.then(|| Diffuse::new(system, waiting.as_ref())),
            pending: VecDeque::new(),
            lag,
            snapshot: None,
            unused: None,
            spare: Panel::zeros(size, 0),
            seen: Panel::zeros(p, 0),
            gain: Panel::zeros(size, 0),
            of_readout: Panel::zeros(readout.count(), 0),
            readout,
            forward,
        }
    }

    /// Filters row `k`, which then waits too. It may leave a snapshot.
    fn take(&mut self, record: &Record, k: usize, is_marked: bool) -> Result<(), Stop> {
        let Forward { system, covariance, means, .. } = &mut self.forward;
        let (size, outputs, inputs) = (system.size, record.outputs(k), record.inputs(k));
        let information = system.update(k, outputs, covariance, &mut self.update)?;
        let mut innovations = means[0].innovations(system, &self.update, [outputs, inputs]).to_vec();
        let mut change = Panel::product(&self.update.gain, column(&innovations));
        let (mut collapse, mut diffuse) = (None, Panel::zeros(size, 0));
        if let Some(unknown) = &mut self.diffuse {
            let found = unknown.regress(system, &self.update, &innovations, k)?;
            let error = found.apply(&mut unknown.effect, &self.update.gain);
            covariance.add_lower_product(1.0, &error, error.view(size).transpose());
            change.add_product(1.0, &error, found.estimate.as_ref());
            diffuse.clone_from(&unknown.effect);
            unknown.advance(system);
            collapse = Some((found, error));
        }
        means[0].advance(system, k, change.column(0), inputs);
        self.revise(&innovations, collapse.as_ref());

        let Forward { system, covariance, means, peak, .. } = &mut self.forward;
        collapse.into_iter().for_each(|(collapse, _)| innovations = collapse.innovations);
        innovations.iter_mut().zip(outputs).filter(|(_, y)| y.is_nan()).for_each(|(e, _)| *e = f64::NAN);
        let (filtered, mut variances) =
            (means[0].filtered[..size].to_vec(), vec![0.0; self.of_readout.height()]);
        self.readout.read(system, k);
        self.readout.filter(covariance, &mut variances);
        let snapshot = || Snapshot {
            row: k + 1,
            mean: filtered.clone(),
            covariance: covariance.clone(),
            diffuse: diffuse.clone(),
        };
        let snapshot = is_marked.then(snapshot);
        let mut cross = Panel::zeros(size, 0);
        if self.lag > 0 {
            covariance.mirror();
            cross = self.unused.take().unwrap_or(cross);
            system.advance(covariance, &mut cross);
        }
        let (correction, terms) = (Panel::zeros(size, 1), variances.clone());
        self.pending.push_back(Pending {
            row: k,
            filtered,
            correction,
            innovations,
            cross,
            diffuse,
            variances,
            terms,
            snapshot,
        });
        system.predict(covariance);
        peak.check(covariance, information, k + 1)
    }

    /// Gives the rows that wait the newest proper `innovations`. With a `collapse` comes the effect of its η on the present ζ.
    fn revise(&mut self, innovations: &[f64], collapse: Option<&(Collapse, Panel)>) {
        let Self { forward: Forward { system, .. }, readout, update, spare, seen, gain, of_readout, .. } =
            self;
        let (size, p) = (system.size, system.outputs);
        for Pending { row, correction, cross, diffuse, variances, terms, .. } in &mut self.pending {
            seen.set_product(&update.whitened, cross.square());
            gain.set(seen.view(p).transpose());
            cross.add_product(-1.0, &update.gain, seen.view(p));
            correction.add_product(1.0, &*gain, column(innovations));
            readout.read(system, *row);
            readout.add_variances(variances, -1.0, gain.view(size), of_readout);
            if let Some((collapse, of_present)) = collapse {
                let error = collapse.apply(diffuse, gain);
                cross.add_product(1.0, of_present, error.view(size).transpose());
                correction.add_product(1.0, &error, collapse.estimate.as_ref());
                for sums in [&mut *variances, terms] {
                    readout.add_variances(sums, 1.0, error.view(size), of_readout);
                }
            }
            system.advance(cross, spare);
            std::mem::swap(cross, spare);
        }
    }

    /// Writes the oldest row that waits.
    fn answer(&mut self, estimates: &mut Estimates) -> Result<(), Stop> {
        let Some(mut oldest) = self.pending.pop_front() else { return Ok(()) };
        let Forward { system, peak, .. } = &self.forward;
        let (k, size, p, width) =
            (oldest.row, system.size, system.outputs, system.plant.layout.sizes.estimated());
        let mut mean = oldest.filtered;
        if self.lag > 0 {
            let correction = Panel::product(&system.basis, oldest.correction.view(size));
            mean.iter_mut().zip(correction.column(0)).for_each(|(entry, correction)| *entry += correction);
        }
        if !all_finite(&mean) {
            return Err(Stop::Declined(k));
        }
        let diffuse = Panel::product(&system.basis, oldest.diffuse.view(size));
        for (i, weight) in system.plant.weights.states[..width].iter().enumerate() {
            if (0..diffuse.width()).any(|j| diffuse[(i, j)].abs() * weight > diffuse_tolerance()) {
                mean[i] = f64::NAN;
                self.readout
                    .place_of(i)
                    .into_iter()
                    .for_each(|place| oldest.variances[place] = f64::INFINITY);
            }
        }
        let shares = oldest.terms.iter().zip(&oldest.variances).map(|(terms, variance)| terms / variance);
        check_condition(shares.fold(0.0, f64::max), k)?;
        self.readout.read(system, k);
        self.readout.write(
            estimates,
            k..k + 1,
            &oldest.variances,
            peak.variance.max(system.least_rounding()),
        )?;
        let (means, innovations) = estimates.columns_mut();
        means[k * width..][..width].copy_from_slice(&mean[..width]);
        innovations[k * p..][..p].copy_from_slice(&oldest.innovations);
        self.snapshot = oldest.snapshot.or(self.snapshot.take());
        self.unused = Some(oldest.cross);
        Ok(())
    }
}
