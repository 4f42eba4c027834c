//! MATLAB's `iddata` as a log's columns: each output and input of each experiment, with its own times.

use std::sync::Arc;

use crate::IoError;
use crate::arrays::{Array, Iddata};
use crate::limits::{Budget, product};
use crate::log::columns::{Axis, Column, Spacing, Values};
use crate::log::time::units::Unit;

/// The fields with the samples and their names, and the letter of MATLAB's default names.
const KINDS: [(&str, &str, char); 2] = [("OutputData", "OutputName", 'y'), ("InputData", "InputName", 'u')];

/// The columns of the object at `path`. One goes by `path.name`, or `path.experiment.name` if there are several.
pub(super) fn columns(path: &str, mut data: Iddata, budget: &mut Budget) -> Result<Vec<Column>, IoError> {
    let unreadable = |kind: String| Ok(vec![Column::new(path, Values::unreadable(kind))]);
    if data.texts("Domain").iter().any(|domain| !domain.eq_ignore_ascii_case("time")) {
        return unreadable("iddata over frequency".into());
    }
    let names = [KINDS[0].0, KINDS[1].0, "Ts", "Tstart", "SamplingInstants"];
    let mut fields = [const { Vec::new() }; 5];
    for (field, name) in fields.iter_mut().zip(names) {
        match data.take(name) {
            Ok(arrays) => *field = arrays,
            Err(kind) => return unreadable(format!("iddata whose {name} is {kind}")),
        }
    }
    let experiments = fields[0].len().max(fields[1].len());
    let unit = Unit::parse(&data.texts("TimeUnit").concat()).seconds();
    let mut list = Vec::new();
    for experiment in 0..experiments {
        let [outputs, inputs, interval, start, instants] =
            fields.each_mut().map(|field| field.get_mut(experiment).and_then(Option::take));
        let axis = spacing(interval, start, instants, budget)?.map(|spacing| Axis { unit, spacing });
        let within = match given(data.texts("ExperimentName"), experiment) {
            _ if experiments == 1 => String::new(),
            name => name.unwrap_or_else(|| format!("Exp{}", experiment + 1)) + ".",
        };
        for (array, (_, labels, letter)) in [outputs, inputs].into_iter().zip(KINDS) {
            let Some(array) = array.map(Arc::new) else { continue };
            budget.count_variables(array.columns)?;
            for index in 0..array.columns {
                let numbered = format!("{letter}{}", index + 1);
                let name = given(data.texts(labels), index).unwrap_or_else(|| numbered.clone());
                let values = Values::Stored { array: Arc::clone(&array), index, turned: false };
                let column = Column::new(format!("{path}.{within}{name}"), values);
                let aliases = vec![format!("{within}{name}"), name];
                list.push(Column { aliases, axis: axis.clone(), ..column });
            }
        }
    }
    Ok(list)
}

fn given(names: &[String], index: usize) -> Option<String> {
    names.get(index).filter(|name| !name.is_empty()).cloned()
}

fn spacing(
    interval: Option<Array>,
    start: Option<Array>,
    instants: Option<Array>,
    budget: &mut Budget,
) -> Result<Option<Spacing>, IoError> {
    if let Some(instants) = instants {
        budget.take_bytes(product(&[instants.len(), size_of::<f64>()]))?;
        let instant = |k| instants.get(0, k % instants.rows, k / instants.rows);
        return Ok(Some(Spacing::At((0..instants.len()).map(instant).collect())));
    }
    let step = interval.and_then(|interval| interval.scalar()).filter(|step| step.is_normal() && *step > 0.0);
    // As in MATLAB, the first sample comes after one interval unless the start is set.
    Ok(step.map(|step| Spacing::Even { start: start.and_then(|start| start.scalar()).unwrap_or(step), step }))
}
