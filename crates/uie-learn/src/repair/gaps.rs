//! Known inputs between and without their samples.

use uie_model::{EstimateError, Names, Sampling};

use crate::schedule::Table;
use crate::vectors::{extremes, samples};

/// A missing input gets a white prior this many times as wide as all its samples, which is as good as none.
const WIDE: f64 = 1e3;

/// Fills each NaN among the known `inputs` with the sample before it, and returns how far off each entry may be.
pub(crate) fn fill_gaps(inputs: &mut [f64], names: &Names) -> Result<Table, EstimateError> {
    let m = names.inputs().len();
    let mut deviations = vec![0.0; inputs.len()];
    for (input, name) in names.inputs().iter().enumerate() {
        let present = samples(inputs, m, input);
        let Some(&(_, mut latest)) = present.first() else {
            let problem =
                format!("the known input {name} has no sample; make it an unknown input of the model");
            return Err(EstimateError::Option(problem));
        };
        let (low, high) = extremes(present.iter().map(|&(_, u)| u));
        let size = Some((high - low).max(high.abs())).filter(|&size| size > 0.0).unwrap_or(1.0);
        for at in (input..inputs.len()).step_by(m) {
            if inputs[at].is_nan() {
                inputs[at] = latest;
                deviations[at] = WIDE * size;
            }
            latest = inputs[at];
        }
    }
    Ok(Table::new(deviations, m))
}

/// The slope of each of the `m` known inputs from each row to the next.
pub(crate) fn slopes(inputs: &[f64], m: usize, sampling: &Sampling) -> Table {
    let slope =
        |at: usize| inputs.get(at + m).map_or(0.0, |next| (next - inputs[at]) / sampling.interval(at / m));
    Table::new((0..inputs.len()).map(slope).collect(), m)
}
