//! A calibration as a healthy record: with its recorded inputs taken as known, what is left is the model's own error.

use uie_detect::baseline_of;
use uie_engine::internals::ResidualFilter;
use uie_linalg::hstack;
use uie_model::{DiscreteLti, Key, Model};

use crate::data::Data;
use crate::error::Result;
use crate::folds::{Fold, pieces};

/// The rows of a fold that are used.
const MOST_ROWS: usize = 50_000;

/// The `model` with the baseline of the `folds`, each under the model that `without` fits without it.
pub(crate) fn with_baseline(
    model: DiscreteLti,
    data: &Data,
    folds: &[Fold],
    without: impl Fn(usize) -> Result<DiscreteLti>,
) -> Result<DiscreteLti> {
    let mut innovations = Vec::new();
    for (k, fold) in folds.iter().enumerate() {
        add_innovations(&without(k)?, data, fold, &mut innovations)?;
    }
    match baseline_of(&innovations, data.layout.outputs) {
        Some(baseline) => Ok(model.to_builder().baseline(baseline).discrete()?),
        None => Ok(model),
    }
}

fn add_innovations(model: &DiscreteLti, data: &Data, fold: &Fold, innovations: &mut Vec<f64>) -> Result<()> {
    let Some(point) = model.operating_point() else { return Ok(()) };
    let noise = [Key::Q, Key::R, Key::S].map(|key| Some((key, model.stage().get(key)?)));
    let builder =
        noise.into_iter().flatten().fold(Model::builder(), |builder, (key, m)| builder.matrix(key, m));
    let builder = builder.a(model.a()).b(hstack(&[model.g(), model.b()]));
    let builder = builder.c(model.c()).d(hstack(&[model.h(), model.d()])).x0(model.start().mean());
    let builder = model.start().covariance().into_iter().fold(builder, |builder, p0| builder.p0(p0));
    let at_start = ResidualFilter::new(&builder.discrete_model()?)?;
    let levels = [point.unknown_inputs(), point.inputs(), point.outputs()].concat();
    let inputs = data.layout.inputs;
    for piece in pieces(data, &(fold.rows.start..fold.rows.end.min(fold.rows.start + MOST_ROWS))) {
        let mut filter = at_start.clone();
        for k in piece.seen.start..piece.scored.end {
            let deviation = |signal: usize, value: f64| data.raw(signal, value) - levels[signal];
            let outputs = (inputs..levels.len()).map(|signal| deviation(signal, data.measured(k, signal)));
            let sample: Vec<f64> = outputs.chain((0..inputs).map(|i| deviation(i, data.row(k)[i]))).collect();
            filter.step(&sample)?;
            if piece.scored.contains(&k) {
                innovations.extend_from_slice(filter.residuals());
            }
        }
    }
    Ok(())
}
