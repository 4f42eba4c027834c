//! Turning known inputs into unknown ones.

use std::str::FromStr;

use uie_model::{Key, Matrix, Model, Setting, Spelling, Stage};

use super::Domain;
use crate::limits::{Allowance, MODEL_NUMBERS, SMALLER_MODEL, product};
use crate::text::{list, shorten, split_names};
use crate::{IoError, Remarks};

/// Which columns of B and D are unknown inputs. Parses from `all`, `none`, or a list such as `1,3`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unknown {
    /// Every column.
    All,
    /// These columns, in this order: each a number, from 1, or an input's name.
    Columns(Vec<String>),
}

impl FromStr for Unknown {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(match text.trim() {
            "all" => Self::All,
            "none" => Self::Columns(Vec::new()),
            _ => Self::Columns(split_names(text)),
        })
    }
}

impl Unknown {
    fn indices(&self, names: &[String], spelling: Spelling) -> Result<Vec<usize>, IoError> {
        let Self::Columns(items) = self else { return Ok((0..names.len()).collect()) };
        let mut chosen = Vec::new();
        for item in items {
            let numbered = || item.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < names.len());
            let problem = match names.iter().position(|name| name == item).or_else(numbered) {
                Some(index) if !chosen.contains(&index) => {
                    chosen.push(index);
                    continue;
                }
                Some(_) => " twice".into(),
                None if names.is_empty() => ", but the model has no B or D".into(),
                None => format!(", but B and D have the columns 1 to {} ({})", names.len(), list(names)),
            };
            let setting = spelling.of(Setting::Unknown);
            return Err(IoError::Format(format!("{setting} has {:?}{problem}", shorten(item))));
        }
        Ok(chosen)
    }
}

/// Moves the chosen columns of B and D to the end of G and H. Names that the file gave move with them.
pub(super) fn split(
    model: Model,
    unknown: &Unknown,
    spelling: Spelling,
    remarks: &mut Remarks,
) -> Result<Model, IoError> {
    let names = model.names();
    let chosen = unknown.indices(names.inputs(), spelling)?;
    if chosen.is_empty() {
        return Ok(model);
    }
    if model.has_physics() {
        return Err(IoError::Format(format!(
            "{} would lose the model's equations or parameters; make that input an unknown one in the model itself",
            spelling.of(Setting::Unknown)
        )));
    }
    let kept: Vec<usize> = (0..names.inputs().len()).filter(|index| !chosen.contains(index)).collect();
    let is_named = names.inputs().iter().enumerate().any(|(index, name)| *name != format!("u{}", index + 1));
    let rename = |columns: &[usize], letter: char, before: usize| -> Vec<String> {
        let numbered = |place: usize| format!("{letter}{}", before + place + 1);
        let name = |(place, &index): (usize, &usize)| {
            if is_named { names.inputs()[index].clone() } else { numbered(place) }
        };
        columns.iter().enumerate().map(name).collect()
    };
    let (known, moved) = (rename(&kept, 'u', 0), rename(&chosen, 'd', names.unknown_inputs().len()));
    for (kind, names, columns) in [("unknown", &moved, &chosen), ("known", &known, &kept)] {
        let pairs = names.iter().zip(columns).map(|(name, index)| format!("{name} = column {}", index + 1));
        remarks
            .notes
            .extend((!names.is_empty()).then(|| format!("{kind} inputs, from B and D: {}", list(pairs))));
    }
    let mut builder =
        model.to_builder()?.inputs(known).unknown_inputs([names.unknown_inputs(), &moved].concat());
    let sizes = model.dimensions();
    builder = builder.regroup_inputs(&kept, &chosen, sizes.unknown_inputs);
    for (rows, keys) in [(sizes.states, [Key::B, Key::G]), (sizes.outputs, [Key::D, Key::H])] {
        let regroup = |stage: Stage<'_>| {
            let (known, unknown) = if keys[0] == Key::B { (stage.b, stage.g) } else { (stage.d, stage.h) };
            let q = unknown.ncols();
            let entry = |i, j| if j < q { unknown[(i, j)] } else { known[(i, chosen[j - q])] };
            let left = Matrix::from_fn(rows, kept.len(), |i, j| known[(i, kept[j])]);
            (left, Matrix::from_fn(rows, q + chosen.len(), entry))
        };
        let (known, unknown) = match &model {
            Model::Discrete(model) if keys.iter().any(|&key| model.varies(key)) => {
                // A constant matrix beside a varying one is now stored for each step.
                let (steps, mut cursor) = (model.steps().unwrap_or(1), model.cursor());
                let numbers = product(&[steps, rows, sizes.inputs + sizes.unknown_inputs]);
                Allowance::new(MODEL_NUMBERS, "numbers", SMALLER_MODEL)
                    .take(numbers, "the table of input matrices")?;
                let tables = (0..steps).map(|k| cursor.at(k).map(regroup));
                let (known, unknown): (Vec<_>, Vec<_>) = tables.collect::<Result<_, _>>()?;
                builder = builder.table(keys[0], known).table(keys[1], unknown);
                continue;
            }
            Model::Discrete(model) => regroup(model.cursor().at(0)?),
            Model::Continuous(model) => regroup(model.cursor().at(0.0)?),
        };
        builder = builder.matrix(keys[0], known).matrix(keys[1], unknown);
    }
    Ok(Domain::of(&model).build(builder)?)
}
