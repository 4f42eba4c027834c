//! The two layouts in which Abaqus writes an assembled matrix, neither of which states its size: lines of node,
//! direction, node, direction and value; or of row, column and value.

use std::collections::HashSet;

use super::market::{cells, check_order};
use super::matrices::Stored;
use crate::IoError;
use crate::text::shorten;

/// A degree of freedom. They sort by node and then by direction, with Abaqus' internal, negative nodes last.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Label {
    is_internal: bool,
    node: u64,
    pub(super) direction: u64,
}

impl Label {
    pub(super) fn new(node: f64, direction: f64) -> Option<Self> {
        let label = Self { is_internal: node < 0.0, node: node.abs() as u64, direction: direction as u64 };
        (node.fract() == 0.0 && direction.fract() == 0.0 && direction >= 1.0).then_some(label)
    }
}

pub(super) fn read(text: &str) -> Result<Stored, IoError> {
    let lines = (1..).zip(text.lines().map(str::trim));
    let mut lines =
        lines.filter(|(_, line)| !line.is_empty() && !line.starts_with(['*', '%', '#'])).peekable();
    let first = lines.peek().map_or("", |(_, line)| line);
    if cells::<3>(first).is_some() {
        let index = |value: f64| (value.fract() == 0.0 && value >= 1.0).then(|| value as usize - 1);
        let entry = |(number, line): (usize, &str)| {
            let entry =
                cells(line).and_then(|[row, column, value]| Some((index(row)?, index(column)?, value)));
            let (row, column, value) =
                entry.ok_or_else(|| bad(number, line, "a row and a column from 1, and a value"))?;
            check_order(row.max(column).saturating_add(1)).map(|()| (row, column, value))
        };
        return lines.map(entry).collect::<Result<_, _>>().map(Stored::Numbered);
    }
    if cells::<5>(first).is_none() {
        return Err(IoError::format(
            "this is no real matrix in Matrix Market, Abaqus, MAT or NumPy format; write it with scipy.io.mmwrite",
        ));
    }
    let entry = |(number, line): (usize, &str)| {
        let entry =
            cells(line).and_then(|[a, i, b, j, value]| Some((Label::new(a, i)?, Label::new(b, j)?, value)));
        entry.ok_or_else(|| bad(number, line, "a node, a direction, a node, a direction and a value"))
    };
    let mut entries: Vec<(Label, Label, f64)> = lines.map(entry).collect::<Result<_, _>>()?;
    // Abaqus' triangle is one in its own order of the nodes, which need not be that of their numbers.
    let above: HashSet<(Label, Label)> = entries
        .iter()
        .filter(|(row, column, _)| row < column)
        .map(|&(row, column, _)| (row, column))
        .collect();
    if !entries.iter().any(|&(row, column, _)| above.contains(&(column, row))) {
        for (row, column, _) in entries.iter_mut().filter(|(row, column, _)| row < column) {
            std::mem::swap(row, column);
        }
    }
    Ok(Stored::Labelled(entries))
}

fn bad(number: usize, line: &str, expected: &str) -> IoError {
    IoError::line(number, format!("{:?} must be {expected}; correct it", shorten(line)))
}
