//! The names of a matrix's columns, from a list beside it. Where that list cannot serve, the columns keep their
//! numbered names, but not in silence.

use std::collections::HashMap;

use crate::arrays::{Array, Value, Variable};
use crate::text::{shorten, split_names};

/// What such a list is called, in small letters and without underscores. A matrix's name may come before it.
const LISTS: [&str; 14] = [
    "names",
    "columns",
    "columnnames",
    "colnames",
    "colheaders",
    "header",
    "headers",
    "labels",
    "channels",
    "channelnames",
    "signalnames",
    "varnames",
    "variablenames",
    "cols",
];

/// How the columns of one matrix are named.
#[derive(Default)]
pub(super) struct Labels {
    /// Empty if no list names them.
    pub(super) names: Vec<String>,
    /// Why the names may be wrong, and the remedy.
    pub(super) warning: Option<String>,
    /// Why the columns must not be matched by name, and the remedy.
    pub(super) doubt: Option<String>,
}

/// The labels of each of the `variables` of one scope.
pub(super) fn assign(variables: &[Variable]) -> Vec<Labels> {
    let plain = |name: &str| name.to_lowercase().replace('_', "");
    let is_list = |variable: &&Variable| {
        let is_names = match &variable.value {
            Value::Numbers(_) | Value::Ticks(..) | Value::Struct(_) | Value::Iddata(_) => false,
            other => !other.is_long_list(),
        };
        is_names && LISTS.iter().any(|list| plain(&variable.name).ends_with(list))
    };
    let lists: Vec<(String, &Variable)> =
        variables.iter().filter(is_list).take(LISTS.len()).map(|list| (plain(&list.name), list)).collect();
    let mut all: Vec<Labels> = variables.iter().map(|_| Labels::default()).collect();
    let matrices: Vec<(usize, &Array)> = variables.iter().enumerate().filter_map(matrix).collect();
    let mut open = Vec::new();
    for &(place, array) in &matrices {
        let stem = plain(&variables[place].name);
        let is_own = |list: &str| list.strip_prefix(&stem).is_some_and(|rest| LISTS.contains(&rest));
        match lists.iter().find(|(list, _)| is_own(list)) {
            Some((_, list)) => apply(list, &[(place, array)], variables, &mut all),
            None => open.push((place, array)),
        }
    }
    for (_, list) in lists.iter().filter(|(list, _)| LISTS.contains(&list.as_str())) {
        open.retain(|&(place, _)| all[place].names.is_empty());
        apply(list, &open, variables, &mut all);
    }
    // A list of any name that has a matrix's own numbered names, in whatever order, is meant for it.
    let mut by_entry = HashMap::new();
    for variable in variables {
        if let Value::Texts(texts) = &variable.value {
            by_entry.extend(texts.iter().map(|text| ((text.as_str(), texts.len()), variable)));
        }
    }
    for (place, array) in open {
        let first = format!("{}1", variables[place].name);
        let list = by_entry.get(&(first.as_str(), array.rows.min(array.columns)));
        if let Some(list) = list.filter(|_| all[place].names.is_empty()) {
            apply(list, &[(place, array)], variables, &mut all);
        }
    }
    all
}

fn matrix((place, variable): (usize, &Variable)) -> Option<(usize, &Array)> {
    match &variable.value {
        Value::Numbers(array) if array.steps == 1 && array.rows.min(array.columns) > 1 => {
            Some((place, array))
        }
        _ => None,
    }
}

/// Gives the names in `list` to the first of the `matrices` that has as many columns.
fn apply(list: &Variable, matrices: &[(usize, &Array)], variables: &[Variable], all: &mut [Labels]) {
    let own = shorten(&list.name);
    let name = |place: usize| shorten(&variables[place].name);
    let Value::Texts(texts) = &list.value else {
        let (kind, remedy) = list.value.explain(&list.name);
        for &(place, _) in matrices {
            let problem = format!("{own} may name the columns of {}, but is {kind}", name(place));
            match &remedy {
                Some(remedy) => all[place].doubt = Some(format!("{problem}; {remedy}")),
                None => {
                    all[place].warning = Some(format!("{problem}, {BY_PLACE}; save it as a list of texts"))
                }
            }
        }
        return;
    };
    let mut fitting = matrices
        .iter()
        .filter_map(|&(place, array)| Some((place, names_for(texts, array.rows.min(array.columns))?)));
    if let Some((first, names)) = fitting.next() {
        all[first] = Labels { names, ..Labels::default() };
        for (other, _) in fitting {
            let (taken, left) = (name(first), name(other));
            let warning = format!(
                "{own} fits both {taken} and {left}, and was taken for the first; rename it {taken}_names or {left}_names"
            );
            all[first].warning.get_or_insert(warning.clone());
            all[other].warning = Some(warning);
        }
        return;
    }
    // One text is a title, and one for each sample is a signal.
    for &(place, array) in matrices.iter().filter(|_| texts.len() > 1) {
        let (width, samples) = (array.rows.min(array.columns), array.rows.max(array.columns));
        if texts.len() != samples || samples <= 2 * width {
            all[place].warning = Some(format!(
                "{own} has {} names, but {} has {width} columns, {BY_PLACE}; give one name for each",
                texts.len(),
                name(place)
            ));
        }
    }
}

const BY_PLACE: &str = "so they are taken in their order";

/// The `width` names in `texts`, or in its one line.
fn names_for(texts: &[String], width: usize) -> Option<Vec<String>> {
    let names = match texts {
        [line] if line.contains([',', ';', '\t']) => split_names(&line.replace([';', '\t'], ",")),
        [line] => line.split_whitespace().map(String::from).collect(),
        _ => texts.iter().map(|text| text.trim().into()).collect(),
    };
    Some(names).filter(|names| names.len() == width)
}
