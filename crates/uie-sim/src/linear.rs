//! A linear estimator on many runs at once, from gains that were computed once: a matrix product a step.

use std::sync::Arc;

use uie_model::{Dimensions, EstimateError, LinearForm, Matrix, Readout};

use crate::lanes::{Buffer, LANES, Map};

/// A [`LinearForm`] whose sizes have been checked.
#[derive(Debug)]
pub(crate) struct Gains {
    sizes: Dimensions,
    start: Vec<f64>,
    /// The length of a note.
    note: usize,
    forward: Vec<Arc<Map>>,
    readout: Reading,
}

#[derive(Debug)]
enum Reading {
    Delayed(Vec<usize>),
    Backward { maps: Vec<Arc<Map>>, lag: usize },
}

/// Steps that share a matrix share its map.
fn maps(matrices: &[Arc<Matrix>]) -> Vec<Arc<Map>> {
    let runs = matrices.chunk_by(Arc::ptr_eq);
    runs.flat_map(|run| std::iter::repeat_n(Arc::new(Map::new(run[0].as_ref().as_ref())), run.len()))
        .collect()
}

/// The buffers of [`Gains::run`], which grow to fit.
#[derive(Debug, Default)]
pub(crate) struct Workspace {
    pub(crate) estimates: Buffer<LANES>,
    pub(crate) innovations: Buffer<LANES>,
    notes: Buffer<LANES>,
    input_buffer: Buffer<LANES>,
    next_buffer: Buffer<LANES>,
}

impl Gains {
    pub(crate) fn new(form: &LinearForm, sizes: Dimensions, steps: usize) -> Result<Self, EstimateError> {
        let (memory, p, width) = (form.start.len(), sizes.outputs, sizes.estimated());
        let note = form.forward.first().map_or(0, |first| first.nrows().saturating_sub(memory + p));
        let all_are = |matrices: &[Arc<Matrix>], shape: (usize, usize)| {
            matrices.len() == steps && matrices.iter().all(|matrix| matrix.shape() == shape)
        };
        let readout = match &form.readout {
            Readout::Delayed(delays) if delays.len() == width && note >= width => {
                Some(Reading::Delayed(delays.clone()))
            }
            Readout::Backward { backward, lag } => {
                let carried = backward.first().and_then(|first| first.nrows().checked_sub(width));
                let fits =
                    carried.is_some_and(|carried| all_are(backward, (carried + width, carried + note)));
                fits.then(|| Reading::Backward { maps: maps(backward), lag: lag.unwrap_or(steps).min(steps) })
            }
            _ => None,
        };
        let readout =
            readout.filter(|_| all_are(&form.forward, (memory + p + note, memory + p + sizes.inputs + 1)));
        let misfit = || EstimateError::Option("the matrices of its linear form do not fit its sizes".into());
        Ok(Self {
            sizes,
            start: form.start.clone(),
            note,
            forward: maps(&form.forward),
            readout: readout.ok_or_else(misfit)?,
        })
    }

    /// Fills the workspace's estimates and innovations from `samples`, which hold `[y; u]` step after step.
    #[inline(always)]
    pub(crate) fn run(&self, samples: &[[f64; LANES]], workspace: &mut Workspace) {
        let Workspace { estimates, innovations, notes, input_buffer, next_buffer } = workspace;
        let (steps, memory, note) = (self.forward.len(), self.start.len(), self.note);
        let (p, width, read) =
            (self.sizes.outputs, self.sizes.estimated(), self.sizes.outputs + self.sizes.inputs);
        let (estimates, innovations) = (estimates.fit(steps * width), innovations.fit(steps * p));
        let notes = notes.fit(if matches!(self.readout, Reading::Delayed(_)) { 0 } else { steps * note });
        let (input, next) = (input_buffer.fit(memory + read + 1), next_buffer.fit(memory));
        input.iter_mut().zip(&self.start).for_each(|(input, &value)| *input = [value; LANES]);
        input[memory + read] = [1.0; LANES];
        for (k, map) in self.forward.iter().enumerate() {
            input[memory..][..read].copy_from_slice(&samples[k * read..][..read]);
            map.apply(0, input, next);
            map.apply(memory, input, &mut innovations[k * p..][..p]);
            match &self.readout {
                Reading::Delayed(delays) => {
                    for (i, &delay) in delays.iter().enumerate() {
                        if delay <= k {
                            estimates[(k - delay) * width + i] = map.row(memory + p + i, input);
                        }
                    }
                }
                Reading::Backward { .. } => map.apply(memory + p, input, &mut notes[k * note..][..note]),
            }
            input[..memory].copy_from_slice(next);
        }

        let Reading::Backward { maps, lag } = &self.readout else { return };
        let carried = maps[0].rows() - width;
        let (input, next) = (input_buffer.fit(carried + note), next_buffer.fit(carried));
        for last in (*lag).min(steps - 1)..steps {
            // The pass from the log's end answers every row that is left.
            let first = last.saturating_sub(*lag);
            input[..carried].fill([0.0; LANES]);
            for j in (first..=last).rev() {
                input[carried..].copy_from_slice(&notes[j * note..][..note]);
                if j == first || last == steps - 1 {
                    maps[j].apply(carried, input, &mut estimates[j * width..][..width]);
                }
                maps[j].apply(0, input, next);
                input[..carried].copy_from_slice(next);
            }
        }
    }
}
