//! An observer as a linear system: its form for many logs at once, and its response to noise, which
//! takes one Lyapunov equation, in O(order³).

use std::sync::Arc;

use uie_linalg::discrete_lyapunov;
use uie_model::{LinearForm, Readout};

use super::{Layout, Observer, StepMap};
use crate::{Estimator, Matrix, Result};

impl Observer {
    /// The standard deviation of each entry of `[x, d]` that white noise of variance 1 on each output sample
    /// causes in the steady state; NaN for an entry that is not estimated. `None` unless the model is
    /// time-invariant and the samples are even. Resets the observer.
    pub fn noise_gains(&mut self) -> Result<Option<Vec<f64>>> {
        let Some(sample) = self.steps.steady_from() else { return Ok(None) };
        self.reset();
        self.steps.select(sample, &self.missing, false)?;
        self.steps.reset();
        let (layout, step) = (&self.steps.layout, &self.steps.current);
        let (order, of_memory) = (layout.order, step.matrix().get(.., self.samples.len()..));
        // An impulse passes through the window, and what it has left in z then dies away.
        let mut memory = Matrix::zeros(order, layout.sizes.outputs);
        let mut variances = vec![0.0; self.row.len()];
        for slot in (0..layout.window).rev() {
            let result = step.matrix().get(.., layout.output_columns(slot)) + of_memory * &memory;
            (0..variances.len()).for_each(|i| variances[i] += result.row(order + i).squared_norm_l2());
            memory = result.get(..order, ..).to_owned();
        }
        let tail = discrete_lyapunov(step.transition(layout), (&memory * memory.transpose()).as_ref())?;
        let gain = |(i, variance): (usize, &f64)| {
            let row = of_memory.row(order + i);
            let variance: f64 = variance + row * &tail * row.transpose();
            if step.blank.contains(&i) { f64::NAN } else { variance.max(0.0).sqrt() }
        };
        Ok(Some(variances.iter().enumerate().map(gain).collect()))
    }

    /// The form's memory is the window without its newest sample, and then z.
    pub(super) fn form(&mut self, rows: usize) -> Result<LinearForm> {
        self.reset();
        let mut forward: Vec<Arc<Matrix>> = Vec::with_capacity(rows);
        let mut last: Option<Arc<StepMap>> = None;
        for sample in 0..rows {
            self.steps.select(sample, &self.missing, false)?;
            let step = &self.steps.current;
            let same =
                forward.last().filter(|_| last.as_ref().is_some_and(|last| Arc::ptr_eq(last, step))).cloned();
            forward.push(same.unwrap_or_else(|| Arc::new(forward_matrix(&self.steps.layout, step))));
            last = Some(Arc::clone(step));
        }
        self.steps.reset();
        let layout = &self.steps.layout;
        let start = [vec![0.0; self.samples.len() - layout.stride()], self.start.clone()].concat();
        let delays = [
            vec![layout.state_delay; layout.sizes.states],
            vec![layout.input_delay; layout.sizes.unknown_inputs],
        ];
        Ok(LinearForm::new(start, forward, Readout::Delayed(delays.concat())))
    }
}

fn forward_matrix(layout: &Layout, step: &StepMap) -> Matrix {
    let (stride, order, p) = (layout.stride(), layout.order, layout.sizes.outputs);
    let past = (layout.window - 1) * stride;
    // Where each column of the layout stands in [memory; y; u].
    let place = |column: usize| match column {
        _ if column < past => column,
        _ if column < past + stride => column + order,
        _ => column - stride,
    };
    let mut matrix = Matrix::zeros(past + order + p + layout.sizes.estimated(), layout.width() + 1);
    (0..past).for_each(|row| matrix[(row, place(row + stride))] = 1.0);
    for (column, values) in step.matrix().col_iter().enumerate() {
        matrix.col_mut(place(column)).subrows_mut(past, order).copy_from(values.get(..order));
        matrix.col_mut(place(column)).get_mut(past + order + p..).copy_from(values.get(order..));
    }
    matrix
}
