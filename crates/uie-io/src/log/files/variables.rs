//! The variables of a MAT or NumPy file as a log's columns.
//!
//! A vector is a column. A matrix `y` gives `y1`, `y2`, …, with time along its longer side, unless a list of
//! names stands beside it. A struct's field goes by its path, and by its own name.

use std::sync::Arc;

use uie_model::Remark;

use super::iddata;
use super::labels::{self, Labels};
use crate::IoError;
use crate::arrays::{Array, Value, Variable};
use crate::limits::Budget;
use crate::log::columns::{Axis, Column, Columns, Spacing, Values};

/// Scalars that give the time between samples, and that give their rate.
const INTERVALS: [&str; 2] = ["dt", "Ts"];
const RATES: [&str; 4] = ["fs", "Fs", "sample_rate", "sampling_rate"];

pub(super) fn columns(
    variables: Vec<Variable>,
    is_hdf5: bool,
    budget: &mut Budget,
) -> Result<Columns, IoError> {
    let mut list = Vec::new();
    add_scope("", variables, None, &mut list, budget)?;
    // Viewers of HDF5 show Octave's variable y as `y.value`.
    for column in list.iter_mut().filter(|_| is_hdf5) {
        column.aliases.push(format!("{}.value", column.name));
    }
    // Scalars are settings, unless the log has one row.
    if list.iter().any(|column| column.values.len() > 1) {
        list.retain(|column| column.values.len() != 1);
    }
    // Only the signals count in the numbers of the columns.
    list.sort_by_key(|column| matches!(column.values, Values::Unreadable(..)));
    Ok(Columns::of(list))
}

fn add_scope(
    path: &str,
    variables: Vec<Variable>,
    outer_axis: Option<&Axis>,
    list: &mut Vec<Column>,
    budget: &mut Budget,
) -> Result<(), IoError> {
    let axis = variables.iter().find_map(stated_axis).or(outer_axis.cloned());
    let labels = labels::assign(&variables);
    for (Variable { name, value }, labels) in variables.into_iter().zip(labels) {
        let column = |name: &str, alias: Option<String>, values| {
            let aliases = (!path.is_empty()).then(|| name.to_owned()).into_iter().chain(alias).collect();
            Column { aliases, axis: axis.clone(), ..Column::new(format!("{path}{name}"), values) }
        };
        match value {
            Value::Struct(fields) => {
                let path = if name.is_empty() { path.into() } else { format!("{path}{name}.") };
                add_scope(&path, fields, axis.as_ref(), list, budget)?;
            }
            Value::Iddata(data) => list.extend(iddata::columns(&format!("{path}{name}"), data, budget)?),
            Value::Numbers(array) if array.len() == 0 => {}
            Value::Numbers(array) if array.steps > 1 => {
                let remedy = Some("squeeze it to a matrix".into());
                list.push(column(
                    &name,
                    None,
                    Values::Unreadable("an array of three dimensions".into(), remedy),
                ));
            }
            Value::Numbers(array) => {
                let Labels { names, warning, doubt } = labels;
                let turned = array.rows < array.columns;
                let width = array.rows.min(array.columns);
                budget.count_variables(width - 1)?;
                let array = Arc::new(array);
                for index in 0..width {
                    let values = Values::Stored { array: Arc::clone(&array), index, turned };
                    let numbered = (!name.is_empty()).then(|| format!("{name}{}", index + 1));
                    let named = match names.get(index).filter(|label| !label.is_empty()) {
                        Some(label) => column(label, numbered, values),
                        None if width == 1 => column(&name, numbered, values),
                        None => column(&numbered.unwrap_or_default(), None, values),
                    };
                    let remarks = warning.iter().map(Remark::warning).collect();
                    list.push(Column { remarks, doubt: doubt.clone(), ..named });
                }
            }
            Value::Ticks(array, unit) if is_vector(&array) => {
                let ticks = (0..array.len()).map(|k| array.whole(k)).collect();
                list.push(column(&name, None, Values::Ticks(ticks, unit)));
            }
            other => {
                let (kind, remedy) = other.explain(&format!("{path}{name}"));
                list.push(column(&name, None, Values::Unreadable(kind, remedy)));
            }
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
