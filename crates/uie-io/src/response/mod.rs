//! Measured frequency responses: in a table, in a MAT or npz file, or in a universal file.

mod table;
mod variables;

use std::io::Read;
use std::path::Path;

use uie_model::{MeasuredResponse, c64};

use crate::limits::{Allowance, Budget, MODEL_BYTES};
use crate::log::uff;
use crate::text::shorten;
use crate::{IoError, Remarks, arrays};

/// A response, and what its reader has to say about the file.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LoadedResponse {
    /// The response.
    pub response: MeasuredResponse,
    /// What was assumed.
    pub remarks: Remarks,
}

/// Reads the response at `path`: CSV, MAT, npz or Universal File Format 58. The content tells which it is.
pub fn read_response(path: impl AsRef<Path>) -> Result<LoadedResponse, IoError> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MODEL_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Allowance::new(MODEL_BYTES, "bytes", "save fewer frequencies or sensors")
        .take(bytes.len(), "the response")?;
    let mut remarks = Remarks::default();
    let response = if uff::recognises(&bytes) {
        let (frequencies, curves) = uff::responses(&bytes, &mut Budget::for_model(), &mut remarks)?;
        assemble(frequencies, &curves)?
    } else if arrays::recognises(&bytes) && !bytes.starts_with(b"#") {
        variables::read(&bytes, &mut remarks)?
    } else {
        let (frequencies, curves) = table::read(&bytes, &mut remarks)?;
        assemble(frequencies, &curves)?
    };
    Ok(LoadedResponse { response, remarks })
}

/// The gains from one input to one output.
pub(crate) struct Curve {
    pub(crate) output: String,
    pub(crate) input: String,
    pub(crate) gains: Vec<c64>,
    pub(crate) deviations: Option<Vec<f64>>,
}

/// The `curves` must have a gain for each frequency.
fn assemble(frequencies: Vec<f64>, curves: &[Curve]) -> Result<MeasuredResponse, IoError> {
    let distinct = |name: fn(&Curve) -> &String| {
        let mut seen = std::collections::HashSet::new();
        curves.iter().map(name).filter(|name| seen.insert(*name)).collect::<Vec<_>>()
    };
    let (outputs, inputs) = (distinct(|curve| &curve.output), distinct(|curve| &curve.input));
    let mut ordered = Vec::new();
    for (&output, &input) in outputs.iter().flat_map(|output| inputs.iter().map(move |input| (output, input)))
    {
        let mut found = curves.iter().filter(|curve| curve.output == *output && curve.input == *input);
        let problem = match (found.next(), found.next()) {
            (Some(curve), None) => {
                ordered.push(curve);
                continue;
            }
            (None, _) => "is missing; give every output's response to every input",
            _ => "is there twice; keep one",
        };
        return Err(IoError::format(format!(
            "the response {}/{} {problem}",
            shorten(output),
            shorten(input)
        )));
    }
    let entries = || (0..frequencies.len()).flat_map(|k| ordered.iter().map(move |curve| (k, curve)));
    let gains: Vec<c64> = entries().map(|(k, curve)| curve.gains[k]).collect();
    let deviations: Vec<f64> =
        entries().map(|(k, curve)| curve.deviations.as_ref().map_or(0.0, |all| all[k])).collect();
    let response = MeasuredResponse::new(&frequencies[..], outputs, inputs, gains)?;
    match curves.iter().any(|curve| curve.deviations.is_some()) {
        true => Ok(response.with_deviations(deviations)?),
        false => Ok(response),
    }
}
