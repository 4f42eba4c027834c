//! The variables of a MAT or NumPy file as a log's columns.
//!
//! A vector is a column. A matrix `y` gives `y1`, `y2`, …, with time along its longer side, unless a list of
//! names stands beside it. A struct's field goes by its path, and by its own name.

use std::sync::Arc;

use crate::IoError;
use crate::arrays::{Array, Value, Variable};
use crate::limits::Budget;
use crate::log::columns::{Axis, Column, Columns, Spacing, Values};

/// Variables that name the columns of a matrix beside them.
const LABELS: [&str; 8] =
    ["names", "columns", "column_names", "colheaders", "header", "headers", "labels", "channels"];
/// Scalars that give the time between samples, and that give their rate.
const INTERVALS: [&str; 2] = ["dt", "Ts"];
const RATES: [&str; 4] = ["fs", "Fs", "sample_rate", "sampling_rate"];

pub(super) fn columns(variables: Vec<Variable>, budget: &mut Budget) -> Result<Columns, IoError> {
    let mut list = Vec::new();
    add_scope("", variables, None, &mut list, budget)?;
    // Scalars are settings, unless the log has one row.
    if list.iter().any(|column| column.values.len() > 1) {
        list.retain(|column| column.values.len() != 1);
    }
    // Only the signals count in the numbers of the columns.
    list.sort_by_key(|column| matches!(column.values, Values::Unreadable(_)));
    Ok(Columns { list, limit: None })
}

fn add_scope(
    path: &str,
    variables: Vec<Variable>,
    outer_axis: Option<&Axis>,
    list: &mut Vec<Column>,
    budget: &mut Budget,
) -> Result<(), IoError> {
    let axis = variables.iter().find_map(stated_axis).or(outer_axis.cloned());
    let is_labels = |variable: &Variable| LABELS.contains(&variable.name.to_lowercase().as_str());
    let labels = variables.iter().find_map(|variable| match &variable.value {
        Value::Texts(texts) if is_labels(variable) => Some(texts.clone()),
        _ => None,
    });
    let mut labels = labels.unwrap_or_default();
    for Variable { name, value } in variables {
        let mut add = |name: &str, alias: Option<String>, values| {
            let aliases = (!path.is_empty()).then(|| name.to_owned()).into_iter().chain(alias).collect();
            list.push(Column { name: format!("{path}{name}"), aliases, values, axis: axis.clone() });
        };
        match value {
            Value::Struct(fields) => {
                let path = if name.is_empty() { path.into() } else { format!("{path}{name}.") };
                add_scope(&path, fields, axis.as_ref(), list, budget)?;
            }
            Value::Numbers(array) if array.len() == 0 => {}
            Value::Numbers(array) if array.steps > 1 => {
                add(&name, None, Values::Unreadable("an array of three dimensions"))
            }
            Value::Numbers(array) => {
                let turned = array.rows < array.columns;
                let width = array.rows.min(array.columns);
                budget.count_variables(width - 1)?;
                let named =
                    if width > 1 && labels.len() == width { std::mem::take(&mut labels) } else { Vec::new() };
                let array = Arc::new(array);
                for index in 0..width {
                    let values = Values::Stored { array: Arc::clone(&array), index, turned };
                    let numbered = (!name.is_empty()).then(|| format!("{name}{}", index + 1));
                    match named.get(index) {
                        Some(label) => add(label, numbered, values),
                        None if width == 1 => add(&name, numbered, values),
                        None => add(&numbered.unwrap_or_default(), None, values),
                    }
                }
            }
            Value::Ticks(array, unit) if is_vector(&array) => {
                add(&name, None, Values::Ticks((0..array.len()).map(|k| array.whole(k)).collect(), unit));
            }
            other => add(&name, None, Values::Unreadable(other.kind())),
        }
    }
    Ok(())
}

fn is_vector(array: &Array) -> bool {
    array.steps == 1 && array.rows.min(array.columns) == 1
}

fn stated_axis(variable: &Variable) -> Option<Axis> {
    let Value::Numbers(array) = &variable.value else { return None };
    let value = array.scalar().filter(|value| value.is_normal() && *value > 0.0)?;
    let (step, unit) = match variable.name.as_str() {
        name if INTERVALS.contains(&name) => (value, None),
        name if RATES.contains(&name) => (value.recip(), Some(1.0)),
        _ => return None,
    };
    Some(Axis { unit, spacing: Spacing::Even { start: 0.0, step } })
}
