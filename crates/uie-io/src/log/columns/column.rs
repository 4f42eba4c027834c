//! One column in memory: its values as they were given, its own times, and what its file says of it.

use std::sync::Arc;

use uie_model::Remark;

use crate::arrays::Array;
use crate::log::header::Look;
use crate::log::text::clock::look;
use crate::log::text::number::cells_differ;

/// The rows that show whether a column's numbers are whole.
const GLANCE: usize = 16;

#[derive(Debug, Clone)]
pub(in crate::log) struct Column {
    pub(in crate::log) name: String,
    pub(in crate::log) aliases: Vec<String>,
    pub(in crate::log) values: Values,
    /// Its own times, which count where no column holds the time.
    pub(in crate::log) axis: Option<Axis>,
    /// What to say if it is read.
    pub(in crate::log) remarks: Vec<Remark>,
    /// Why only its number may choose it, and a remedy.
    pub(in crate::log) doubt: Option<String>,
}

impl Column {
    pub(in crate::log) fn new(name: impl Into<String>, values: Values) -> Self {
        Self { name: name.into(), aliases: Vec::new(), values, axis: None, remarks: Vec::new(), doubt: None }
    }
}

#[derive(Debug, Clone)]
pub(in crate::log) enum Values {
    Numbers(Vec<f64>),
    /// Whole numbers of so many seconds; `i64::MIN` is a missing one.
    Ticks(Vec<i64>, f64),
    /// Cells as a text file has them.
    Texts(Vec<String>),
    /// One column of a stored matrix, or one row if that is `turned`.
    Stored {
        array: Arc<Array>,
        index: usize,
        turned: bool,
    },
    /// What it is instead, and how to mend that, if that is known.
    Unreadable(String, Option<String>),
}

#[derive(Debug, Clone, PartialEq)]
pub(in crate::log) struct Axis {
    /// The seconds in its unit, if that is known.
    pub(in crate::log) unit: Option<f64>,
    pub(in crate::log) spacing: Spacing,
}

#[derive(Debug, Clone, PartialEq)]
pub(in crate::log) enum Spacing {
    Even { start: f64, step: f64 },
    At(Arc<[f64]>),
}

impl Values {
    pub(in crate::log) fn unreadable(kind: impl Into<String>) -> Self {
        Self::Unreadable(kind.into(), None)
    }

    pub(in crate::log) fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Ticks(ticks, _) => ticks.len(),
            Self::Texts(cells) => cells.len(),
            Self::Stored { array, turned: true, .. } => array.columns,
            Self::Stored { array, .. } => array.rows,
            Self::Unreadable(..) => 0,
        }
    }

    /// Ticks are seconds since the first, and text is NaN. Panics past the end.
    pub(super) fn number(&self, row: usize) -> f64 {
        match *self {
            Self::Numbers(ref values) => values[row],
            Self::Ticks(ref ticks, unit) => match ticks[row].saturating_sub(ticks[0]) as f64 {
                _ if ticks[row] == i64::MIN => f64::NAN,
                count if unit < 1.0 => count / unit.recip().round(),
                count => count * unit,
            },
            Self::Stored { ref array, index, turned: true } => array.get(0, index, row),
            Self::Stored { ref array, index, .. } => array.get(0, row, index),
            Self::Texts(_) | Self::Unreadable(..) => f64::NAN,
        }
    }

    /// The cell as a text file would have it; empty past the end.
    pub(super) fn text(&self, row: usize) -> String {
        match self {
            _ if row >= self.len() => String::new(),
            Self::Texts(cells) => cells[row].trim().into(),
            _ if self.number(row).is_nan() => String::new(),
            _ => self.number(row).to_string(),
        }
    }

    pub(super) fn look(&self) -> Look {
        let has_fraction = || (0..self.len().min(GLANCE)).any(|row| self.number(row).fract().abs() > 0.0);
        match (self, look(&self.text(0))) {
            (Self::Ticks(..), _) => Look::Time,
            (_, Look::Other) if has_fraction() => Look::Fraction,
            (_, look) => look,
        }
    }

    pub(super) fn differs_from(&self, other: &Self) -> bool {
        let has_text = [self, other].iter().any(|values| matches!(values, Self::Texts(_)));
        let differs = |row| match has_text {
            true => cells_differ(&self.text(row), &other.text(row)),
            false => self.number(row).to_bits() != other.number(row).to_bits(),
        };
        self.len() != other.len() || (0..self.len()).any(differs)
    }
}
