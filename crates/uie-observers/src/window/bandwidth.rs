//! How fast an input the polynomial window can follow.

use std::f64::consts::TAU;

use uie_model::{DiscreteModel, Estimator, Record, Setting};
use uie_observability::words::number;

use crate::{Design, Matrix, Result, Sampling};

/// The error, as a share of a sine's amplitude, up to which the sine counts as recovered.
const TOLERABLE: f64 = 0.1;
/// Frequencies are bisected in quarter octaves, over this many octaves up to half the sampling rate.
const OCTAVES: u16 = 24;

/// A note that names the highest frequency up to which every input's sine is recovered.
pub(super) fn describe(design: &Design, sampling: &Sampling) -> Result<Option<String>> {
    let model = design.model().sampled(sampling)?;
    let mut observer = design.observer(sampling)?;
    let rising: Vec<f64> =
        (0..=4 * OCTAVES).rev().map(|quarter| 0.5 * (-f64::from(quarter) / 4.0).exp2()).collect();
    let recovered = rising.partition_point(|&cycles_per_sample| {
        worst_error(&model, &mut observer, design.depth(), cycles_per_sample)
            .is_ok_and(|error| error <= TOLERABLE)
    });
    let reach = rising[..recovered].last().map(|cycles_per_sample| cycles_per_sample / model.dt());
    let [window, order] =
        [Setting::Window, Setting::Order].map(|setting| design.task.choices.spelling.of(setting));
    let faster = format!("a shorter {window} or a higher {order} follows faster ones, with more noise");
    Ok((model.dimensions().unknown_inputs > 0).then(|| match reach {
        Some(hertz) => {
            format!("a sine is recovered within 10% only up to about {} Hz; {faster}", number(hertz, 2))
        }
        None => format!("no sine is recovered within 10%, however slow; {faster}"),
    }))
}

/// The largest amplitude of the error in an input's estimate, when that input is a noiseless unit sine.
fn worst_error(
    model: &DiscreteModel,
    observer: &mut dyn Estimator,
    window: usize,
    frequency: f64,
) -> Result<f64> {
    let sizes = model.dimensions();
    let mut cursor = model.cursor();
    let mut worst = 0.0_f64;
    for input in 0..sizes.unknown_inputs {
        // A sine and a cosine side by side, which are 0 and 1 at the newest sample.
        let (mut x, mut outputs) = (Matrix::zeros(sizes.states, 2), [Vec::new(), Vec::new()]);
        for k in 0..=window {
            let stage = cursor.at(k)?;
            let (sin, cos) = (TAU * frequency * (k as f64 - window as f64)).sin_cos();
            let d = uie_linalg::mat![[sin, cos]];
            let y = stage.c * &x + stage.h.subcols(input, 1) * &d;
            outputs.iter_mut().enumerate().for_each(|(phase, outputs)| outputs.extend(y.col_as_slice(phase)));
            x = stage.a * &x + stage.g.subcols(input, 1) * &d;
        }
        let mut error = 0.0_f64;
        for (outputs, truth) in outputs.into_iter().zip([0.0, 1.0]) {
            let record = Record::new(sizes, outputs, vec![0.0; (window + 1) * sizes.inputs])?;
            error = error.hypot(observer.run(&record)?.row(window).input()[input] - truth);
        }
        worst = worst.max(error);
    }
    Ok(worst)
}
