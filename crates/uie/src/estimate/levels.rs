//! The result under `--alphabet` or `--range`.

use uie_filters::Constraint;
use uie_model::{Estimates, Model};

use super::percent;
use crate::options::Flag;
use crate::{Options, Result, Summary, WarningKind};

/// Honest error bars put hardly any rows three deviations from the truth. This share of them contradicts a constraint.
const CONTRADICTED: f64 = 0.1;

/// The probability that each unknown input is at each level of an alphabet, row after row.
#[derive(Debug, Clone)]
pub struct Levels {
    values: Vec<f64>,
    columns: Vec<String>,
    probabilities: Vec<f64>,
}

impl Levels {
    /// The levels, rising.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The result's name for each probability: `valve_p1` is that of the lowest level of `valve`.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// Those of row `k`, by input and then by level; NaN where the input is not estimable. Panics past the last row.
    pub fn probabilities(&self, k: usize) -> &[f64] {
        &self.probabilities[k * self.columns.len()..][..self.columns.len()]
    }
}

/// Applies any `constraint` to the `estimates`, and says so.
pub(super) fn constrain(
    constraint: Option<&Constraint>,
    model: &Model,
    estimates: &mut Estimates,
    summary: &mut Summary,
    options: &Options,
) -> Result<Option<Levels>> {
    let Some(constraint) = constraint else { return Ok(None) };
    let constrained = constraint.apply(model.dimensions(), estimates)?;
    *estimates = constrained.estimates;
    let (names, values) = (model.names().unknown_inputs(), constraint.levels().to_vec());
    let flag = if values.is_empty() { Flag::Range } else { Flag::Alphabet };
    let mut said = Summary::default();
    for (name, share) in names.iter().zip(constrained.contradicted).filter(|&(_, share)| share > CONTRADICTED)
    {
        let text = format!(
            "the sensors put {name} far from any value that {flag} allows in {} of the rows; check its numbers and \
             their units, or leave it out",
            percent(100.0 * share)
        );
        said.warn(WarningKind::Mismatch, text);
    }
    if !values.is_empty() {
        let each: Vec<String> =
            (1..).zip(&values).map(|(number, level)| format!("_p{number} of {level}")).collect();
        said.note(
            "levels",
            format!("an input is its expected value, with the probabilities {}", each.join(", ")),
        );
    }
    summary.announce(said, options);
    let columns = names
        .iter()
        .flat_map(|name| (1..=values.len()).map(move |number| format!("{name}_p{number}")))
        .collect();
    Ok((!values.is_empty()).then_some(Levels { values, columns, probabilities: constrained.probabilities }))
}
